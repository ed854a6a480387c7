"""A state of a mean field or a correlated solver, through its density matrices.

By the addition theorem, Σ_K Y_lK(x) Y_lK(x′) is proportional to P_l(cos θ). So the pair moments
are expectation values of products of the one-electron multipoles Y_lK.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...basis import Harmonics, polynomials
from ...basis.zonal import zonal_peaks
from ...integrals import sampling
from ...integrals.base import FREE_WORKSPACE, require_memory
from ...integrals.cross import cross_overlap
from ...integrals.rotation import generators
from ...system.molecule import SphereMole
from ..density_matrices import Correlated, OrbitalState, pair_density_matrix, pair_expectation
from . import moments

SMALLEST_MULTIPOLE = 1e-7  # where the series of the moments ends. They are quadratic in it
BLOCK = 8_000_000  # values of basis functions held at a time: 64 MB
NEGLIGIBLE = 1e-20  # a function below this share of the largest one at each point is left out
LEAST_DENSITY = 1e-10  # of the mean density. Below it, rounding would decide the pair density
# Arrays of the size of Γ, with PySCF's intermediates: for one set of orbitals, and for two.
PAIR_MATRIX_COPIES = 4, 9


@dataclass(frozen=True, eq=False)
class StateInOrbitals:
    """The `Source` of a state that is given by orbitals and density matrices."""

    system: SphereMole
    state: OrbitalState

    def angular_momentum(self) -> float:
        """Return ⟨L²⟩ = ⟨Σ_i l_i²⟩ + ⟨Σ_(i≠j) l_i · l_j⟩."""
        mol, hamiltonian = self.system, self.system._hamiltonian
        self._require_pair_matrix()
        rotations = generators(hamiltonian.functions, mol.max_memory)  # i times the components of l
        own = 2 * mol.radius**2 * np.sum(self.state.densities() * hamiltonian.kinetic())
        return float(own - pair_expectation(self.state, lambda c: c.conj().T @ rotations @ c).sum())

    def pair_correlation(self, angles: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return g at angles (count,), with the weights `spins` for parallel and antiparallel."""
        pairs = spins @ self._pair_moments(None)
        return moments.pair_correlation(pairs, self.system.dim, self._electrons(), angles)

    def structure_factor(self, lmax: int) -> np.ndarray:
        """Return S_0 to S_lmax."""
        pairs = self._pair_moments(lmax).sum(axis=0)
        return moments.structure_factor(pairs, self._electrons(), lmax)

    def shell_occupations(self, lmax: int) -> np.ndarray:
        """Return the trace of the one-particle density matrix over each of the first shells."""
        mol, basis = self.system, self.system._hamiltonian.functions
        top = min(lmax, basis.bandwidth())  # no function reaches as far as a product does
        harmonics = Harmonics(mol.dim, top + 0.5 * basis.antiperiodic, basis.antiperiodic)
        self._require(3.0 * harmonics.size * mol.nao, "The harmonics of the basis", "Lower lmax")
        overlap = cross_overlap(harmonics, basis, max(mol.max_memory, FREE_WORKSPACE))
        occupations = np.sum(overlap @ self.state.densities().sum(axis=0) * overlap, axis=1)
        return moments.up_to_degree(
            np.add.reduceat(occupations, harmonics.shell_offsets[:-1]), lmax
        )

    def density(self, points: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the density at the points, with the weights `spins` for alpha and beta."""
        return _quadratic_form(self.system, np.tensordot(spins, self.state.densities(), 1), points)

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Return P(r0, r) / ρ(r0) at the points r, for the unit vector r0 `fixed`."""
        mol = self.system
        self._require_pair_matrix()
        pairs = pair_density_matrix(self.state, mol.eval_gto("GTOval", fixed[None])[0])
        density = np.vdot(pairs, mol._hamiltonian.overlap) / (mol.nelectron - 1)
        if not density > LEAST_DENSITY * mol.nelectron / moments.surface(mol):
            raise ValueError(
                f"There is next to no density at the fixed point ({density:.1e} bohr^-{mol.dim}). "
                "Fix the electron on or near a site."
            )
        return _quadratic_form(mol, pairs / density, points)

    def _electrons(self) -> float:
        """Return the number of electrons in the state, which a solver may set for itself."""
        return float(np.sum(self.state.densities() * self.system._hamiltonian.overlap))

    def _pair_moments(self, lmax: int | None) -> np.ndarray:
        """Return M_l for parallel and antiparallel spins, (2, l), up to lmax or to their end."""
        dim, last = (
            self.system.dim,
            self.system._hamiltonian.functions.bandwidth(SMALLEST_MULTIPOLE),
        )
        top = last if lmax is None else min(lmax, last)
        self._require_pair_matrix()
        products = pair_expectation(self.state, partial(self._multipoles, top))
        degrees = polynomials.degrees(dim, top)
        return np.array([np.bincount(degrees, row) for row in products]) / zonal_peaks(dim, top)

    def _multipoles(self, lmax: int, orbitals: np.ndarray) -> np.ndarray:
        """Return ⟨p|Y_lK|q⟩ for l ≤ lmax as (harmonic, p, q), from orbitals (nao, p) on a grid."""
        mol, basis = self.system, self.system._hamiltonian.functions
        count, size = polynomials.count(mol.dim, lmax), orbitals.shape[1]
        words = orbitals.itemsize / 8  # 2 for complex orbitals
        self._require(4 * words * count * size**2, "The multipoles", "Use fewer orbitals")
        degree = max(lmax, (basis.bandwidth() + lmax + 1) // 2)
        rows = mol.nao + round(4 * words * size)
        grid = sampling.affordable_grid(mol.dim, degree, mol.max_memory, "the multipoles", rows)
        values = orbitals.T @ basis.values(grid.points)
        result = np.empty((count, size, size), values.dtype)
        for p in range(size):
            products = values[p].conj() * values[: p + 1]
            row = grid.analyse(products.real)[:count]
            if np.iscomplexobj(products):
                row = row + 1j * grid.analyse(products.imag)[:count]
            result[:, p, : p + 1], result[:, : p + 1, p] = row, row.conj()
        return result

    def _require_pair_matrix(self) -> None:
        """Raise MemoryError if the state's two-particle density matrix would not fit."""
        if isinstance(self.state, Correlated):
            alpha, beta = self.state.orbitals
            is_unrestricted = not (self.state.mixes_spins or np.array_equal(alpha, beta))
            size = PAIR_MATRIX_COPIES[is_unrestricted] * alpha.itemsize / 8 * alpha.shape[1] ** 4
            self._require(size, "The two-particle density matrix", "Use a smaller basis")

    def _require(self, doubles: float, purpose: str, remedy: str) -> None:
        """Raise MemoryError if that many numbers would exceed the molecule's `max_memory`."""
        if doubles * 8e-6 > FREE_WORKSPACE:
            require_memory(doubles, self.system.max_memory, purpose, remedy)


def _quadratic_form(mol: SphereMole, matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return Σ_ab χ_a(r) D_ab χ_b(r) at points (count, D+1), for a matrix D (nao, nao)."""

    def contract(chi: np.ndarray) -> np.ndarray:
        """Return the sum for χ (points, nao), over the functions that reach these points."""
        sizes = np.abs(chi)
        near = np.any(sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True), axis=0)
        chi = chi[:, near]
        return np.einsum("pa,pa->p", chi @ matrix[np.ix_(near, near)], chi)

    return in_blocks(mol, points, contract)


def in_blocks(
    mol: SphereMole, points: np.ndarray, contract: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `contract` of the basis functions at points (count, D+1), a block at a time."""
    size = max(1, BLOCK // mol.nao)
    blocks = (points[start : start + size] for start in range(0, len(points), size))
    return np.concatenate([np.zeros(0), *(contract(mol.eval_gto("GTOval", b)) for b in blocks)])
