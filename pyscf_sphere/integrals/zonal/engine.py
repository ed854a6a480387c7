"""The integrals of s gaussians, by the algorithm of Section IV of the paper.

The paper is Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014). Pairs are screened by their
overlap, and quartets by the Cauchy-Schwarz bound, Eq. (19).
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

from ...basis import Gaussians, polynomials
from ...native import library, threads
from ..base import JK, Integrals, packed_index
from ..unit_interaction import UnitInteraction
from . import gradient, multipoles, reference
from .densities import Charges, Densities, Matrix
from .pairs import NEGLIGIBLE_OVERLAP, Pairs, kinetic, make_pairs, position, to_matrix
from .special import ratio_table, schwarz_factor
from .tiles import CHUNK, Tiles


class Zonal(Integrals):
    """The integral engine for s gaussians.

    In a basis that has higher shells too, it gives the integrals of the s functions and leaves the
    rest 0.
    """

    incremental = True

    def __init__(
        self, basis: Gaussians, interaction: UnitInteraction, tolerance: float, max_memory: float
    ) -> None:
        """Select the basis's s primitives, and derive the truncations that meet `tolerance`.

        `lmax` is the highest harmonic degree in the series for (ab|cd), and `cut` the error allowed
        in one integral over four primitives.
        """
        super().__init__(basis, interaction, tolerance, max_memory)
        self.primitives = basis.primitives[basis.primitives.l == 0]
        self.depth = int(np.bincount(self.primitives.shells).max())
        self.schwarz = schwarz_factor(
            self.dim, 2 * self.primitives.exponents.max(), interaction.weights
        )
        # Diffuse functions on the ring hardly repel; their integrals keep their digits too.
        error = tolerance * np.clip(self.schwarz**2 / interaction.strength, 1e-12, 1) / 2
        self.lmax = self.primitives.series_degree(error / interaction.strength)
        self.cut = float(error) / self.depth**4

    @cached_property
    def pairs(self) -> Pairs:
        """The products of two s primitives whose overlap is not negligible."""
        self.reserve(self.size**2, "The one-electron integrals")
        return make_pairs(
            self.primitives,
            self.max_memory,
            min(NEGLIGIBLE_OVERLAP, self.cut / self.interaction.strength),
        )

    @cached_property
    def screened_pairs(self) -> Pairs:
        """The products of two s primitives that pass Schwarz screening of the repulsion."""
        strongest = self.schwarz**2 * self.primitives.contraction_gain**2
        return self.pairs[
            np.abs(self.pairs.overlap) * max(strongest, 1e-6 * self.interaction.strength) > self.cut
        ]

    def _matrix(self, pairs: Pairs, values: np.ndarray) -> scipy.sparse.csr_array:
        """Sum one integral for each pair of primitives into a sparse matrix (size, size)."""
        return to_matrix(self.primitives, pairs, values, self.size)

    def sparse_overlap(self) -> scipy.sparse.csr_array:
        """Return the overlap matrix S in sparse form."""
        return self._matrix(self.pairs, self.pairs.overlap)

    def sparse_kinetic(self) -> scipy.sparse.csr_array:
        """Return the kinetic energy matrix T in sparse form."""
        return self._matrix(self.pairs, kinetic(self.primitives, self.pairs))

    @cached_property
    def overlap(self) -> np.ndarray:
        """The overlap matrix S, as (size, size)."""
        return self.sparse_overlap().toarray()

    @cached_property
    def kinetic(self) -> np.ndarray:
        """The kinetic energy matrix T, as (size, size)."""
        return self.sparse_kinetic().toarray()

    def position(self) -> np.ndarray:
        """Return the matrices of the Cartesian coordinates, as (D+1, size, size)."""
        self.reserve((self.dim + 1) * self.size**2, "The matrices of the coordinates")
        stacked = scipy.sparse.vstack([self._matrix(self.pairs, x) for x in position(self.pairs)])
        return stacked.toarray().reshape(-1, self.size, self.size)

    @cached_property
    def _index(self) -> np.ndarray:
        """The lower-triangle index of the basis functions of each screened pair of primitives.

        The result is (npairs,), in ascending order.
        """
        functions = self.primitives.functions
        return packed_index(functions[self.screened_pairs.a], functions[self.screened_pairs.b])

    def _tile(self, pairs: Pairs, breaks: np.ndarray) -> Tiles:
        """Tabulate the Gegenbauer coefficients of each product of two s gaussians, for the kernels.

        A two-electron integral is a sum over these coefficients of its bra and ket, times the
        interaction's weights. `breaks` are the indices of the products at which a new task for a
        thread starts. It raises MemoryError if the table would not fit.
        """
        weights = self.interaction.weights(self.lmax)
        copies = 2 if weights.min() < 0 else 1
        self.reserve(1.1 * copies * len(pairs) * (self.lmax + 20), "The tables of the pairs")
        return Tiles(self.primitives, pairs, breaks, weights, self.cut)

    @cached_property
    def compact_tiles(self) -> Tiles:
        """The table of ERI series for direct J and K, with nearby primitive pairs together.

        The screened pairs are ordered by their centres, so that a small density matrix element can
        screen out a whole block of them.
        """
        pairs = self.screened_pairs[cKDTree(self.screened_pairs.centres).indices]
        return self._tile(pairs, np.arange(0, len(pairs), CHUNK))

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Write scale × the s functions' two-electron integrals into an 8-fold packed array."""
        # No row of the array is split between chunks, so threads never meet.
        breaks = np.unique(np.searchsorted(self._index, self._index[::CHUNK]))
        tiles = self._tile(self.screened_pairs, breaks)

        def store(task: tuple[int, int], worker: int) -> None:
            """Compute and store (ab|cd) for the bra pairs ab in one range of the table's blocks."""
            if library.compiled():
                arguments = tiles.for_c(), *task, self.cut, scale, self.depth > 1
                library.call("store_repulsion", *arguments, packed)
            else:
                reference.store_repulsion(tiles, *task, scale, packed)

        threads.share(store, tiles.tasks(), threads.workers_for(tiles.cost()))

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Return the Coulomb matrices of `for_j` and the exchange matrices of `for_k`, directly.

        Both are stacks (count, size, size) of density matrices. No integral is stored.
        """
        count, transposed = len(for_k), for_k.transpose(0, 2, 1)
        parts = [*for_k] if symmetric else [*(for_k + transposed) / 2, *(for_k - transposed) / 2]
        halves, lock = np.zeros((len(parts), self.size, self.size)), threading.Lock()

        def collect(functions: np.ndarray, rows: np.ndarray) -> None:
            """Add one task's rows to the matrices H from which exchange is formed as H ± Hᵀ."""
            with lock:
                halves[:, functions] += rows

        coulomb = [matrix.toarray() for matrix in self._build([*for_j], parts, collect)]
        exchange = halves[:count] + halves[:count].transpose(0, 2, 1)
        if not symmetric:
            exchange += halves[count:] - halves[count:].transpose(0, 2, 1)
        return np.reshape(coulomb, for_j.shape), exchange

    def sparse_coulomb_exchange(
        self, spins: list[scipy.sparse.csr_array]
    ) -> tuple[scipy.sparse.csr_array, list[scipy.sparse.csr_array]]:
        """Return the sparse J of the sum of some symmetric densities, and the sparse K of each."""
        entries: list[tuple[np.ndarray, ...]] = []

        def collect(functions: np.ndarray, rows: np.ndarray) -> None:
            """Record the significant elements of one task's rows of H, where exchange is H + Hᵀ."""
            spin, a, b = places = np.nonzero(abs(rows) > self.cut / 100)
            entries.append((rows[places], spin * self.size + functions[a], b))

        (coulomb,) = self._build([sum(spins[1:], spins[0])], spins, collect)
        values, *places = map(np.concatenate, zip(*entries))
        shape = len(spins) * self.size, self.size
        stacked = scipy.sparse.csr_array((values, places), shape=shape)
        halves = (stacked[k * self.size : (k + 1) * self.size] for k in range(len(spins)))
        return coulomb, [half + half.T for half in halves]

    def _build(
        self,
        for_j: Sequence[Matrix],
        for_k: Sequence[Matrix],
        collect: Callable[[np.ndarray, np.ndarray], None],
    ) -> list[scipy.sparse.csr_array]:
        """Run a direct J and K build: return the Coulomb matrices, and pass exchange to `collect`.

        There is one sparse J for each density matrix of `for_j`. Each task calls
        `collect(functions, rows)` with its contribution (density, function, size) to those rows of
        a matrix H. The exchange matrix is H + Hᵀ for a symmetric density of `for_k`, and H − Hᵀ for
        an antisymmetric one.
        """
        tiles = self.compact_tiles
        by_multipoles, workers = multipoles.are_faster(tiles), threads.workers_for(tiles.cost())
        charges = Charges(tiles, [] if by_multipoles else for_j)
        sums = np.zeros((workers, *charges.values.shape))

        def add(task: tuple[int, int], worker: int) -> None:
            """Add to the Coulomb and exchange matrices the terms of one range of bra pairs."""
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
            potentials = [
                multipoles.potentials(tiles, q, self.max_memory)
                for q in Charges(tiles, for_j).values
            ]
        return [self._matrix(tiles.pairs, values) for values in potentials]

    def prefers_direct(self) -> bool:
        """Return whether screening leaves so few quartets that direct J and K are quicker."""
        return len(self.screened_pairs) ** 2 * self.lmax < 12 * self.npair**2 and self.size > 60

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the HF energy by each s primitive's exponent and centre.

        They are (nprimitives,) and, tangent to the sphere, (nprimitives, D+1). `orbitals` has the
        occupied coefficients of each spin, and `weighted` is the energy-weighted density matrix.
        """
        densities = np.array([c @ c.T for c in orbitals if c.size])
        parts = self.primitives, self.pairs, self.compact_tiles
        return gradient.energy_gradient(*parts, densities, weighted, radius)

    def factor_count(self) -> float:
        """Return the number of density-fitting factors: the harmonics up to degree `lmax`."""
        return polynomials.count(self.dim, self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """Yield the density-fitting factors B of (ab|cd) = Σ_K B_K,ab B_K,cd, in blocks (K, pair).

        B_K,ab is the overlap of the product ab with the harmonic K, in closed form, times the
        square root of the interaction's coefficient for that harmonic. A block has `width` pairs
        a ≥ b. A negative coefficient raises NotImplementedError.
        """
        self.interaction.require_positive(self.lmax)
        degrees = polynomials.degrees(self.dim, self.lmax)
        roots = np.sqrt(np.abs(self.interaction.weights(self.lmax)))[:, None]
        for start, stop in pairwise([*range(0, self.npair, width), self.npair]):
            block = np.zeros((len(degrees), stop - start))
            low, high = np.searchsorted(self._index, [start, stop])
            for first in range(low, high, width):
                rows = slice(first, min(first + width, high))
                pairs = self.screened_pairs[rows]
                factors = polynomials.solid_harmonics(pairs.centres, self.lmax)
                factors *= (roots * ratio_table(self.dim, pairs.zeta, self.lmax))[degrees]
                places = np.arange(len(pairs)), self._index[rows] - start
                block += factors @ scipy.sparse.csr_array(
                    (pairs.overlap, places), shape=(len(pairs), stop - start)
                )
            yield block
