"""A compiled route to the stored repulsion of higher shells. `Gridded` is its NumPy reference."""

import numpy as np

from ...basis import Gaussians
from ...native import library, threads
from ..spectral.gridded import Gridded
from ..zonal.pairs import significant
from . import recurrence
from .images import Images
from .tiles import Tiles


class Axial(Gridded):
    """The integral engine for gaussians of any l on the 2-sphere. All but (ab|cd) use the grid."""

    basis: Gaussians

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Write scale × the two-electron integrals (ab|cd) into an 8-fold packed array.

        Of the pairs of shells that the point group of the sites relates, only one has its rows
        computed. The others get them by symmetry.
        """
        p, terms = self.basis.primitives, self.lmax + 1
        depth, highest = int(np.bincount(p.shells).max()), 2 * int(p.l.max())
        cut, workers = self.tolerance / (2 * depth**4), threads.workers_for(len(p) ** 4 * terms / 2)
        pairs, images = (
            np.array(significant(p, cut / self.interaction.strength, self.max_memory)),
            Images(self.basis),
        )
        spectra = np.sum((p.l[pairs].sum(axis=0) + 2) ** 2 / 2 + 12) * terms
        tables = 5 * (highest + 1) * (terms + highest) ** 2
        self.reserve(
            2 * spectra + tables + 32 * workers * self.npair, "The spectra of the products"
        )

        kets, representative = Tiles(p, pairs, terms), images.is_representative(p.shells[pairs])
        weights = self.interaction.weights(self.lmax)
        is_shared = representative.all() and weights.min() >= 0
        bras = kets if is_shared else Tiles(p, pairs[:, representative], terms)
        roots = np.sqrt(np.abs(weights))
        rule = recurrence.rule(highest, roots)
        signed = recurrence.rule(highest, np.sign(weights) * roots) if weights.min() < 0 else rule
        rules, wigner = {bras: signed, kets: rule}, recurrence.wigner(highest, terms)
        groups = [(tiles, group) for tiles in rules for group in tiles.groups()]
        threads.share(lambda task, worker: task[0].expand(task[1], rules[task[0]]), groups, workers)

        plans = _plans(bras, kets, images)
        output = library.Struct(self.size, depth > 1, self.basis.shell_offsets, packed)
        work = library.aligned_empty((workers, 4 * (2 * self.size + self.npair + 1), bras.lanes))

        def store(group: slice, worker: int) -> None:
            """Compute and store (ab|cd) for one slice of bra pairs ab and their symmetry copies."""
            tiles = bras.table[group], plans[group], group.stop - group.start, kets.table
            settings = images.group, wigner, cut, scale, output
            library.call("store_rows", *tiles, *settings, work[worker])

        # All primitives of a pair of shells are in one group, so threads never meet.
        threads.share(store, bras.groups()[::-1], workers)

    def prefers_direct(self) -> bool:
        """Return False: storing the integrals is faster than building J and K on the grid."""
        return False


def _plans(bras: Tiles, kets: Tiles, images: Images) -> np.ndarray:
    """Return which integrals the C kernel must compute and copy for each SIMD block of bra pairs.

    Each row is a struct Plan of images.c. It has the number of ket blocks that are needed, the two
    shells of each bra pair, and a mask of the point-group operations that give distinct
    symmetry-equivalent pairs.
    """
    pairs = bras.shells.swapaxes(0, 1)
    last = kets.chunk_of_shell[images.last_needed_shell(pairs).max(axis=1)]
    wanted = (images.distinct_operations(pairs) & bras.used).swapaxes(0, 1)
    rows = np.concatenate([bras.shells, wanted], axis=1).reshape(len(last), -1)
    return np.c_[np.searchsorted(kets.chunks, last, "right"), rows]
