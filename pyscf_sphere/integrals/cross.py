"""The overlap between two bases, for guesses and restarts."""

import numpy as np

from ..basis import Basis, Gaussians, Harmonics, polynomials
from ..basis.radial import mean_gaussian
from ..geometry.sphere import area
from .engines import one_electron_engine
from .sampling import affordable_grid
from .spectral.gridded import grid_degree
from .zonal.special import ratio_table

TOLERANCE = 1e-9


def cross_overlap(rows: Basis, columns: Basis, max_memory: float) -> np.ndarray:
    """Return the overlap (rows.size, columns.size) of two bases with the same D and boundary."""
    if isinstance(rows, Harmonics) and isinstance(columns, Harmonics):
        return np.eye(rows.size, columns.size)
    if isinstance(rows, Gaussians) and isinstance(columns, Gaussians):
        centres, owners = np.r_[rows.centres, columns.centres], np.r_[rows.owners, columns.owners]
        joined = Gaussians(rows.shells + columns.shells, centres, owners, rows.antiperiodic)
        return one_electron_engine(joined, TOLERANCE, max_memory).overlap[: rows.size, rows.size :]
    if isinstance(columns, Harmonics):
        return cross_overlap(columns, rows, max_memory).T
    if isinstance(rows, Harmonics) and isinstance(columns, Gaussians) and columns.is_zonal:
        return _funk_hecke(rows, columns)
    degree = max(grid_degree(basis, TOLERANCE) for basis in (rows, columns))
    purpose, room = "projecting between these bases", 2 * (rows.size + columns.size)
    grid = affordable_grid(rows.dim, degree, max_memory, purpose, room)
    return (rows.values(grid.points) * grid.weights) @ columns.values(grid.points).T


def expand_in_harmonics(basis: Basis, max_memory: float) -> tuple[Harmonics, np.ndarray]:
    """Return the harmonics that span a basis, and its coefficients (harmonic, function) in them.

    The degrees whose coefficients are all below `TOLERANCE` of the largest are left out.
    """
    highest, half = basis.bandwidth(TOLERANCE), 0.5 * basis.antiperiodic
    grid = affordable_grid(basis.dim, highest + 1, max_memory, "this basis", 3 * basis.size)
    harmonics, values = Harmonics(basis.dim, highest + half, bool(half)), basis.values(grid.points)
    if basis.antiperiodic:
        coefficients = harmonics.values(grid.points) @ (values * grid.weights).T
    else:
        coefficients = grid.analyse(values)[: harmonics.size]
    sizes = np.abs(coefficients).max(axis=1)
    lmax = harmonics.degrees[sizes > TOLERANCE * sizes.max()].max().item()
    harmonics = Harmonics(basis.dim, lmax, basis.antiperiodic)
    return harmonics, coefficients[: harmonics.size]


def _funk_hecke(harmonics: Harmonics, gaussians: Gaussians) -> np.ndarray:
    """Return the overlap (harmonic, function) of harmonics with s gaussians, in closed form.

    By the Funk-Hecke theorem, a harmonic Y of degree n overlaps a gaussian of centre A and exponent
    α in proportion to Y(A) I_(n+λ)(α), a modified Bessel function with λ = (D − 1)/2.
    """
    p, dim, lmax = gaussians.primitives, harmonics.dim, int(harmonics.lmax)
    charges = p.weights * mean_gaussian(dim, p.exponents) * area(dim) / np.sqrt(area(dim - 1))
    ratios = ratio_table(dim, p.exponents, lmax)[polynomials.degrees(dim, lmax)]
    overlaps = harmonics.values(p.centres) * ratios * charges
    return np.add.reduceat(overlaps, np.unique(p.shells, return_index=True)[1], axis=1)
