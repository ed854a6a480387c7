"""The D-sphere itself: its area, its Seitz radius and its tangent spaces."""

import math

import numpy as np
from scipy.special import betaincinv

MAX_DIM = 10


def area(dim: int) -> float:
    """Return the surface of the unit D-sphere, 2 π^((D+1)/2) / Γ((D+1)/2)."""
    return 2 * math.pi ** ((dim + 1) / 2) / math.gamma((dim + 1) / 2)


def seitz_ratio(dim: int, nelectron: int) -> float:
    """Return the Seitz radius over the sphere's radius, for so many electrons on the D-sphere.

    The Seitz radius is that of a flat D-ball whose volume is the sphere's surface per electron.
    """
    unit_ball = area(dim - 1) / dim
    return (area(dim) / (nelectron * unit_ball)) ** (1 / dim)


def tangent_frames(points: np.ndarray) -> np.ndarray:
    """Return orthonormal tangent vectors (..., D, D+1) at unit vectors (..., D+1).

    They are the first D axes after the Householder reflection that takes the last axis to ∓point.
    """
    normal = points.copy()
    normal[..., -1] += np.where(points[..., -1] < 0, -1.0, 1.0)
    scaled = normal[..., :-1] / np.abs(normal[..., -1:])
    return np.eye(points.shape[-1])[:-1] - scaled[..., :, None] * normal[..., None, :]


def even_points(dim: int, count: int) -> np.ndarray:
    """Return unit vectors (count, D+1) that cover the sphere evenly: a Fibonacci lattice."""
    if dim == 1:
        phi = 2 * np.pi * (np.arange(count) + 0.5) / count
        return np.stack([np.cos(phi), np.sin(phi)], axis=1)
    # A lattice in the unit cube, stretched so that each polar angle has its true distribution.
    steps = np.sqrt([5, 2, 3, 7, 11, 13, 17, 19, 23][: dim - 1]) / 2 + 0.5
    points = even_points(1, count)
    for level, step in enumerate(steps, start=2):
        fractions = (np.arange(count) * step + 0.5) % 1
        height = 2 * betaincinv(level / 2, level / 2, fractions) - 1
        points = np.c_[points * np.sqrt(1 - height**2)[:, None], height]
    return points
