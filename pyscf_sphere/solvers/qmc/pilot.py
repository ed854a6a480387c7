"""Short pilot runs, which set the time step, reference energy and size of the production run."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .estimates import complete_batches, jackknife, mixed_energy
from .optimise import Optimised, independent_generator, longest_time_step
from .population import BLOCK_TIME, Population
from .runner import Runner
from .walk import StepParameters, Walk, rows

MIN_ACCEPTANCE = 0.88  # at the longest time step of DMC
PILOT_BLOCKS, PILOT_SECONDS = 64, 0.1
MIN_WALKERS, MAX_WALKERS = 16, 256
LANES = 8  # the widest vector of the C kernels holds this many walkers
# Walkers for each unit of Var(E_L) / ε². With fewer, the weights that undo population control vary
# by more than sampling.MAX_GROWTH_VARIANCE. The figure is empirical.
WALKERS_PER_VARIANCE = 130
CUTOFF_DEVIATIONS = 4  # a tighter cutoff would hide the rare places where the trial is too small
LOW_TAIL = 0.003  # the quantile of the local energy that shows those places
MAX_TAIL_GROWTH = 0.1  # the logarithm of the weight that a walker may gain there in one step
TEST_WALKERS, TEST_STEPS = 128, 4  # with which the acceptance ratio of a time step is measured
STEP_COUNTS = np.unique(np.round(2 ** np.arange(1, 14, 0.5))).astype(int).tolist()  # in a block


@dataclass(frozen=True, eq=False)
class Pilot:
    """The outcome of a short run at one time step.

    Attributes:
        optimised: The trial wave function, with its variational samples.
        step: The longest time step that suits it.
        walkers: The equilibrated walkers.
        energy: The energy at that time step, without the model's constant.
        error: A rough standard error of the energy.
    """

    optimised: Optimised
    step: StepParameters
    walkers: np.ndarray
    energy: float
    error: float

    def population(
        self, step: StepParameters, size: int, blocks: int, random: np.random.Generator
    ) -> Population:
        """Return a new population of `size` walkers, drawn from this run's, to run for `blocks`."""
        chosen = np.resize(random.permutation(len(self.walkers)), size)
        return Population(step, self.walkers[chosen], independent_generator(random), blocks)

    def affordable_walkers(self, steps: float, seconds: float) -> int:
        """Return how many walkers can each take that many steps in about that many seconds.

        It is never so few that the correction of the population-control bias fails.
        """
        variance = (self.optimised.energy_std / self.optimised.trial.model.scale) ** 2
        affordable = seconds / (steps * Walk(self.optimised.trial).cost)
        wanted = max(MIN_WALKERS, WALKERS_PER_VARIANCE * variance, affordable)
        return whole_vectors(min(wanted, MAX_WALKERS))


def whole_vectors(walkers: float) -> int:
    """Return a number of walkers, rounded up to fill the vectors of the C kernels."""
    return LANES * math.ceil(walkers / LANES)


def variational(optimised: Optimised) -> Pilot:
    """Return the pilot run of VMC, for which the last samples of the optimisation serve."""
    steps = max(4, round(BLOCK_TIME / (optimised.trial.model.scale * optimised.time_step)))
    step = StepParameters(optimised.time_step, steps, optimised.energy)
    error = 2 * optimised.energy_std / math.sqrt(len(optimised.walkers))  # they are correlated
    return Pilot(optimised, step, optimised.walkers, optimised.energy, error)


def diffusive(optimised: Optimised, random: np.random.Generator, runner: Runner) -> Pilot:
    """Run two small populations of DMC at the longest suitable time step, and return the result."""
    step = _longest_step(optimised, random)
    pilot = dataclasses.replace(variational(optimised), step=step)
    size = pilot.affordable_walkers(4 * PILOT_BLOCKS * step.steps_per_block, PILOT_SECONDS)
    populations = [pilot.population(step, size, PILOT_BLOCKS, random) for _ in range(2)]
    runner.run(populations, optimised.trial, None)
    batches = complete_batches(populations)
    energy, error = map(float, jackknife(lambda sums: mixed_energy(sums, step), batches))
    walkers = np.vstack([population.walkers for population in populations])
    step = dataclasses.replace(step, reference_energy=energy)
    return Pilot(optimised, step, walkers, energy, error)


def _longest_step(optimised: Optimised, random: np.random.Generator) -> StepParameters:
    """Return DMC's parameters for the longest time step with a high acceptance and tame weights."""
    model, walk, sigma = optimised.trial.model, Walk(optimised.trial), optimised.energy_std
    cutoff = max(CUTOFF_DEVIATIONS * sigma, 2 * model.scale / BLOCK_TIME)
    reference = optimised.energy - sigma**2 / (2 * model.scale)  # by perturbation theory
    whole_block = StepParameters(BLOCK_TIME / model.scale, 1, reference, cutoff, branching=True)
    lowest = np.quantile(optimised.walkers[:, rows.ENERGY], LOW_TAIL)
    tail = optimised.energy - lowest - CUTOFF_DEVIATIONS * sigma
    for step in map(whole_block.finer, STEP_COUNTS):
        tau = step.time_step
        if tau < longest_time_step(model) / 2 and tau * tail < MAX_TAIL_GROWTH:
            test = dataclasses.replace(step, steps_per_block=TEST_STEPS)
            tally = walk.move(optimised.walkers[-TEST_WALKERS:].copy(), random, test)
            if tally[:, rows.ACCEPTED].mean() > TEST_STEPS * MIN_ACCEPTANCE:
                return step
    raise RuntimeError(
        f"DMC needs {MIN_ACCEPTANCE:.0%} of its moves accepted, and no time step down to "
        f"{tau:.1e} gives that. Use a better basis, or another trial."
    )
