"""The integrals of s functions."""

import ctypes
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

from ...basis import Gaussians, polynomials
from ...native import library, threads
from ..base import JK, Integrals, packed_index
from ..coulomb import bandwidth, contraction_gain, coulomb_weights
from . import gradient, multipoles, twins
from .densities import Densities, pair_charges
from .pairs import Pairs, kinetic, make_pairs, position, to_matrix
from .special import ratio_table, schwarz_factor
from .tiles import CHUNK, Tiles

NEGLIGIBLE_OVERLAP = 1e-19


class Zonal(Integrals):
    """In a basis that has higher shells too, this serves the s functions and leaves the rest 0."""

    incremental = True

    def __init__(self, basis: Gaussians, tolerance: float, max_memory: float) -> None:
        super().__init__(basis, tolerance, max_memory)
        self.primitives = basis.primitives[basis.primitives.l == 0]
        self.depth = int(np.bincount(self.primitives.shells).max())
        self.schwarz = schwarz_factor(self.dim, 2 * self.primitives.exponents.max())
        # Diffuse functions on the ring hardly repel; their integrals keep their digits too.
        error = tolerance * min(1, max(self.schwarz**2, 1e-12)) / 2
        self.lmax = bandwidth(self.primitives, error)
        self.cut = error / self.depth**4

    @cached_property
    def pairs(self) -> Pairs:
        """Those that one-electron integrals need."""
        self.reserve(3 * self.size**2, "The one-electron integrals")
        return make_pairs(self.primitives, min(NEGLIGIBLE_OVERLAP, self.cut))

    @cached_property
    def repelling(self) -> Pairs:
        """Those that pass the pair cut-off."""
        strongest = self.schwarz**2 * contraction_gain(self.primitives) ** 2
        return self.pairs[np.abs(self.pairs.overlap) * max(strongest, 1e-6) > self.cut]

    def _matrix(self, pairs: Pairs, values: np.ndarray) -> np.ndarray:
        return to_matrix(self.primitives, pairs, values, self.size)

    def _overlap(self) -> np.ndarray:
        return self._matrix(self.pairs, self.pairs.overlap)

    def _kinetic(self) -> np.ndarray:
        return self._matrix(self.pairs, kinetic(self.primitives, self.pairs))

    def position(self) -> np.ndarray:
        return np.array([self._matrix(self.pairs, values) for values in position(self.pairs)])

    @cached_property
    def _index(self) -> np.ndarray:
        functions = self.primitives.functions
        return packed_index(functions[self.repelling.a], functions[self.repelling.b])

    def _tile(self, pairs: Pairs, breaks: np.ndarray) -> Tiles:
        self.reserve(1.1 * len(pairs) * (self.lmax + 20), "The tables of the pairs")
        return Tiles(self.primitives, pairs, breaks, self.lmax, self.cut)

    @cached_property
    def compact_tiles(self) -> Tiles:
        """Tiles of neighbours, between which the density matrix can screen."""
        pairs = self.repelling[cKDTree(self.repelling.centres).indices]
        return self._tile(pairs, np.arange(0, len(pairs), CHUNK))

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> int:
        # No row of the array is split between chunks, so threads never meet.
        breaks = np.unique(np.searchsorted(self._index, self._index[::CHUNK]))
        tiles = self._tile(self.repelling, breaks)
        counts: list[int] = []

        def store(task: tuple[int, int], worker: int) -> None:
            if library.compiled():
                arguments = tiles.for_c(), *task, self.cut, tiles.sign * scale, self.depth > 1
                count = library.call("store_repulsion", *arguments, packed, returns=ctypes.c_int64)
            else:
                count = twins.store_repulsion(tiles, *task, tiles.sign * scale, packed)
            counts.append(count)

        threads.share(store, tiles.tasks(), threads.workers_for(tiles.cost()))
        return sum(counts)

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        tiles, count = self.compact_tiles, len(for_k)
        if not symmetric:
            transposed = for_k.transpose(0, 2, 1)
            for_k = np.concatenate([for_k + transposed, for_k - transposed]) / 2
        if multipoles.are_faster(tiles):
            potentials = [multipoles.potentials(tiles, row) for row in pair_charges(tiles, for_j)]
            halves = self._sum_series(for_j[:0], for_k)[1] if count else for_k
        else:
            potentials, halves = self._sum_series(for_j, for_k)
        exchange = halves[:count] + halves[:count].transpose(0, 2, 1)
        if not symmetric:
            exchange += halves[count:] - halves[count:].transpose(0, 2, 1)
        coulomb = [self._matrix(tiles.pairs, tiles.sign * values) for values in potentials]
        return np.reshape(coulomb, for_j.shape), tiles.sign * exchange

    def _sum_series(self, for_j: np.ndarray, for_k: np.ndarray) -> tuple[list, np.ndarray]:
        tiles = self.compact_tiles
        workers = threads.workers_for(tiles.cost())
        self.reserve(workers * for_k.size + len(tiles) * self.size, "The buffers of J and K")
        densities = Densities(tiles, for_j, for_k)
        potentials = np.zeros((workers, *densities.charges.shape))
        halves = np.zeros((workers, *for_k.shape))

        def add(task: tuple[int, int], worker: int) -> None:
            sums = potentials[worker], halves[worker]
            if library.compiled():
                arguments = tiles.for_c(), *task, self.cut, densities.for_c()
                library.call("add_coulomb_exchange", *arguments, *sums)
            else:
                twins.add_coulomb_exchange(tiles, *task, densities, *sums)

        threads.share(add, tiles.tasks(), workers)
        for half in halves[1:]:
            halves[0] += half
        return list(potentials.sum(axis=0)), halves[0]

    def prefers_direct(self) -> bool:
        return len(self.repelling) ** 2 * self.lmax < 12 * self.npair**2 and self.size > 60

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        densities = np.array([c @ c.T for c in orbitals if c.size])
        parts = self.primitives, self.pairs, self.compact_tiles
        return gradient.energy_gradient(*parts, densities, weighted, radius)

    def factor_count(self) -> float:
        return polynomials.count(self.dim, self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """B_nK = S √w_n Y_nK(P) I_(n+λ)(ζ) / I_λ(ζ)."""
        degrees = polynomials.degrees(self.dim, self.lmax)
        roots = np.sqrt(coulomb_weights(self.dim, self.lmax))[:, None]
        for start in range(0, self.npair, width):
            stop = min(start + width, self.npair)
            block = np.zeros((len(degrees), stop - start))
            low, high = np.searchsorted(self._index, [start, stop])
            for first in range(low, high, width):
                rows = slice(first, min(first + width, high))
                pairs = self.repelling[rows]
                factors = polynomials.solid_harmonics(pairs.centres, self.lmax)
                factors *= (roots * ratio_table(self.dim, pairs.zeta, self.lmax))[degrees]
                places = np.arange(len(pairs)), self._index[rows] - start
                block += factors @ scipy.sparse.csr_array(
                    (pairs.overlap, places), shape=(len(pairs), stop - start)
                )
            yield block
