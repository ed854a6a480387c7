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
    """The observables of a state that is given by orbitals and density matrices."""

    system: SphereMole
    state: OrbitalState

    def angular_momentum(self) -> float:
        """Return the squared total angular momentum, ⟨L²⟩ = ⟨Σ_i l_i²⟩ + ⟨Σ_(i≠j) l_i · l_j⟩."""
        mol, hamiltonian = self.system, self.system._hamiltonian
        self._require_pair_matrix()
        rotations = generators(hamiltonian.functions, mol.max_memory)  # i times the components of l
        own = 2 * mol.radius**2 * np.sum(self.state.densities() * hamiltonian.kinetic())
        return float(own - pair_expectation(self.state, lambda c: c.conj().T @ rotations @ c).sum())

    def pair_correlation(self, angles: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the pair correlation function g(θ) at angles (count,) in radians.

        `spins` (2,) weights the pairs of parallel and of antiparallel spins.
        """
        pairs = spins @ self._pair_moments(None)
        return moments.pair_correlation(pairs, self.system.dim, self._electrons(), angles)

    def structure_factor(self, lmax: int) -> np.ndarray:
        """Return the static structure factor S_l = ⟨Σ_ij P_l(cos θ_ij)⟩ / n, for l = 0 to lmax."""
        pairs = self._pair_moments(lmax).sum(axis=0)
        return moments.structure_factor(pairs, self._electrons(), lmax)

    def shell_occupations(self, lmax: int) -> np.ndarray:
        """Return the number of electrons in each of the first lmax + 1 shells of harmonics.

        Each is the trace of the one-particle density matrix over the harmonics of that degree.
        """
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
        """Return the electron density (count,) at the unit vectors `points` (count, D+1).

        `spins` (2,) weights the alpha and the beta density.
        """
        return _quadratic_form(self.system, np.tensordot(spins, self.state.densities(), 1), points)

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Return the density (count,) of the other electrons at `points`, when one is at `fixed`.

        That is the pair density P(r0, r) over the density ρ(r0), with r0 the unit vector `fixed`.
        ValueError is raised if there is next to no density at r0.
        """
        mol = self.system
        self._require_pair_matrix()
        pairs = pair_density_matrix(self.state, mol.eval_gto("GTOval", fixed[None])[0])
        density = np.vdot(pairs, mol._hamiltonian.overlap) / (self._electrons_in_pairs() - 1)
        if not density > LEAST_DENSITY * mol.nelectron / moments.surface(mol):
            raise ValueError(
                f"There is next to no density at the fixed point ({density:.1e} bohr^-{mol.dim}). "
                "Fix the electron on or near a site."
            )
        return _quadratic_form(mol, pairs / density, points)

    def _electrons(self) -> float:
        """Return the number of electrons as the integral of the density, tr(γ S).

        γ is the one-particle density matrix and S the overlap. The result differs from the
        molecule's `nelectron` if the solver was given another number.
        """
        return float(np.sum(self.state.densities() * self.system._hamiltonian.overlap))

    def _electrons_in_pairs(self) -> float:
        """Return the number of electrons n, from the n (n − 1) pairs of the two-particle matrix.

        A matrix that the user gives comes without a one-particle one, which `_electrons` needs.
        """
        overlap = self.system._hamiltonian.overlap
        pairs = pair_expectation(self.state, lambda c: (c.conj().T @ overlap @ c)[None]).sum()
        return float((1 + np.sqrt(1 + 4 * pairs)) / 2)

    def _pair_moments(self, lmax: int | None) -> np.ndarray:
        """Return the Legendre moments of the pair density, M_l = ⟨Σ_(i≠j) P_l(cos θ_ij)⟩.

        The result is (2, degrees), for parallel and antiparallel spins. It runs from l = 0 to the
        last degree that the basis resolves, or to `lmax` if that is given and lower.
        """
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
        """Return the matrices ⟨p|Y|q⟩ of all spherical harmonics Y up to degree lmax.

        They are (harmonic, norb, norb) over `orbitals` (nao, norb), and are found by quadrature.
        """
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
        """Raise MemoryError if `doubles` floats exceed both `max_memory` and `FREE_WORKSPACE`.

        The latter is the memory that any calculation may take. The message names `purpose` and
        `remedy`.
        """
        if doubles * 8e-6 > FREE_WORKSPACE:
            require_memory(doubles, self.system.max_memory, purpose, remedy)


def _quadratic_form(mol: SphereMole, matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the density Σ_ab χ_a(r) M_ab χ_b(r) of a `matrix` M (nao, nao), as (count,).

    χ are the molecule's basis functions, and r the `points` (count, D+1).
    """

    def contract(chi: np.ndarray) -> np.ndarray:
        """Return Σ_ab χ_a M_ab χ_b at each point, from basis values χ (points, nao).

        M is the enclosing call's matrix. Functions that are negligible at all these points are
        skipped.
        """
        sizes = np.abs(chi)
        near = np.any(sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True), axis=0)
        chi = chi[:, near]
        return np.einsum("pa,pa->p", chi @ matrix[np.ix_(near, near)], chi)

    return in_blocks(mol, points, contract)


def in_blocks(
    mol: SphereMole, points: np.ndarray, contract: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `contract(χ)` (count,) for the values χ of the basis at `points` (count, D+1).

    To save memory, `contract` gets χ as (some points, nao), and its results are joined.
    """
    size = max(1, BLOCK // mol.nao)
    blocks = (points[start : start + size] for start in range(0, len(points), size))
    return np.concatenate([np.zeros(0), *(contract(mol.eval_gto("GTOval", b)) for b in blocks)])
