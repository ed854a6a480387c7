"""Bessel functions of a gaussian's exponent, scaled so that no exponent overflows them.

Throughout, λ = (D − 1)/2, which is Eq. (10) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102
(2014).
"""

import math

import numpy as np
from scipy.special import gammaln, hyp0f1, ive

from .polynomials import degeneracy
from .zonal import coulomb_weights, zonal_peaks


def mean_gaussian(dim: int, zeta: np.ndarray) -> np.ndarray:
    """Return the mean over the D-sphere of the gaussian exp(ζ (cos θ − 1)), for each exponent ζ.

    It is Γ(λ+1) (2/ζ)^λ I_λ(ζ) e^−ζ, where I is the modified Bessel function and λ = (D − 1)/2.
    """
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
    """Return the ratio of modified Bessel functions I_(λ+k)(ζ) / (ζ^k I_λ(ζ)), for each ζ.

    Here λ = (dim − 1)/2. The ratio is finite at ζ = 0, and gives the moments of a spherical
    gaussian of exponent ζ.
    """
    rising = math.prod(range(dim + 1, dim + 2 * k, 2))
    return mean_gaussian(dim + 2 * k, zeta) / (rising * mean_gaussian(dim, zeta))


def shell_bandwidth(dim: int, l: int, zeta: float, tolerance: float) -> int:
    """Return the harmonic degree at which to truncate a gaussian density's Coulomb self-energy.

    The density is the normalised square of a primitive of angular momentum `l` and exponent
    `zeta` / 2. The omitted terms sum to less than `tolerance`. For l > 0 they are estimated from
    the density's component of angular momentum 2l, whose series converges most slowly.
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
