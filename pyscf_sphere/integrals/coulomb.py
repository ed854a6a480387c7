"""The Coulomb operator in harmonics:  1/|r − r′| = Σ_n w_n Σ_K Y_nK(r) Y_nK(r′)."""

import math

import numpy as np
from scipy.special import gammaln, ive

from ..basis.gaussians import Primitives
from ..basis.polynomials import degeneracy
from ..basis.radial import reduced_ratio
from ..geometry.sphere import area


def coulomb_sign(dim: int) -> float:
    """The sign of every w_n: the ring's finite part is negative."""
    return -1.0 if dim == 1 else 1.0


def coulomb_weights(dim: int, lmax: int) -> np.ndarray:
    """|w_n| for n up to lmax."""
    n = np.arange(lmax + 1.0)
    if dim == 1:
        return 4 * np.append(0, np.cumsum(1 / (2 * n[1:] - 1)))
    order = (dim - 1) / 2
    return (4 * np.pi) ** order * math.gamma(order) / np.prod(n + np.c_[0.5 : dim - 1], axis=0)


def zonal_peaks(dim: int, lmax: int) -> np.ndarray:
    """Σ_K Y_nK(r)², which is the same at every r."""
    n = np.arange(1.0, lmax + 1)
    degeneracies = (2 * n + dim - 1) / n * np.prod(n / np.c_[1:dim] + 1 - 1 / np.c_[1:dim], axis=0)
    return np.append(1, degeneracies) / area(dim)


def shell_bandwidth(dim: int, l: int, zeta: float, tolerance: float) -> int:
    """The degree past which a normalised density h_l² exp(ζ P·r) repels itself by < tolerance.

    Its spectrum is that of its steepest part, h_2l exp(ζ P·r); for l = 0 this is exact.
    """
    zeta, order = max(zeta, 1e-3), (dim - 1) / 2
    depth = -math.log(tolerance) + 10 * l + 5 * dim + 20
    lmax = int(math.sqrt(zeta * depth) + depth / 2)
    n = np.arange(lmax + 1.0)
    spectrum = coulomb_weights(dim, lmax) * zonal_peaks(dim, lmax)
    spectrum *= (ive(n + order, zeta) / ive(order, zeta)) ** 2
    if l:
        steps = np.c_[: 2 * l]
        spectrum *= np.prod(np.maximum(n - steps, 0) * (n + 2 * order + steps), axis=0)
        rising = 2**l * math.exp(gammaln(dim / 2 + l) - gammaln(dim / 2))
        norm = rising * zeta ** (2 * l) * reduced_ratio(dim, l, np.array([zeta]))[0]
        spectrum *= (degeneracy(dim - 1, l) / norm) ** 2
    tails = np.cumsum(spectrum[::-1])
    return max(int(np.count_nonzero(tails > tolerance)) - 1, 2 * l + 1)


def bandwidth(primitives: Primitives, tolerance: float) -> int:
    """The degree at which the repulsion of any two products of these shells may be cut."""
    dim = primitives.centres.shape[1] - 1
    tolerance /= contraction_gain(primitives) ** 4
    return max(
        shell_bandwidth(dim, int(l), 2 * primitives.exponents[primitives.l == l].max(), tolerance)
        for l in np.unique(primitives.l)
    )


def contraction_gain(primitives: Primitives) -> float:
    """The largest Σ|c_k| of a shell, by which it can magnify the errors of its primitives."""
    return float(np.bincount(primitives.shells, np.abs(primitives.coefficients)).max())
