"""The grid, with a compiled route to the stored repulsion. The grid's own route is its twin."""

import ctypes

import numpy as np

from ...basis import Gaussians
from ...native import library, threads
from ..spectral.gridded import Gridded
from ..zonal.engine import Zonal
from . import recurrence
from .tiles import ShellTiles


class Axial(Gridded):
    basis: Gaussians

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> int:
        p, counts = self.basis.primitives, []
        depth, highest = int(np.bincount(p.shells).max()), 2 * int(p.l.max())
        cut = self.tolerance / (2 * depth**4)
        self.reserve(len(p) ** 2 * (2 + highest) * self.lmax, "The spectra of the products")
        steps, tiles = recurrence.steps(highest, self.lmax + 1), ShellTiles()
        workers = threads.workers_for(len(p) ** 4 * self.lmax / 2)

        def store_s_quartets() -> None:
            zonal = Zonal(self.basis, self.tolerance, self.max_memory)
            counts.append(zonal.fill_repulsion(packed, scale))

        def store(task: tuple[int, ...], worker: int) -> None:
            arguments = tiles.table, *task, steps, highest + 1, self.lmax + 1, cut, scale, depth > 1
            counts.append(library.call("store_shells", *arguments, packed, returns=ctypes.c_int64))

        first = [lambda: tiles.lay_out(p, self.lmax, cut)] + [store_s_quartets] * (not p.l.all())
        threads.share(lambda job, worker: job(), first, workers)
        threads.share(store, tiles.blocks(), workers)
        return sum(counts)

    def prefers_direct(self) -> bool:
        return False
