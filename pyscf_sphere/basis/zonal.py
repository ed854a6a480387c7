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
    """Return the number of harmonics of each degree 0 to lmax, over the area of the unit D-sphere.

    By the addition theorem, this is the sum of the squares of that degree's orthonormal harmonics
    at any point.
    """
    n = np.arange(1.0, lmax + 1)
    degeneracies = (2 * n + dim - 1) / n * np.prod(n / np.c_[1:dim] + 1 - 1 / np.c_[1:dim], axis=0)
    return np.append(1, degeneracies) / area(dim)


def zonal_polynomials(dim: int, lmax: int, cos: np.ndarray) -> np.ndarray:
    """Return the Gegenbauer polynomials C_n^λ(cos θ) / C_n^λ(1) as (lmax + 1, len(cos)).

    Here λ = (D − 1)/2. For D = 1, 2 and 3 they are Chebyshev's T_n, Legendre's P_n and Chebyshev's
    U_n / (n + 1).
    """
    table = np.ones((lmax + 2, len(cos)))
    table[1] = cos
    for n in range(1, lmax):
        table[n + 1] = ((2 * n + dim - 1) * cos * table[n] - n * table[n - 1]) / (n + dim - 1)
    return table[:-1]


def coulomb_weights(dim: int, lmax: int) -> np.ndarray:
    """Return the magnitudes of the coefficients w_0 to w_lmax of 1 / |r − r′| in harmonics.

    On the unit D-sphere, 1 / |r − r′| = Σ_n w_n Σ_K Y_nK(r) Y_nK(r′), where Y_nK are the
    orthonormal harmonics of degree n. On the ring the w_n diverge, so their finite parts w_n − w_0,
    which are negative, are used.
    """
    n = np.arange(lmax + 1.0)
    if dim == 1:
        return 4 * np.append(0, np.cumsum(1 / (2 * n[1:] - 1)))
    order = (dim - 1) / 2
    return (4 * np.pi) ** order * math.gamma(order) / np.prod(n + np.c_[0.5 : dim - 1], axis=0)
