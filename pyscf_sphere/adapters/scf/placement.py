"""Where the electrons of the SCF guess go when a potential pushes them off the Thomson lattice.

This serves `guess.py`, and needs none of PySCF's classes.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ...geometry.sphere import tangent_frames
from ...system.scale import inverse_chords

STARTS = 4  # rotated at random, so that no symmetry holds them on a saddle point
STEP = 1e-4  # radians, for the finite differences of the potential


def relaxed_sites(
    sites: np.ndarray, potential: Callable[[np.ndarray], np.ndarray], radius: float
) -> np.ndarray:
    """Return the unit vectors A (n, D+1) that minimise Σ_i V(A_i) + Σ_(i<j) 1 / (R |A_i − A_j|)."""

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Return R times that energy, and its gradient, for flattened vectors of any length."""
        lengths = np.linalg.norm(flat.reshape(sites.shape), axis=1, keepdims=True)
        points = flat.reshape(sites.shape) / lengths
        inverse = inverse_chords(points)
        slopes = inverse**3 @ points
        slopes -= points * np.sum(slopes * points, axis=1, keepdims=True)
        axes = tangent_frames(points).swapaxes(0, 1)
        probes = np.cos(STEP) * points + STEP * np.array([axes, -axes])
        felt = radius * potential(np.vstack([points, probes.reshape(-1, points.shape[1])]))
        here, (ahead, behind) = felt[: len(points)], felt[len(points) :].reshape(probes.shape[:-1])
        slopes += np.einsum("ki,kij->ij", ahead - behind, axes) / (2 * STEP)
        return here.sum() + inverse.sum() / 2, (slopes / lengths).ravel()

    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(STARTS, *[sites.shape[1]] * 2)))[0]
    options = {"maxiter": 200, "ftol": 1e-12, "gtol": 1e-7}
    found = [
        minimize(energy, (sites @ turn).ravel(), jac=True, method="L-BFGS-B", options=options)
        for turn in turns
    ]
    best = min(found, key=lambda result: round(result.fun, 7)).x.reshape(sites.shape)
    return best / np.linalg.norm(best, axis=1, keepdims=True)
