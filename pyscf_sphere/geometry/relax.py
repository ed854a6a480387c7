"""Descent to the nearest minimum of the Coulomb energy, with or without a symmetry.

The method is L-BFGS: J. Nocedal, Math. Comp. 35, 773 (1980). It is not SciPy's for two reasons.
A search makes thousands of short descents, which run in C (`benchmarks/thomson.py`). And a line
search on the energy stops at half the digits that the symmetry of the integrals needs.
"""

from collections import deque
from ctypes import c_int64
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..native import library
from .coulomb import inverse_chords
from .sphere import seitz_ratio

HISTORY = 6  # pairs of vectors that L-BFGS keeps, as in relax.c
GAIN_PER_SQUARED_GRADIENT = 3.0  # a descent at the gradient g seldom falls by more than 3 g²

Update = tuple[np.ndarray, np.ndarray, float]  # a step s, the gradient's change y, and s·y


class OrbitPattern:
    """A division of n sites into m orbits of a symmetry group, each the images of one free site.

    Site k is maps[k] @ free[owner[k]]. Each orbit is a stack of matrices, whose first projects on
    the axis or mirror plane that holds the free site. The orbits on an axis come first.
    """

    def __init__(self, orbits: list[np.ndarray]):
        """Store a division of n sites into m symmetry orbits.

        Each orbit is a stack of matrices (orbit size, D+1, D+1), which make its sites from one
        independent site.
        """
        self.orbits = orbits
        self.m, self.n, self.dim = len(orbits), sum(map(len, orbits)), orbits[0].shape[1] - 1

    @classmethod
    def asymmetric(cls, n: int, dim: int) -> OrbitPattern:
        """Return the division of n sites with no symmetry, in which each is its own orbit."""
        return cls([np.eye(dim + 1)[None]] * n)

    @cached_property
    def starts(self) -> np.ndarray:
        """The index of the first site of each symmetry orbit, and then the number of sites."""
        return np.cumsum([0, *map(len, self.orbits)], dtype=np.int64)

    @cached_property
    def owner(self) -> np.ndarray:
        """The index of the symmetry orbit of each site, as (n,)."""
        return np.arange(self.m).repeat(np.diff(self.starts))

    @cached_property
    def maps(self) -> np.ndarray:
        """The matrices (n, D+1, D+1) that make each site from its orbit's independent site."""
        return np.ascontiguousarray(np.concatenate(self.orbits))

    @cached_property
    def projectors(self) -> np.ndarray:
        """The projectors (m, D+1, D+1) on the subspace that symmetry allows each orbit's site."""
        return self.maps[self.starts[:-1]]

    @cached_property
    def pinned(self) -> int:
        """The number of symmetry-independent sites that lie on a rotation axis, so cannot move."""
        return int(np.sum(np.einsum("kcc->k", self.projectors) < 1.5))

    @cached_property
    def spacing(self) -> float:
        """The approximate distance between neighbouring sites."""
        return min(2 * seitz_ratio(self.dim, self.n), 1.5)

    @cached_property
    def tolerance(self) -> float:
        """The default gradient norm at which minimisation stops: what single precision resolves."""
        return max(2e-8 * self.n**2, 1e-4)

    @cached_property
    def resolution(self) -> float:
        """The energy difference below which two minimisations count as finding the same minimum."""
        return 10 * self.tolerance**2

    def confine(self, vectors: np.ndarray) -> np.ndarray:
        """Project one vector for each symmetry orbit (m, D+1) on the orbit's axis or mirror."""
        return np.einsum("kcd,kd->kc", self.projectors, vectors)

    def expand(self, free: np.ndarray) -> np.ndarray:
        """Return all sites (n, D+1), by applying the symmetry to the independent ones (m, D+1)."""
        return np.einsum("kcd,kd->kc", self.maps, free[self.owner])


class Minimum(NamedTuple):
    """A local minimum of the energy under a symmetry: its energy and its free sites (m, D+1)."""

    energy: float
    free: np.ndarray
    pattern: OrbitPattern

    @property
    def sites(self) -> np.ndarray:
        """All sites (n, D+1) of this minimum, generated from the symmetry-independent ones."""
        return self.pattern.expand(self.free)


