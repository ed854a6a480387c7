"""Matrices of an external potential on the unit sphere, from its harmonics:

    V(r) = Σ_nK v_nK Y_nK(r) + Σ_c q_c / |r − C|,    1 / |r − C| = Σ_n μ_n(|C|) Σ_K Y_nK(r) Y_nK(Ĉ)

A product of two basis functions has no harmonics past some degree, so even a charge on the surface
needs only a finite sum.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import beta, log_expit

from ..basis import Basis, Gaussians, Harmonics, polynomials
from ..basis.zonal import zonal_peaks, zonal_polynomials
from ..geometry.sphere import area
from . import sampling
from .base import BLOCK, FREE_WORKSPACE, slices
from .spectral import gradient
from .spectral.gaunt import gaunt, gaunt_workspace
from .spectral.transform import Grid
from .zonal.pairs import Pairs, make_pairs, to_matrix
from .zonal.special import ratio_table


@dataclass(frozen=True, eq=False)
class Sources:
    """An external potential about the unit sphere.

    It has the coefficients v_nK up to the degree `lmax`, and point charges of strengths q (m,) at
    the places C (m, D+1).
    """

    lmax: int
    coefficients: np.ndarray
    strengths: np.ndarray
    places: np.ndarray

    def spectra(self, lmax: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the direction and the multipole expansion of the potential of each point charge.

        The direction is a unit vector (D+1,). The expansion (lmax + 1,) is the charge's strength
        times `charge_spectrum`, with one coefficient for each harmonic degree.
        """
        dim, distances = self.places.shape[1] - 1, np.linalg.norm(self.places, axis=1)
        return [
            (place / d if d else np.eye(dim + 1)[0], q * charge_spectrum(dim, d, lmax))
            for q, place, d in zip(self.strengths, self.places, distances)
        ]

    def harmonics(self, lmax: int) -> np.ndarray:
        """Return the external potential's coefficient of each harmonic up to degree lmax.

        The point charges are included.
        """
        dim = self.places.shape[1] - 1
        total = np.zeros(polynomials.count(dim, lmax))
        total[: len(self.coefficients)] = self.coefficients[: len(total)]
        for axis, spectrum in self.spectra(lmax):
            at_axis = polynomials.solid_harmonics(axis[None], lmax)[:, 0]
            total += spectrum[polynomials.degrees(dim, lmax)] * at_axis
        return total


def charge_spectrum(dim: int, distance: float, lmax: int) -> np.ndarray:
    """Return the multipole coefficients μ_0 to μ_lmax of a unit charge's potential on the sphere.

    For a charge at C, at `distance` from the centre of the unit D-sphere, and the orthonormal
    harmonics Y_nK of degree n:

        1 / |r − C| = Σ_n μ_n Σ_K Y_nK(r) Y_nK(C / |C|)
        μ_n ∝ tⁿ ∫₀¹ s^(n−½) [(1 − s)(1 − t² s)]^(D/2−1) ds,    t = min(|C|, 1/|C|)

    This is Euler's integral for a hypergeometric function. In the logit of s, the trapezoid rule
    has it to rounding for any n and t.
    """
    t, step = min(distance, 1 / max(distance, 1)), 0.2
    logit, n = np.arange(-80, 120, step), np.arange(lmax + 1)
    log_s, log_rest = log_expit(logit), log_expit(-logit)
    inner = (1 - t) * (1 + t) + t**2 * np.exp(log_rest)
    weights = step * np.exp(dim / 2 * log_rest) * inner ** (dim / 2 - 1)
    integrals = np.exp(np.outer(n + 0.5, log_s)) @ weights
    return area(dim) / beta(0.5, dim / 2) * t**n * integrals / max(distance, 1)


