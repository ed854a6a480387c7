"""Quadrature about the centre P of a product: r = P cos θ + u sin θ, with u tangent at P."""

import functools

import numpy as np
from scipy.special import roots_legendre

from ...basis import polynomials
from ...basis.gaussians import Primitives
from ...geometry.sphere import tangent_frames


@functools.lru_cache(maxsize=64)
def angular_rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (s, dim+1), and the matrix (harmonic, s) that expands a polynomial from its values.

    A fit on scattered points is exact, and in many dimensions takes far fewer than a grid.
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


def reach(zeta: np.ndarray, depth: float) -> np.ndarray:
    """The 1 − cos θ at which exp(ζ (cos θ − 1)) has fallen to e^−depth, or 2."""
    return depth / np.maximum(zeta, depth / 2)


def polar_rule(dim: int, zeta: np.ndarray, degree: int, waves: int = 0) -> tuple[np.ndarray, ...]:
    """1 − cos θ and the weights of sin^(D−1)θ exp(ζ (cos θ − 1)) dθ, each (len(ζ), node).

    They integrate a polynomial of the degree times a harmonic of degree up to `waves`.
    """
    limit = 2 * np.arcsin(np.sqrt(reach(zeta, 42 + 1.5 * (degree + dim)) / 2))[:, None]
    nodes, weights = _legendre(44 + degree + dim + int(0.4 * waves * limit.max()))
    theta = limit * (nodes + 1) / 2
    drop = 2 * np.sin(theta / 2) ** 2
    return drop, limit / 2 * weights * np.sin(theta) ** (dim - 1) * np.exp(-zeta[:, None] * drop)


_legendre = functools.lru_cache(maxsize=256)(roots_legendre)


def rings(centres: np.ndarray, drop: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The points (pair, node, direction, D+1) at each 1 − cos θ (pair, node) from the centres."""
    tangents = (directions @ tangent_frames(centres))[:, None]
    drop = drop[:, :, None, None]
    return (1 - drop) * centres[:, None, None] + np.sqrt(drop * (2 - drop)) * tangents


def angular_parts(primitives: Primitives, points: np.ndarray) -> np.ndarray:
    """w h_l(r⊥) as (function, pair, node, direction), for primitives of one l."""
    tangents = points @ tangent_frames(primitives.centres).transpose(0, 2, 1)[:, None]
    values = polynomials.solid_shell(tangents, int(primitives.l[0]))
    return values * primitives.weights[:, None, None]
