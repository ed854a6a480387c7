"""Thomson lattices: n unit charges on the unit D-sphere with the least Coulomb energy."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.optimize


@dataclass(frozen=True, eq=False)
class Lattice:
    sites: np.ndarray
    energy: float


def _objective(flat: np.ndarray, n: int) -> tuple[float, np.ndarray]:
    points = flat.reshape(n, -1)
    norms = np.linalg.norm(points, axis=1, keepdims=True)
    sites = points / norms
    squares = 2 - 2 * sites @ sites.T
    np.fill_diagonal(squares, np.inf)
    inverse = np.maximum(squares, 1e-14) ** -0.5
    gradient = (inverse * inverse * inverse) @ sites
    gradient -= sites * np.sum(gradient * sites, axis=1, keepdims=True)
    return inverse.sum() / 2, (gradient / norms).ravel()


@functools.cache
def thomson(
    n: int, dim: int = 2, *, seed: int = 0, effort: float = 1.0, verbose: int = 3
) -> Lattice:
    rng = np.random.default_rng(seed)
    if dim == 1 or n == 1:
        angles = 2 * np.pi * np.arange(n) / n
        sites = np.zeros((n, dim + 1))
        sites[:, 0], sites[:, 1] = np.cos(angles), np.sin(angles)
    else:
        options = {"ftol": 0, "gtol": 1e-10, "maxiter": 600}
        starts = rng.normal(size=(12 if n < 70 else 1, n, dim + 1))
        starts /= np.linalg.norm(starts, axis=-1, keepdims=True)
        runs = [
            scipy.optimize.minimize(_objective, x.ravel(), (n,), "L-BFGS-B", True, options=options)
            for x in starts
        ]
        sites = min(runs, key=lambda run: run.fun).x.reshape(n, -1)
        sites /= np.linalg.norm(sites, axis=1, keepdims=True)
    sites.setflags(write=False)
    return Lattice(sites, float(_objective(sites.ravel(), n)[0]))
