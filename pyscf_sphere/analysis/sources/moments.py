"""What follows from the pair moments M_l = ⟨Σ_(i≠j) P_l(cos θ_ij)⟩, or from rotational symmetry.

P_l is the Gegenbauer polynomial that is 1 at θ = 0. With d_l harmonics of degree l,

    S_l = 1 + M_l / n,    g(θ) = Σ_l d_l M_l P_l(cos θ) / n².
"""

import numpy as np

from ...basis.zonal import zonal_peaks, zonal_polynomials
from ...geometry.sphere import area
from ..levels import System


def pair_correlation(moments: np.ndarray, dim: int, n: float, angles: np.ndarray) -> np.ndarray:
    """Return the pair correlation function g(θ) of n electrons, at angles (count,) in radians.

    It is summed from all the non-zero Legendre `moments` M_l = ⟨Σ_(i≠j) P_l(cos θ_ij)⟩, l = 0, 1,
    ….
    """
    degeneracies = area(dim) * zonal_peaks(dim, len(moments) - 1)
    return degeneracies * moments / n**2 @ zonal_polynomials(dim, len(moments) - 1, np.cos(angles))


def structure_factor(moments: np.ndarray, n: float, lmax: int) -> np.ndarray:
    """Return the static structure factor S_l = 1 + M_l / n of n electrons, for l = 0 to lmax.

    The `moments` are M_l = ⟨Σ_(i≠j) P_l(cos θ_ij)⟩ from l = 0. Those that are not given are zero.
    """
    return 1 + up_to_degree(moments, lmax) / n


def up_to_degree(series: np.ndarray, lmax: int) -> np.ndarray:
    """Return the entries 0 to lmax of a series, continued with zeros."""
    return np.pad(series[: lmax + 1], (0, max(0, lmax + 1 - len(series))))


def surface(system: System) -> float:
    """Return the area of the system's D-sphere."""
    return area(system.dim) * system.radius**system.dim


def angles_from(fixed: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the angles (count,) between one unit vector and unit vectors (count, D+1)."""
    return np.arccos(np.clip(points @ fixed, -1, 1))
