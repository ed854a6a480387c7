"""A population with a fixed number of walkers, and the sums that it accumulates.

After each block of DMC steps the walkers are resampled by their weights (stochastic
reconfiguration). Holding their number fixed biases the energy. To remove this population-control
bias, each sample is weighted by the factor by which the population would have grown over the last
blocks (Umrigar, Nightingale and Runge, J. Chem. Phys. 99, 2865 (1993)).

Each walker also keeps the values that its ancestors had at the last few measurements. Forward
walking and the release of the nodes need their correlation with its present value.
"""

import copy
import dataclasses
import math
import time
from dataclasses import dataclass, field

import numpy as np

from ...native.serial import serial_if_small
from .estimators.measurements import Measurements
from .projector import Projector
from .walk import StepParameters, Trial, Walk, rows

BLOCK_TIME = 0.5  # the imaginary time of a block, in units of 1/ε
# The memory of a population is the number of blocks over which its growth factor is taken.
SHORT_MEMORY, FULL_MEMORY = 16, 48
EQUILIBRATION_BLOCKS = 60  # with the full memory
LEAST_EQUILIBRATION = 32  # blocks, which fill the lags that forward walking reads
BLOCKS_PER_LAG = 4  # from one measurement to the next
LAGS = 12  # how many measurements of its ancestors a walker keeps
MAX_BATCHES = 16
COLLAPSE = 4  # a block has collapsed if its effective number of walkers is this many times too low
LARGEST_LOG_WEIGHT = 300  # so that sums of products stay finite

# The sums over a batch of consecutive blocks, by name. With w a walker's weight:
# "energy": Σ w (1, δ, δ²), where δ is the local energy less the reference energy.
# "counts": Σ (1, acceptance ratio, collapsed or not, log G, log² G), where G is the growth factor.
# "sector0", …: Σ w f(ancestor) f(walker), as (times 1 or ∫V dt, lag, function, function).
Sums = dict[str, np.ndarray]


