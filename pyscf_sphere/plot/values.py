"""Densities and orbitals at points. Only the direction of a point (D+1,) matters."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pyscf.scf import ghf, hf, uhf

from ..analysis.density_matrices import Blocks
from ..analysis.levels import System
from ..analysis.sources import Solver, sources
from ..analysis.sources.orbitals import StateInOrbitals, in_blocks
from ..analysis.sources.protocol import Source
from ..analysis.states import determinant, molecule_of
from ..analysis.user_matrices import has_spin_blocks, state_from_matrix
from ..system import checks
from ..system.molecule import SphereMole
from .views import Place, direction

SPINS = "alpha", "beta"


def density_values(
    mf: Solver,
    points: ArrayLike,
    *,
    dm: Blocks | None = None,
    ao_repr: bool | None = None,
) -> np.ndarray:
    """Return the electron density at the given points.

    Args:
        mf: A finished mean field, MP2, CISD, CCSD, full CI, active space or Monte Carlo run, or a
            level. A level, or a run with a definite L, is averaged over its multiplet.
        points: Directions (..., D+1).
        dm: A density matrix to use in place of the mean field's: one matrix, an (alpha, beta)
            pair, or GHF's matrix over spin orbitals.
        ao_repr: Whether `dm` is over the basis functions (True) or the orbitals of `mf` (False).

    Returns:
        The density (...,) in bohr^−D. For Monte Carlo, `.error` holds the standard errors.

    Raises:
        TypeError: If `dm` comes without `ao_repr`, or with a solver that is no mean field.
        ValueError: If `points` or `dm` has the wrong shape, or the solver has several roots.
        RuntimeError: If the solver has not been run, or its molecule has changed since.
    """
    source = one_source(mf, "dm", dm, ao_repr)
    return _at_points(source.system, points, partial(source.density, spins=np.array([1, 1])))


def spin_density_values(
    mf: Solver,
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
    source = one_source(mf, "dm", dm, ao_repr)
    if dm is not None and not (
        has_spin_blocks(dm, rank=2) or state_from_matrix(mf, "dm", dm, ao_repr).mixes_spins
    ):
        raise ValueError(
            "A spin density needs dm as an (alpha, beta) pair, as from make_rdm1s(), got their sum"
        )
    return _at_points(source.system, points, partial(source.density, spins=np.array([1, -1])))


def pair_density_values(
    mf: Solver,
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
        NotImplementedError: For Monte Carlo in an external potential.
        ValueError: If there is one electron only, or next to no density at r0, and as
            `density_values` does.
    """
    source = one_source(mf, "dm2", dm2, ao_repr)
    if source.system.nelectron == 1:
        raise ValueError("A pair density needs at least 2 electrons, got nelectron=1")
    place = direction("fixed", fixed, sites_of(source.system))
    return _at_points(source.system, points, partial(source.pair_density, fixed=place))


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
    return _at_points(
        mf.mol, points, lambda x: in_blocks(mf.mol, x, lambda chi: chi @ coefficients)
    )


def chosen_orbital(mf: hf.SCF, index: int, spin: str | None) -> tuple[np.ndarray, str | None]:
    """Return the coefficients (nao,) of the mean field's orbital `index`, and its spin's name.

    The spin is `spin` if given, or else the majority spin of UHF or the larger component of a GHF
    orbital. It is None for restricted orbitals.
    """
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


def one_source(
    solver: Solver, name: str = "dm", given: Blocks | None = None, ao_repr: bool | None = None
) -> Source:
    """Return the object that evaluates densities for a solver's one state, or a user's matrix.

    `given` is the user's density matrix, of one particle if `name` is "dm" and of two if "dm2".
    Without it, a solver that has several roots raises ValueError.
    """
    if given is not None:
        state = state_from_matrix(solver, name, given, ao_repr)
        return StateInOrbitals(molecule_of(solver), state)
    source, *others = sources(solver, for_pairs=name == "dm2")
    if others:
        raise ValueError(f"This solver has several roots. Pass the mean field, and one's {name}.")
    return source


def sites_of(system: System) -> np.ndarray:
    """Return the sites (nsites, D+1) that orient a picture. Haldane's sphere has only its pole."""
    return system.sites if isinstance(system, SphereMole) else np.eye(3)[2:]


def _at_points(
    system: System, points: ArrayLike, field: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Evaluate `field` at the user's `points` (..., D+1), and return its values as (...,).

    The points are checked and normalised, since `field` takes unit vectors (count, D+1).
    """
    points = np.asarray(points, dtype=float)
    if points.shape[-1:] != (system.dim + 1,):
        raise ValueError(f"points must have the shape (..., {system.dim + 1}), got {points.shape}")
    rows = points.reshape(-1, system.dim + 1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not np.all((lengths > 0) & (lengths < np.inf)):
        raise ValueError(
            "points must be finite, and none may be the centre, which has no direction"
        )
    return field(rows / lengths).reshape(points.shape[:-1])
