"""Basin hopping among the minima of the Coulomb energy that have one symmetry.

A hop perturbs the sites, descends to a minimum, and accepts it with the Metropolis probability
min(1, exp(−ΔE / T)). D. J. Wales and J. P. K. Doye, J. Phys. Chem. A 101, 5111 (1997).
"""

import numpy as np

from .coulomb import inverse_chords
from .patterns import rotation
from .relax import Minimum, OrbitPattern, relax

TEMPERATURE = 0.02  # about the gap between the lowest minima
FEWEST_FOR_DEFECTS = 100  # sites, from which a lattice is triangular but for a dozen defects
DEFECT_SITES = 16  # the sites of highest energy: the twelve with five neighbours, and a few more


class BasinHopper:
    """One basin-hopping run, with its `current` minimum and the `best` that it has met."""

    def __init__(
        self, pattern: OrbitPattern, rng: np.random.Generator, start: Minimum | None = None
    ):
        """Start basin hopping under the symmetry `pattern`, at `start` or at a random minimum."""
        self.pattern, self.rng = pattern, rng
        self.current = self.best = start or relax(_random_sites(pattern, rng), pattern)
        self.record, self.stuck = self.current.energy, 0
        self.moves = [_shake_cap, _relocate, _relocate]
        if pattern.dim == 2 and pattern.m == pattern.n > FEWEST_FOR_DEFECTS:
            self.moves += [
                _rotate_cap,
                _rotate_cap,
                _relocate_defect,
                _relocate_defect,
                _relocate_defect,
            ]

    def hop(self) -> None:
        """Make one basin-hopping step: perturb the sites, minimise, and apply Metropolis's test.

        If the energy has long stopped falling, it restarts from random sites instead.
        """
        if self.stuck > self.pattern.m // 4:
            self.current = relax(_random_sites(self.pattern, self.rng), self.pattern)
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


def _random_sites(pattern: OrbitPattern, rng: np.random.Generator) -> np.ndarray:
    """Return a random unit vector for each symmetry-independent site, as (m, D+1).

    Each lies on the axis or mirror plane that `pattern` requires. Two on one axis go to its
    opposite ends.
    """
    free = pattern.confine(rng.normal(size=(pattern.m, pattern.dim + 1)))
    free /= np.linalg.norm(free, axis=1, keepdims=True)
    free[1:][np.sum(free[1:] * free[:-1], axis=1) > 1 - 1e-12] *= -1
    return free


def _shake_cap(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Return a trial move for basin hopping: displace the sites of a small random cap at random.

    The result (m, D+1) has the symmetry-independent sites, not normalised.
    """
    pattern, free = minimum.pattern, minimum.free.copy()
    heights = minimum.sites @ rng.normal(size=free.shape[1])
    cap = pattern.owner[np.argsort(heights)[: rng.integers(5, 15)]]
    cap = cap[cap >= pattern.pinned]
    free[cap] += pattern.spacing * rng.normal(size=(len(cap), free.shape[1]))
    return free


def _relocate(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Return a trial move for basin hopping: move one random site to a random place.

    The result (m, D+1) has the symmetry-independent sites, not normalised. The vacancy and the
    interstitial then drive defects across the lattice.
    """
    pattern, free = minimum.pattern, minimum.free.copy()
    if pattern.pinned < pattern.m:
        free[rng.integers(pattern.pinned, pattern.m)] = rng.normal(size=free.shape[1])
    return free


def _relocate_defect(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Return a trial move for basin hopping: move a site of high energy to a random place.

    Such sites lie at the lattice's defects. The result (n, 3) has all sites, not normalised.
    """
    free = minimum.free.copy()
    strained = np.argsort(-inverse_chords(free).sum(axis=1))[:DEFECT_SITES]
    free[rng.choice(strained)] = rng.normal(size=3)
    return free


def _rotate_cap(minimum: Minimum, rng: np.random.Generator) -> np.ndarray:
    """Return a trial move for basin hopping: the sites (n, 3) with a large random cap rotated.

    The cap turns about its own axis, and carries its lattice defects with it.
    """
    free, axis = minimum.free.copy(), rng.normal(size=3)
    cap = free @ axis > rng.uniform(0, 0.8) * np.linalg.norm(axis)
    free[cap] = free[cap] @ rotation(axis, rng.uniform(0.3, 6))
    return free
