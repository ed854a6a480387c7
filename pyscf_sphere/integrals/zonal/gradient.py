"""Derivatives of the Hartree-Fock energy with respect to s exponents and centres.

A product of two primitives depends on them only through v = α A + β B = ζ P, and ∂/∂v brings
down r. So the repulsion needs one more integral, with g_n = I_(n+λ)(ζ) / I_λ(ζ):

    (r ab|cd) ∝ P Σ_n (g_(n+1) + n g_n/ζ) C_n(P·Q) + (Q − (P·Q) P) Σ_n (g_n/ζ) C_n′(P·Q)
"""

import numpy as np

from ...basis.gaussians import Primitives
from ...basis.radial import reduced_ratio
from ...native import library, threads
from . import reference
from .densities import Charges, Densities
from .pairs import Pairs, angles
from .special import gegenbauer
from .tiles import Tiles


def energy_gradient(
    p: Primitives,
    pairs: Pairs,
    tiles: Tiles,
    densities: np.ndarray,
    weighted: np.ndarray,
    radius: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the analytic derivatives of the HF energy by each s primitive's exponent and centre.

    They are (nprimitives,) and, tangent to the sphere, (nprimitives, D+1). `densities` has the
    density matrix of each spin, and `weighted` is the energy-weighted one. `pairs` and `tiles` hold
    the products of primitives for the one- and two-electron terms.
    """
    values, slopes, forces = np.zeros(len(p)), np.zeros(len(p)), np.zeros_like(p.centres)

    moments = _repulsion_moments(tiles, densities) / radius
    for a in tiles.pairs.a, tiles.pairs.b:
        np.add.at(values, a, moments[:, 0])
        np.add.at(slopes, a, np.einsum("pi,pi->p", moments[:, 1:], p.centres[a]))
        np.add.at(forces, a, p.exponents[a, None] * moments[:, 1:])

    total = densities.sum(axis=0) / radius**2
    for a, b in (pairs.a, pairs.b), (pairs.b, pairs.a):
        where = p.functions[a], p.functions[b]
        count = np.where(where[0] == where[1], 1, 2)
        overlap, kinetic = _one_electron(p, pairs, p.exponents[a], p.exponents[b])
        value, by_alpha, by_cos = count * (total[where] * kinetic - weighted[where] * overlap)
        np.add.at(values, a, value)
        np.add.at(slopes, a, by_alpha)
        np.add.at(forces, a, by_cos[:, None] * p.centres[b])

    zeta = 2 * p.exponents
    slopes -= values * zeta * reduced_ratio(tiles.dim, 1, zeta)  # from the norm
    return slopes, forces - p.centres * np.einsum("pi,pi->p", forces, p.centres)[:, None]


def _one_electron(
    primitives: Primitives, pairs: Pairs, alpha: np.ndarray, beta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the overlap and kinetic integrals of pairs of s primitives, with their derivatives.

    Each of the two arrays is (3, npairs): the integral, its derivative by the exponent `alpha`, and
    its derivative by the cosine of the angle between the centres. `beta` is the other exponent. The
    primitives' normalisation constants are held fixed.
    """
    dim, product = pairs.centres.shape[1] - 1, alpha * beta
    cos, sin2 = angles(primitives, pairs)
    q0, q1, q2, q3 = (pairs.overlap * reduced_ratio(dim, k, pairs.zeta) for k in range(4))
    along = alpha + beta * cos  # ½ dζ²/dα; ½ dζ²/dcos θ is αβ
    raised = dim * product * cos * q2 - product**2 * sin2 * q3
    kinetic = [
        dim * product * cos * q1 - product**2 * sin2 * q2,
        along * raised + beta * (dim * cos * q1 - 2 * product * sin2 * q2),
        product * (raised + dim * q1 + 2 * product * cos * q2),
    ]
    return np.array([q0, along * q1, product * q1]), np.array(kinetic) / 2


def _repulsion_moments(tiles: Tiles, densities: np.ndarray) -> np.ndarray:
    """Contract the two-electron integrals with the HF two-particle density, for the gradient.

    The result (pair, 1 + D+1) has a row for each pair of primitives ab in `tiles`. Column 0 is the
    sum over cd of (ab|cd) times that density. The others have (r ab|cd) in its place, where the
    position vector r multiplies ab. `densities` has the density matrix of each spin.
    """
    charges = Charges(tiles, [densities.sum(axis=0)])
    moments = np.zeros((len(tiles.used), tiles.dim + 2))

    def add(task: tuple[int, int], worker: int) -> None:
        """Add the density-weighted sums of (ab|cd) and (r ab|cd) for one range of bra pairs ab."""
        d = Densities(tiles, task, charges, list(densities))
        tables = _derivative_tables(tiles, slice(*task))
        if library.compiled():
            library.call(
                "add_moments", tiles.for_c(), *task, tiles.cut, d.for_c(), *tables, moments
            )
        else:
            reference.add_moments(tiles, *task, d, tables, moments)

    threads.share(add, tiles.tasks(), threads.workers_for(6 * tiles.cost()))
    return moments


def _derivative_tables(tiles: Tiles, chunk: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the coefficients of the Gegenbauer series for the gradient integrals (r ab|cd).

    These are repulsion integrals in which the position vector r multiplies the product ab of two s
    primitives. `chunk` selects the blocks of TILE such products in `tiles`.

    Returns:
        The coefficients (block, degree, TILE) for the component of r along the centre of ab;
        those for the component perpendicular to it; and the recurrence coefficients of the
        differentiated Gegenbauer polynomials, which the second series uses.
    """
    dim, n = tiles.dim, np.c_[: tiles.terms]
    g = tiles.ratios(np.ones(tiles.terms + 1), chunk)
    over_zeta = np.zeros_like(g[:, 1:])
    over_zeta[:, 1:] = (g[:, :-2] - g[:, 2:]) / (2 * n[1:] + dim - 1)
    raised_sigma, raised_beta = gegenbauer(dim + 2, tiles.terms)
    roots = (tiles.signs * np.sqrt(tiles.strengths / tiles.sigma))[:, None]
    radial = (g[:, 1:] + n * over_zeta) * roots * tiles.sigma[:, None]
    tangential = over_zeta * roots * n * (n + dim - 1) / dim * np.roll(raised_sigma, 1)[:, None]
    return radial, tangential, raised_beta
