"""Which trial wave functions suit a system, and which of them is the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf.lib import logger

from . import lattice, orbitals, pilot, projector, release
from .optimise import Optimised, optimise
from .pilot import Pilot
from .runner import Runner
from .walk.determinants import Determinants
from .walk.kernels import Walk
from .walk.model import Model

KINDS = "auto", "orbitals", "lattice", "nodeless"
EXACT, UPPER, LOWER = "exact", "upper bound", "lower bound"
LOW_DENSITY = 0.04  # ε in hartree at rs = 10, from where a lattice is worth trying
MOST_TURNING = 32  # electrons
ROUGH = 2.5  # times the least spread of the local energy
COSTLY = 1e-4  # seconds for a walker's step, with which the shortest run takes minutes


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    determinants: Determinants | None
    bound: str = UPPER  # what DMC gives with it


def has_exact_nodes(model: Model) -> bool:
    """On a ring whose boundary suits n, the only nodes are where two electrons meet.

    With the other boundary the centre of mass has nodes too, which are known while it moves freely.
    """
    if model.dim == 1:
        return model.isotropic or _boundary_suits(model)
    return max(model.up, model.down) == 1


def _boundary_suits(model: Model) -> bool:
    return model.antiperiodic == (model.electrons % 2 == 0)


def winner(pilots: list[Pilot]) -> int:
    """The likeliest comes first, and another must beat it by more than the noise.

    A rough trial comes last and must win by far more: its short walk strays beyond its error.
    """
    smoothest = min(found.start.spread for found in pilots)
    rough = [found.start.spread > ROUGH * smoothest for found in pilots]
    best, *others = sorted(range(len(pilots)), key=rough.__getitem__)
    for k in others:
        noise = math.hypot(pilots[best].error, pilots[k].error)
        if pilots[best].energy - pilots[k].energy > (6 if rough[k] else 2) * noise:
            best = k
    return best


def worthwhile(pilots: list[Pilot], costs: list[float], target: float) -> int:
    """The winner, unless it is costly and gains less over a cheap one than the error asked for."""
    best, cheap = winner(pilots), [k for k, cost in enumerate(costs) if cost < COSTLY]
    if best in cheap or not cheap:
        return best
    other = cheap[winner([pilots[k] for k in cheap])]
    gain = pilots[other].energy - pilots[best].energy
    return (
        other if gain + 2 * math.hypot(pilots[other].error, pilots[best].error) < target else best
    )


@dataclass(eq=False)
class TrialSelection:
    model: Model
    mean_field: Determinants
    target: float
    random: np.random.Generator
    runner: Runner
    log: logger.Logger
    leader: tuple[Candidate, Pilot] | None = None  # so far, for a run that is cut short

    def best(self, kind: str, diffuse: bool) -> tuple[Candidate, Pilot]:
        tried = []
        for candidate in self._candidates(kind):
            start = self._optimised(candidate.determinants)
            found = self._diffusive(start) if diffuse else pilot.variational(start)
            self.log.info(
                "Trial: %s. Short %s: E = %.9g ± %.1e; the local energy varies by %.1e",
                *(candidate.name, "DMC" if diffuse else "VMC", found.energy + self.model.constant),
                *(found.error, start.spread),
            )
            tried.append((candidate, found))
            pilots = [found for _, found in tried]
            costs = [Walk(found.start.trial).cost for found in pilots]
            self.leader = best = tried[worthwhile(pilots, costs, self.target)]
        return best

    def _candidates(self, kind: str) -> Iterator[Candidate]:
        model = self.model
        own = Candidate("the mean field's orbitals", self.mean_field)
        if kind == "orbitals":
            yield own
        elif model.dim == 1:
            yield from self._on_ring(kind, own)
        elif kind == "nodeless" or has_exact_nodes(model):
            yield Candidate("nodeless", None, EXACT if has_exact_nodes(model) else LOWER)
        elif kind == "lattice":
            yield from self._lattices()
        elif model.isotropic and model.scale < LOW_DENSITY:
            yield from (*self._lattices(), own)
        else:
            yield from (own, self._shells())

    def _on_ring(self, kind: str, own: Candidate) -> Iterator[Candidate]:
        model = self.model
        if kind == "nodeless":  # |ψ| must vanish where they meet, whatever the statistics
            bosons = orbitals.lowest_harmonics(model, model.electrons % 2 == 0)
            yield Candidate("nodeless", bosons, EXACT if _boundary_suits(model) else LOWER)
        elif has_exact_nodes(model):
            waves = orbitals.lowest_harmonics(model, model.antiperiodic)
            yield Candidate("the lowest waves", waves, EXACT)
        else:
            yield own

    def _shells(self) -> Candidate:
        return Candidate("the lowest harmonics", orbitals.lowest_harmonics(self.model, False))

    def _lattices(self) -> Iterator[Candidate]:
        if found := self._turning():
            yield found
        else:
            self.log.note("No sum over orientations is at hand here; the lowest harmonics stand in")
        yield self._shells()

    def _turning(self) -> Candidate | None:
        if projector.obstacle(self.model) or self.model.electrons > MOST_TURNING:
            return None
        try:
            state = self.lowest_state()
        except release.SignError:
            return None
        found = lattice.turning(self.model, state, self.random, self.runner.tick)
        if found is None:
            return None
        species = state.projector.sectors[0]
        return Candidate(f"a lattice in {len(found.weights)} orientations, {species}", found)

    @cached_property
    def nodeless(self) -> Pilot:
        found = self._diffusive(self._optimised(None))
        self.leader = self.leader or (Candidate("nodeless", None, LOWER), found)
        return found

    def lowest_state(self) -> release.LowestSector:
        state = release.find_lowest_sector(self.nodeless, self.target, self.random, self.runner)
        self.log.info("Rough gaps above the nodeless state: %s", state.report)
        return state

    def _optimised(self, determinants: Determinants | None) -> Optimised:
        # A long sum is costly to sample, and its Jastrow factor is close to the nodeless one.
        long = determinants is not None and len(determinants.weights) > 1
        theta = self.nodeless.start.theta if long else None
        workers, tick = self.runner.workers, self.runner.tick
        return optimise(self.model, determinants, self.random, workers, tick, theta)

    def _diffusive(self, start: Optimised) -> Pilot:
        return pilot.diffusive(start, self.random, self.runner)
