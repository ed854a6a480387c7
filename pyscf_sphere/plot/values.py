"""Densities and orbitals at points. Only the direction of a point (D+1,) matters."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib
from pyscf.scf import ghf, hf, uhf

from ..analysis.density_matrices import Blocks, OrbitalState, pair_density_matrix
from ..analysis.states import determinant, molecule_of, states
from ..analysis.user_matrices import has_spin_blocks, state_from_matrix
from ..geometry.sphere import area
from ..system import checks
from ..system.molecule import SphereMole
from .views import Place, direction

BLOCK = 8_000_000  # values of basis functions held at a time: 64 MB
NEGLIGIBLE = 1e-20  # a function below this share of the largest one at each point is left out
LEAST_DENSITY = 1e-10  # of the mean density. Below it, rounding would decide the pair density
SPINS = "alpha", "beta"


def density_values(
    mf: lib.StreamObject,
    points: ArrayLike,
    *,
    dm: Blocks | None = None,
    ao_repr: bool | None = None,
) -> np.ndarray:
    """Return the electron density at the given points.

    Args:
        mf: A finished mean field, MP2, CISD, CCSD, full CI or active space.
        points: Directions (..., D+1).
        dm: A density matrix to use in place of the mean field's: one matrix, an (alpha, beta)
            pair, or GHF's matrix over spin orbitals.
        ao_repr: Whether `dm` is over the basis functions (True) or the orbitals of `mf` (False).

    Returns:
        The density (...,) in bohr^−D.

    Raises:
        TypeError: If `dm` comes without `ao_repr`, or with a solver that is no mean field.
        ValueError: If `points` or `dm` has the wrong shape, or the solver has several roots.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    densities = _one_state(mf, "dm", dm, ao_repr).densities()
    return _quadratic_form(mf.mol, densities.sum(axis=0), points)


def spin_density_values(
    mf: lib.StreamObject,
    points: ArrayLike,
    *,
    dm: Blocks | None = None,
    ao_repr: bool | None = None,
) -> np.ndarray:
    """Return the spin density ρ_alpha − ρ_beta at the given points. For GHF it is the z component.

    Args:
        mf: A finished solver, as for `density_values`.
        points: Directions (..., D+1).
        dm: An (alpha, beta) pair or GHF's matrix, to use in place of the mean field's.
        ao_repr: Whether `dm` is over the basis functions (True) or the orbitals of `mf` (False).

    Returns:
        The spin density (...,) in bohr^−D.

    Raises:
        ValueError: If `dm` is summed over the spins, and as `density_values` does.
    """
    state = _one_state(mf, "dm", dm, ao_repr)
    if dm is not None and not (has_spin_blocks(dm, rank=2) or state.mixes_spins):
        raise ValueError(
            "A spin density needs dm as an (alpha, beta) pair, as from make_rdm1s(), got their sum"
        )
    return _quadratic_form(mf.mol, np.subtract(*state.densities()), points)


def pair_density_values(
    mf: lib.StreamObject,
    points: ArrayLike,
    fixed: Place = 0,
    *,
    dm2: Blocks | None = None,
    ao_repr: bool | None = None,
) -> np.ndarray:
    """Return P(r0, r) / ρ(r0): the density of the other electrons when one of either spin is at r0.

    Args:
        mf: A finished solver, as for `density_values`.
        points: The directions (..., D+1) of r.
        fixed: r0, as the index of a site or as a direction (D+1,).
        dm2: A two-particle density matrix in PySCF's order, whole or as (aa, ab, bb), to use in
            place of the mean field's.
        ao_repr: Whether `dm2` is over the basis functions (True) or the orbitals of `mf` (False).

    Returns:
        The conditional density (...,) in bohr^−D. It integrates to nelectron − 1.

    Raises:
        ValueError: If there is one electron only, or next to no density at r0, and as
            `density_values` does.
    """
    mol = molecule_of(mf)
    if mol.nelectron == 1:
        raise ValueError("A pair density needs at least 2 electrons, got nelectron=1")
    chi = mol.eval_gto("GTOval", direction("fixed", fixed, mol.sites)[None])[0]
    pairs = pair_density_matrix(_one_state(mf, "dm2", dm2, ao_repr), chi)
    density = np.vdot(pairs, mol._hamiltonian.overlap) / (mol.nelectron - 1)
    if not density > LEAST_DENSITY * mol.nelectron / (area(mol.dim) * mol.radius**mol.dim):
        raise ValueError(
            f"There is next to no density at the fixed point ({density:.1e} bohr^-{mol.dim}). "
            "Fix the electron on or near a site."
        )
    return _quadratic_form(mol, pairs / density, points)


