"""Determinants of a mean field, of the lowest harmonics, and of gaussians on sites."""

import dataclasses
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
from .walk.model import Model

NEGLIGIBLE = 1e-10  # a term this much smaller than the largest is left out


def from_basis(basis: Basis, coefficients: list[np.ndarray]) -> Determinants:
    """The determinants of the orbitals (nao, nocc) of each spin."""
    flattening = _flattening(basis, np.hstack(coefficients))
    return dataclasses.replace(_determinants(basis, coefficients), density_correction=flattening)


def _flattening(basis: Basis, orbitals: np.ndarray) -> np.ndarray:
    """−½ log ρ in harmonics, up to about twice the degree of the lattice."""
    most = min(12 * orbitals.shape[1] + 50, 1000)
    lmax = max(l for l in range(most) if count(basis.dim, l) <= most)
    points = even_points(basis.dim, 8 * most)
    wanted = -np.log(np.sum((orbitals.T @ basis.values(points)) ** 2, axis=0) + 1e-30) / 2
    if wanted.std() < 0.02:
        return np.zeros(0)
    values = solid_harmonics(points, lmax) * math.sqrt(area(basis.dim))
    chi = np.linalg.solve(
        values @ values.T + 1e-3 * np.eye(len(values)), values @ (wanted - wanted.mean())
    )
    l = degrees(basis.dim, lmax)
    return chi[l <= l[np.abs(chi) >= 0.02 * np.abs(chi).max()].max()]


def _determinants(basis: Basis, coefficients: list[np.ndarray]) -> Determinants:
    if isinstance(basis, Harmonics):
        return _of_harmonics(basis, coefficients)
    if basis.antiperiodic or not isinstance(basis, Gaussians):
        # The kernels know other functions only as sums of harmonics.
        harmonics, expansion = expand_in_harmonics(basis, FREE_WORKSPACE)
        return _of_harmonics(harmonics, [expansion @ c for c in coefficients])
    p = basis.primitives
    distinct, which = np.unique(np.c_[p.exponents, p.centres], axis=0, return_inverse=True)
    primitive, harmonic, expansion = _terms(basis)
    gaussians = distinct[:, 0], distinct[None, :, 1:], which.ravel()[primitive]
    up, down = (_pruned(*gaussians, harmonic, expansion @ c) for c in coefficients)
    return Determinants(np.ones(1), up, down, int(p.l.max()))


def _terms(basis: Gaussians) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A shell's polynomial is harmonic in space too, so it is a sum of the Y of its degree."""
    p, dim = basis.primitives, basis.dim
    primitive: list[int] = []
    harmonic: list[int] = []
    blocks = []
    for k, l in enumerate(p.l.tolist()):
        own = range(count(dim, l - 1), count(dim, l))
        points = np.random.default_rng(0).normal(size=(3 * len(own), dim + 1))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        shell = solid_shell(points @ tangent_frames(p.centres[k]).T, l)
        fit = np.linalg.lstsq(solid_shell(points, l).T, shell.T, rcond=None)[0]
        blocks.append(np.zeros((len(own), basis.size)))
        blocks[-1][:, p.functions[k] :][:, : len(shell)] = p.weights[k] * fit
        primitive += [k] * len(own)
        harmonic += own
    return np.array(primitive), np.array(harmonic), np.vstack(blocks) / math.sqrt(area(dim))


def _of_harmonics(basis: Harmonics, coefficients: list[np.ndarray]) -> Determinants:
    sizes = np.abs(np.hstack(coefficients)).max(axis=1)
    top = basis.degrees[sizes > NEGLIGIBLE * sizes.max()].max()
    size = int(np.count_nonzero(basis.degrees <= top))
    flat = np.zeros(1), np.zeros((1, 1, basis.dim + 1)), np.zeros(size, np.int64)
    harmonic = np.arange(size) - size * basis.antiperiodic  # half waves end the table
    up, down = (_pruned(*flat, harmonic, c[:size]) for c in coefficients)
    if basis.antiperiodic:
        return Determinants(np.ones(1), up, down, half_waves=size)
    return Determinants(np.ones(1), up, down, int(top))


def _pruned(
    exponents: np.ndarray,
    centres: np.ndarray,
    gaussian: np.ndarray,
    harmonic: np.ndarray,
    coefficients: np.ndarray,
) -> Orbitals:
    sizes = np.abs(coefficients).max(axis=1, initial=0)
    kept = sizes > NEGLIGIBLE * sizes.max()
    used, gaussian = np.unique(gaussian[kept], return_inverse=True)
    # As many s functions as orbitals give the same determinant however they are mixed.
    plain = np.array_equal(np.sort(gaussian), range(coefficients.shape[1])) and not any(
        harmonic[kept]
    )
    if plain:
        return _gaussians(exponents[used], centres[:, used])
    return Orbitals(exponents[used], centres[:, used], gaussian, harmonic[kept], coefficients[kept])


def _gaussians(exponents: np.ndarray, centres: np.ndarray) -> Orbitals:
    terms = np.arange(len(exponents))
    return Orbitals(exponents, centres, terms, 0 * terms, None)


def on_sites(
    up: int, arrangements: np.ndarray, exponent: float, weights: np.ndarray
) -> Determinants:
    """One gaussian on each site of each arrangement (k, n, D+1), whose first `up` have spin up."""
    spins = np.split(arrangements, [up], axis=1)
    a, b = (_gaussians(np.full(sites.shape[1], exponent), sites) for sites in spins)
    return Determinants(weights, a, b)


def lowest_harmonics(model: Model, antiperiodic: bool) -> Determinants:
    """What gaussians on a lattice tend to as their exponent goes to 0: the lowest shells."""
    if model.dim == 1:
        basis = Harmonics(1, model.electrons / 2 + 0.5 * antiperiodic, antiperiodic)
        return _of_harmonics(basis, [np.eye(basis.size)[:, :n] for n in (model.up, model.down)])
    lmax = 2
    while count(model.dim, lmax - 2) < max(model.up, model.down):
        lmax += 1
    spins = [_filled(model.dim, n, lmax) for n in (model.up, model.down)]
    return _of_harmonics(Harmonics(model.dim, lmax), spins)


def _filled(dim: int, n: int, lmax: int) -> np.ndarray:
    """From each shell in turn, what the lattice tells apart from the shells below it."""
    coefficients, l = np.zeros((count(dim, lmax), n)), degrees(dim, lmax)
    if n in (count(dim, full) for full in range(-1, lmax)):
        return np.eye(*coefficients.shape)
    values, rest = solid_harmonics(thomson(n, dim, verbose=0).sites, lmax), np.eye(n)
    for degree in range(lmax + 1):
        if not rest.size:
            break
        left, sizes, right = scipy.linalg.svd(values[l == degree] @ rest)
        rank = np.count_nonzero(sizes > 1e-4)
        first = n - rest.shape[1]
        coefficients[l == degree, first : first + rank] = left[:, :rank]
        rest = rest @ right[rank:].T
    return coefficients
