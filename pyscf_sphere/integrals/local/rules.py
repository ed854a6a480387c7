"""Quadrature about the centre P of a product: r = P cos θ + u sin θ, with u tangent at P."""

import functools

import numpy as np
from scipy.special import roots_legendre

from ...basis import polynomials
from ...basis.gaussians import Primitives
from ...geometry.sphere import tangent_frames


@functools.lru_cache(maxsize=64)
def angular_rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return points on the sphere, and the matrix that expands a polynomial from its values there.

    They are (s, dim+1) and (harmonic, s), for polynomials up to the degree. A fit on scattered
    points is exact, and in many dimensions takes far fewer than a grid.
    """
    samples = 3 * polynomials.count(dim, degree) // 2 + 4
    if dim <= 1:
        phi = 2 * np.pi * np.arange(2 * dim * degree + 2) / (2 * dim * degree + 2)
        points = np.stack([np.cos(phi), np.sin(phi)], axis=1)[:, : dim + 1]
    else:
        points = np.random.default_rng(0).normal(size=(samples, dim + 1))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    values = polynomials.solid_harmonics(points, degree)
    return points, np.linalg.solve(values @ values.T, values)


def cutoff_versine(zeta: np.ndarray, depth: float) -> np.ndarray:
    """Return the 1 − cos θ at which exp(ζ (cos θ − 1)) has fallen to e^−depth, or 2 if never."""
    return depth / np.maximum(zeta, depth / 2)


def polar_rule(
    dim: int, zeta: np.ndarray, degree: int, harmonic_degree: int = 0
) -> tuple[np.ndarray, ...]:
    """Return the nodes 1 − cos θ and weights of a quadrature under each gaussian, as (ζ, node).

    The measure is sin^(D−1)θ exp(ζ (cos θ − 1)) dθ. The rule integrates a polynomial of the degree
    times a harmonic up to `harmonic_degree`.
    """
    limit = 2 * np.arcsin(np.sqrt(cutoff_versine(zeta, 42 + 1.5 * (degree + dim)) / 2))[:, None]
    nodes, weights = _legendre(44 + degree + dim + int(0.4 * harmonic_degree * limit.max()))
    theta = limit * (nodes + 1) / 2
    versine = 2 * np.sin(theta / 2) ** 2
    return versine, limit / 2 * weights * np.sin(theta) ** (dim - 1) * np.exp(
        -zeta[:, None] * versine
    )


_legendre = functools.lru_cache(maxsize=256)(roots_legendre)


def points_around(centres: np.ndarray, versine: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return the points (pair, node, direction, D+1) on circles round each centre.

    `versine` (pair, node) is 1 − cos θ of each circle, and `directions` are unit tangent vectors.
    """
    tangents = (directions @ tangent_frames(centres))[:, None]
    versine = versine[:, :, None, None]
    return (1 - versine) * centres[:, None, None] + np.sqrt(versine * (2 - versine)) * tangents


def angular_parts(primitives: Primitives, points: np.ndarray) -> np.ndarray:
    """Return the polynomial factors w h_l(r⊥) of primitives of one l, at each one's points.

    The result is (function, pair, node, direction).
    """
    tangents = points @ tangent_frames(primitives.centres).transpose(0, 2, 1)[:, None]
    values = polynomials.solid_shell(tangents, int(primitives.l[0]))
    return values * primitives.weights[:, None, None]
