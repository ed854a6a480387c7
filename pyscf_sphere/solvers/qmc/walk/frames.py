"""Fit the body frame of a Wigner molecule: the orthogonal Ω that brings x Ω closest to a lattice.

This is the iterative closest point method (Besl and McKay, IEEE Trans. Pattern Anal. Mach. Intell.
14, 239 (1992)). Each iteration assigns every electron to its nearest site, and takes one Newton
step in the rotation. The result obeys Eckart's condition, Σ_i (x_i Ω) ∧ site_i = 0 (Phys. Rev. 47,
552 (1935)). frames.c is the kernel.
"""

import numpy as np

from ....native import library
from .kernels import call_kernel

SCREENING_STEPS = 3  # Newton steps from every start
REFINING_STEPS = 8  # further steps from the best start
ORTHOGONALISING_STEPS = 3  # Newton-Schulz iterations after each step, as in frames.c
ZERO_MOMENT = 1e-6  # a rotation with a smaller moment of inertia leaves the lattice in place


def fit_frames(
    points: np.ndarray, sites: np.ndarray, electron_axes: np.ndarray, lattice_axes: np.ndarray
) -> np.ndarray:
    """Return the orthogonal Ω (walkers, D+1, D+1) that brings points @ Ω closest to the sites.

    The points are (walkers, n, D+1), and the sites (n, D+1) lie on their principal axes. The fit
    starts from every product of one of a walker's `electron_axes` (walkers, k, D+1, D+1) and one
    of the `lattice_axes` (m, D+1, D+1).
    """
    moments = np.add.outer(*[np.sum(sites**2, axis=0)] * 2)
    inverse_moments = 1 / np.where(moments > ZERO_MOMENT, moments, np.inf)
    if not library.compiled():
        starts = (electron_axes[:, :, None] @ lattice_axes).reshape(len(points), -1, *moments.shape)
        frames, scores = _newton_steps(points, sites, inverse_moments, starts, SCREENING_STEPS)
        best = frames[np.arange(len(points)), scores.argmax(axis=1), None]
        return _newton_steps(points, sites, inverse_moments, best, REFINING_STEPS)[0][:, 0]
    frames = np.empty((len(points), *moments.shape))
    call_kernel(
        "qmc_fit_frames",
        *(np.ascontiguousarray(points), *points.shape),
        *(np.ascontiguousarray(sites), inverse_moments),
        *(np.ascontiguousarray(electron_axes), electron_axes.shape[1]),
        *(np.ascontiguousarray(lattice_axes), len(lattice_axes)),
        *(SCREENING_STEPS, REFINING_STEPS, frames),
    )
    return frames


def _newton_steps(
    points: np.ndarray,
    sites: np.ndarray,
    inverse_moments: np.ndarray,
    frames: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Refine the rotations that align electrons with a lattice, and return them with scores.

    Each step assigns the `points` (walkers, n, D+1), turned by `frames`
    (walkers, starts, D+1, D+1), to their nearest `sites` (n, D+1), and takes a Newton step with the
    lattice's inverse moments of inertia (D+1, D+1). A score (walkers, starts) is the sum of the
    cosines from each electron to its nearest site, before the last step.
    """
    one = np.eye(len(inverse_moments))
    for _ in range(steps):
        rotated = points[:, None] @ frames
        cosines = rotated @ sites.T
        overlap = rotated.swapaxes(2, 3) @ sites[cosines.argmax(axis=-1)]
        frames = frames @ (one + inverse_moments * (overlap - overlap.swapaxes(2, 3)))
        for _ in range(ORTHOGONALISING_STEPS):
            frames = frames @ (3 * one - frames.swapaxes(2, 3) @ frames) / 2
    return frames, cosines.max(axis=-1).sum(axis=-1)
