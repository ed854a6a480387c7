"""The harmonic weights of a function v of the chord, by the Funk-Hecke formula:

    w_l = |S^(D−1)| ∫ v(2 sin(θ/2)) C_l^λ(cos θ) / C_l^λ(1) sin^(D−1)θ dθ,    λ = (D − 1)/2

A gaussian of the chord has this integral in closed form, and it is positive for every l. So an
interaction that is a positive sum of gaussians gets its weights with no cancellation, for any D and
any range. Other functions are integrated over θ.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import roots_legendre

from ..basis.radial import mean_gaussian
from ..geometry.sphere import area
from .zonal.special import ratio_table

ASYMPTOTIC_FROM = 1e5  # the argument from which three terms of Debye's expansion reach rounding
GAUSSIANS_AT_ONCE = 128
FEWEST_WEIGHTS = 32  # that are computed and cached together


def cached[Owner](
    weights: Callable[[Owner, int, int, float], np.ndarray],
) -> Callable[[Owner, int, int, float], np.ndarray]:
    """Decorate an interaction's method `weights(dim, lmax, radius)` with a cache.

    The method returns one coefficient for each harmonic degree. They are computed up to the next
    power of two, so that calls with similar lmax share a result.
    """
    remembered = functools.lru_cache(maxsize=64)(weights)

    @functools.wraps(weights)
    def first_weights(self: Owner, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return a copy of the interaction's cached harmonic coefficients of degrees 0 to lmax."""
        count = max(1 << int(lmax).bit_length(), FEWEST_WEIGHTS)
        return remembered(self, dim, count - 1, radius)[: lmax + 1].copy()

    return first_weights


def logarithmic_rule(lowest: float, highest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes t and weights of a quadrature for ∫ f(t) dt from `lowest` to `highest`.

    It is Gauss-Legendre on equal panels in ln t. Two panels for each factor of e integrate exp(−t²)
    and exp(−1/t²) to rounding.
    """
    length = math.log(highest / lowest)
    u, du = _composite_rule(length, math.ceil(2 * length), order=16)
    t = highest * np.exp(-u)
    return t, t * du


def of_gaussians(
    dim: int, lmax: int, t: np.ndarray, amounts: np.ndarray, finite_part: bool = False
) -> np.ndarray:
    """Return the harmonic expansion (lmax + 1,) of an interaction that is a sum of gaussians.

    The interaction is v = (2/√π) Σ_i amounts_i exp(−t_i² chord²) on the unit D-sphere. The result
    is its Funk-Hecke coefficient w_l for each degree l. With `finite_part` it is w_l − w_0, where
    the difference is taken within each gaussian.
    """
    zeta, weights = 2 * t**2, np.zeros(lmax + 1)
    for part in np.array_split(np.arange(len(t)), 1 + len(t) // GAUSSIANS_AT_ONCE):
        mean, log_ratios = _gaussian_spectra(dim, lmax, zeta[part])
        weights += (np.expm1 if finite_part else np.exp)(log_ratios) @ (mean * amounts[part])
    return 2 / math.sqrt(math.pi) * area(dim) * weights


def of_function(
    dim: int, lmax: int, function: Callable[[np.ndarray], np.ndarray], degree: int
) -> np.ndarray:
    """Return the harmonic expansion (lmax + 1,) of an interaction, by quadrature over the angle.

    The result is the Funk-Hecke coefficient, for each harmonic degree, of `function(chord)` on the
    unit D-sphere. The quadrature is sized for a polynomial of this `degree` in the chord.
    """
    # A polynomial can vary fastest near chord 0, so the nodes are even in √θ. The far hemisphere
    # is folded onto the near one, where the Gegenbauer polynomial of degree l has the sign (−1)^l.
    root, step = _composite_rule(math.sqrt(np.pi / 2), 2 + (lmax + degree) // 4, order=16)
    theta = root**2
    measure = area(dim - 1) * np.sin(theta) ** (dim - 1) * 2 * root * step
    near, far = function(2 * np.sin(theta / 2)), function(2 * np.cos(theta / 2))
    by_parity = measure * (near + far), measure * (near - far)
    # The recurrence is on differences and in 1 − cos θ, which keeps its digits at small angles.
    versine, weights = 2 * np.sin(theta / 2) ** 2, np.empty(lmax + 1)
    polynomial, difference = np.ones_like(theta), -versine
    for l in range(lmax + 1):
        weights[l] = polynomial @ by_parity[l % 2]
        polynomial = polynomial + difference
        difference = ((l + 1) * difference - (2 * l + dim + 1) * versine * polynomial) / (l + dim)
    return weights


def _composite_rule(length: float, panels: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of Gauss-Legendre rules on equal panels from 0 to `length`."""
    nodes, weights = roots_legendre(order)
    half_width = length / panels / 2
    points = np.add.outer(np.arange(1, 2 * panels, 2), nodes) * half_width
    return points.ravel(), np.tile(weights * half_width, panels)


def _gaussian_spectra(dim: int, lmax: int, zeta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the log harmonic spectrum of the gaussian exp(ζ (cos θ − 1)), for each ζ.

    The mean (len(zeta),) is over the D-sphere. The spectrum (lmax + 1, len(zeta)) is the log of the
    coefficient of degree l over that of degree 0: ln(I_(l+λ)(ζ) / I_λ(ζ)), with modified Bessel
    functions I and λ = (D − 1)/2. Large ζ use an asymptotic form.
    """
    order, large = (dim - 1) / 2, zeta > ASYMPTOTIC_FROM
    mean, log_ratios = np.empty(len(zeta)), np.empty((lmax + 1, len(zeta)))
    if not large.all():
        mean[~large] = mean_gaussian(dim, zeta[~large])
        with np.errstate(divide="ignore"):
            log_ratios[:, ~large] = np.log(ratio_table(dim, zeta[~large], lmax))
    z = zeta[large]
    logarithms = _log_bessel(order + np.arange(lmax + 1.0)[:, None], z)
    scaled_bessel = np.exp(logarithms[0]) / np.sqrt(2 * np.pi * z)
    mean[large] = math.gamma(order + 1) * (2 / z) ** order * scaled_bessel
    log_ratios[:, large] = logarithms - logarithms[0]
    return mean, log_ratios


def _log_bessel(order: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return ln(√(2πz) e^−z I_order(z)) for large z and any order, by Debye's uniform expansion."""
    ratio = order / z
    stretch = np.sqrt(1 + ratio**2)
    small, p2 = 1 / (z * stretch), (ratio / stretch) ** 2
    correction = small * ((3 - 5 * p2) / 24 + small * (81 - 462 * p2 + 385 * p2**2) / 1152)
    exponent = order * (ratio / (1 + stretch) - np.arcsinh(ratio))
    return exponent - np.log1p(ratio**2) / 4 + np.log1p(correction)
