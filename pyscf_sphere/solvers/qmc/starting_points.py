"""The configurations from which the walkers start: places where the trial function is large."""

import numpy as np
import scipy

from ...geometry.thomson import thomson
from .walk import Determinants, Model, Orbitals, Trial

CANDIDATES, CANDIDATES_PER_ELECTRON = 500, 30  # random points, from which the best are chosen
JITTER = 0.1  # of the distance between neighbours, so that the walkers differ


def starting_points(
    model: Model, slater: Determinants | None, count: int, random: np.random.Generator
) -> np.ndarray:
    """Return initial walker positions (count, electrons, D+1) where the determinants are large.

    They are unit vectors, with a little noise. Without determinants they are the Thomson lattice,
    in random orientations.
    """
    n, dims = model.electrons, model.dim + 1
    if slater is None:
        rotations = np.linalg.qr(random.normal(size=(count, dims, dims)))[0]
        points = random.permutation(thomson(n, model.dim, verbose=0).sites) @ rotations
    elif all(o.coefficients is None and o.exponents.all() for o in (slater.up, slater.down)):
        probabilities = slater.weights**2 / np.sum(slater.weights**2)
        points = np.hstack([slater.up.centres, slater.down.centres])
        points = points[random.choice(len(points), count, p=probabilities)]
    else:
        size = CANDIDATES + CANDIDATES_PER_ELECTRON * n
        candidates = unit(random.normal(size=(2, size, dims)))
        harmonics = Trial(model, slater).harmonics.evaluate(candidates)[0]
        spins = zip((slater.up, slater.down), slater.leading_strings, candidates, harmonics)
        points = np.tile(np.vstack([_best_points(*spin) for spin in spins]), (count, 1, 1))
    return unit(points + JITTER * n ** (-1 / model.dim) * random.normal(size=points.shape))


def _best_points(
    o: Orbitals, occupied: np.ndarray, candidates: np.ndarray, harmonics: np.ndarray
) -> np.ndarray:
    """Choose electron positions (occupied, D+1) at which one spin's Slater determinant is large.

    They are picked greedily, by pivoted QR, from `candidates` (points, D+1), where the spherical
    harmonics have the values `harmonics` (points, harmonics). `occupied` indexes the orbitals `o`.
    """
    values = np.exp(o.exponents * (candidates @ o.centres[0].T - 1))[:, o.gaussian]
    values *= harmonics[:, o.harmonic]
    values = (values if o.coefficients is None else values @ o.coefficients)[:, occupied]
    if not values.size:
        return candidates[:0]
    return candidates[scipy.linalg.qr(values.T, mode="r", pivoting=True)[1][: values.shape[1]]]


def unit(points: np.ndarray) -> np.ndarray:
    """Return vectors scaled to length 1 along the last axis."""
    return points / np.linalg.norm(points, axis=-1, keepdims=True)
