"""Basin hopping: a walk from minimum to minimum that keeps the symmetry of one pattern."""

import numpy as np

from .coulomb import inverse_chords
from .relax import Minimum, Pattern, relax

TEMPERATURE = 0.02  # about the gap between the lowest minima


class Walker:
    """Hops by Metropolis's rule, and starts anew once its minimum has long been stuck."""

    def __init__(self, pattern: Pattern, rng: np.random.Generator, start: Minimum | None = None):
        self.pattern, self.rng = pattern, rng
        self.current = self.best = start or relax(_scatter(pattern, rng), pattern)
        self.record, self.stuck = self.current.energy, 0

    def hop(self) -> None:
        if self.stuck > self.pattern.m // 4:
            self.current = relax(_scatter(self.pattern, self.rng), self.pattern)
            self.record = np.inf
        else:
            move = _melt if self.rng.random() < 0.5 else _fill_hole
            ceiling = self.current.energy + self.rng.exponential(TEMPERATURE)
            trial = relax(move(self.current, self.rng), self.pattern, ceiling=ceiling)
            self.current = trial if trial.energy < ceiling else self.current
        self.stuck += 1
        if self.current.energy < self.record - 1e-7:
            self.record, self.stuck = self.current.energy, 0
        if self.current.energy < self.best.energy:
            self.best = self.current


def _directions(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    vectors = rng.normal(size=shape)
    return vectors / np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))


def _scatter(pattern: Pattern, rng: np.random.Generator) -> np.ndarray:
    """Random free sites; two on one axis go to its opposite ends."""
    free = pattern.confine(_directions((pattern.m, pattern.maps.shape[1]), rng))
    free /= np.linalg.norm(free, axis=1, keepdims=True)
    free[1:][np.sum(free[1:] * free[:-1], axis=1) > 1 - 1e-12] *= -1
    return free


def _melt(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Shake the sites of a random cap, so that its defects can rearrange."""
    pattern, free = minimum.pattern, minimum.free.copy()
    size = rng.integers(7, max(8, pattern.m // 3))
    cap = pattern.owner[np.argsort(minimum.sites @ rng.normal(size=free.shape[1]))[:size]]
    cap = cap[cap >= pattern.pinned]
    free[cap] += 0.6 * pattern.spacing * rng.normal(size=(len(cap), free.shape[1]))
    return free


def _fill_hole(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Move a site from a high potential into a wide gap: a vacancy and an interstitial."""
    pattern, free, sites = minimum.pattern, minimum.free.copy(), minimum.sites
    if pattern.pinned < pattern.m:
        movers = rng.integers(pattern.pinned, pattern.m, size=8)
        holes = _directions((30, free.shape[1]), rng)
        potentials = inverse_chords(sites, movers).sum(axis=1)
        free[movers[potentials.argmax()]] = holes[(holes @ sites.T).max(axis=1).argmin()]
    return free
