"""Choose the trial wave function: optimise each candidate, and compare them in short walks.

Fixed-node DMC gives the lowest energy that a function with the trial's nodes can have (Anderson,
J. Chem. Phys. 63, 1499 (1975); Reynolds, Ceperley, Alder and Lester, J. Chem. Phys. 77, 5593
(1982)). That is an upper bound, so the candidate with the lowest energy has the best nodes.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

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
MAX_LATTICE_ELECTRONS = 32  # beyond, the sum over orientations is too long
NOISY = 2.5  # a trial is noisy if its local energy varies this many times as much as the best's
# By how many errors a trial must beat an earlier one. A noisy one's short walk underestimates them.
MARGIN, NOISY_MARGIN = 2, 6
COSTLY = 1e-4  # seconds for a walker's step, with which the shortest run takes minutes


@dataclass(frozen=True, eq=False)
class Candidate:
    """The antisymmetric factor of a trial function that may be chosen."""

    name: str  # for the log
    determinants: Determinants | None  # None for the nodeless trial
    bound: str = UPPER  # how its DMC energy relates to the exact one


def has_exact_nodes(model: Model) -> bool:
    """Return whether the nodes of the ground state are known, so that DMC is exact.

    There are none with one electron of each spin. On a ring whose boundary suits n, they are where
    two electrons meet. With the other boundary the centre of mass has nodes too, which are known
    while it moves freely.
    """
    if model.dim == 1:
        return model.isotropic or _boundary_suits(model)
    return max(model.up, model.down) == 1


def _boundary_suits(model: Model) -> bool:
    """Return whether a ring is periodic with odd n, or antiperiodic with even n."""
    return model.antiperiodic == (model.electrons % 2 == 0)


def lowest_pilot(pilots: list[Pilot]) -> int:
    """Return the index of the pilot run with the lowest energy, allowing for their noise.

    The list has the likeliest first, and a later one must be lower by a margin of errors.
    """
    least = min(run.optimised.energy_std for run in pilots)
    noisy = [run.optimised.energy_std > NOISY * least for run in pilots]
    best, *others = sorted(range(len(pilots)), key=noisy.__getitem__)
    for k in others:
        error = math.hypot(pilots[best].error, pilots[k].error)
        if pilots[best].energy - pilots[k].energy > (NOISY_MARGIN if noisy[k] else MARGIN) * error:
            best = k
    return best


def preferred_pilot(pilots: list[Pilot], costs: list[float], target: float) -> int:
    """Return the index of the pilot run whose trial function the long run should use.

    It is the lowest, unless that is costly (`costs` are seconds a step) and lies less than the
    `target` error below a cheap one.
    """
    best, cheap = lowest_pilot(pilots), [k for k, cost in enumerate(costs) if cost < COSTLY]
    if best in cheap or not cheap:
        return best
    other = cheap[lowest_pilot([pilots[k] for k in cheap])]
    gain = pilots[other].energy - pilots[best].energy
    error = math.hypot(pilots[other].error, pilots[best].error)
    return other if gain + MARGIN * error < target else best


@dataclass(eq=False)
class TrialSelection:
    """The choice of a trial function for one run, and what its pilot runs have found so far."""

    model: Model
    mean_field: Determinants
    target: float  # the error that the run is to reach, in hartree
    random: np.random.Generator
    runner: Runner
    log: logger.Logger
    leader: tuple[Candidate, Pilot] | None = None  # the best so far, for a run that is cut short
    nodeless_pilot: Pilot | None = None  # kept, since the lattice and node release both need it

    def best(self, kind: str, diffuse: bool) -> tuple[Candidate, Pilot]:
        """Return the best candidate of this kind, with the pilot run of its optimised trial.

        `kind` is one of KINDS. The pilot runs are DMC if `diffuse`, and else VMC.
        """
        tried = []
        for candidate in self._candidates(kind):
            start = self._optimised(candidate.determinants)
            if diffuse:
                run = pilot.diffusive(start, self.random, self.runner)
            else:
                run = pilot.variational(start)
            self.log.info(
                "Trial: %s. Short %s: E = %.9g ± %.1e; the local energy varies by %.1e",
                *(candidate.name, "DMC" if diffuse else "VMC", run.energy + self.model.constant),
                *(run.error, start.energy_std),
            )
            tried.append((candidate, run))
            pilots = [run for _, run in tried]
            costs = [Walk(run.optimised.trial).cost for run in pilots]
            self.leader = best = tried[preferred_pilot(pilots, costs, self.target)]
        return best

    def _candidates(self, kind: str) -> Iterator[Candidate]:
        """Yield the candidates of this kind that suit the system, the likeliest first."""
        model = self.model
        mean_field = Candidate("the mean field's orbitals", self.mean_field)
        if kind == "orbitals":
            yield mean_field
        elif model.dim == 1:
            yield self._ring_candidate(kind) or mean_field
        elif kind == "nodeless" or has_exact_nodes(model):
            yield Candidate("nodeless", None, EXACT if has_exact_nodes(model) else LOWER)
        else:
            crystalline = kind == "lattice" or (model.isotropic and model.scale < LOW_DENSITY)
            shells = Candidate("the lowest harmonics", orbitals.lowest_harmonics(model, False))
            yield from (
                (*self._lattice_candidates(), shells) if crystalline else (mean_field, shells)
            )
            if crystalline and kind == "auto":
                yield mean_field

    def _ring_candidate(self, kind: str) -> Candidate | None:
        """Return the determinant of plane waves for a ring, or None if its nodes are not known."""
        model = self.model
        if kind == "nodeless":  # |ψ| must vanish where two electrons meet, whatever the statistics
            bosons = orbitals.lowest_harmonics(model, model.electrons % 2 == 0)
            return Candidate("nodeless", bosons, EXACT if _boundary_suits(model) else LOWER)
        waves = orbitals.lowest_harmonics(model, model.antiperiodic)
        return Candidate("the lowest waves", waves, EXACT) if has_exact_nodes(model) else None

    def _lattice_candidates(self) -> Iterator[Candidate]:
        """Yield the Wigner molecule summed over orientations, or log that there is no such sum."""
        model, found = self.model, None
        if not projector.why_unavailable(model) and model.electrons <= MAX_LATTICE_ELECTRONS:
            with contextlib.suppress(release.SignError):
                state = self.lowest_state()
                found = lattice.sum_over_orientations(model, state, self.random, self.runner.tick)
        if found:
            sector = state.projector.sectors[0]
            yield Candidate(f"a lattice in {len(found.weights)} orientations, {sector}", found)
        else:
            self.log.note("No sum over orientations is at hand here; the lowest harmonics stand in")

    def nodeless(self) -> Pilot:
        """Return the DMC pilot run of the optimised nodeless trial, which is made only once."""
        if self.nodeless_pilot is None:
            self.nodeless_pilot = pilot.diffusive(self._optimised(None), self.random, self.runner)
            self.leader = self.leader or (Candidate("nodeless", None, LOWER), self.nodeless_pilot)
        return self.nodeless_pilot

    def lowest_state(self) -> release.LowestSector:
        """Return the angular momenta and parities that node release finds lowest."""
        state = release.find_lowest_sector(self.nodeless(), self.target, self.random, self.runner)
        self.log.info("Rough gaps above the nodeless state: %s", state.summary)
        return state

    def _optimised(self, determinants: Determinants | None) -> Optimised:
        """Return the trial function of these determinants with its Jastrow factor optimised."""
        # A long sum is costly to sample, and its Jastrow factor is close to the nodeless one.
        long = determinants is not None and len(determinants.weights) > 1
        theta = self.nodeless().optimised.parameters if long else None
        return optimise(self.model, determinants, self.random, self.runner, theta)
