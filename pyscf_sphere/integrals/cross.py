"""The overlap between two bases, for guesses and restarts."""

import numpy as np

from ..basis import Basis, Gaussians, Harmonics, polynomials
from ..basis.radial import mean_gaussian
from ..geometry.sphere import area
from .base import require_memory
from .provider import make_provider
from .spectral.gridded import grid_degree
from .spectral.transform import Grid, grid_shape
from .zonal.special import ratio_table

TOLERANCE = 1e-9


def cross_overlap(rows: Basis, columns: Basis, max_memory: float) -> np.ndarray:
    """(rows.size, columns.size), for two bases with one D and boundary."""
    if isinstance(rows, Harmonics) and isinstance(columns, Harmonics):
        return np.eye(rows.size, columns.size)
    if isinstance(rows, Gaussians) and isinstance(columns, Gaussians):
        centres, owners = np.r_[rows.centres, columns.centres], np.r_[rows.owners, columns.owners]
        joined = Gaussians(rows.shells + columns.shells, centres, owners, rows.antiperiodic)
        return make_provider(joined, TOLERANCE, max_memory).overlap[: rows.size, rows.size :]
    if isinstance(columns, Harmonics):
        return cross_overlap(columns, rows, max_memory).T
    if isinstance(rows, Harmonics) and columns.is_zonal:
        return _funk_hecke(rows, columns)
    degree = max(grid_degree(basis, TOLERANCE) for basis in (rows, columns))
    doubles = np.prod(grid_shape(rows.dim, degree), dtype=float) * 2 * (rows.size + columns.size)
    require_memory(doubles, max_memory, "Projecting between these bases", "Use the default guess")
    grid = Grid(rows.dim, degree)
    return (rows.values(grid.points) * grid.weights) @ columns.values(grid.points).T


def _funk_hecke(harmonics: Harmonics, gaussians: Gaussians) -> np.ndarray:
    """⟨Y_nK| exp(α A·r)⟩ ∝ Y_nK(A) I_(n+λ)(α)."""
    p, dim, lmax = gaussians.primitives, harmonics.dim, int(harmonics.lmax)
    charges = p.weights * mean_gaussian(dim, p.exponents) * area(dim) / np.sqrt(area(dim - 1))
    ratios = ratio_table(dim, p.exponents, lmax)[polynomials.degrees(dim, lmax)]
    overlaps = harmonics.values(p.centres) * ratios * charges
    return np.add.reduceat(overlaps, np.unique(p.shells, return_index=True)[1], axis=1)
