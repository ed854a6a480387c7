"""The production run: its populations at each time step, their results, and what to do next.

DMC runs at the time steps τ, τ/2 and τ/4, and a straight line extrapolates its results to τ = 0.
VMC needs one time step. All decisions rest on the samples alone, so that a seed fixes the outcome.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from ...integrals.interaction import Coulomb
from .estimates import (
    ENERGY,
    GAP,
    SETTLED_LAG,
    Estimate,
    Window,
    combined,
    complete_batches,
    energies,
    jackknife,
    mixed_energy,
    stacked,
)
from .estimators.mean import Supplement
from .optimise import independent_generator
from .pilot import Pilot, needed_memory, whole_vectors
from .population import (
    BLOCKS_PER_LAG,
    EQUILIBRATION_BLOCKS,
    FULL_MEMORY,
    LAGS,
    Population,
    Sums,
    total,
)
from .projector import Projector
from .release import SignError
from .symmetry import QuantumNumbers
from .walk import StepParameters, Trial

FIRST_BLOCKS = 320  # by then a batch is many autocorrelation times long
BLOCKS_PER_MEMORY = 10  # a population with a short memory may stop sooner, in proportion
FIRST_SECONDS = 0.05, 4.0  # the least and the most work that the first blocks are worth
SAMPLE_FACTOR = 3  # the samples that the extrapolation needs, over those of one time step
LONG_POPULATION = 1500  # blocks, past which new populations take the new work
MAX_POPULATIONS, MAX_WALKERS, MAX_RESTARTS = 128, 8192, 10
EXTENSION_LIMITS = 1.15, 3  # of the factor by which a run is extended at a time
MAX_TIME_STEP_BIAS = 6  # target errors, at the longest time step. Beyond, the line may bend
SIGNIFICANT = 3.5  # standard errors
# Populations disagree if their energies vary this many times as much as their errors imply, and
# chance does that less often than this.
MIN_DISAGREEMENT, FALSE_ALARMS = 2, 1e-3
# In a large liquid, a third of the variance of the mean is from correlations over some ten blocks.
# The short batches of its loose runs miss this many blocks of it, over their length.
SLOW_CORRELATION_BLOCKS = 3.5
UNSAMPLED_WEIGHT = 0.5  # over the number of samples
MAX_GROWTH_VARIANCE = 0.5  # of log G. Beyond, a few blocks carry all the weight
MIN_ACCEPTANCE, MAX_COLLAPSED = 0.3, 0.01  # the fractions of the moves, and of the blocks
EXACT_NOISE = 1e-10  # in units of ε: the rounding errors of an exact trial function

Measure = Callable[..., np.ndarray]  # a function of `sums` and `step`


@dataclass(eq=False)
class Sampling:
    """The whole state of a VMC or DMC run, which is also what its chkfile holds.

    Attributes:
        trial: The trial wave function.
        name: A description of it, for the log.
        bound: How the energy relates to that of the ground state.
        populations: The independent populations, at all time steps.
        random: The source of new populations' random numbers.
        projector: The antisymmetric functions whose decay is followed, if nodes are released.
        window: The lags between which that decay, and the potential energy, are read.
        restarts: How often a check of the samples has failed.
        user_estimators: The fingerprint of each function of the user's that has been sampled.
        supplements: The means of estimators that were sampled in walks of their own.
        numbers: The L, S and parity of the trial function.
    """

    trial: Trial
    name: str
    bound: str
    populations: list[Population]
    random: np.random.Generator
    projector: Projector | None = None
    window: Window = (SETTLED_LAG, SETTLED_LAG + 4)
    restarts: int = 0
    user_estimators: dict[str, np.ndarray] = field(default_factory=dict)
    supplements: list[Supplement] = field(default_factory=list)
    numbers: QuantumNumbers = QuantumNumbers()

    @property
    def steps(self) -> list[StepParameters]:
        """The distinct step parameters of the populations, from the longest time step down."""
        return sorted({p.step for p in self.populations}, key=lambda step: -step.time_step)

    def at(self, step: StepParameters) -> list[Population]:
        """Return the populations that run at this time step."""
        return [p for p in self.populations if p.step == step]

    def has_samples(self) -> bool:
        """Return whether each time step has enough batches for an error estimate."""
        return all(len(complete_batches(self.at(step))) >= 4 for step in self.steps)

    # Results

    def by_step(self, sector: int = 0) -> Estimate:
        """Return the total, kinetic and potential energy and the gap, as (time steps, 4).

        In node release they are of the lowest state of the symmetry (L, parity) with index
        `sector`, and the gap is its energy above the bosonic state. Otherwise the gap is 0.
        """
        return self._at_each_step(functools.partial(energies, sector=sector, window=self.window))

    def _at_each_step(self, function: Measure) -> Estimate:
        """Return an estimator and its jackknife error, with a row for each time step.

        `function(sums, step)` computes it from the Monte Carlo sums. Errors are enlarged where the
        batches are too short for the slowest autocorrelation.
        """
        values, errors = stacked(
            [
                jackknife(functools.partial(function, step=step), complete_batches(self.at(step)))
                for step in self.steps
            ]
        )
        first = self.populations[0]
        missed = SLOW_CORRELATION_BLOCKS / first.batch_length if first.memory < FULL_MEMORY else 0
        return Estimate(values, errors * math.sqrt(1 + missed))

    def _counts(self) -> np.ndarray:
        """Return the run's diagnostics (time steps, 5), each summed over walkers and blocks.

        The columns sum 1, the acceptance ratio, whether a few walkers held most of the weight, log
        G and log² G, where G is the weight that undoes population control.
        """
        return np.array([total(complete_batches(self.at(step)))["counts"] for step in self.steps])

    def _shares(self) -> np.ndarray:
        """Return the fraction of all samples that each time step has."""
        samples = self._counts()[:, 0]
        return samples / samples.sum()

    def linear_fit(self) -> np.ndarray:
        """Return the least-squares matrix (2, time steps) of a linear time-step extrapolation.

        It maps the values at each time step τ to the intercept at τ = 0 and the slope. The fit is
        weighted by the numbers of samples, since weights from noisy errors would bias it.
        """
        taus, roots = np.array([step.time_step for step in self.steps]), np.sqrt(self._shares())
        if len(taus) == 1:
            return np.array([[1.0], [0.0]])
        design = np.c_[np.ones_like(taus), taus / taus[0]] * roots[:, None]
        return np.linalg.pinv(design) * roots / [[1], [taus[0]]]

    def extrapolated(self, function: Measure) -> Estimate:
        """Return the estimator `function(sums, step)` and its error, linearly taken to τ = 0.

        `sums` are the Monte Carlo sums at one time step τ.
        """
        return combined(self.linear_fit()[0], self._at_each_step(function))

    def ranking(self) -> list[tuple[int, Estimate]]:
        """Return (index, energies) for each symmetry sector, extrapolated to zero time step.

        A release-node run has one entry for each angular momentum and parity, and `index` points
        into `projector.sectors`. Any other run has one entry. The energies (4,), with errors, are
        the total, kinetic and potential energy, and the gap above the nodeless state. The entries
        are sorted by the total energy plus its error, so that noise cannot put one first.
        """
        count = len(self.projector.sectors) if self.projector else 1
        found = [(k, combined(self.linear_fit()[0], self.by_step(k))) for k in range(count)]
        for _, estimate in found:
            estimate.error[ENERGY] = np.maximum(estimate.error[ENERGY], self._unsampled_error())
        # One whose signal is all but lost must not win by its noise.
        return sorted(
            found, key=lambda f: np.nan_to_num(f[1].value + f[1].error, nan=np.inf)[ENERGY]
        )

    def _unsampled_error(self) -> float:
        """Return a floor on the energy's error, for regions that no sample has visited.

        A well or a short-ranged interaction gives a nearly exact trial function's local energy
        rare, large deviations. N samples miss a weight of about 1 / N, where it may be off by the
        model's energy scale. The floor is 0 for Coulomb electrons without an external potential.
        """
        model = self.trial.model
        if model.isotropic and isinstance(model.interaction, Coulomb):
            return 0.0
        return UNSAMPLED_WEIGHT * model.scale / self._counts()[:, 0].sum()

    def failure(self) -> str | None:
        """Return the reason why the populations cannot be trusted, or None if they can."""
        if self.restarts > MAX_RESTARTS and self._populations_disagree():
            return "independent populations disagree, so they may be caught in different states"
        if self.restarts > MAX_RESTARTS:
            return "the energy does not settle"
        samples, accepted, collapsed = self._counts()[:, :3].T
        if np.any(accepted < MIN_ACCEPTANCE * samples):
            return "the walkers are stuck"
        largest = len(self.populations[0].walkers) >= MAX_WALKERS
        if np.any(collapsed > MAX_COLLAPSED * samples) or (
            largest and self._growth_variance() > MAX_GROWTH_VARIANCE
        ):
            return "a few walkers take over, so a population left to itself would explode or die"
        return None

    def _growth_variance(self) -> float:
        """Return the variance of log G, where G is the weight that undoes population control."""
        counts = self._counts()
        mean, square = (counts[:, 3:] / counts[:, :1]).T
        return float(self._shares() @ (square - mean**2))

    # Plans

    def plan(self, target: float) -> str | None:
        """Check the samples and schedule more. Return why, or None if the `target` error is met.

        A failed check enlarges the populations, discards drifting samples, runs for longer, reads
        the released-node gap later, or halves the time steps. Otherwise the run is just extended.
        """
        sector, result = self.ranking()[0]
        if (
            remedy := self._enlarge_populations()
            or self._discard_drift()
            or self._await_agreement()
            or self._delay_window(sector)
            or self._halve_time_steps(sector, target)
        ):
            self.restarts += 1
            return remedy
        error = result.error[ENERGY]
        if error <= target:
            return None
        for p in self.populations:  # a resumed run may have a tighter target than it began with
            missing = needed_memory(target / self.trial.model.scale) - p.memory
            p.log_growth = np.pad(p.log_growth, (0, max(missing, 0)))
        if np.isnan(error):
            self.restarts += 2
        needed = np.nan_to_num(1.05 * (error / target) ** 2, nan=2)  # with 5% to spare
        self._extend(float(np.clip(needed, *EXTENSION_LIMITS)))
        return "More samples"

    def _extend(self, factor: float) -> None:
        """Multiply the samples to be taken by `factor`, with more populations if they are long."""
        old = self.populations
        long = old[0].target_blocks >= LONG_POPULATION
        if factor >= 2 and long and 2 * len(old) <= MAX_POPULATIONS:
            self.populations = old + [self._branched_from(p, p.step) for p in old]
            factor /= 2
        for p in self.populations:
            p.target_blocks = BLOCKS_PER_LAG * math.ceil(factor * p.target_blocks / BLOCKS_PER_LAG)

    def _branched_from(self, parent: Population, step: StepParameters) -> Population:
        """Return a new population that starts from another's walkers, with new random numbers."""
        random = independent_generator(self.random)
        return Population.start(
            step, parent.walkers.copy(), random, parent.target_blocks, parent.memory
        )

    def _enlarge_populations(self) -> str | None:
        """Restart with more walkers if the weights that undo population control vary too much.

        Return a message for the log, or None if nothing was changed.
        """
        excess = self._growth_variance() / MAX_GROWTH_VARIANCE
        if excess <= 1:
            return None
        factor = math.ceil(min(2 * excess, 8, MAX_WALKERS / len(self.populations[0].walkers)))
        self.populations = [
            Population.start(
                p.step,
                np.tile(p.walkers, (factor, 1)),
                p.random,
                max(min(FIRST_BLOCKS, p.target_blocks), p.target_blocks // factor),
                p.memory,
            )
            for p in self.populations
        ]
        return "The populations were too small for this trial, so they start again larger"

    def _discard_drift(self) -> str | None:
        """Discard all samples if their first quarter differs significantly in energy from the rest.

        The walkers were then not equilibrated. Return a message for the log, or else None.
        """
        shifts = []
        for step in self.steps:
            lists = [complete_batches([p]) for p in self.at(step)]
            early = [b for batches in lists for b in batches[: len(batches) // 4]]
            late = [b for batches in lists for b in batches[len(batches) // 4 :]]
            value, error = jackknife(functools.partial(mixed_energy, step=step), late)
            shift = mixed_energy(total(early), step) - value
            shifts.append(Estimate(shift, error * math.sqrt(1 + len(late) / len(early))))
        if not self._is_significant(combined(self._shares(), stacked(shifts))):
            return None
        self.populations = [population.without_samples() for population in self.populations]
        return "The energy was still drifting, so the samples so far count as equilibration"

    def _await_agreement(self) -> str | None:
        """Double the samples, and say so, if independent populations disagree."""
        if not self._populations_disagree():
            return None
        self.restarts += MAX_RESTARTS // 3  # a fluctuation would fade within three doublings
        self._extend(2)
        return "Independent populations disagree, so they run for longer"

    def _populations_disagree(self) -> bool:
        """Return whether populations at one time step differ in energy by more than their noise.

        This is the F-test of an analysis of variance, between populations and between batches.
        """
        rounding = EXACT_NOISE * self.trial.model.scale
        for step in self.steps:
            lists = [complete_batches([p]) for p in self.at(step)]
            energy = functools.partial(mixed_energy, step=step)
            values, errors = stacked([jackknife(energy, batches) for batches in lists])
            if len(lists) > 1:
                ratio = np.var(values, ddof=1) / (np.mean(errors**2) + rounding**2)
                freedom = len(lists) - 1, sum(map(len, lists)) - len(lists)
                if ratio > MIN_DISAGREEMENT and scipy.special.fdtrc(*freedom, ratio) < FALSE_ALARMS:
                    return True
        return False

    def _delay_window(self, sector: int) -> str | None:
        """Read the released-node energy at later imaginary times, if it has not yet settled.

        The gap of the symmetry with index `sector` is compared between the time lags of `window`
        and later ones. If it differs, move `window` and return a message for the log; else return
        None. Raise SignError if no later lags are left.
        """
        if self.projector is None:
            return None
        start, end = self.window
        later = (end, 2 * end - start) if 2 * end - start < LAGS else ((start + end) // 2, end)

        def change(sums: Sums, step: StepParameters) -> np.ndarray:
            """Return the released-node energy gap at later time lags, less that at the present."""
            now, then = (energies(sums, step, sector, w)[GAP] for w in (self.window, later))
            return then - now

        if not self._is_significant(combined(self._shares(), self._at_each_step(change))):
            return None
        if end + 2 >= LAGS:
            raise SignError(
                "The sign decays too fast to release the nodes: its rate has not settled by the "
                "time that it is lost. Set release_nodes=False for the fixed-node upper bound."
            )
        self.window = start + 2, end + 2
        return "The gap had not settled, so it is taken at later times"

    def _halve_time_steps(self, sector: int, target: float) -> str | None:
        """Halve DMC's time steps if the energy is too steep or curved in them to extrapolate.

        Steepness is judged against the `target` error, and `sector` is the index of the symmetry
        whose energy is used. Return a message for the log, or None if nothing was changed.
        """
        if len(steps := self.steps) == 1:
            return None
        found = Estimate(*(part[:, ENERGY] for part in self.by_step(sector)))
        bias = combined(self.linear_fit()[1] * steps[0].time_step, found)
        steep = abs(bias.value) - 2 * bias.error > MAX_TIME_STEP_BIAS * target
        curvature = combined(np.array([1, -3, 2]), found)  # 0 for a line through τ, τ/2 and τ/4
        if not (steep or self._is_significant(curvature)):
            return None
        finest = [self._branched_from(p, p.step.finer(2)) for p in self.at(steps[-1])]
        self.populations = self.at(steps[1]) + self.at(steps[2]) + finest
        return "The time steps were too long for this target, so they are halved"

    def _is_significant(self, difference: Estimate) -> bool:
        """Return whether an energy difference is more than its noise can explain."""
        rounding = EXACT_NOISE * self.trial.model.scale
        return bool(abs(difference.value) > SIGNIFICANT * difference.error + rounding)


def first_populations(
    pilot: Pilot, target: float, random: np.random.Generator, sign_noise: float = 0.0
) -> list[Population]:
    """Return the four populations with which a production run starts, sized for its target error.

    In DMC the shortest time step has two, since it weighs most in the extrapolation. `sign_noise`
    is what the release of the nodes adds to the standard deviation of the energy.
    """
    factors = (1, 2, 4, 4) if pilot.step.branching else (1, 1, 1, 1)
    memory = FULL_MEMORY if sign_noise else pilot.memory(target)
    blocks = min(FIRST_BLOCKS, BLOCKS_PER_MEMORY * memory)
    steps = (EQUILIBRATION_BLOCKS + blocks) * sum(factors) * pilot.step.steps_per_block
    least, most = (pilot.affordable_walkers(steps, seconds, memory) for seconds in FIRST_SECONDS)
    ratio = min((pilot.optimised.energy_std + sign_noise) / target, MAX_WALKERS)
    size = min(most, max(least, whole_vectors(SAMPLE_FACTOR * ratio**2 / FIRST_BLOCKS)))
    return [pilot.population(pilot.step.finer(k), size, blocks, random, memory) for k in factors]
