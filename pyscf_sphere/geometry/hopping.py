"""Basin hopping: a walk from minimum to minimum that keeps the symmetry of one pattern."""

import numpy as np

from .coulomb import inverse_chords
from .patterns import rotation
from .relax import Minimum, Pattern, relax

TEMPERATURE = 0.02  # about the gap between the lowest minima
FEWEST_FOR_DEFECTS = 100  # sites, from which a lattice is triangular but for a dozen defects


class Walker:
    """Hops by Metropolis's rule, and starts anew once its minimum has long been stuck."""

    def __init__(self, pattern: Pattern, rng: np.random.Generator, start: Minimum | None = None):
        self.pattern, self.rng = pattern, rng
        self.current = self.best = start or relax(_scatter(pattern, rng), pattern)
        self.record, self.stuck = self.current.energy, 0
        self.moves = [_melt, _relocate, _relocate]
        if pattern.dim == 2 and pattern.m == pattern.n > FEWEST_FOR_DEFECTS:
            self.moves += [_twist, _twist, _pluck, _pluck, _pluck]

    def hop(self) -> None:
        if self.stuck > self.pattern.m // 4:
            self.current = relax(_scatter(self.pattern, self.rng), self.pattern)
            self.record = np.inf
        else:
            move = self.moves[self.rng.integers(len(self.moves))]
            ceiling = self.current.energy + self.rng.exponential(TEMPERATURE)
            trial = relax(move(self.current, self.rng), self.pattern, ceiling=ceiling)
            self.current = trial if trial.energy < ceiling else self.current
        self.stuck += 1
        if self.current.energy < self.record - self.pattern.resolution:
            self.record, self.stuck = self.current.energy, 0
        if self.current.energy < self.best.energy:
            self.best = self.current


def _scatter(pattern: Pattern, rng: np.random.Generator) -> np.ndarray:
    """Random free sites; two on one axis go to its opposite ends."""
    free = pattern.confine(rng.normal(size=(pattern.m, pattern.dim + 1)))
    free /= np.linalg.norm(free, axis=1, keepdims=True)
    free[1:][np.sum(free[1:] * free[:-1], axis=1) > 1 - 1e-12] *= -1
    return free


def _melt(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Shake the sites of a small cap, so that its defects can rearrange."""
    pattern, free = minimum.pattern, minimum.free.copy()
    heights = minimum.sites @ rng.normal(size=free.shape[1])
    cap = pattern.owner[np.argsort(heights)[: rng.integers(5, 15)]]
    cap = cap[cap >= pattern.pinned]
    free[cap] += pattern.spacing * rng.normal(size=(len(cap), free.shape[1]))
    return free


def _relocate(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Move one site anywhere: the vacancy and the interstitial drive defects across the lattice."""
    pattern, free = minimum.pattern, minimum.free.copy()
    if pattern.pinned < pattern.m:
        free[rng.integers(pattern.pinned, pattern.m)] = rng.normal(size=free.shape[1])
    return free


def _pluck(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Relocate a site of high energy, which is at a defect."""
    free = minimum.free.copy()
    strained = np.argsort(-inverse_chords(free).sum(axis=1))[:16]
    free[rng.choice(strained)] = rng.normal(size=3)
    return free


def _twist(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Turn a large cap, which keeps the pattern of the defects on each side of the cut."""
    free, axis = minimum.free.copy(), rng.normal(size=3)
    cap = free @ axis > rng.uniform(0, 0.8) * np.linalg.norm(axis)
    free[cap] = free[cap] @ rotation(axis, rng.uniform(0.3, 6))
    return free