def potential_matrix(basis: Basis, sources: Sources, max_memory: float) -> np.ndarray:
    """Return the matrix ⟨a|V|b⟩ (size, size) of an external potential."""
    is_periodic_harmonics = isinstance(basis, Harmonics) and not basis.antiperiodic
    lmax = basis.bandwidth()
    room = max(max_memory, FREE_WORKSPACE) / 8e-6
    if is_periodic_harmonics and gaunt_workspace(basis.dim, lmax // 2) <= room:
        (a, b, c), values = gaunt(basis.dim, lmax // 2)
        terms = values * sources.harmonics(lmax)[c]
        return np.bincount(a * basis.size + b, terms, basis.size**2).reshape(basis.size, -1)
    if isinstance(basis, Gaussians) and basis.is_zonal:
        pairs = make_pairs(basis.primitives, max_memory)
        parts = slices(len(pairs), 1 + BLOCK // (lmax + len(sources.coefficients)))
        spectra = sources.spectra(lmax)
        averages = np.concatenate(
            [_averaged_potential(pairs[part], sources, spectra, lmax) for part in parts]
        )
        return to_matrix(basis.primitives, pairs, pairs.overlap * averages, basis.size).toarray()
    grid, weighted = _on_grid(basis, sources, max_memory)
    matrix = np.zeros((basis.size, basis.size))
    for block in sampling.blocks(basis, len(weighted)):
        values = basis.values(grid.points[block])
        matrix += (values * weighted[block]) @ values.T
    return (matrix + matrix.T) / 2


def potential_gradient(
    basis: Gaussians, sources: Sources, density: np.ndarray, max_memory: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the external potential energy's derivatives by each primitive's exponent and centre.

    The energy is the trace of `density` with the potential's matrix, at fixed `density`. The
    results are (nprimitives,) and (nprimitives, D+1).
    """
    grid, weighted = _on_grid(basis, sources, max_memory, rows=3 * basis.size)
    return gradient.primitive_derivatives(
        basis, grid.points, density @ basis.values(grid.points) * weighted
    )


def _averaged_potential(
    pairs: Pairs, sources: Sources, spectra: list[tuple[np.ndarray, np.ndarray]], lmax: int
) -> np.ndarray:
    """Return the mean (npairs,) of the external potential over each product of two s primitives.

    The product is a gaussian, and averaging over it damps each harmonic degree of the potential by
    a ratio of Bessel functions. `spectra` is `sources.spectra(lmax)`, the point charges'
    multipoles.
    """
    dim, cut = pairs.centres.shape[1] - 1, min(lmax, sources.lmax)
    damping, averages = ratio_table(dim, pairs.zeta, lmax), np.zeros(len(pairs))
    if len(sources.coefficients):
        at_centres = polynomials.solid_harmonics(pairs.centres, cut)
        damped = at_centres * damping[polynomials.degrees(dim, cut)]
        averages += sources.coefficients[: len(damped)] @ damped
    for axis, spectrum in spectra:
        zonal = zonal_polynomials(dim, lmax, pairs.centres @ axis)
        averages += (spectrum * zonal_peaks(dim, lmax)) @ (damping * zonal)
    return averages


def _on_grid(
    basis: Basis, sources: Sources, max_memory: float, rows: int = 0
) -> tuple[Grid, np.ndarray]:
    """Return a grid for an external potential's matrix, and its quadrature weights × the potential.

    The potential is truncated at the basis's bandwidth, the harmonic degree past which it has no
    matrix elements. The check of memory leaves room for `rows` functions on the grid.
    """
    products = basis.bandwidth() + 1
    degree = products if len(sources.strengths) else min(products, sources.lmax)
    exact_to = max((products + degree + 1) // 2, degree)
    grid = sampling.affordable_grid(basis.dim, exact_to, max_memory, "the potential", rows)
    coefficients = sources.harmonics(degree)
    padded = np.pad(coefficients, (0, polynomials.count(basis.dim, exact_to) - len(coefficients)))
    return grid, grid.weights * grid.synthesise(padded)
