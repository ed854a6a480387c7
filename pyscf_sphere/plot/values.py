"""Densities and orbitals at points. Only the direction of a point (D+1,) matters."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf.scf import ghf, uhf

from ..system import checks
from .matrices import conditional, molecule_of, occupied, one_particle

BLOCK = 8_000_000  # values of basis functions held at a time: 64 MB
NEGLIGIBLE = 1e-20  # a function below this share of the largest one at each point is left out
SPINS = "alpha", "beta"


def density_values(
    mf: Any, points: Any, *, dm: Any = None, ao_repr: bool | None = None
) -> np.ndarray:
    """The electron density (...,) in bohr^−D at `points` (..., D+1).

    `mf` is a mean field, or a finished MP2, CISD, CCSD, full CI or active space.
    `dm` replaces the density matrix of `mf`: one matrix, an (alpha, beta) pair, or GHF's matrix
    over spin orbitals. With it, `ao_repr` must say whether it is over the basis functions (True)
    or over the orbitals of `mf` (False).
    """
    return _diagonal(molecule_of(mf), one_particle(mf, dm, ao_repr).sum(axis=0), points)


def spin_density_values(
    mf: Any, points: Any, *, dm: Any = None, ao_repr: bool | None = None
) -> np.ndarray:
    """ρ_alpha − ρ_beta (...,) in bohr^−D at `points` (..., D+1); for GHF, the z component.

    `dm` and `ao_repr` are as in `density_values`, but `dm` must keep the spins apart.
    """
    matrices = one_particle(mf, dm, ao_repr)
    if len(matrices) != 2:
        raise ValueError(
            "A spin density needs dm as an (alpha, beta) pair, as from make_rdm1s(), got their sum"
        )
    return _diagonal(mf.mol, matrices[0] - matrices[1], points)


def pair_density_values(
    mf: Any, points: Any, fixed: Any = 0, *, dm2: Any = None, ao_repr: bool | None = None
) -> np.ndarray:
    """P(r0, r) / ρ(r0) in bohr^−D: the density (...,) of the other electrons at `points` (..., D+1)
    when one, of either spin, is at r0. It integrates to nelectron − 1.

    `fixed` gives r0 as the index of a site or as a direction (D+1,). `dm2` replaces the determinant
    of `mf` by a two-particle matrix in PySCF's order, whole or as (aa, ab, bb); `ao_repr` is as in
    `density_values`.
    """
    mol = molecule_of(mf)
    return _diagonal(
        mol, conditional(mf, direction("fixed", fixed, mol.sites), dm2, ao_repr), points
    )


def orbital_values(mf: Any, points: Any, index: int, *, spin: str | None = None) -> np.ndarray:
    """Orbital `index`, counted from 0, as (...,) in bohr^(−D/2) at `points` (..., D+1).

    `spin` is "alpha" or "beta". It picks the set of UHF, by default that with more electrons, or
    the component of a GHF spin orbital, by default the larger. Complex orbitals stay complex.
    """
    coefficients, _ = chosen_orbital(mf, index, spin)
    return _in_blocks(mf.mol, points, lambda chi: chi @ coefficients)


def chosen_orbital(mf: Any, index: int, spin: str | None) -> tuple[np.ndarray, str | None]:
    """Its coefficients (nao,), and its spin unless the orbitals are restricted."""
    alpha, beta = occupied(mf)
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


def direction(name: str, place: Any, sites: np.ndarray) -> np.ndarray:
    """The unit vector for the index of a site, or for a direction."""
    if isinstance(place, numbers.Number):
        return sites[checks.integer(f"{name}: the index of a site", place, 0, len(sites) - 1)]
    vector = np.asarray(place)
    is_vector = vector.shape == sites.shape[1:] and vector.dtype.kind in "iuf"
    if not (is_vector and 0 < np.linalg.norm(vector) < np.inf):
        raise ValueError(
            f"{name}: expected the index of a site, or {sites.shape[1]} finite coordinates that "
            f"are not all 0, got {checks.brief(place)}"
        )
    return vector / np.linalg.norm(vector)


def _diagonal(mol: Any, matrix: np.ndarray, points: Any) -> np.ndarray:
    """Σ_ab χ_a(r) D_ab χ_b(r)."""

    def contract(chi: np.ndarray) -> np.ndarray:
        sizes = np.abs(chi)
        near = np.any(sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True), axis=0)
        chi = chi[:, near]
        return np.einsum("pa,pa->p", chi @ matrix[np.ix_(near, near)], chi)

    return _in_blocks(mol, points, contract)


def _in_blocks(mol: Any, points: Any, contract: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    points = np.asarray(points, dtype=float)
    if points.shape[-1:] != (mol.dim + 1,):
        raise ValueError(f"points must have the shape (..., {mol.dim + 1}), got {points.shape}")
    rows = points.reshape(-1, mol.dim + 1)
    size = max(1, BLOCK // mol.nao)
    blocks = [rows[start : start + size] for start in range(0, len(rows), size)]
    values = [contract(mol.eval_gto("GTOval", block)) for block in blocks]
    return np.concatenate([np.zeros(0), *values]).reshape(points.shape[:-1])
