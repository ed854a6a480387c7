"""Slater determinants in the form that the walk takes: of a mean field, of harmonics, on sites."""

import dataclasses
import itertools
import math

import numpy as np
import scipy

from ...basis import Basis, Gaussians, Harmonics
from ...basis.polynomials import count, degrees, solid_harmonics, solid_shell
from ...geometry.sphere import area, even_points, tangent_frames
from ...geometry.thomson import thomson
from ...integrals.base import FREE_WORKSPACE
from ...integrals.cross import expand_in_harmonics
from .walk.determinants import Determinants, Orbitals
from .walk.expansion import CIExpansion
from .walk.model import Model

NEGLIGIBLE = 1e-10  # a term of the orbitals this much smaller than the largest is left out
# The harmonics that resolve the density of a lattice: so many an electron, 50 more, and a limit.
HARMONICS_PER_ELECTRON, MAX_HARMONICS = 12, 1000
SMALL_CORRECTION = 0.02  # a density correction, or a share of it, below this is left out
RIDGE = 1e-3  # regularises the least-squares fit of that correction
RANK_TOLERANCE = 1e-4  # Thomson's sites are symmetric to far better than this


def from_basis(basis: Basis, coefficients: list[np.ndarray]) -> Determinants:
    """Return the determinants of the occupied orbitals (nao, nocc) of each spin, in any basis."""
    found = _in_terms(basis, coefficients)
    correction = _density_correction(basis, np.hstack(coefficients))
    return dataclasses.replace(_unmixed(found), density_correction=correction)


def ci_expansion(
    basis: Basis,
    coefficients: list[np.ndarray],
    up: np.ndarray,
    down: np.ndarray,
    weights: np.ndarray,
) -> CIExpansion:
    """Return the multideterminant wave function Σ_k weights_k D↑_k D↓_k, for Monte Carlo.

    `coefficients` holds the orbitals (nao, norb) of each spin. `up` and `down` list the occupied
    orbitals of each determinant D, as (determinants, electrons of that spin).
    """
    found = _in_terms(basis, coefficients)
    a, b = _as_single_terms(found.up), _as_single_terms(found.down)
    harmonics = found.lmax, found.half_waves
    return CIExpansion(weights, a, b, *harmonics, up_strings=up, down_strings=down)


def _in_terms(basis: Basis, coefficients: list[np.ndarray]) -> Determinants:
    """Return the orbitals (nao, norb) of each spin as sums of gaussians times harmonics."""
    if isinstance(basis, Harmonics):
        return _from_harmonics(basis, coefficients)
    if isinstance(basis, Gaussians) and not basis.antiperiodic:
        return _from_gaussians(basis, coefficients)
    harmonics, expansion = expand_in_harmonics(basis, FREE_WORKSPACE)
    return _from_harmonics(harmonics, [expansion @ c for c in coefficients])


def _unmixed(slater: Determinants) -> Determinants:
    """Return a Slater determinant with basis functions as its orbitals, where that is equivalent.

    If a spin has as many basis functions as orbitals, mixing them changes its determinant only by a
    constant factor, so the coefficients are dropped. This is done for s gaussians and for pure
    harmonics, with which the kernels are much faster.
    """
    spins = []
    for o in slater.up, slater.down:
        if len(o.gaussian) == o.size and not o.harmonic.any():
            o = _s_functions(o.exponents, o.centres)
        elif len(o.gaussian) == o.size and not o.exponents.any():
            o = dataclasses.replace(o, coefficients=None)
        spins.append(o)
    return dataclasses.replace(slater, up=spins[0], down=spins[1])


def _as_single_terms(o: Orbitals) -> Orbitals:
    """Return the same orbitals in the same order, without coefficients if each is one harmonic."""
    assert o.coefficients is not None
    orbital, term = np.nonzero(o.coefficients.T)
    if o.exponents.any() or not np.array_equal(o.coefficients[term, orbital], np.ones(o.size)):
        return o
    return Orbitals(o.exponents, o.centres, o.gaussian[term], o.harmonic[term], None)


def _density_correction(basis: Basis, orbitals: np.ndarray) -> np.ndarray:
    """Return the harmonic coefficients of −½ log ρ, where ρ is the orbitals' (nao, n) density.

    As a one-body Jastrow term it makes the density uniform (compare Fahy, Wang and Louie, Phys.
    Rev. B 42, 3503 (1990)). It is empty if the density is nearly uniform already.
    """
    size = min(HARMONICS_PER_ELECTRON * orbitals.shape[1] + 50, MAX_HARMONICS)
    lmax = max(l for l in range(size) if count(basis.dim, l) <= size)
    points = even_points(basis.dim, 8 * size)  # enough that the fit cannot ring between them
    wanted = -np.log(np.sum((orbitals.T @ basis.values(points)) ** 2, axis=0) + 1e-30) / 2
    if wanted.std() < SMALL_CORRECTION:
        return np.zeros(0)
    values = solid_harmonics(points, lmax) * math.sqrt(area(basis.dim))
    normal_matrix = values @ values.T + RIDGE * np.eye(len(values))
    chi = np.linalg.solve(normal_matrix, values @ (wanted - wanted.mean()))
    l = degrees(basis.dim, lmax)
    return chi[l <= l[np.abs(chi) >= SMALL_CORRECTION * np.abs(chi).max()].max()]


