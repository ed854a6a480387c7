"""The energy of many localised orbitals in s functions, where every matrix is sparse.

In the working basis the functions of each site are orthonormal, which leaves S near 1. Each spin
that has electrons is one diagonal block of every matrix, so an empty spin costs nothing.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
from pyscf import ao2mo
from scipy.sparse import csr_array

from ...basis import Gaussians
from ...basis.gaussians import Shell
from ...integrals.cross import cross_overlap
from ...integrals.zonal.engine import Zonal
from ...system.hamiltonian import Hamiltonian
from .minimiser import Matrix, OrbitalEnergy, Point, dot

DENSE_SPEED = 60  # how much faster BLAS multiplies and adds than a sparse product does


def first_site(basis: Gaussians, sites: np.ndarray) -> Gaussians | None:
    """Return the functions of the first site if every site has the same, centred on it; or None."""
    count = len(basis.shells) // len(sites)
    owners = np.repeat(np.arange(len(sites)), count)
    alike = basis.shells == basis.shells[:count] * len(sites)
    if alike and np.allclose(basis.centres, sites[owners], rtol=0, atol=1e-12):
        return Gaussians(basis.shells[:count], basis.centres[:count], owners[:count])
    return None


class SparseEnergy(OrbitalEnergy):
    """The Hartree-Fock energy of a Wigner crystal, from incremental builds of sparse J and K."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        hcore: csr_array,
        site: Gaussians,
        exponent: float,
        unit: float,
        negligible: float,
    ) -> None:
        """Set up the sparse Hartree-Fock energy, in a basis that is orthonormal within each site.

        `site` has the s functions that every site repeats. Each orbital is guessed as a gaussian of
        this `exponent`, `unit` is the energy scale, and elements below `negligible` are dropped.
        """
        assert isinstance(hamiltonian.integrals, Zonal)
        self.engine, self.radius = hamiltonian.integrals, hamiltonian.radius
        self.hcore, self.unit, self.negligible = hcore, unit, negligible
        self.overlap, self.count = self.engine.sparse_overlap(), hamiltonian.size // site.size

        alone = Hamiltonian(
            site,
            self.radius,
            self.engine.tolerance,
            self.engine.max_memory,
            None,
            hamiltonian.interaction,
        )
        x = alone.orthogonaliser
        self.x, self.from_basis = self._on_each_site(x), self._on_each_site(x.T @ alone.overlap)
        self.self_repulsion = ao2mo.restore(1, ao2mo.full(alone.repulsion(), x), site.size)
        gaussian = Gaussians((Shell(0, (exponent,)),), site.centres[:1], site.owners[:1])
        likely = x.T @ cross_overlap(site, gaussian, self.engine.max_memory)
        self.site_orbitals = self._on_each_site(x @ likely / np.linalg.norm(likely))

    def _on_each_site(self, block: np.ndarray) -> csr_array:
        """Return the block-diagonal matrix that has this block for each site."""
        return _block_diagonal(np.broadcast_to(block, (self.count, *block.shape)))

    def occupy(self, sites: list[np.ndarray], coefficients: list[Matrix]) -> csr_array:
        """Set which site and spin each orbital has, and return the orbitals as one sparse matrix.

        For each spin, `sites` has indices (nocc,) and `coefficients` has the orbitals (nao, nocc).
        The result has a diagonal block for each occupied spin, in the basis that is orthonormal
        within each site. The incremental Fock build is reset.
        """
        self.sites, self.filled = sites, [spin for spin in (0, 1) if len(sites[spin])]
        self.metric = _spin_blocks([self.x.T @ self.overlap @ self.x] * len(self.filled))
        # The last densities and Fock matrices, which each build corrects for the change.
        self.densities = [csr_array(self.overlap.shape)] * len(self.filled)
        self.hartree, self.focks = self.hcore, [self.hcore] * len(self.filled)
        return self._pruned(_spin_blocks([self.from_basis @ coefficients[k] for k in self.filled]))

    def coefficients(self, orbitals: Matrix) -> list[Matrix]:
        """Return the orbitals of alpha and of beta over the molecule's basis, each (nao, nocc)."""
        size, first = self.x.shape[0], len(self.sites[0])
        return [self.x @ orbitals[:size, :first], self.x @ orbitals[-size:, first:]]

    def fock_matrices(self, orbitals: Matrix) -> list[Matrix]:
        """Return the sparse Fock matrix (nao, nao) of each spin from the last evaluation."""
        return [dict(zip(self.filled, self.focks)).get(spin, self.hartree) for spin in (0, 1)]

    def evaluate(self, orbitals: Matrix) -> Point:
        """Return the orthonormalised orbitals, their Hartree-Fock energy and its gradient.

        The sparse Fock matrices are updated from the change of the density since the last call.
        """
        orbitals, duals = self._orthonormal(self._pruned(orbitals))
        spins = self.coefficients(orbitals)
        densities = [self._product(spins[k], spins[k].T) for k in self.filled]
        changes = [new - old for new, old in zip(densities, self.densities)]
        coulomb, exchanges = self.engine.sparse_coulomb_exchange(changes)
        self.focks = [f + (coulomb - k) / self.radius for f, k in zip(self.focks, exchanges)]
        self.densities, self.hartree = densities, self.hartree + coulomb / self.radius
        traces = sum(dot(f, d) for f, d in zip(self.focks, densities))
        energy = (traces + sum(dot(self.hcore, d) for d in densities)) / 2

        # Less the mean level, F is of the size of a gap, and so are the errors of dropped elements.
        fock = _spin_blocks([self.x.T @ f @ self.x for f in self.focks])
        self.fock = (fock - traces / self.count * self.metric) / self.unit
        image = self._product(self.fock, orbitals)
        self.levels = self._product(orbitals.T, image)
        gradient = self._pruned(image - self._product(duals, self.levels))
        self.duals = duals
        return Point(orbitals, energy, gradient * self.unit)

    def _orthonormal(self, orbitals: csr_array) -> tuple[csr_array, csr_array]:
        """Return the Löwdin-orthonormalised orbitals, and the overlap matrix times them.

        C (Cᵀ S C)^(−1/2) is found by the Newton-Schulz iteration.
        """
        unit_matrix = _block_diagonal(np.ones((self.count, 1, 1)))
        for _ in range(100):
            duals = self._product(self.metric, orbitals)
            overlaps = self._product(orbitals.T, duals)
            excess = overlaps - unit_matrix
            if abs(excess).max() < 30 * self.negligible:
                return orbitals, duals
            if (bound := abs(overlaps).sum(axis=1).max()) > 2.5:  # it fails for eigenvalues over 3
                orbitals = orbitals * np.sqrt(2 / bound)
            else:
                orbitals = self._pruned(orbitals - self._product(orbitals, excess) / 2)
        raise RuntimeError(
            "The localised orbitals became linearly dependent. Set algorithm='diis'."
        )

    def preconditioner(self, point: Point) -> Callable[[Matrix], Matrix]:
        """Return a function that divides a gradient by orbital-energy gaps, site by site.

        On its own site, an orbital's repulsion of itself is left out of the Fock matrix.
        """
        size, duals = len(self.self_repulsion), self.duals
        homes = np.concatenate([k * self.count + self.sites[s] for k, s in enumerate(self.filled)])
        rows = np.arange(self.fock.shape[0]).reshape(-1, size)
        fock = _elements(self.fock, rows[:, :, None], rows[:, None])
        c = _elements(point.orbitals, rows[homes], np.c_[: self.count])
        c /= np.linalg.norm(c, axis=1, keepdims=True)
        repulsion = self.self_repulsion - self.self_repulsion.transpose(0, 2, 1, 3)
        levels = self.levels.diagonal()[:, None, None] * np.eye(size)
        own = fock[homes] - levels - np.einsum("abcd,ic,id->iab", repulsion, c, c) / self.unit

        occupied = c[:, :, None] * c[:, None]
        empty = np.tile(np.eye(size), (len(fock), 1, 1))
        empty[homes] -= occupied
        away = _inverse(fock, empty)
        correction = _inverse(own, empty[homes]) - away[homes]
        away = _block_diagonal(away)
        places = rows[homes].ravel(), np.repeat(np.arange(self.count), size)

        def solve(gradient: csr_array) -> csr_array:
            """Return the approximate inverse orbital Hessian times a sparse orbital gradient.

            Both the gradient and the result are projected on the virtual space.
            """
            gradient = gradient / self.unit
            gradient = gradient - self._product(duals, self._product(point.orbitals.T, gradient))
            at_home = correction @ gradient[places].reshape(-1, size, 1)
            step = away @ gradient + csr_array((at_home.ravel(), places), shape=gradient.shape)
            return step - self._product(point.orbitals, self._product(duals.T, step))

        return solve

    def _product(self, a: csr_array, b: csr_array) -> csr_array:
        """Return a @ b without negligible elements, by a dense product where that is faster."""
        if DENSE_SPEED * a.nnz * b.nnz < a.shape[0] * a.shape[1] ** 2 * b.shape[1]:
            return self._pruned(a @ b)
        return self._pruned(a.toarray() @ b.toarray())

    def _pruned(self, matrix: Matrix) -> csr_array:
        """Return a sparse copy of a matrix without its negligible elements."""
        if isinstance(matrix, np.ndarray):
            return csr_array(matrix * (abs(matrix) > self.negligible))
        matrix = csr_array(matrix, copy=True)
        matrix.data[abs(matrix.data) <= self.negligible] = 0
        matrix.eliminate_zeros()
        return matrix


