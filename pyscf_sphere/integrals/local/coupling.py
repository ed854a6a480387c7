"""The repulsion between expansions about two centres P and Q.

With the zonal kernel K_n(P·r) = Σ_K Y_nK(P) Y_nK(r), a harmonic of order m about P is
h_m(∇_P) K_n(P·r) / κ_nm. Two of them therefore overlap by

    Σ_k K_n^(m+m′−k)(P·Q) ∇^k h_m(Q)·∇^k h′_m′(P) / (k! κ_nm κ_nm′)

where K^(s) is the s-th derivative. Unlike derivatives by the shells' centres, it does not cancel.
"""

import math

import numpy as np

from ...basis import polynomials
from ...basis.zonal import zonal_peaks, zonal_polynomials
from ...geometry.sphere import area, tangent_frames
from .expansion import Expansion
from .rules import angular_rule


def repulsion_blocks(
    bra: Expansion, kets: list[Expansion], weights: np.ndarray
) -> list[np.ndarray]:
    """Return the matrix of repulsion integrals between the bra's products and each ket's.

    The kets must all have the same degree Λ. `weights` (lmax + 1,) are those of the interaction.
    """
    ket_centres = np.array([ket.centre for ket in kets])
    bra_centres = np.broadcast_to(bra.centre, ket_centres.shape)
    dim, lmax = len(bra.centre) - 1, bra.spectra[0].shape[1] - 1
    degree, ket_degree = len(bra.spectra) - 1, len(kets[0].spectra) - 1
    peaks = _peak_derivatives(dim, lmax, degree + ket_degree)
    kernels = _scaled_kernel_derivatives(dim, lmax, degree + ket_degree, ket_centres @ bra.centre)
    kernels *= (peaks * weights)[:, None]

    def reduced(spectrum: np.ndarray, m: int) -> np.ndarray:
        """Return a spectrum (..., n) of order m divided by its normalisation κ_nm."""
        kappa = np.sqrt(peaks[m] * _fischer_norm(dim, m))
        return spectrum / np.where(kappa > 0, kappa, np.inf)

    left = [reduced(spectrum, m) for m, spectrum in enumerate(bra.spectra)]
    right = [reduced(np.array(s), m) for m, s in enumerate(zip(*(k.spectra for k in kets)))]
    at_kets = [_taylor_coefficients(bra_centres, ket_centres, m) for m in range(degree + 1)]
    at_bra = [_taylor_coefficients(ket_centres, bra_centres, m) for m in range(ket_degree + 1)]

    def block(m: int, n: int) -> np.ndarray:
        """Return the repulsion (ket, jμ, j′μ′) of the bra's terms of order m and the kets' of n."""
        steps = range(min(m, n) + 1)
        radial = [left[m] * kernels[m + n - k][:, None] @ right[n].swapaxes(1, 2) for k in steps]
        angular = [at_kets[m][k] @ at_bra[n][k].swapaxes(1, 2) for k in steps]
        product = np.einsum("kqij,kqab->qiajb", radial, angular)
        return product.reshape(len(kets), product.shape[1] * product.shape[2], -1)

    coupling = np.block([[block(m, n) for n in range(ket_degree + 1)] for m in range(degree + 1)])
    return [half @ ket.coefficients.T for half, ket in zip(bra.coefficients @ coupling, kets)]


def _fischer_norm(coordinates: int, m: int) -> float:
    """Return ∇^m h·∇^m h / m! for a normalised harmonic h of degree m in so many coordinates."""
    return math.prod(range(coordinates, coordinates + 2 * m, 2)) / area(coordinates - 1)


def _peak_derivatives(dim: int, lmax: int, highest: int) -> np.ndarray:
    """Return the derivatives K_n^(s)(1) of the zonal kernels at their pole, as (s, n)."""
    n, s = np.arange(lmax + 1.0), np.c_[:highest]
    steps = np.maximum(n - s, 0) * (n + dim - 1 + s) / (dim + 2 * s)
    return np.cumprod(np.vstack([zonal_peaks(dim, lmax), steps]), axis=0)


def _scaled_kernel_derivatives(dim: int, lmax: int, highest: int, cos: np.ndarray) -> np.ndarray:
    """Return K_n^(s)(cos) / K_n^(s)(1), which is C_(n−s)^(λ+s) scaled to 1, as (s, point, n)."""
    tables = (zonal_polynomials(dim + 2 * s, lmax, cos) for s in range(highest + 1))
    return np.array([np.roll(table.T, s, axis=1) for s, table in enumerate(tables)])


def _taylor_coefficients(poles: np.ndarray, points: np.ndarray, m: int) -> list[np.ndarray]:
    """Return the derivatives ∇^k h_m / √k! at the points for k ≤ m, each (point, μ, component).

    h_m are the solid harmonics in the coordinates tangent at the poles. The part of degree k of y →
    h(point + y) is a harmonic, so a fit on the sphere finds it.
    """
    dim, frames = poles.shape[1] - 1, tangent_frames(poles)
    tangents = np.einsum("qij,qj->qi", frames, points)
    lengths = np.linalg.norm(tangents, axis=1)[:, None, None]
    units = tangents[:, None] / np.maximum(lengths, 1e-100)  # scaling keeps small parts exact
    samples, projection = angular_rule(dim, m)
    values = polynomials.solid_shell(units + samples @ frames.swapaxes(1, 2), m)
    parts, degrees = values.swapaxes(0, 1) @ projection.T, polynomials.degrees(dim, m)
    return [
        parts[..., degrees == k] * lengths ** (m - k) * math.sqrt(_fischer_norm(dim + 1, k))
        for k in range(m + 1)
    ]
