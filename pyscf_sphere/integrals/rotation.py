"""The generators of rotations, G_ij = x_i ∂_j − x_j ∂_i, as real antisymmetric matrices."""

import dataclasses

import numpy as np

from ..basis import Basis, Gaussians, Harmonics
from . import sampling
from .base import require_workspace
from .engines import one_electron_engine
from .zonal import pairs as products


def generators(basis: Basis, max_memory: float) -> np.ndarray:
    """Return the matrices of the rotation generators x_i ∂_j − x_j ∂_i for i < j.

    They are real and antisymmetric, and the result is (D(D+1)/2, size, size).
    """
    require_workspace(3 * ((basis.dim + 1) * basis.size) ** 2, max_memory, "The angular momentum")
    if isinstance(basis, Harmonics):
        halves = _of_harmonics(basis, max_memory)
    elif isinstance(basis, Gaussians) and basis.is_zonal:
        halves = _of_s_functions(basis, max_memory)
    else:
        halves = _on_grid(basis, max_memory)
    i, j = np.triu_indices(basis.dim + 1, 1)
    return halves[i, j] - halves[j, i]


def _of_harmonics(basis: Harmonics, max_memory: float) -> np.ndarray:
    """Return matrices H such that H_ij − H_ji is the rotation generator x_i ∂_j − x_j ∂_i.

    The basis is one of harmonics, and H is (D+1, D+1, size, size). H_ij = −x_i T x_j, where T is
    the kinetic energy. This is exact with one more degree, since a coordinate raises the degree by
    one at most.
    """
    larger = dataclasses.replace(basis, lmax=basis.lmax + 1)
    x = one_electron_engine(larger, 1e-13, max_memory).position()[:, : basis.size]
    return -(x * larger.kinetic_energies)[:, None] @ x.swapaxes(1, 2)


def _of_s_functions(basis: Gaussians, max_memory: float) -> np.ndarray:
    """Return matrices H such that H_ij − H_ji is the rotation generator x_i ∂_j − x_j ∂_i.

    The basis is one of s gaussians, and H is (D+1, D+1, size, size). For a gaussian χ of exponent β
    and centre B, x_i ∂_j χ = β B_j x_i χ, so H follows from the position integrals.
    """
    p, pairs = basis.primitives, products.make_pairs(basis.primitives, max_memory)
    moments = (p.exponents[:, None] * p.centres)[pairs.b].T
    lower = np.tril(
        [
            [products.to_matrix(p, pairs, x * moment, basis.size).toarray() for moment in moments]
            for x in products.position(pairs)
        ],
        -1,
    )
    return lower - lower.swapaxes(2, 3)


def _on_grid(basis: Basis, max_memory: float) -> np.ndarray:
    """Return matrices H such that H_ij − H_ji is the rotation generator x_i ∂_j − x_j ∂_i.

    H (D+1, D+1, size, size) is the antisymmetric part of ⟨a| x_i ∂_j |b⟩, by quadrature, for any
    basis.
    """
    halves = np.zeros((basis.dim + 1, basis.dim + 1, basis.size, basis.size))
    blocks = sampling.with_gradients(basis, max_memory, "the angular momentum")
    for points, weights, gradients in blocks:
        left = basis.values(points) * (points.T * weights)[:, None]
        halves += left[:, None] @ gradients.swapaxes(1, 2)
    return (halves - halves.swapaxes(2, 3)) / 2
