"""A user's function on the sphere as a finite sum of harmonics, which can be stored as data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..basis import polynomials
from ..basis.zonal import zonal_peaks
from ..integrals.base import BLOCK, slices
from ..integrals.spectral.transform import Grid, grid_size
from . import checks

FIRST_POINTS, MOST_POINTS = 20_000, 3_000_000  # of the coarsest and the finest grid that is tried
HIGHEST_DEGREE = {1: 4096, 2: 256}  # in more dimensions the points set the limit


@dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    """A real function on the sphere, as its coefficients in the harmonics up to degree lmax."""

    dim: int
    lmax: int
    coefficients: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the potential (m,) in hartree at unit vectors (m, D+1), from its harmonics."""
        points = np.asarray(points, float)
        parts = slices(len(points), 1 + BLOCK // len(self.coefficients))
        values = [
            self.coefficients @ polynomials.solid_harmonics(points[p], self.lmax) for p in parts
        ]
        return np.concatenate([np.zeros(0), *values])

    def __repr__(self) -> str:
        """Return a description that names the highest degree."""
        return f"a sum of harmonics up to degree {self.lmax}"


def expand(function: Callable[[np.ndarray], np.ndarray], dim: int, tolerance: float) -> Expansion:
    """Return the expansion in harmonics of a user's potential, a function of unit vectors.

    It is sampled on ever finer grids, until the expansion holds to `tolerance` of its largest
    value, or as nearly as rounding allows. If no grid is fine enough, ValueError is raised. An
    `Expansion` is returned as it is.
    """
    if isinstance(function, Expansion):
        if function.dim != dim:
            raise ValueError(f"potential was expanded for dim={function.dim}, but dim={dim}")
        function.coefficients.setflags(write=False)  # an unpickled array is writable again
        return function
    if not callable(function):
        raise TypeError(
            f"potential must be a function of unit vectors (m, {dim + 1}), got "
            f"{checks.brief(function)}"
        )
    # Off the grid too, where a high harmonic cannot pass for a low one; and on the axes.
    probes = np.random.default_rng(0).normal(size=(100, dim + 1))
    probes = np.r_[
        probes / np.linalg.norm(probes, axis=1)[:, None], np.eye(dim + 1), -np.eye(dim + 1)
    ]
    at_probes = _sampled(function, probes)
    for degree in _degrees(dim):
        grid = Grid(dim, degree)
        values = _sampled(function, grid.points)
        size = max(np.abs(values).max(), np.abs(at_probes).max())
        allowed = size * max(tolerance, 1e-15 * (degree + 10) ** min(dim, 2))
        coefficients = grid.analyse(values[None])[:, 0]
        error = np.abs(grid.synthesise(coefficients) - values).max()
        if error <= allowed:
            expansion = _trimmed(dim, degree, coefficients, allowed)
            if (error := np.abs(expansion(probes) - at_probes).max()) <= 2 * allowed:
                return expansion
    raise ValueError(
        f"potential is too rough: harmonics up to degree {degree} miss it by {error / size:.1e} of "
        f"its size, and tolerance is {tolerance:g}. Smooth its steps and kinks, give point "
        "charges as `charges`, or raise tolerance."
    )


def _degrees(dim: int) -> Iterator[int]:
    """Yield the harmonic degrees of the ever finer grids on which a user's potential is sampled.

    Each grid has about four times the points of the last.
    """
    last = 0.0
    candidates = range(1, HIGHEST_DEGREE.get(dim, 128) + 1)
    degrees = [degree for degree in candidates if grid_size(dim, degree) <= MOST_POINTS]
    for degree in degrees:
        count = grid_size(dim, degree)
        if count >= max(FIRST_POINTS / (20 if dim == 1 else 1), 4 * last) or degree == degrees[-1]:
            last = count
            yield degree


def _sampled(function: Callable, points: np.ndarray) -> np.ndarray:
    """Return a user's potential at the points, checked to be one finite real number for each."""
    with np.errstate(all="ignore"):
        values = np.asarray(function(points.copy()))
    if values.shape != (len(points),) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"potential must take unit vectors {points.shape} to real numbers ({len(points)},), "
            f"got {values.dtype} of the shape {values.shape}"
        )
    for index in np.flatnonzero(~np.isfinite(values)):
        raise ValueError(
            f"potential must be finite, got {values[index]} at {points[index].round(6)}. Give "
            "point charges as `charges`."
        )
    return values.astype(float)


def _trimmed(dim: int, lmax: int, coefficients: np.ndarray, allowed: float) -> Expansion:
    """Return the expansion with these harmonic coefficients, without its negligible high degrees.

    Those that are dropped change its values by less than about half of the error `allowed`.
    """
    degrees = polynomials.degrees(dim, lmax)
    bounds = np.sqrt(np.bincount(degrees, coefficients**2) * zonal_peaks(dim, lmax))
    bounds[bounds < allowed / 20] = 0  # the noise of the transform
    kept = max(int(np.count_nonzero(np.cumsum(bounds[::-1]) > allowed / 2)) - 1, 0)
    coefficients = coefficients[degrees <= kept]
    coefficients.setflags(write=False)  # an edit would leave the cached integrals behind
    return Expansion(dim, kept, coefficients)
