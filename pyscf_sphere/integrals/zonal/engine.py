"""The integrals of s functions."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

from ...basis import Gaussians, polynomials
from ...basis.zonal import coulomb_weights
from ...native import library, threads
from ..base import JK, Integrals, packed_index
from . import gradient, multipoles, reference
from .densities import Charges, Densities, Matrix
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
        self.lmax = self.primitives.series_degree(error)
        self.cut = error / self.depth**4

    @cached_property
    def pairs(self) -> Pairs:
        """Those that one-electron integrals need."""
        self.reserve(self.size**2, "The one-electron integrals")
        return make_pairs(self.primitives, min(NEGLIGIBLE_OVERLAP, self.cut))

    @cached_property
    def repelling(self) -> Pairs:
        """Those that pass the pair cut-off."""
        strongest = self.schwarz**2 * self.primitives.contraction_gain**2
        return self.pairs[np.abs(self.pairs.overlap) * max(strongest, 1e-6) > self.cut]

    def _matrix(self, pairs: Pairs, values: np.ndarray) -> scipy.sparse.csr_array:
        return to_matrix(self.primitives, pairs, values, self.size)

    def sparse_overlap(self) -> scipy.sparse.csr_array:
        return self._matrix(self.pairs, self.pairs.overlap)

    def sparse_kinetic(self) -> scipy.sparse.csr_array:
        return self._matrix(self.pairs, kinetic(self.primitives, self.pairs))

    def _overlap(self) -> np.ndarray:
        return self.sparse_overlap().toarray()

    def _kinetic(self) -> np.ndarray:
        return self.sparse_kinetic().toarray()

    def position(self) -> np.ndarray:
        return np.array([self._matrix(self.pairs, x).toarray() for x in position(self.pairs)])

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

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        # No row of the array is split between chunks, so threads never meet.
        breaks = np.unique(np.searchsorted(self._index, self._index[::CHUNK]))
        tiles = self._tile(self.repelling, breaks)

        def store(task: tuple[int, int], worker: int) -> None:
            if library.compiled():
                arguments = tiles.for_c(), *task, self.cut, tiles.sign * scale, self.depth > 1
                library.call("store_repulsion", *arguments, packed)
            else:
                reference.store_repulsion(tiles, *task, tiles.sign * scale, packed)

        threads.share(store, tiles.tasks(), threads.workers_for(tiles.cost()))

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        count, transposed = len(for_k), for_k.transpose(0, 2, 1)
        parts = [*for_k] if symmetric else [*(for_k + transposed) / 2, *(for_k - transposed) / 2]
        halves, lock = np.zeros((len(parts), self.size, self.size)), threading.Lock()

        def collect(functions: np.ndarray, rows: np.ndarray) -> None:
            with lock:
                halves[:, functions] += rows

        coulomb = [matrix.toarray() for matrix in self._build([*for_j], parts, collect)]
        exchange = halves[:count] + halves[:count].transpose(0, 2, 1)
        if not symmetric:
            exchange += halves[count:] - halves[count:].transpose(0, 2, 1)
        return np.reshape(coulomb, for_j.shape), self.compact_tiles.sign * exchange

    def sparse_coulomb_exchange(
        self, spins: list[scipy.sparse.csr_array]
    ) -> tuple[scipy.sparse.csr_array, list[scipy.sparse.csr_array]]:
        """J of the sum of some symmetric densities, and K of each."""
        entries: list[tuple[np.ndarray, ...]] = []

        def collect(functions: np.ndarray, rows: np.ndarray) -> None:
            spin, a, b = places = np.nonzero(abs(rows) > self.cut / 100)
            entries.append((rows[places], spin * self.size + functions[a], b))

        (coulomb,) = self._build([sum(spins[1:], spins[0])], spins, collect)
        values, *places = map(np.concatenate, zip(*entries))
        shape = len(spins) * self.size, self.size
        stacked = scipy.sparse.csr_array((self.compact_tiles.sign * values, places), shape=shape)
        halves = (stacked[k * self.size : (k + 1) * self.size] for k in range(len(spins)))
        return coulomb, [half + half.T for half in halves]

    def _build(
        self,
        for_j: Sequence[Matrix],
        for_k: Sequence[Matrix],
        collect: Callable[[np.ndarray, np.ndarray], None],
    ) -> list[scipy.sparse.csr_array]:
        """Returns J, and hands `collect` some functions with their rows of half of each K."""
        tiles = self.compact_tiles
        by_multipoles, workers = multipoles.are_faster(tiles), threads.workers_for(tiles.cost())
        charges = Charges(tiles, [] if by_multipoles else for_j)
        sums = np.zeros((workers, *charges.values.shape))

        def add(task: tuple[int, int], worker: int) -> None:
            densities = Densities(tiles, task, charges, for_k)
            halves = np.zeros_like(densities.matrices)
            if library.compiled():
                arguments = tiles.for_c(), *task, self.cut, densities.for_c()
                library.call("add_coulomb_exchange", *arguments, sums[worker], halves)
            else:
                reference.add_coulomb_exchange(tiles, *task, densities, sums[worker], halves)
            if for_k:
                collect(densities.functions, halves)

        if for_k or sums.size:
            threads.share(add, tiles.tasks(), workers)
        potentials = list(sums.sum(axis=0))
        if by_multipoles:
            potentials = [multipoles.potentials(tiles, q) for q in Charges(tiles, for_j).values]
        return [self._matrix(tiles.pairs, tiles.sign * values) for values in potentials]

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
