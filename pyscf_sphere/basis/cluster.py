"""A cubic grid of s functions round each site (Agboola et al., J. Chem. Phys. 143, 084114)."""

import itertools

import numpy as np

from ..geometry.sphere import tangent_frames


def cluster_offsets(dim: int, level: int) -> np.ndarray:
    """The points of {−1, 0, 1}^D with at most `level` coordinates off zero, the centre first."""
    grid = np.array(list(itertools.product((0, 1, -1), repeat=dim)), dtype=float)
    levels = np.count_nonzero(grid, axis=1)
    return grid[np.argsort(levels, kind="stable")[: np.count_nonzero(levels <= level)]]


def cluster_centres(sites: np.ndarray, spacing: float, level: int) -> np.ndarray:
    """(nsites, npoints, D+1): the grid in each tangent space, wrapped along geodesics."""
    steps = spacing * cluster_offsets(sites.shape[1] - 1, level) @ _frames(sites)
    angles = np.linalg.norm(steps, axis=-1, keepdims=True)
    return np.cos(angles) * sites[:, None] + np.sinc(angles / np.pi) * steps


def _frames(sites: np.ndarray) -> np.ndarray:
    """Tangent axes that point at the nearest neighbours, and so turn with the lattice."""
    frames = tangent_frames(sites)
    for site, frame in zip(sites, frames):
        nearest = sites[np.argsort(-(sites @ site).round(6), kind="stable")]
        axes = site[None]
        for candidate in itertools.chain(nearest, frame):
            rest = candidate - axes.T @ (axes @ candidate)
            if np.linalg.norm(rest) > 1e-3:
                rest -= axes.T @ (axes @ rest)
                axes = np.vstack([axes, rest / np.linalg.norm(rest)])
            if len(axes) == len(site):
                break
        frame[:] = axes[1:]
    return frames
