"""The global search for a Thomson lattice.

Most best-known lattices have a symmetry, under which there are far fewer minima and each costs
less. So basin hopping runs under each group in turn, and then, from the lowest minima found, with
no symmetry. Its length is set by counts and never by the clock, so a seed fixes the result.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from ..native import library
from .hopping import BasinHopper
from .patterns import symmetric_patterns
from .relax import Minimum, OrbitPattern, relax

THOROUGH_UP_TO = 300  # sites on the 2-sphere
MOST_PAIRS = 3e9  # pair forces for the hops under one group: about a second
MOST_HOPS_WITH_MIRRORS = 150
UNCONSTRAINED = 16  # symmetric minima that descend again without their symmetry
FINALISTS = 4  # the lowest of those, from which basin hopping goes on


def planned_hops(pattern: OrbitPattern, effort: float) -> int:
    """Return how many basin-hopping steps the Thomson search makes under one symmetry group.

    They grow with the number of minima, until their cost sets a bound, and are multiplied by
    `effort`. The coefficients are empirical: with fewer steps, searches from different seeds begin
    to disagree.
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


def pairs_per_hop(pattern: OrbitPattern) -> float:
    """Estimate the cost of one basin-hopping step, as the number of pair forces that it computes.

    With m symmetry-independent sites, its minimisation takes about 20 √m iterations.
    """
    m, n = pattern.m, pattern.n
    return 20 * math.sqrt(m) * (m * (n - m / 2) + 40 * n) * (pattern.dim + 1) / 3


class ThomsonSearch:
    """A search for the lattice of least energy, which runs as it is iterated.

    Each step yields the lowest energy so far and the fraction of the work that is done. At the end,
    `best` holds the result.
    """

    def __init__(self, n: int, dim: int, *, seed: int, effort: float):
        """Plan the search for n charges on the D-sphere: list symmetries and estimate the cost."""
        self.rng = np.random.default_rng(seed)
        self.effort = effort
        self.asymmetric = OrbitPattern.asymmetric(n, dim)
        self.families = symmetric_patterns(n, dim, self.rng)
        firsts = [family[0] for family in self.families] + [self.asymmetric]
        self.pairs = sum(max(planned_hops(p, effort), 1) * pairs_per_hop(p) for p in firsts)
        self.best: Minimum

    def __iter__(self) -> Iterator[tuple[float, float]]:
        """Run the search, and yield the lowest energy so far and the fraction done at each step."""
        lowest, done = math.inf, 0.0
        for hopper in self._hops():
            lowest = min(lowest, hopper.best.energy)
            done += pairs_per_hop(hopper.pattern)
            yield lowest, min(done / self.pairs, 1.0)

    def _hops(self) -> Iterator[BasinHopper]:
        """Run basin hopping under each symmetry and then under none, and put the result in `best`.

        After each step it yields the `BasinHopper` that made it.
        """
        minima: list[Minimum] = []
        for family in self.families:
            hops = planned_hops(family[0], self.effort)
            hoppers = []
            for index in self.rng.permutation(len(family))[:hops]:
                hoppers.append(BasinHopper(family[index], self.rng))
                yield hoppers[-1]
            minima += yield from _successive_halving(hoppers, hops - len(hoppers))

        hops = planned_hops(self.asymmetric, self.effort)
        minima = _distinct(minima)[: min(UNCONSTRAINED, 1 + hops // 4)]
        starts = _distinct([self._break_symmetry(minimum) for minimum in minima])[:FINALISTS]
        hoppers = [BasinHopper(self.asymmetric, self.rng, start) for start in starts]
        if hops > len(hoppers) or not hoppers:
            hoppers.append(BasinHopper(self.asymmetric, self.rng))
        yield from hoppers
        self.best = (yield from _successive_halving(hoppers, hops - len(hoppers)))[0]

    def _break_symmetry(self, minimum: Minimum) -> Minimum:
        """Displace a symmetric minimum's sites slightly at random, and minimise with no symmetry.

        A minimum under a symmetry may be a saddle point without it.
        """
        sites = minimum.sites
        displacement = 0.02 * self.asymmetric.spacing * self.rng.normal(size=sites.shape)
        return relax(sites + displacement, self.asymmetric)


def _successive_halving(
    hoppers: list[BasinHopper], hops: int
) -> Generator[BasinHopper, None, list[Minimum]]:
    """Share `hops` steps among basin-hopping runs, in rounds that each drop the worse half.

    It yields the run that made each step. The generator's return value is the list of the runs'
    distinct best minima, from the lowest energy up.
    """
    rounds, running = max(len(hoppers) - 1, 1).bit_length(), hoppers
    for _ in range(rounds if hoppers else 0):
        running = sorted(running, key=lambda hopper: hopper.best.energy)
        for turn in range(hops // rounds):
            running[turn % len(running)].hop()
            yield running[turn % len(running)]
        running = sorted(running, key=lambda hopper: hopper.best.energy)[: (len(running) + 1) // 2]
    return _distinct([hopper.best for hopper in hoppers])


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    """Return one minimum of each energy, from the lowest up."""
    minima = sorted(minima, key=lambda minimum: minimum.energy)
    steps = zip(minima, minima[1:])
    return minima[:1] + [b for a, b in steps if b.energy - a.energy > a.pattern.resolution]
