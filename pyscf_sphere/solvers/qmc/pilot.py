"""Short walks that set up the long one: its time step, its reference energy and its size."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .estimates import jackknife, mixed_energy, whole_batches
from .optimise import Optimised, longest_step, stream
from .population import SWEEP, Pace, Population
from .runner import Runner
from .walk import rows
from .walk.kernels import Walk

ACCEPTANCE = 0.88  # the least, at the longest time step of DMC
SWEEPS = 64
MOST_WALKERS = 256


@dataclass(frozen=True, eq=False)
class Pilot:
    """The energy is at one time step, and its error is rough."""

    start: Optimised
    pace: Pace
    walkers: np.ndarray
    energy: float
    error: float

    def population(
        self, pace: Pace, size: int, goal: int, random: np.random.Generator
    ) -> Population:
        chosen = np.resize(random.permutation(len(self.walkers)), size)
        return Population(pace, self.walkers[chosen], stream(random), goal)

    def size(self, steps: float, seconds: float) -> int:
        """As many walkers as can take that many steps in about that time, within reason."""
        model = self.start.trial.model
        # With fewer, the weights that undo the population's control would vary too much.
        least = max(16, 130 * (self.start.spread / model.scale) ** 2)
        affordable = seconds / (steps * Walk(self.start.trial).cost)
        return 8 * math.ceil(min(max(least, affordable), MOST_WALKERS) / 8)


def variational(start: Optimised) -> Pilot:
    steps = max(4, round(SWEEP / (start.trial.model.scale * start.step)))
    pace = Pace(start.step, steps, start.energy, 0.0)
    error = 2 * start.spread / math.sqrt(len(start.walkers))  # snapshots are correlated
    return Pilot(start, pace, start.walkers, start.energy, error)


def diffusive(start: Optimised, random: np.random.Generator, runner: Runner) -> Pilot:
    pilot = dataclasses.replace(variational(start), pace=_longest_pace(start, random))
    size = pilot.size(4 * SWEEPS * pilot.pace.steps, 0.1)
    populations = [pilot.population(pilot.pace, size, SWEEPS, random) for _ in range(2)]
    runner.run(populations, start.trial, None)
    energy, error = map(
        float, jackknife(lambda sums: mixed_energy(sums, pilot.pace), whole_batches(populations))
    )
    pace = dataclasses.replace(pilot.pace, reference=energy)
    walkers = np.vstack([population.walkers for population in populations])
    return Pilot(start, pace, walkers, energy, error)


def _longest_pace(start: Optimised, random: np.random.Generator) -> Pace:
    model, walk = start.trial.model, Walk(start.trial)
    # A tight cut would hide the rare places where the trial is too small, and so raise the energy.
    cut = max(4 * start.spread, 2 * model.scale / SWEEP)
    reference = start.energy - start.spread**2 / (2 * model.scale)  # by second order
    # Where the trial is far too small the local energy has wells, and long steps breed in them.
    well = start.energy - np.quantile(start.walkers[:, rows.ENERGY], 0.003) - 4 * start.spread
    for steps in np.unique(np.round(2 ** np.arange(1, 14, 0.5))).astype(int).tolist():
        pace = Pace(SWEEP / model.scale, 1, reference, cut).finer(steps)
        if pace.step < longest_step(model) / 2 and pace.step * well < 0.1:
            tally = walk.move(
                start.walkers[-128:].copy(), random, 4, pace.step, reference, pace.cut
            )
            if tally[:, rows.ACCEPTED].mean() > 4 * ACCEPTANCE:
                return pace
    raise RuntimeError(
        f"DMC needs {ACCEPTANCE:.0%} of its moves accepted, and no time step down to "
        f"{pace.step:.1e} gives that. Use a better basis, or another trial."
    )
