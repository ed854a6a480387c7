"""The product of two primitives in the harmonics whose pole is its centre P.

It is a polynomial of degree Λ = l_a + l_b times one gaussian, so only orders m ≤ Λ occur:

    χ_a χ_b = Σ_mjμ c_mjμ h_mμ(r⊥) L_mj(cos θ) exp(ζ (cos θ − 1))

where L_mj are the Λ − m + 1 Lagrange polynomials on nodes under the gaussian.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...basis import polynomials
from ...basis.gaussians import Primitives
from ...basis.radial import shell_bandwidth
from ..zonal.pairs import product_rule
from .rules import angular_parts, angular_rule, cutoff_versine, points_around, polar_rule


@dataclass(frozen=True, eq=False)
class Expansion:
    """The products of the functions of two primitive shells, expanded about their centre P."""

    centre: np.ndarray
    coefficients: np.ndarray  # c as (function of a × function of b, mjμ)
    spectra: list[np.ndarray]  # for each m, the part of degree n of each L_mj, as (j, n)


def expand(bra: Primitives, ket: Primitives, lmax: int, tolerance: float) -> Expansion:
    """Expand the products of two primitive shells' functions in harmonics about their joint centre.

    `bra` and `ket` hold one primitive each. The centre is that of the product of the two gaussians.
    The expansion, from which the repulsion integrals are summed, runs to the degree lmax, and is
    zero past the degree that `tolerance` needs.
    """
    dim, degree = bra.centres.shape[1] - 1, int(bra.l[0] + ket.l[0])
    zeta, centres, decay = product_rule(bra.exponents, bra.centres, ket.exponents, ket.centres)
    harmonic_degree = min(
        lmax, shell_bandwidth(dim, math.ceil(degree / 2), zeta[0], 1e-4 * tolerance**2)
    )
    (versine,), (weights,) = polar_rule(dim, zeta, 2 * degree, harmonic_degree)
    sin = np.sqrt(versine * (2 - versine))
    polar = polynomials.polar_functions(dim, harmonic_degree, degree, 1 - versine, sin)
    directions, projection = angular_rule(dim - 1, degree)
    orders = polynomials.degrees(dim - 1, degree)
    coefficients, spectra = [], []
    for m in range(degree + 1):
        count = degree - m + 1
        nodes = (
            cutoff_versine(zeta, 4 + degree + dim)
            * np.sin(np.pi * (np.arange(count) + 0.5) / count / 2) ** 2
        )
        points = points_around(centres, nodes[None], directions)
        product = angular_parts(bra, points) * angular_parts(ket, points)[:, 0]
        values = product.reshape(-1, count, len(directions)) @ projection[orders == m].T
        values *= (decay / (nodes * (2 - nodes)) ** (m / 2))[:, None]
        coefficients.append(values.reshape(len(values), -1))
        spectrum = (_lagrange(nodes, versine) * weights * sin**m) @ polar[m].T
        spectra.append(np.pad(spectrum, ((0, 0), (0, lmax - harmonic_degree))))
    return Expansion(centres[0], np.hstack(coefficients), spectra)


def _lagrange(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the Lagrange interpolating polynomials of the nodes at x, as (node, x)."""
    others = [np.delete(nodes, j)[:, None] for j in range(len(nodes))]
    return np.array(
        [np.prod((x - rest) / (node - rest), axis=0) for node, rest in zip(nodes, others)]
    )