def orbital_values(
    mf: hf.SCF, points: ArrayLike, index: int, *, spin: str | None = None
) -> np.ndarray:
    """Return the values of one orbital of a mean field at the given points.

    Args:
        mf: A finished mean field.
        points: Directions (..., D+1).
        index: The orbital, counted from 0.
        spin: "alpha" or "beta". It picks the set of UHF, by default that with more electrons, or
            the component of a GHF spin orbital, by default the larger.

    Returns:
        The values (...,) in bohr^(−D/2). Those of a complex orbital are complex.

    Raises:
        TypeError: If `mf` is no mean field.
        ValueError: If `index` or `spin` names no orbital, or `points` has the wrong shape.
    """
    coefficients, _ = chosen_orbital(mf, index, spin)
    return _in_blocks(mf.mol, points, lambda chi: chi @ coefficients)


def chosen_orbital(mf: hf.SCF, index: int, spin: str | None) -> tuple[np.ndarray, str | None]:
    """Return the coefficients (nao,) of an orbital and its spin, which is None if restricted."""
    alpha, beta = determinant(mf).orbitals
    orbitals = np.asarray(mf.mo_coeff)
    index = checks.integer("index", index, 0, orbitals.shape[-1] - 1)
    spin = None if spin is None else checks.choice("spin", spin, SPINS)
    both = orbitals[..., index].reshape(-1, mf.mol.nao)
    if isinstance(mf, ghf.GHF):
        weights = [np.vdot(c, mf.mol._hamiltonian.overlap @ c).real for c in both]
    elif isinstance(mf, uhf.UHF):
        weights = [alpha.size, beta.size]
    else:
        return both[0], None
    spin = spin or SPINS[int(np.argmax(weights))]
    return both[SPINS.index(spin)], spin


def _one_state(
    solver: lib.StreamObject, name: str, given: Blocks | None, ao_repr: bool | None
) -> OrbitalState:
    """Return the state to evaluate: the user's matrix `name` if given, or else the solver's own."""
    if given is not None:
        return state_from_matrix(solver, name, given, ao_repr)
    state, *others = states(solver, for_pairs=name == "dm2")
    if others:
        raise ValueError(f"This solver has several roots. Pass the mean field, and one's {name}.")
    return state


def _quadratic_form(mol: SphereMole, matrix: np.ndarray, points: ArrayLike) -> np.ndarray:
    """Return Σ_ab χ_a(r) D_ab χ_b(r) at points (..., D+1), for a matrix D (nao, nao)."""

    def contract(chi: np.ndarray) -> np.ndarray:
        """Return the sum for χ (points, nao), over the functions that reach these points."""
        sizes = np.abs(chi)
        near = np.any(sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True), axis=0)
        return np.einsum("pa,pa->p", chi[:, near] @ matrix[np.ix_(near, near)], chi[:, near])

    return _in_blocks(mol, points, contract)


def _in_blocks(
    mol: SphereMole, points: ArrayLike, contract: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return `contract` of the basis functions at points (..., D+1), a block of them at a time."""
    points = np.asarray(points, dtype=float)
    if points.shape[-1:] != (mol.dim + 1,):
        raise ValueError(f"points must have the shape (..., {mol.dim + 1}), got {points.shape}")
    rows, size = points.reshape(-1, mol.dim + 1), max(1, BLOCK // mol.nao)
    values = [
        contract(mol.eval_gto("GTOval", rows[start : start + size]))
        for start in range(0, len(rows), size)
    ]
    return np.concatenate([np.zeros(0), *values]).reshape(points.shape[:-1])
