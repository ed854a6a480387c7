"""The special functions of the ERI series: Bessel ratios, Gegenbauer scaling and bounds.

The equations are those of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014).
"""

import math
from collections.abc import Callable

import numpy as np

from ...basis.zonal import zonal_peaks
from ...native import library

TILE = 16  # pairs that the kernels treat at once; series.h has the same


def bessel_ratios(dim: int, zeta: np.ndarray, scale: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return scale × factors_n × I_(n+λ)(ζ) / I_λ(ζ) for each degree n and each exponent ζ.

    I is the modified Bessel function, and λ = (dim − 1)/2. The ratio is the relative size of the
    harmonics of degree n in a spherical gaussian. `zeta` and `scale` are (block, TILE), and the
    result is (block, len(factors), TILE).
    """
    table = library.aligned_empty((len(zeta), len(factors), TILE))
    if library.compiled():
        library.call("bessel_ratios", table, *table.shape[:2], dim, zeta, scale, factors)
        return table
    ratio = np.zeros_like(zeta)
    for n in range(int(math.sqrt(len(factors) ** 2 + 40 * zeta.max())) + 16, 0, -1):
        ratio = zeta / (2 * n + dim - 1 + zeta * ratio)  # I_(n+λ) / I_(n+λ−1); stable downwards
        if n < len(factors):
            table[:, n] = ratio
    table[:, 0] = scale
    return np.cumprod(table, axis=1) * factors[:, None]


def ratio_table(dim: int, zeta: np.ndarray, lmax: int) -> np.ndarray:
    """Return the ratios of modified Bessel functions I_(n+λ)(ζ) / I_λ(ζ), as (lmax + 1, len(zeta)).

    Here n runs from 0 to lmax, and λ = (dim − 1)/2. The ratio is the relative size of the harmonics
    of degree n in a spherical gaussian of exponent ζ.
    """
    tiles = np.append(zeta, np.zeros(-len(zeta) % TILE)).reshape(-1, TILE)
    table = bessel_ratios(dim, tiles, np.ones_like(tiles), np.ones(lmax + 1))
    return table.transpose(1, 0, 2).reshape(lmax + 1, -1)[:, : len(zeta)]


def gegenbauer(dim: int, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the scales σ (terms,) and coefficients β (terms + 2,) of a Gegenbauer recurrence.

    For the Gegenbauer polynomials C_n^λ with λ = (dim − 1)/2, they are defined by

        C_n^λ(x) / C_n^λ(1) = σ_n Q_n(x),    Q_(n+1) = 2x Q_n − β_n Q_(n−1),    Q_0 = 1

    This scaling saves a product in each term of a series. The ring is the limit λ → 0.
    """
    order, n = (dim - 1) / 2, np.arange(2.0, terms + 2)
    steps = np.append([1, 0.5], (n - 1 + order) / (n - 1 + 2 * order))
    beta = n * (n + 2 * order - 1) / ((n + order) * (n + order - 1))
    return np.cumprod(steps)[:terms], np.append([0, 2 / (1 + order)], beta)


def schwarz_factor(dim: int, zeta: float, weights: Callable[[int], np.ndarray]) -> float:
    """Return the Schwarz bound |(ab|ab)|^(1/2) of a product of two s gaussians, per unit overlap.

    `zeta` is the exponent of the product, and the bound grows with it. `weights(lmax)` gives the
    interaction's coefficient for each harmonic degree, and their magnitudes are used.
    """
    lmax = int(math.sqrt(60 * zeta)) + 30  # the terms fall as exp(−n²/ζ), so this reaches rounding
    ratios = ratio_table(dim, np.array([zeta]), lmax)[:, 0]
    return math.sqrt(np.abs(weights(lmax)) * zonal_peaks(dim, lmax) @ ratios**2)
