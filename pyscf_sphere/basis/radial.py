"""Means of a gaussian over the sphere, scaled so that no exponent overflows them."""

import math

import numpy as np
from scipy.special import hyp0f1, ive


def mean_gaussian(dim: int, zeta: np.ndarray) -> np.ndarray:
    """The mean of exp(ζ (cos θ − 1)) on the D-sphere: Γ(λ+1) (2/ζ)^λ I_λ(ζ) e^−ζ."""
    order = (dim - 1) / 2
    large = np.maximum(zeta, 1.0)
    if dim == 2:
        mean = -np.expm1(-2 * large) / (2 * large)
    else:
        mean = math.gamma(order + 1) * (2 / large) ** order * ive(order, large)
    small = zeta < 1
    mean[small] = hyp0f1(order + 1, zeta[small] ** 2 / 4) * np.exp(-zeta[small])
    return mean


def reduced_ratio(dim: int, k: int, zeta: np.ndarray) -> np.ndarray:
    """I_(λ+k)(ζ) / (ζ^k I_λ(ζ)), which is finite at ζ = 0."""
    rising = math.prod(range(dim + 1, dim + 2 * k, 2))
    return mean_gaussian(dim + 2 * k, zeta) / (rising * mean_gaussian(dim, zeta))
