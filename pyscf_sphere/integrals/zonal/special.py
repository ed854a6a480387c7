"""The special functions of the series: Bessel ratios, Gegenbauer scaling and Schwarz factors."""

import math

import numpy as np
from scipy.special import gammaln, ive, logsumexp

from ...basis.radial import mean_gaussian, shell_bandwidth
from ...basis.zonal import coulomb_weights, zonal_peaks
from ...native import library

TILE = 16  # pairs that the kernels treat at once; series.h has the same


def bessel_ratios(dim: int, zeta: np.ndarray, scale: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """scale × factors_n × I_(n+λ)(ζ) / I_λ(ζ) as (ntiles, n, TILE), for ζ (ntiles, TILE)."""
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
    """I_(n+λ)(ζ) / I_λ(ζ) as (lmax + 1, len(ζ))."""
    tiles = np.append(zeta, np.zeros(-len(zeta) % TILE)).reshape(-1, TILE)
    table = bessel_ratios(dim, tiles, np.ones_like(tiles), np.ones(lmax + 1))
    return table.transpose(1, 0, 2).reshape(lmax + 1, -1)[:, : len(zeta)]


def gegenbauer(dim: int, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """σ and β in C_n^λ(x) / C_n^λ(1) = σ_n Q_n(x), with Q_(n+1) = 2x Q_n − β_n Q_(n−1).

    This scaling saves a product in each term of the series. The ring is the limit λ → 0.
    """
    order, n = (dim - 1) / 2, np.arange(2.0, terms + 2)
    steps = np.append([1, 0.5], (n - 1 + order) / (n - 1 + 2 * order))
    beta = n * (n + 2 * order - 1) / ((n + order) * (n + order - 1))
    return np.cumprod(steps)[:terms], np.append([0, 2 / (1 + order)], beta)


def schwarz_factor(dim: int, zeta: float) -> float:
    """|(ab|ab)|^(1/2) / S_ab, which grows with ζ.

    Its square is 1F2(λ+½; λ+1, 2λ+½; ζ²) / (2λ √π Γ(2λ+½) (I_λ/ζ^λ)²). The ring has its series.
    """
    if dim == 1:
        lmax = shell_bandwidth(dim, 0, zeta, 1e-17)
        ratios = ive(np.arange(lmax + 1), zeta) / ive(0, zeta)
        return math.sqrt(coulomb_weights(dim, lmax) * zonal_peaks(dim, lmax) @ ratios**2)
    order, zeta = (dim - 1) / 2, max(zeta, 1e-100)
    width = 10 * math.sqrt(zeta) + 30  # the terms of 1F2 peak at k = ζ
    k = np.arange(max(0, int(zeta - width)), zeta + width)
    terms = gammaln(k + order + 0.5) - gammaln(k + order + 1) - gammaln(k + 2 * order + 0.5)
    total = logsumexp(terms - gammaln(k + 1) + 2 * k * math.log(zeta)) - 2 * zeta
    constant = 3 * gammaln(order + 1) - gammaln(order + 0.5) + order * math.log(4)
    square = math.exp(total + constant) / (2 * order * math.sqrt(math.pi))
    return math.sqrt(square) / float(mean_gaussian(dim, np.array([zeta]))[0])
