"""The global search for a Thomson lattice.

Most best-known lattices have a symmetry, under which there are far fewer minima and each costs
less. So the search hops under each group in turn, frees the winners of their symmetry, and
ends by hopping with none. Its length is set by counts and never by the clock.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..native import library
from .hopping import Walker
from .patterns import symmetric_patterns
from .relax import Minimum, Pattern, relax

THOROUGH_UP_TO = 300  # sites on the 2-sphere
MOST_PAIRS = 3e9  # pair forces for the hops under one group: about a second
MOST_HOPS_WITH_MIRRORS = 150
RELEASED = 16  # symmetric minima that are freed of their symmetry
FINALISTS = 4  # and the best of those, which hop on


def planned_hops(pattern: Pattern, effort: float) -> int:
    """Hops for one group: they grow with the count of minima, until their cost sets a bound.

    The constants come from finding where searches from different seeds begin to disagree.
    """
    m, n, dim = pattern.m, pattern.n, pattern.dim
    pairs = MOST_PAIRS * math.sqrt(m / n) / (1 if library.compiled() else 10)
    if dim == 2:
        wanted = 2 + m / 5 + m * n**2 / 13000
        if m == n:  # large lattices often have no symmetry, but the moves of defects find them
            wanted *= (1 + 2 * (n / THOROUGH_UP_TO) ** 6) * min(max((70 / n) ** 2, 0.25), 1)
        elif np.linalg.det(pattern.orbits[-1]).min() < -0.5:  # and seldom a mirror
            wanted = min(wanted * min(100 / n, 1), MOST_HOPS_WITH_MIRRORS)
        pairs *= max(42 * min(THOROUGH_UP_TO / n, 1) ** 6, 1)
    else:
        wanted = 10 + m * (n + 20) * (dim + 1) / 30
    return round(effort * min(wanted, pairs / pairs_per_hop(pattern)))


def pairs_per_hop(pattern: Pattern) -> float:
    """A descent takes about 20 √m steps, each over the pairs that hold a free site."""
    m, n = pattern.m, pattern.n
    return 20 * math.sqrt(m) * (m * (n - m / 2) + 40 * n) * (pattern.dim + 1) / 3


class Search:
    """Iterate to run it: each step yields the lowest energy so far and the share of work done."""

    def __init__(self, n: int, dim: int, *, seed: int, effort: float):
        self.rng = np.random.default_rng(seed)
        self.effort = effort
        self.asymmetric = Pattern.asymmetric(n, dim)
        self.families = symmetric_patterns(n, dim, self.rng)
        firsts = [family[0] for family in self.families] + [self.asymmetric]
        self.pairs = sum(max(planned_hops(p, effort), 1) * pairs_per_hop(p) for p in firsts)
        self.best: Minimum

    def __iter__(self) -> Iterator[tuple[float, float]]:
        lowest, done = math.inf, 0.0
        for walker in self._hops():
            lowest = min(lowest, walker.best.energy)
            done += pairs_per_hop(walker.pattern)
            yield lowest, min(done / self.pairs, 1.0)

    def _hops(self) -> Iterator[Walker]:
        winners: list[Minimum] = []
        for family in self.families:
            hops = planned_hops(family[0], self.effort)
            walkers = []
            for index in self.rng.permutation(len(family))[:hops]:
                walkers.append(Walker(family[index], self.rng))
                yield walkers[-1]
            winners += yield from _race(walkers, hops - len(walkers))

        hops = planned_hops(self.asymmetric, self.effort)
        winners = _distinct(winners)[: min(RELEASED, 1 + hops // 4)]
        starts = _distinct([self._release(winner) for winner in winners])[:FINALISTS]
        walkers = [Walker(self.asymmetric, self.rng, start) for start in starts]
        if hops > len(walkers) or not walkers:
            walkers.append(Walker(self.asymmetric, self.rng))
        yield from walkers
        self.best = (yield from _race(walkers, hops - len(walkers)))[0]

    def _release(self, minimum: Minimum) -> Minimum:
        """A minimum under a symmetry may be a saddle without it: nudge it and descend."""
        sites = minimum.sites
        nudge = 0.02 * self.asymmetric.spacing * self.rng.normal(size=sites.shape)
        return relax(sites + nudge, self.asymmetric)


def _race(walkers: list[Walker], hops: int) -> Generator[Walker, None, list[Minimum]]:
    """Share out the hops in rounds that each drop the worse half. Returns the minima, in order."""
    rounds, running = max(len(walkers) - 1, 1).bit_length(), walkers
    for _ in range(rounds if walkers else 0):
        running = sorted(running, key=lambda walker: walker.best.energy)
        for turn in range(hops // rounds):
            running[turn % len(running)].hop()
            yield running[turn % len(running)]
        running = sorted(running, key=lambda walker: walker.best.energy)[: (len(running) + 1) // 2]
    return _distinct([walker.best for walker in walkers])


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    """One minimum of each energy, from the lowest up."""
    minima = sorted(minima, key=lambda minimum: minimum.energy)
    steps = zip(minima, minima[1:])
    return minima[:1] + [b for a, b in steps if b.energy - a.energy > a.pattern.resolution]
