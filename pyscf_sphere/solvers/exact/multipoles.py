"""The matrices of harmonics and of angular momentum between the orbitals of `Shells`.

A rotationally invariant two-electron operator is a sum of products of one-electron tensors. Where
the weights add up (m_p + m_r = m_q + m_s), its elements are

    <p r| v |q s> = Σ_t strength_t  c[p, q, t]  c[s, r, t].

For an interaction, c[p, q, t] = <p| Y_kμ |q> with μ = m_p − m_q, and the strength is the harmonic
weight w_k. On the sphere, with a monopole or without, that element is

    √((2k + 1)/4π) (−1)^(m − Q) √((2l + 1)(2l′ + 1)) (l k l′; −m μ m′) (l k l′; −Q 0 Q).

It is computed by Gauss-Legendre quadrature, which is exact here and, unlike the alternating sum
for the 3j symbols, loses no digits at large l.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import eval_jacobi, gammaln, roots_legendre

from ...basis import Harmonics, polynomials
from ...integrals.rotation import generators
from ...integrals.spectral.gaunt import gaunt
from .shells import Shells

NEGLIGIBLE = 1e-11  # a singular value that is rounding; the others are of order 1


class Multipoles(NamedTuple):
    """The tensors c (size, size, t) of the harmonics, and the degree k (t,) of each."""

    tensors: np.ndarray
    degrees: np.ndarray


def multipoles(shells: Shells) -> Multipoles:
    """Return the matrix elements <p| Y_kμ |q> of spherical harmonics between the orbitals.

    They come as a tensor (size, size, t) with μ = m_p − m_q, and the degree k ≤ 2 lmax of each t.
    """
    degrees = np.arange(round(2 * shells.degrees[-1]) + 1)
    if shells.dim > 2:
        return _multipoles_of_higher_spheres(shells)
    m = shells.weights[:, 0] / 2
    transfers = m[:, None] - m
    if shells.dim == 1:
        return Multipoles((abs(transfers)[..., None] == degrees) / math.sqrt(2 * math.pi), degrees)
    cos, weights = roots_legendre(len(degrees))
    orbitals = polar_functions(shells.l, m, shells.flux / 2, cos)
    tensors = np.zeros((shells.size, shells.size, len(degrees)))
    for mu in range(len(degrees)):
        p, q = np.nonzero(transfers == mu)
        harmonics = polar_functions(degrees[mu:], mu, 0, cos)
        tensors[p, q, mu:] = 2 * np.pi * (orbitals[p] * orbitals[q] * weights) @ harmonics.T
        tensors[q, p] = tensors[p, q]  # Y_k,−μ has a sign (−1)^μ, which cancels in a product of two
    return Multipoles(tensors, degrees)


def polar_functions(l: np.ndarray, m: np.ndarray | float, q: float, cos: np.ndarray) -> np.ndarray:
    """Return the monopole harmonics at φ = 0, √((2l + 1)/4π) d^l_mQ(θ), as (len(l), len(cos))."""
    l, m = (x[:, None] for x in np.broadcast_arrays(l, m))
    a, b = abs(m - q), abs(m + q)
    n = np.rint(l - (a + b) / 2).astype(int)
    log_norm = gammaln(n + 1) + gammaln(n + a + b + 1) - gammaln(n + a + 1) - gammaln(n + b + 1)
    envelope = np.exp((log_norm + a * np.log((1 - cos) / 2) + b * np.log((1 + cos) / 2)) / 2)
    sign = (-1.0) ** np.rint(np.maximum(m - q, 0))
    return sign * np.sqrt((2 * l + 1) / (4 * np.pi)) * envelope * eval_jacobi(n, a, b, cos)


def angular_momenta(shells: Shells) -> np.ndarray:
    """Return the factors c (size, size, t) of l₁·l₂, the product of two angular momenta.

    For orbitals p, q, r, s that conserve Lz, <pr| l₁·l₂ |qs> = Σ_t c[p,q,t] c[s,r,t].
    """
    if shells.dim > 2:
        blocks = zip(*(_generators(shells.dim, int(l)) for l in shells.degrees))
        matrices = np.array([1j * scipy.linalg.block_diag(*plane) for plane in blocks])
        return _compressed(shells, matrices)
    tensor = np.diag(shells.weights[:, 0] / 2)
    if shells.dim == 2:
        ladder = np.diag(shells.raising()[:-1], -1) / math.sqrt(2)
        tensor += ladder + ladder.T
    return tensor[..., None]


def in_real_harmonics(shells: Shells) -> np.ndarray:
    """Return the unitary matrix whose columns expand the orbitals |l m> in real harmonics."""
    return scipy.linalg.block_diag(*(_complex_shell(shells.dim, l) for l in shells.degrees))


@functools.cache
def _complex_shell(dim: int, l: float) -> np.ndarray:
    """Return one shell's orbitals of definite m, as columns over its real harmonics."""
    weights = Shells(dim, (l,)).weights
    if dim > 2:
        return _weight_vectors(dim, int(l))
    # The real harmonics are ordered 1, cos φ, sin φ, cos 2φ, … and on the ring cos lφ, sin lφ.
    matrix = np.zeros((len(weights), len(weights)), complex)
    for column, doubled in enumerate(weights[:, 0]):
        if doubled == 0:
            matrix[0, column] = 1
        else:
            cosine = abs(doubled) - 1 if dim == 2 else 0
            sign = (-1) ** (doubled // 2) if dim == 2 and doubled > 0 else 1  # Condon and Shortley
            matrix[cosine : cosine + 2, column] = sign * np.array([1, 1j * np.sign(doubled)])
    return matrix / np.linalg.norm(matrix, axis=0)


def _weight_vectors(dim: int, l: int) -> np.ndarray:
    """Return the harmonics of degree l with a definite m in each plane of rotation, for D > 2.

    They are columns over the real harmonics. Those of the latter that are odd when the second axis
    of every plane is reversed get a factor i, which makes all the integrals real.
    """
    planes, axes = (dim + 1) // 2, np.arange(dim + 1)
    points = np.random.default_rng(0).normal(size=(8, dim + 1))
    values, mirrored = (polynomials.solid_shell(x, l) for x in (points, points * (-1) ** axes))
    phases = np.where(np.sum(values * mirrored, axis=1) < 0, 1j, 1)
    first, second = np.triu_indices(dim + 1, 1)
    momenta = -1j * _generators(dim, l)[(first % 2 == 0) & (second == first + 1)]
    digits = (2.0 * l + 1) ** np.arange(planes)[::-1]  # so that the weights come out in order
    combined = phases.conj()[:, None] * np.tensordot(digits, momenta, 1) * phases
    values, vectors = np.linalg.eigh(combined.real)
    # A stored state depends on these orbitals, so their signs and their mixing within one weight
    # are fixed here, by an arbitrary diagonal matrix, and not left to LAPACK.
    arbitrary = np.exp(np.sin(np.arange(len(values))))
    for value in np.unique(np.rint(values)):
        own = vectors[:, np.rint(values) == value]
        own = own @ np.linalg.eigh(own.T * arbitrary @ own)[1]
        vectors[:, np.rint(values) == value] = own * np.where(arbitrary @ own < 0, -1, 1)
    return phases[:, None] * np.where(abs(vectors) > NEGLIGIBLE, vectors, 0)


@functools.cache
def _generators(dim: int, l: int) -> np.ndarray:
    """Return the generators of rotations among one shell's real harmonics, (planes, size, size)."""
    start = polynomials.count(dim, l - 1)
    return generators(Harmonics(dim, l), math.inf)[:, start:, start:].copy()


def _multipoles_of_higher_spheres(shells: Shells) -> Multipoles:
    """Return the matrix elements of the harmonics of each degree k between orbitals, for D > 2.

    They come from Gaunt coefficients, compressed to a tensor (size, size, t), with k for each t.
    """
    lmax = int(shells.degrees[-1])
    degrees = polynomials.degrees(shells.dim, 2 * lmax)
    used = np.flatnonzero(np.isin(degrees, shells.degrees))
    size = polynomials.count(shells.dim, lmax)
    (a, b, c), values = gaunt(shells.dim, lmax)
    table = scipy.sparse.csr_array((values, (c, a * size + b)), shape=(len(degrees), size**2))
    table = table[:, (used[:, None] * size + used).ravel()]
    parts = []
    for k in range(2 * lmax + 1):
        matrices = table[np.flatnonzero(degrees == k)].toarray()
        parts.append(_compressed(shells, matrices.reshape(-1, shells.size, shells.size)))
    counts = [part.shape[2] for part in parts]
    return Multipoles(np.concatenate(parts, axis=2), np.repeat(np.arange(2 * lmax + 1), counts))


def _compressed(shells: Shells, matrices: np.ndarray) -> np.ndarray:
    """Return the fewest real c (size, size, t) with <pr| Σ_K B_K B_K |qs> = Σ_t c[p,q,t] c[s,r,t].

    The B_K are one-electron Hermitian `matrices` over real harmonics, and p, q, r, s are orbitals
    of definite m. Between those each B_K is real or imaginary, and only a few combinations transfer
    any one m.
    """
    orbitals = in_real_harmonics(shells)
    matrices = orbitals.conj().T @ matrices @ orbitals
    columns = (matrices.real + matrices.imag).reshape(len(matrices), -1).T
    coupled = np.flatnonzero(abs(columns).max(axis=1) > NEGLIGIBLE)
    transfers = (shells.weights[:, None] - shells.weights).reshape(-1, shells.planes)[coupled]
    kinds = np.unique(transfers, axis=0, return_inverse=True)[1].ravel()
    factors = []
    for kind in np.unique(kinds):
        rows = coupled[kinds == kind]
        left, singular, _ = np.linalg.svd(columns[rows], full_matrices=False)
        factors.append((rows, (left * singular)[:, singular > NEGLIGIBLE]))
    tensors = np.zeros((len(columns), max((factor.shape[1] for _, factor in factors), default=0)))
    for rows, factor in factors:
        tensors[rows, : factor.shape[1]] = factor
    return tensors.reshape(shells.size, shells.size, tensors.shape[1])
