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
    """Return the two-electron integrals (ab|cd) between one pair of primitive shells and others.

    `bra` holds the products ab of the functions of two primitive shells, and each of `kets` the
    products cd of two more. There is one matrix (ab, cd) for each ket. The kets must all have the
    same sum l_c + l_d of angular momenta. `weights` (lmax + 1,) is the interaction's coefficient
    for each harmonic degree.
    """
    ket_centres = np.array([ket.centre for ket in kets])
    bra_centres = np.broadcast_to(bra.centre, ket_centres.shape)
    dim, lmax = len(bra.centre) - 1, bra.spectra[0].shape[1] - 1
    degree, ket_degree = len(bra.spectra) - 1, len(kets[0].spectra) - 1
    peaks = _peak_derivatives(dim, lmax, degree + ket_degree)
    kernels = _scaled_kernel_derivatives(dim, lmax, degree + ket_degree, ket_centres @ bra.centre)
    kernels *= (peaks * weights)[:, None]

    def reduced(spectrum: np.ndarray, m: int) -> np.ndarray:
        """Divide harmonic coefficients (..., degree) of azimuthal order m by their normalisation.

        That is the factor between a normalised harmonic and an m-th derivative of the zonal
        harmonic of its degree. Degrees below m give 0.
        """
        kappa = np.sqrt(peaks[m] * _fischer_norm(dim, m))
        return spectrum / np.where(kappa > 0, kappa, np.inf)

    left = [reduced(spectrum, m) for m, spectrum in enumerate(bra.spectra)]
    right = [reduced(np.array(s), m) for m, s in enumerate(zip(*(k.spectra for k in kets)))]
    at_kets = [_taylor_coefficients(bra_centres, ket_centres, m) for m in range(degree + 1)]
    at_bra = [_taylor_coefficients(ket_centres, bra_centres, m) for m in range(ket_degree + 1)]

    def block(m: int, n: int) -> np.ndarray:
        """Return the repulsion between the bra's expansion terms of order m and the kets' of n.

        The order is the angular momentum about a product's own centre. The result is
        (ket, bra term, ket term), where a term is a radial polynomial times a solid harmonic.
        """
        steps = range(min(m, n) + 1)
        radial = [left[m] * kernels[m + n - k][:, None] @ right[n].swapaxes(1, 2) for k in steps]
        angular = [at_kets[m][k] @ at_bra[n][k].swapaxes(1, 2) for k in steps]
        product = np.einsum("kqij,kqab->qiajb", radial, angular)
        return product.reshape(len(kets), product.shape[1] * product.shape[2], -1)

    coupling = np.block([[block(m, n) for n in range(ket_degree + 1)] for m in range(degree + 1)])
    return [half @ ket.coefficients.T for half, ket in zip(bra.coefficients @ coupling, kets)]


def _fischer_norm(coordinates: int, m: int) -> float:
    """Return the squared Fischer norm ∇^m h·∇^m h / m! of a solid harmonic h of degree m.

    h is a polynomial in so many `coordinates`, and is normalised on their unit sphere.
    """
    return math.prod(range(coordinates, coordinates + 2 * m, 2)) / area(coordinates - 1)


def _peak_derivatives(dim: int, lmax: int, highest: int) -> np.ndarray:
    """Return the derivatives of the zonal harmonics by cos θ at θ = 0, as (highest + 1, lmax + 1).

    Element (s, n) is the s-th derivative of Σ_K Y_nK(r) Y_nK(r′), where Y_nK are the orthonormal
    harmonics of degree n on the D-sphere and cos θ = r·r′.
    """
    n, s = np.arange(lmax + 1.0), np.c_[:highest]
    steps = np.maximum(n - s, 0) * (n + dim - 1 + s) / (dim + 2 * s)
    return np.cumprod(np.vstack([zonal_peaks(dim, lmax), steps]), axis=0)


def _scaled_kernel_derivatives(dim: int, lmax: int, highest: int, cos: np.ndarray) -> np.ndarray:
    """Return the derivatives of the D-sphere's Gegenbauer polynomials at `cos`, scaled to 1 at 1.

    Element (s, point, n) is the s-th derivative of the polynomial of degree n, for s up to
    `highest` and n up to lmax. Elements with n < s have no meaning, and the caller multiplies them
    by 0.
    """
    tables = (zonal_polynomials(dim + 2 * s, lmax, cos) for s in range(highest + 1))
    return np.array([np.roll(table.T, s, axis=1) for s, table in enumerate(tables)])


def _taylor_coefficients(poles: np.ndarray, points: np.ndarray, m: int) -> list[np.ndarray]:
    """Return the Taylor coefficients, about each point, of the solid harmonics of degree m.

    The harmonics h are polynomials in the D coordinates tangent at the matching pole; `poles` and
    `points` are (count, D+1). Item k, for k = 0 to m, is the part of degree k of y → h(point + y),
    expanded in the solid harmonics of degree k, as (count, h, harmonic). It is scaled so that a dot
    product over the last axis equals the full contraction of two tensors ∇^k h / √k!.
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
