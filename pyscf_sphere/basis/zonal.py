"""Functions of the angle θ between two points, expanded in harmonics.

The addition theorem and the resolution of the Coulomb operator are Eqs. (14) and (15) of Gill, Loos
and Agboola, J. Chem. Phys. 141, 244102 (2014). With λ = (D − 1)/2:

    Σ_K Y_nK(r) Y_nK(r′) = Σ_K Y_nK(r)² C_n^λ(cos θ) / C_n^λ(1)
    1 / |r − r′| = Σ_n w_n Σ_K Y_nK(r) Y_nK(r′),    w_n = (4π)^λ Γ(λ) Γ(n + ½) / Γ(n + ½ + 2λ)
"""

import math

import numpy as np

from ..geometry.sphere import area


def zonal_peaks(dim: int, lmax: int) -> np.ndarray:
    """Return Σ_K Y_nK(r)² for n = 0 to lmax: the number of harmonics of degree n over the area."""
    n = np.arange(1.0, lmax + 1)
    degeneracies = (2 * n + dim - 1) / n * np.prod(n / np.c_[1:dim] + 1 - 1 / np.c_[1:dim], axis=0)
    return np.append(1, degeneracies) / area(dim)


def zonal_polynomials(dim: int, lmax: int, cos: np.ndarray) -> np.ndarray:
    """Return the Gegenbauer polynomials C_n^λ(cos θ) / C_n^λ(1) as (lmax + 1, len(cos)).

    For D = 1, 2 and 3 these are T_n, P_n and U_n / (n + 1), by the paper's Eqs. (22) to (24).
    """
    table = np.ones((lmax + 2, len(cos)))
    table[1] = cos
    for n in range(1, lmax):
        table[n + 1] = ((2 * n + dim - 1) * cos * table[n] - n * table[n - 1]) / (n + dim - 1)
    return table[:-1]


def coulomb_weights(dim: int, lmax: int) -> np.ndarray:
    """Return the magnitudes |w_n| of the harmonic weights of 1 / chord on the unit sphere.

    On the ring they are those of the finite part (Table I of the paper), whose w_n are negative.
    """
    n = np.arange(lmax + 1.0)
    if dim == 1:
        return 4 * np.append(0, np.cumsum(1 / (2 * n[1:] - 1)))
    order = (dim - 1) / 2
    return (4 * np.pi) ** order * math.gamma(order) / np.prod(n + np.c_[0.5 : dim - 1], axis=0)