def relax(
    start: np.ndarray,
    pattern: OrbitPattern,
    *,
    tolerance: float | None = None,
    ceiling: float = np.inf,
    max_steps: int = 3000,
) -> Minimum:
    """Minimise the Coulomb energy of unit charges on the sphere by L-BFGS, under a symmetry.

    `start` (m, D+1) has one site for each orbit of `pattern`. It stops when the gradient is below
    `tolerance`. By default that is the pattern's, and the pair forces are then in single precision.
    It stops early once it is almost sure to end above the energy `ceiling`. A step may raise the
    energy by its rounding error, so that the gradient alone decides the last digits.
    """
    free, energy = np.ascontiguousarray(pattern.confine(start)), np.zeros(1)
    single, tolerance = tolerance is None, tolerance or pattern.tolerance
    max_step, gain = pattern.spacing / 2, GAIN_PER_SQUARED_GRADIENT
    limits = max_step, float(tolerance), float(ceiling), gain, max_steps
    if not library.compiled():
        return _relax_reference(free, pattern, *limits)
    arrays = (free, pattern.starts, pattern.maps, int(single))
    steps = library.call(
        "relax_sites", pattern.n, *free.shape, *arrays, *limits, energy, returns=c_int64
    )
    if steps < 0:
        raise MemoryError(f"no memory left to relax {pattern.n} sites")
    return Minimum(float(energy[0]), free, pattern)


def _relax_reference(
    free: np.ndarray,
    pattern: OrbitPattern,
    max_step: float,
    tolerance: float,
    ceiling: float,
    gain: float,
    limit: int,
) -> Minimum:
    """Minimise the Coulomb energy by L-BFGS in NumPy, as `relax_sites` of relax.c does in C.

    `free` (m, D+1) has the symmetry-independent sites, and no coordinate moves by over `max_step`
    at once. It stops when the gradient's norm is below `tolerance`, when the energy less
    `gain` × the squared norm is above `ceiling`, or after `limit` evaluations.
    """
    history: deque[Update] = deque(maxlen=HISTORY)
    energy, free, gradient = _energy_and_gradient(free, pattern)
    scale, steps = 1.0, 1
    while steps < limit:
        slope = np.vdot(gradient, gradient)
        if slope <= tolerance**2 or energy - gain * slope > ceiling:
            break
        step = _lbfgs_step(history, scale, gradient)
        step *= min(1, max_step / np.abs(step).max())
        while steps < limit:
            trial, moved, new_gradient = _energy_and_gradient(free + step, pattern)
            steps, step = steps + 1, step / 4
            if trial <= energy * (1 + 1e-14):
                break
        else:
            break
        move, change = moved - free, new_gradient - gradient
        if (curvature := float(np.vdot(move, change))) > 0:
            history.append((move, change, curvature))
            scale = curvature / float(np.vdot(change, change))
        else:
            history.clear()
            scale = min(2 * scale, 1e3)
        energy, free, gradient = trial, moved, new_gradient
    return Minimum(energy, free, pattern)


def _energy_and_gradient(
    free: np.ndarray, pattern: OrbitPattern
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the Coulomb energy of a symmetric lattice, its independent sites, and its gradient.

    `free` (m, D+1) has one site for each orbit of `pattern`, and is returned normalised. The
    gradient (m, D+1) is by those sites, along the directions that the sphere and the symmetry
    allow.
    """
    free = free / np.linalg.norm(free, axis=1, keepdims=True)
    sites, weights = pattern.expand(free), np.bincount(pattern.owner)
    inverse = inverse_chords(sites, pattern.starts[:-1])
    derivative = pattern.confine((inverse * inverse * inverse) @ sites)
    derivative -= free * np.sum(derivative * free, axis=1, keepdims=True)
    return float(weights @ inverse.sum(axis=1)) / 2, free, weights[:, None] * derivative


def _lbfgs_step(history: deque[Update], scale: float, gradient: np.ndarray) -> np.ndarray:
    """Return the quasi-Newton step −H⁻¹ g, by the two-loop recursion of L-BFGS."""
    step, shares = -gradient, []
    for move, change, curvature in reversed(history):
        shares.append(np.vdot(move, step) / curvature)
        step -= shares[-1] * change
    step *= scale
    for move, change, curvature in history:
        step += (shares.pop() - np.vdot(change, step) / curvature) * move
    return step
