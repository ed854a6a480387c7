"""Short pilot runs, which set the time step, reference energy and size of the production run."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .estimates import complete_batches, jackknife, mixed_energy
from .optimise import Optimised, independent_generator, longest_time_step
from .population import BLOCK_TIME, BLOCKS_PER_LAG, FULL_MEMORY, SHORT_MEMORY, Population
from .runner import Runner
from .walk import StepParameters, Walk, rows

MIN_ACCEPTANCE = 0.88  # at the longest time step of DMC
PILOT_BLOCKS, PILOT_SECONDS = 64, 0.1
MIN_WALKERS, MAX_WALKERS = 16, 256
LANES = 8  # the widest vector of the C kernels holds this many walkers
# Walkers for each unit of Var(E_L) / ε². With fewer, the weights that undo population control vary
# by more than sampling.MAX_GROWTH_VARIANCE. The figure is empirical.
WALKERS_PER_VARIANCE = 130
MEMORY_POWER = 1.25  # that variation grows as this power of the memory
# In liquids at rs = 5, the tail of the local energy's autocorrelation decays in this many blocks,
# and the short memory suffices down to this target error, in units of ε.
SLOW_DECAY_BLOCKS, LOOSE_TARGET = 10, 0.02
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

    @property
    def needed_walkers(self) -> float:
        """The least number of DMC walkers at which the population-control bias can be corrected.

        It is proportional to the variance of the local energy, and holds for a correction over
        FULL_MEMORY blocks.
        """
        ratio = self.optimised.energy_std / self.optimised.scale
        return WALKERS_PER_VARIANCE * ratio**2

    def memory(self, target: float) -> int:
        """Return over how many past blocks DMC corrects its population-control bias.

        `target` is the error to reach, in hartree. The result is FULL_MEMORY, unless that would
        need many walkers and there is no external potential. Then it is only what `target` needs.
        """
        model = self.optimised.trial.model
        is_large_liquid = model.isotropic and self.needed_walkers > MIN_WALKERS
        return needed_memory(target / model.scale) if is_large_liquid else FULL_MEMORY

    def population(
        self,
        step: StepParameters,
        size: int,
        blocks: int,
        random: np.random.Generator,
        memory: int = FULL_MEMORY,
    ) -> Population:
        """Return a new population of `size` walkers, drawn from this run's, to run for `blocks`.

        `memory` is the number of past blocks over which its population-control bias is corrected.
        """
        walkers = self.walkers[np.resize(random.permutation(len(self.walkers)), size)]
        return Population.start(step, walkers, independent_generator(random), blocks, memory)

    def affordable_walkers(self, steps: float, seconds: float, memory: int = FULL_MEMORY) -> int:
        """Return how many walkers can each take that many steps in about that many seconds.

        It is raised to what DMC needs to correct its population-control bias over `memory` blocks,
        and is kept between MIN_WALKERS and MAX_WALKERS.
        """
        needed = self.needed_walkers * (memory / FULL_MEMORY) ** MEMORY_POWER * self.step.branching
        affordable = seconds / (steps * Walk(self.optimised.trial).cost)
        return whole_vectors(min(max(MIN_WALKERS, needed, affordable), MAX_WALKERS))


def needed_memory(target: float) -> int:
    """Return over how many past blocks DMC must correct its population-control bias.

    The bias left is about a tenth of `target`, the error to reach over the model's energy scale.
    The result is at most FULL_MEMORY.
    """
    blocks = SHORT_MEMORY + SLOW_DECAY_BLOCKS * math.log(LOOSE_TARGET / min(target, LOOSE_TARGET))
    return min(BLOCKS_PER_LAG * round(blocks / BLOCKS_PER_LAG), FULL_MEMORY)


def whole_vectors(walkers: float) -> int:
    """Return a number of walkers, rounded up to a multiple of the C kernels' SIMD width."""
    return LANES * math.ceil(walkers / LANES)


def variational(optimised: Optimised) -> Pilot:
    """Return a rough VMC energy, its error and step parameters, from the optimisation's samples."""
    steps = max(4, round(BLOCK_TIME / (optimised.scale * optimised.time_step)))
    step = StepParameters(optimised.time_step, steps, optimised.energy)
    error = 2 * optimised.energy_std / math.sqrt(len(optimised.walkers))  # they are correlated
    return Pilot(optimised, step, optimised.walkers, optimised.energy, error)


def diffusive(optimised: Optimised, random: np.random.Generator, runner: Runner) -> Pilot:
    """Run two small populations of DMC at the longest suitable time step, and return the result."""
    step = _longest_step(optimised, random)
    pilot = dataclasses.replace(variational(optimised), step=step)
    memory = pilot.memory(math.inf)
    size = pilot.affordable_walkers(4 * PILOT_BLOCKS * step.steps_per_block, PILOT_SECONDS, memory)
    populations = [pilot.population(step, size, PILOT_BLOCKS, random, memory) for _ in range(2)]
    runner.run(populations, optimised.trial, None)
    batches = complete_batches(populations)
    energy, error = map(float, jackknife(lambda sums: mixed_energy(sums, step), batches))
    walkers = np.vstack([population.walkers for population in populations])
    step = dataclasses.replace(step, reference_energy=energy)
    return Pilot(optimised, step, walkers, energy, error)


def _longest_step(optimised: Optimised, random: np.random.Generator) -> StepParameters:
    """Return DMC's step parameters with the longest time step that passes a short test walk.

    Over MIN_ACCEPTANCE of the moves must be accepted, and the lowest local energies must raise a
    walker's weight only a little in one step. Raise RuntimeError if no time step does.
    """
    model, walk, sigma = optimised.trial.model, Walk(optimised.trial), optimised.energy_std
    cutoff = max(CUTOFF_DEVIATIONS * sigma, 2 * optimised.scale / BLOCK_TIME)
    reference = optimised.energy - sigma**2 / (2 * optimised.scale)  # by perturbation theory
    whole_block = StepParameters(BLOCK_TIME / optimised.scale, 1, reference, cutoff, branching=True)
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
