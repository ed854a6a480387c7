"""The D-sphere itself: its area, its Seitz radius and its tangent spaces."""

import math

import numpy as np

MAX_DIM = 10


def area(dim: int) -> float:
    """The surface of the unit D-sphere, 2 π^((D+1)/2) / Γ((D+1)/2)."""
    return 2 * math.pi ** ((dim + 1) / 2) / math.gamma((dim + 1) / 2)


def seitz_ratio(dim: int, nelectron: int) -> float:
    """r_s / R: a flat D-ball of radius r_s has the surface's volume per electron."""
    unit_ball = area(dim - 1) / dim
    return (area(dim) / (nelectron * unit_ball)) ** (1 / dim)


def tangent_frames(points: np.ndarray) -> np.ndarray:
    """Orthonormal tangents (..., D, D+1) at unit vectors (..., D+1).

    They are the first D axes, reflected in the mirror that takes the last axis to ∓point.
    """
    normal = points.copy()
    normal[..., -1] += np.where(points[..., -1] < 0, -1.0, 1.0)
    scaled = normal[..., :-1] / np.abs(normal[..., -1:])
    return np.eye(points.shape[-1])[:-1] - scaled[..., :, None] * normal[..., None, :]
