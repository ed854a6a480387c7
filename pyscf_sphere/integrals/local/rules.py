"""Quadrature about the centre P of a product: r = P cos θ + u sin θ, with u tangent at P."""

import functools

import numpy as np
from scipy.special import roots_legendre

from ...basis import polynomials
from ...basis.gaussians import Primitives
from ...geometry.sphere import tangent_frames


@functools.lru_cache(maxsize=64)
def angular_rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sample points on the `dim`-sphere, and the matrix from values there to harmonics.

    They are (npoints, dim+1) and (harmonic, npoints). The matrix is a least-squares fit, which
    gives the exact harmonic coefficients of any polynomial up to `degree`. In many dimensions it
    takes far fewer points than a grid.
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
    """Return a quadrature over the angle θ from a gaussian's centre, for each exponent ζ of `zeta`.

    The nodes, as 1 − cos θ, and the weights are both (len(zeta), node). The weights include the
    measure sin^(D−1)θ exp(ζ (cos θ − 1)) dθ. The rule integrates a polynomial of `degree` times a
    harmonic up to `harmonic_degree`.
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
    """Return points (centre, circle, direction, D+1) on circles round each centre on the sphere.

    `versine` (centre, circle) is 1 − cos θ for the angular radius θ of each circle. `directions`
    (direction, D) are unit vectors in a centre's tangent frame.
    """
    tangents = (directions @ tangent_frames(centres))[:, None]
    versine = versine[:, :, None, None]
    return (1 - versine) * centres[:, None, None] + np.sqrt(versine * (2 - versine)) * tangents


def angular_parts(primitives: Primitives, points: np.ndarray) -> np.ndarray:
    """Return the values of primitive shells without their exponential factor.

    What remains is the normalised contraction coefficient times each solid harmonic of the
    coordinates tangent at the primitive's centre. All primitives must have the same angular
    momentum. Each has its own `points` (primitive, circle, direction, D+1), and the result is
    (function of the shell, primitive, circle, direction).
    """
    tangents = points @ tangent_frames(primitives.centres).transpose(0, 2, 1)[:, None]
    values = polynomials.solid_shell(tangents, int(primitives.l[0]))
    return values * primitives.weights[:, None, None]