def _from_gaussians(basis: Gaussians, coefficients: list[np.ndarray]) -> Determinants:
    """Return the Slater determinant of gaussian orbitals (nao, nocc) of each spin, for the walk.

    Each primitive is rewritten as its s gaussian times a sum of the spherical harmonics of its
    degree, about fixed axes. That is exact, since a shell's polynomial is harmonic in the whole
    space too. The sum is found by fitting at points in general position.
    """
    p, dim, blocks = basis.primitives, basis.dim, []
    harmonics = [np.arange(count(dim, l - 1), count(dim, l)) for l in p.l]
    for k, (l, own) in enumerate(zip(p.l.tolist(), harmonics)):
        points = np.random.default_rng(0).normal(size=(3 * len(own), dim + 1))
        shell = solid_shell(points @ tangent_frames(p.centres[k]).T, l)
        fit = np.linalg.lstsq(solid_shell(points, l).T, shell.T, rcond=None)[0]
        blocks.append(p.weights[k] * fit @ np.eye(len(shell), basis.size, p.functions[k]))
    expansion = np.vstack(blocks) / math.sqrt(area(dim))
    distinct, which = np.unique(np.c_[p.exponents, p.centres], axis=0, return_inverse=True)
    gaussian = np.repeat(which.ravel(), [len(own) for own in harmonics])
    terms = distinct[:, 0], distinct[None, :, 1:], gaussian, np.concatenate(harmonics)
    up, down = (_pruned(*terms, expansion @ c) for c in coefficients)
    return Determinants(np.ones(1), up, down, int(p.l.max()))


def _from_harmonics(basis: Harmonics, coefficients: list[np.ndarray]) -> Determinants:
    """Return the determinants of orbitals (nao, nocc) of each spin in a basis of harmonics."""
    sizes = np.abs(np.hstack(coefficients)).max(axis=1)
    top = basis.degrees[sizes > NEGLIGIBLE * sizes.max()].max()
    size = int(np.count_nonzero(basis.degrees <= top))
    constant = np.zeros(1), np.zeros((1, 1, basis.dim + 1)), np.zeros(size, np.int64)
    harmonic = np.arange(size) - size * basis.antiperiodic  # half waves end the table
    up, down = (_pruned(*constant, harmonic, c[:size]) for c in coefficients)
    lmax, half_waves = (0, size) if basis.antiperiodic else (int(top), 0)
    return Determinants(np.ones(1), up, down, lmax, half_waves)


def _pruned(
    exponents: np.ndarray,
    centres: np.ndarray,
    gaussian: np.ndarray,
    harmonic: np.ndarray,
    coefficients: np.ndarray,
) -> Orbitals:
    """Return orbitals that are sums of gaussians times harmonics, less their negligible terms.

    Term t is gaussian `gaussian[t]` times harmonic `harmonic[t]`, and `coefficients` is
    (terms, orbitals). Gaussians that no term uses are dropped from `exponents` and `centres`.
    """
    sizes = np.abs(coefficients).max(axis=1, initial=0)
    kept = sizes > NEGLIGIBLE * sizes.max(initial=0)
    used, gaussian = np.unique(gaussian[kept], return_inverse=True)
    return Orbitals(exponents[used], centres[:, used], gaussian, harmonic[kept], coefficients[kept])


def _s_functions(exponents: np.ndarray, centres: np.ndarray) -> Orbitals:
    """Return orbitals that are single s gaussians, on centres (determinants, orbitals, D+1)."""
    terms = np.arange(len(exponents))
    return Orbitals(exponents, centres, terms, np.zeros_like(terms), None)


def on_sites(up: int, lattices: np.ndarray, exponent: float, weights: np.ndarray) -> Determinants:
    """Return the weighted sum of determinants with one s gaussian on each site of each lattice.

    The lattices are (determinants, n, D+1), and their first `up` sites hold the spins up.
    """
    spins = np.split(lattices, [up], axis=1)
    a, b = (_s_functions(np.full(sites.shape[1], exponent), sites) for sites in spins)
    return Determinants(weights, a, b)


def lowest_harmonics(model: Model, antiperiodic: bool) -> Determinants:
    """Return the determinants that fill the lowest shells of harmonics with each spin.

    In an open shell they are what gaussians on the Thomson lattice tend to as their exponent goes
    to 0. `antiperiodic` is the boundary condition of a ring.
    """
    if model.dim == 1:
        basis = Harmonics(1, model.electrons / 2 + 0.5 * antiperiodic, antiperiodic)
        spins = [np.eye(basis.size)[:, :n] for n in (model.up, model.down)]
        return _unmixed(_from_harmonics(basis, spins))
    # A symmetric lattice may skip harmonics, and take some from the next two shells instead.
    lmax = 2 + next(
        l for l in itertools.count() if count(model.dim, l) >= max(model.up, model.down)
    )
    spins = [_lowest_orbitals(model.dim, n, lmax) for n in (model.up, model.down)]
    return _unmixed(_from_harmonics(Harmonics(model.dim, lmax), spins))


def _lowest_orbitals(dim: int, n: int, lmax: int) -> np.ndarray:
    """Return the harmonic coefficients (harmonics, n) of the lowest n free-particle orbitals.

    Whole shells are filled if n allows. Otherwise the orbitals are the combinations of lowest
    degree that are linearly independent on the n sites of the Thomson lattice.
    """
    coefficients, l = np.zeros((count(dim, lmax), n)), degrees(dim, lmax)
    if n in (count(dim, full) for full in range(-1, lmax)):
        return np.eye(*coefficients.shape)
    values, rest = solid_harmonics(thomson(n, dim, verbose=0).sites, lmax), np.eye(n)
    for degree in range(lmax + 1):
        if not rest.size:
            break
        left, sizes, right = scipy.linalg.svd(values[l == degree] @ rest)
        rank, first = np.count_nonzero(sizes > RANK_TOLERANCE), n - rest.shape[1]
        coefficients[l == degree, first : first + rank] = left[:, :rank]
        rest = rest @ right[rank:].T
    return coefficients
