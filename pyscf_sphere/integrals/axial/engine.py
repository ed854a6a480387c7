"""The grid, with a compiled route to the stored repulsion. The grid's own route is its twin."""

import ctypes

import numpy as np
from scipy.special import comb

from ...basis import Gaussians
from ...native import library, threads
from ..spectral.gridded import Gridded
from ..zonal.engine import Zonal
from .tiles import ShellTiles


class Axial(Gridded):
    basis: Gaussians

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> int:
        p, counts = self.basis.primitives, []
        depth, highest = int(np.bincount(p.shells).max()), 2 * int(p.l.max())
        cut = self.tolerance / (2 * depth**4)
        self.reserve(len(p) ** 2 * (2 + highest) * self.lmax, "The spectra of the products")
        tiles, steps = ShellTiles(p, self.lmax, cut), _wigner_steps(highest, self.lmax + 1)

        def store(task: tuple[int, int] | None, worker: int) -> None:
            if task is None:  # the all-s quartets, which no other task writes
                zonal = Zonal(self.basis, self.tolerance, self.max_memory)
                return counts.append(zonal.fill_repulsion(packed, scale))
            arguments = tiles.table, *task, steps, highest + 1, self.lmax + 1, cut, scale, depth > 1
            counts.append(library.call("store_shells", *arguments, packed, returns=ctypes.c_int64))

        tasks = [None] * (not p.l.all()) + list(zip(tiles.edges[-2::-1], tiles.edges[:0:-1]))
        threads.share(store, tasks, threads.workers_for(100 * len(tiles.table) ** 2 * self.lmax))
        return sum(counts)

    def prefers_direct(self) -> bool:
        return False


def _wigner_steps(highest: int, terms: int) -> np.ndarray:
    """(m, m′, n, 3): A, B and σ in e_(n+1) = (A x ± B) e_n − e_(n−1), from e = 1 at max(m, m′).

    σ_n e_n is Wigner's d^n_(m, ±m′) without its powers of the half angle's sine and cosine.
    """
    m, other, n = np.ogrid[: highest + 1, : highest + 1, : terms + 1]
    first = np.maximum(m, other)
    roots = np.sqrt(np.maximum(n**2 - m**2, 1) * np.maximum(n**2 - other**2, 1.0)) / np.maximum(
        n, 1
    )
    ratios = np.where(n > first + 1, np.roll(roots, 1, axis=2) / roots, 1)  # σ_n / σ_(n−2)
    sigma = np.empty_like(ratios)
    for parity in 0, 1:
        sigma[..., parity::2] = np.cumprod(ratios[..., parity::2], axis=2)
    sigma *= np.sqrt(comb(2 * first, m + other))
    n = n[..., :-1]
    slope = (2 * n + 1) / roots[..., 1:] * sigma[..., :-1] / sigma[..., 1:]
    return np.stack([slope, -slope * m * other / np.maximum(n * (n + 1), 1), sigma[..., :-1]], -1)
