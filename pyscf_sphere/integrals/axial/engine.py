"""The grid, with a compiled route to the stored repulsion. The grid's own route is its twin."""

import numpy as np

from ...basis import Gaussians
from ...native import library, threads
from ..spectral.gridded import Gridded
from ..zonal.pairs import significant
from . import recurrence
from .images import Images
from .tiles import Tiles


class Axial(Gridded):
    basis: Gaussians

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Compute the rows of one pair of shells in each set of images, and turn them into all."""
        p, terms = self.basis.primitives, self.lmax + 1
        depth, highest = int(np.bincount(p.shells).max()), 2 * int(p.l.max())
        cut, workers = self.tolerance / (2 * depth**4), threads.workers_for(len(p) ** 4 * terms / 2)
        pairs, images = np.array(significant(p, cut)), Images(self.basis)
        spectra = np.sum((p.l[pairs].sum(axis=0) + 2) ** 2 / 2 + 12) * terms
        tables = 5 * (highest + 1) * (terms + highest) ** 2
        self.reserve(spectra + tables + 32 * workers * self.npair, "The spectra of the products")

        kets, leads = Tiles(p, pairs, terms), images.leads(p.shells[pairs])
        bras = kets if leads.all() else Tiles(p, pairs[:, leads], terms)
        rule, wigner = recurrence.rule(highest, terms), recurrence.wigner(highest, terms)
        groups = [(tiles, group) for tiles in {kets, bras} for group in tiles.groups()]
        threads.share(lambda task, worker: task[0].expand(task[1], rule), groups, workers)

        plans = _plans(bras, kets, images)
        output = library.Struct(self.size, depth > 1, self.basis.shell_offsets, packed)
        work = library.aligned_empty((workers, 4 * (2 * self.size + self.npair + 1), bras.lanes))

        def store(group: slice, worker: int) -> None:
            tiles = bras.table[group], plans[group], group.stop - group.start, kets.table
            settings = images.group, wigner, cut, scale, output
            library.call("store_rows", *tiles, *settings, work[worker])

        # All primitives of a pair of shells are in one group, so threads never meet.
        threads.share(store, bras.groups()[::-1], workers)

    def prefers_direct(self) -> bool:
        return False


def _plans(bras: Tiles, kets: Tiles, images: Images) -> np.ndarray:
    """The struct Plan of images.c for each tile of bras."""
    pairs = bras.shells.swapaxes(0, 1)
    last = kets.chunk_of_shell[images.reach(pairs).max(axis=1)]
    wanted = (images.wanted(pairs) & bras.used).swapaxes(0, 1)
    rows = np.concatenate([bras.shells, wanted], axis=1).reshape(len(last), -1)
    return np.c_[np.searchsorted(kets.chunks, last, "right"), rows]