@dataclass(eq=False)
class Population:
    """Walkers that are propagated together, independently of every other population.

    Attributes:
        step: How the walkers move.
        walkers: One row for each, with the columns of walk/rows.py.
        random: The population's own random numbers.
        target_blocks: How many blocks are to be accumulated.
        blocks: How many have been. It is negative during equilibration.
        batch_length: The blocks in a batch.
        batches: The sums of each batch. Batches are nearly independent, and so give the errors.
        log_growth: The logarithm of the mean weight in each block of its memory, the newest first.
        ancestors: For each walker, the index of its ancestor at the last measurement.
        recent_potential: For each walker, its mean V summed over the blocks since then.
        potential_history: (lag, walker): V summed over the measurements since that lag.
        projections: For each symmetry sector, the ancestors' f as (lag, walker, M, function).
        measurements: The samples and sums of the estimators, or None if there are none.
    """

    step: StepParameters
    walkers: np.ndarray
    random: np.random.Generator
    target_blocks: int
    blocks: int = -EQUILIBRATION_BLOCKS
    batch_length: int = BLOCKS_PER_LAG
    batches: list[Sums] = field(default_factory=list)
    log_growth: np.ndarray = field(default_factory=lambda: np.zeros(FULL_MEMORY))
    ancestors: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    recent_potential: np.ndarray = field(default_factory=lambda: np.zeros(0))
    potential_history: np.ndarray = field(default_factory=lambda: np.zeros(0))
    projections: list[np.ndarray] = field(default_factory=list)
    measurements: Measurements | None = None

    @classmethod
    def start(
        cls,
        step: StepParameters,
        walkers: np.ndarray,
        random: np.random.Generator,
        target_blocks: int,
        memory: int,
    ) -> Population:
        """Return a new population of walkers, to equilibrate and then sample `target_blocks`.

        `memory` is the number of past blocks over which the population-control bias is corrected. A
        longer one lengthens the equilibration.
        """
        equilibration = max(LEAST_EQUILIBRATION, EQUILIBRATION_BLOCKS - FULL_MEMORY + memory)
        return cls(
            step, walkers, random, target_blocks, -equilibration, log_growth=np.zeros(memory)
        )

    @property
    def memory(self) -> int:
        """The number of blocks over which the population-control bias is corrected."""
        return len(self.log_growth)

    @property
    def block_size(self) -> int:
        """The number of walker-steps in one block."""
        return self.step.steps_per_block * len(self.walkers)

    @property
    def remaining(self) -> int:
        """The number of walker-steps that are needed to reach `target_blocks`."""
        return max(0, self.target_blocks - self.blocks) * self.block_size

    @property
    def growth_factor(self) -> float:
        """The weight that undoes population control: the product of recent mean walker weights.

        It is the factor by which a free population would have grown in the last `memory` blocks.
        """
        return math.exp(min(max(self.log_growth.sum(), -LARGEST_LOG_WEIGHT), LARGEST_LOG_WEIGHT))

    def without_samples(self) -> Population:
        """Return this population with its sums discarded, so that its past is equilibration."""
        return dataclasses.replace(
            self, blocks=0, batch_length=BLOCKS_PER_LAG, batches=[], measurements=None
        )

    def keep_sectors(self, kept: np.ndarray) -> None:
        """Drop the node-release data of all symmetries (L, parity) but those of indices `kept`.

        The walkers' histories and the correlation sums that remain are renumbered in that order.
        """
        self.projections = [self.projections[k] for k in kept]
        self.batches = [
            {name: value for name, value in batch.items() if not name.startswith("sector")}
            | {f"sector{new}": batch[f"sector{old}"] for new, old in enumerate(kept)}
            for batch in self.batches
        ]

    def run_block(self, walk: Walk, projector: Projector | None) -> None:
        """Propagate the walkers through one block, resample them, and accumulate the sums."""
        steps, count = self.step.steps_per_block, len(self.walkers)
        if not self.ancestors.size:
            self.ancestors, self.recent_potential = np.arange(count), np.zeros(count)
        tally = walk.move(self.walkers, self.random, self.step)
        weights, totals = tally[:, rows.WEIGHT], tally.sum(axis=0)
        if not (np.isfinite(totals).all() and totals[rows.WEIGHT] > 0):
            raise FloatingPointError("the walkers' weights or energies are no longer finite")
        energies = totals[[rows.WEIGHTS, rows.EXCESS, rows.SQUARES]] / steps
        collapsed = count * np.sum((weights / totals[rows.WEIGHT]) ** 2) > COLLAPSE
        log_growth, acceptance = self.log_growth.sum(), totals[rows.ACCEPTED] / self.block_size
        counts = count * np.array([1, acceptance, collapsed, log_growth, log_growth**2])
        sums = {"energy": self.growth_factor * energies, "counts": counts}
        self.recent_potential += tally[:, rows.POTENTIALS] / steps
        if self.step.branching:
            self._resample(weights)
        if (self.blocks + 1) % BLOCKS_PER_LAG == 0:
            sums |= self._measure(rows.points(self.walkers, walk.model), projector)
        if self.blocks >= 0:
            self._accumulate(sums)
        self.blocks += 1

    def _resample(self, weights: np.ndarray) -> None:
        """Copy each walker in proportion to its weight, by systematic resampling."""
        edges, count = np.cumsum(weights), len(weights)
        levels = (np.arange(count) + self.random.random()) * (edges[-1] / count)
        kept = np.searchsorted(edges[:-1], levels)
        self.walkers, self.ancestors = self.walkers[kept], self.ancestors[kept]
        self.recent_potential = self.recent_potential[kept]
        self.log_growth = np.concatenate([[np.log(edges[-1] / count)], self.log_growth[:-1]])

    def _measure(self, points: np.ndarray, projector: Projector | None) -> Sums:
        """Update the walkers' histories, and return their imaginary-time correlation sums.

        f is the `projector`'s antisymmetric functions at `points` (walkers, n, D+1), for node
        release. Without one f is 1, which gives forward walking. For each symmetry k, "sector{k}"
        is the weighted Σ f(walker) f(ancestor), alone and times the potential energy summed since
        that ancestor, as (2, time lag, function, function). During equilibration there are no sums.
        """
        count, weight = len(points), self.growth_factor
        newest = projector(points) if projector else [np.ones((count, 1, 1))]
        if not self.projections:
            self.projections = [np.zeros((LAGS, *f.shape)) for f in newest]
            self.potential_history = np.zeros((LAGS, count))
        self.projections = [
            np.concatenate([[f], older[:-1, self.ancestors]])
            for f, older in zip(newest, self.projections)
        ]
        self.potential_history[1:] = (
            self.potential_history[:-1, self.ancestors] + self.recent_potential / BLOCKS_PER_LAG
        )
        if self.measurements:
            self.measurements.follow(points, self.ancestors)
        self.ancestors, self.recent_potential = np.arange(count), np.zeros(count)
        if self.blocks < 0:
            return {}
        if self.measurements:
            self.measurements.record(weight, self.projections[0][..., 0])
        sums = {}
        for k, (f, history) in enumerate(zip(newest, self.projections)):
            both = np.array([history, history * self.potential_history[..., None, None]])
            now = f.reshape(-1, f.shape[-1])
            sums[f"sector{k}"] = weight * now.T @ both.reshape(2, LAGS, *now.shape)
        return sums

    def _accumulate(self, sums: Sums) -> None:
        """Add a block's sums to the last batch. When batches are too many, neighbours merge."""
        if self.blocks == self.batch_length * MAX_BATCHES:
            self.batches = [total(self.batches[k : k + 2]) for k in range(0, MAX_BATCHES, 2)]
            self.batch_length *= 2
        if self.blocks % self.batch_length == 0:
            self.batches.append({})
        for name, value in sums.items():
            self.batches[-1][name] = self.batches[-1].get(name, 0) + value


def total(batches: list[Sums]) -> Sums:
    """Return the sums of several batches added together."""
    return {name: np.sum([batch[name] for batch in batches], axis=0) for name in batches[0]}


def advance(
    population: Population, trial: Trial, projector: Projector | None, seconds: float
) -> Population:
    """Return a copy of a walker population, run to its target blocks or for about `seconds`.

    The results do not depend on where it pauses.
    """
    population, walk = copy.deepcopy(population), Walk(trial)
    deadline = time.monotonic() + seconds
    with serial_if_small(0):
        while population.remaining:
            population.run_block(walk, projector)
            if time.monotonic() > deadline:
                break
    return population
