"""A cubic grid of s functions round each site.

The basis is that of Agboola, Knol, Gill and Loos, J. Chem. Phys. 143, 084114 (2015).
"""

import itertools

import numpy as np

from ..geometry.sphere import tangent_frames

COLLINEAR = 1e-3  # a neighbour this near to the span of the axes so far gives no new axis


def cluster_offsets(dim: int, level: int) -> np.ndarray:
    """Return the points (npoints, D) of {−1, 0, 1}^D with at most `level` coordinates off zero.

    The centre comes first.
    """
    grid = np.array(list(itertools.product((0, 1, -1), repeat=dim)), dtype=float)
    levels = np.count_nonzero(grid, axis=1)
    return grid[np.argsort(levels, kind="stable")[: np.count_nonzero(levels <= level)]]


def cluster_centres(sites: np.ndarray, spacing: float, level: int) -> np.ndarray:
    """Return the centres (nsites, npoints, D+1) of a small cubic grid of gaussians round each site.

    The grid has the step `spacing`, in radians, and keeps the points that are displaced along at
    most `level` axes. It is laid out in the tangent space of the site, and wrapped on the sphere
    along geodesics.
    """
    steps = spacing * cluster_offsets(sites.shape[1] - 1, level) @ _frames(sites)
    angles = np.linalg.norm(steps, axis=-1, keepdims=True)
    return np.cos(angles) * sites[:, None] + np.sinc(angles / np.pi) * steps


def _frames(sites: np.ndarray) -> np.ndarray:
    """Return orthonormal tangent axes (nsites, D, D+1) that point towards the nearest other sites.

    A grid of functions that is laid out along them turns with the lattice, so the energy does not
    depend on the lattice's orientation.
    """
    frames = tangent_frames(sites)
    for site, frame in zip(sites, frames):
        nearest = sites[np.argsort(-(sites @ site).round(6), kind="stable")]
        axes = site[None]
        for candidate in itertools.chain(nearest, frame):
            rest = candidate - axes.T @ (axes @ candidate)
            if np.linalg.norm(rest) > COLLINEAR:
                rest -= axes.T @ (axes @ rest)
                axes = np.vstack([axes, rest / np.linalg.norm(rest)])
            if len(axes) == len(site):
                break
        frame[:] = axes[1:]
    return frames