def _inverse(blocks: np.ndarray, projectors: np.ndarray) -> np.ndarray:
    """Return the inverses of symmetric `blocks` (count, m, m) within the ranges of `projectors`.

    Eigenvalues below 1 are raised to 1 first, which keeps a preconditioner positive and bounded.
    """
    values, vectors = np.linalg.eigh(projectors @ blocks @ projectors)
    vectors = projectors @ vectors
    return vectors / np.maximum(values, 1)[:, None] @ vectors.transpose(0, 2, 1)


def _elements(matrix: csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return matrix[rows, columns] as a dense array, for indices that broadcast together."""
    rows, columns = np.broadcast_arrays(rows, columns)
    return matrix[rows.flatten(), columns.flatten()].reshape(rows.shape)


def _block_diagonal(blocks: np.ndarray) -> csr_array:
    """Return the sparse block-diagonal matrix of equally shaped blocks (count, rows, columns)."""
    places = np.arange(len(blocks) + 1)
    return csr_array(scipy.sparse.bsr_array((np.array(blocks), places[:-1], places)))


def _spin_blocks(blocks: list[Matrix]) -> csr_array:
    """Return the sparse block-diagonal matrix with one block, of any shape, for each spin."""
    return csr_array(scipy.sparse.block_diag([csr_array(block) for block in blocks]))
