"""Descent to the nearest minimum of the Coulomb energy, with or without a symmetry."""

from collections import deque
from ctypes import c_int64
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..native import library
from .coulomb import inverse_chords
from .sphere import seitz_ratio

HISTORY = 6
PATIENCE = 3.0


class Pattern:
    """n sites as the images of m free ones: site k is maps[k] @ free[owner[k]].

    Each orbit is a stack of maps, whose first projects on the axis or mirror that holds the free
    site. The `pinned` orbits, which lie on an axis, come first.
    """

    def __init__(self, orbits: list[np.ndarray]):
        self.orbits = orbits
        self.m, self.n, self.dim = len(orbits), sum(map(len, orbits)), orbits[0].shape[1] - 1

    @classmethod
    def asymmetric(cls, n: int, dim: int) -> "Pattern":
        return cls([np.eye(dim + 1)[None]] * n)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each orbit starts among the sites, and then n."""
        return np.cumsum([0, *map(len, self.orbits)], dtype=np.int64)

    @cached_property
    def owner(self) -> np.ndarray:
        return np.arange(self.m).repeat(np.diff(self.starts))

    @cached_property
    def maps(self) -> np.ndarray:
        return np.ascontiguousarray(np.concatenate(self.orbits))

    @cached_property
    def projectors(self) -> np.ndarray:
        return self.maps[self.starts[:-1]]

    @cached_property
    def pinned(self) -> int:
        return int(np.sum(np.einsum("kcc->k", self.projectors) < 1.5))

    @cached_property
    def spacing(self) -> float:
        """About the distance between neighbours."""
        return min(2 * seitz_ratio(self.dim, self.n), 1.5)

    @cached_property
    def tolerance(self) -> float:
        """A gradient that stands clear of the noise of single precision."""
        return max(2e-8 * self.n**2, 1e-4)

    @cached_property
    def resolution(self) -> float:
        """Two descents to that gradient in one basin end about this close in energy."""
        return 10 * self.tolerance**2

    def confine(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors (m, D+1), projected on the axes and mirrors of the free sites."""
        return np.einsum("kcd,kd->kc", self.projectors, vectors)

    def expand(self, free: np.ndarray) -> np.ndarray:
        return np.einsum("kcd,kd->kc", self.maps, free[self.owner])


class Minimum(NamedTuple):
    energy: float
    free: np.ndarray
    pattern: Pattern

    @property
    def sites(self) -> np.ndarray:
        return self.pattern.expand(self.free)


def relax(
    start: np.ndarray,
    pattern: Pattern,
    *,
    tolerance: float | None = None,
    ceiling: float = np.inf,
    max_steps: int = 3000,
) -> Minimum:
    """L-BFGS from the directions `start` (m, D+1), until the gradient g is below `tolerance`.

    A step may raise the energy by its rounding error, so the gradient alone leads the last
    digits. The descent is given up once E − PATIENCE g² shows that it will end above `ceiling`.
    With no `tolerance` it is the pattern's, and the kernel's pair forces are in single precision.
    """
    free, energy = np.ascontiguousarray(pattern.confine(start)), np.zeros(1)
    single, tolerance = tolerance is None, tolerance or pattern.tolerance
    limits = (pattern.spacing / 2, float(tolerance), float(ceiling), PATIENCE, max_steps)
    if not library.compiled():
        return _relax_numpy(free, pattern, *limits)
    arrays = (free, pattern.starts, pattern.maps, int(single))
    steps = library.call(
        "relax_sites", pattern.n, *free.shape, *arrays, *limits, energy, returns=c_int64
    )
    if steps < 0:
        raise MemoryError(f"no memory left to relax {pattern.n} sites")
    return Minimum(float(energy[0]), free, pattern)


def _relax_numpy(
    free: np.ndarray,
    pattern: Pattern,
    reach: float,
    tolerance: float,
    ceiling: float,
    patience: float,
    limit: int,
) -> Minimum:
    history: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=HISTORY)
    energy, free, gradient = _evaluate(free, pattern)
    scale, steps = 1.0, 1
    while steps < limit:
        slope = np.vdot(gradient, gradient)
        if slope <= tolerance**2 or energy - patience * slope > ceiling:
            break
        step = _propose(history, scale, gradient)
        step *= min(1, reach / np.abs(step).max())
        while steps < limit:
            trial, moved, new_gradient = _evaluate(free + step, pattern)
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


def _evaluate(free: np.ndarray, pattern: Pattern) -> tuple[float, np.ndarray, np.ndarray]:
    """E = ½ Σ_i w_i Σ_j 1/r_ij over free sites i with w_i images; those sites; the gradient."""
    free = free / np.linalg.norm(free, axis=1, keepdims=True)
    sites, weights = pattern.expand(free), np.bincount(pattern.owner)
    inverse = inverse_chords(sites, pattern.starts[:-1])
    pull = pattern.confine((inverse * inverse * inverse) @ sites)
    pull -= free * np.sum(pull * free, axis=1, keepdims=True)
    return float(weights @ inverse.sum(axis=1)) / 2, free, weights[:, None] * pull


def _propose(history: deque, scale: float, gradient: np.ndarray) -> np.ndarray:
    """The two-loop recursion: −(inverse Hessian) gradient."""
    step, shares = -gradient, []
    for move, change, curvature in reversed(history):
        shares.append(np.vdot(move, step) / curvature)
        step -= shares[-1] * change
    step *= scale
    for move, change, curvature in history:
        step += (shares.pop() - np.vdot(change, step) / curvature) * move
    return step
