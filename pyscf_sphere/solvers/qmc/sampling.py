"""The long walk: its populations at each time step, what they give, and what to do next.

DMC walks at τ, τ/2 and τ/4, and a straight line takes its results to τ = 0. VMC needs one step.
All decisions rest on the samples alone, so that a seed fixes the outcome.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .estimates import (
    ENERGY,
    GAP,
    SETTLED,
    Estimate,
    Window,
    energies,
    jackknife,
    mixed_energy,
    whole_batches,
)
from .optimise import stream
from .pilot import Pilot
from .population import LAGS, WARM_UP, Pace, Population, Sums, total
from .projector import Projector
from .release import SignError
from .walk.trial import Trial

FIRST_GOAL = 320  # sweeps. By then a batch is many times as long as the walk's memory
LONG, MOST_POPULATIONS = 1500, 128  # past that many sweeps, new populations take the new work
LARGEST_SHIFT = 6  # targets, from the longest time step to none. Beyond, the line may bend
SIGNIFICANT = 3.5  # errors
LARGEST_SWING, MOST_WALKERS = 0.5, 8192
MOST_RESTARTS = 10

Measure = Callable[..., np.ndarray]  # of `sums` and `pace`


@dataclass(eq=False)
class Sampling:
    trial: Trial
    name: str  # of the trial
    bound: str  # how the energy relates to the ground state's
    populations: list[Population]
    random: np.random.Generator
    projector: Projector | None = None  # if the nodes are released
    window: Window = (SETTLED, SETTLED + 4)
    restarts: int = 0

    @property
    def paces(self) -> list[Pace]:
        """From the longest time step to the shortest."""
        return sorted({p.pace for p in self.populations}, key=lambda pace: -pace.step)

    def at(self, pace: Pace) -> list[Population]:
        return [p for p in self.populations if p.pace == pace]

    def has_samples(self) -> bool:
        return all(len(whole_batches(self.at(pace))) >= 4 for pace in self.paces)

    # Results

    def by_step(self, species: int = 0) -> Estimate:
        """Rows of `energies`, one for each time step."""
        return self._each(lambda sums, pace: energies(sums, pace, species, self.window))

    def _each(self, function: Measure) -> Estimate:
        found = [
            jackknife(functools.partial(function, pace=pace), whole_batches(self.at(pace)))
            for pace in self.paces
        ]
        return Estimate(*map(np.array, zip(*found)))

    def _counts(self) -> np.ndarray:
        """A row of the sums' "counts" for each time step."""
        return np.array([total(whole_batches(self.at(pace)))["counts"] for pace in self.paces])

    def _sizes(self) -> np.ndarray:
        samples = self._counts()[:, 0]
        return samples / samples.sum()

    def line(self) -> np.ndarray:
        """The matrix from the values at each time step to the intercept and the slope.

        The fit is weighted by the samples, since weights from noisy errors would bias it.
        """
        steps, roots = np.array([pace.step for pace in self.paces]), np.sqrt(self._sizes())
        if len(steps) == 1:
            return np.array([[1.0], [0.0]])
        design = np.c_[np.ones_like(steps), steps / steps[0]] * roots[:, None]
        return np.linalg.pinv(design) * roots / [[1], [steps[0]]]

    def extrapolated(self, function: Measure) -> Estimate:
        return combined(self.line()[0], self._each(function))

    def ranking(self) -> list[tuple[int, Estimate]]:
        """Each species with its `energies` at zero time step, the lowest first."""
        count = len(self.projector.sectors) if self.projector else 1
        found = [(k, combined(self.line()[0], self.by_step(k))) for k in range(count)]
        # One whose sign is all but lost must not win by its noise.
        return sorted(
            found, key=lambda f: np.nan_to_num(f[1].value + f[1].error, nan=np.inf)[ENERGY]
        )

    def fault(self) -> str | None:
        """Why the populations cannot be trusted, if so."""
        if self.restarts > MOST_RESTARTS:
            return "the energy does not settle"
        counts = self._counts()
        if any(accepted < 0.3 * count for count, accepted, *_ in counts):
            return "the walkers are stuck"
        collapsed = any(collapses > 0.01 * count for count, _, collapses, *_ in counts)
        if collapsed or (self._swing() > LARGEST_SWING and self._size() >= MOST_WALKERS):
            return "a few walkers take over, so a population left to itself would explode or die"
        return None

    def _swing(self) -> float:
        """The variance of the logarithm of the weights that undo the populations' control."""
        counts = self._counts()
        mean, square = (counts[:, 3:] / counts[:, :1]).T
        return float(self._sizes() @ (square - mean**2))

    def _size(self) -> int:
        return len(self.populations[0].walkers)

    # Plans

    def plan(self, target: float) -> str | None:
        """Set new goals and say why, or return None if the target is met."""
        species, result = self.ranking()[0]
        if (
            remedy := self._enlarge()
            or self._equilibrate()
            or self._wait_longer(species)
            or self._shorten(species, target)
        ):
            self.restarts += 1
            return remedy
        error = result.error[ENERGY]
        if error <= target:
            return None
        if np.isnan(error):
            self.restarts += 2
        self._grow(float(np.clip(np.nan_to_num(1.05 * (error / target) ** 2, nan=2), 1.15, 3)))
        return "More samples"

    def _grow(self, factor: float) -> None:
        old = self.populations
        if factor >= 2 and old[0].goal >= LONG and 2 * len(old) <= MOST_POPULATIONS:
            self.populations = old + [self._offspring(p, p.pace) for p in old]
            factor /= 2
        for population in self.populations:
            population.goal = 4 * math.ceil(factor * population.goal / 4)

    def _offspring(self, parent: Population, pace: Pace) -> Population:
        return Population(pace, parent.walkers.copy(), stream(self.random), parent.goal)

    def _enlarge(self) -> str | None:
        """Start again with more walkers if a few stretches of the walk have all the weight."""
        if self._swing() <= LARGEST_SWING:
            return None
        times = min(
            8, math.ceil(2 * self._swing() / LARGEST_SWING), math.ceil(MOST_WALKERS / self._size())
        )
        self.populations = [
            Population(
                p.pace, np.tile(p.walkers, (times, 1)), p.random, max(FIRST_GOAL, p.goal // times)
            )
            for p in self.populations
        ]
        return "The populations were too small for this trial, so they start again larger"

    def _equilibrate(self) -> str | None:
        """Start the count again if the first quarter of the walk differs from the rest."""
        shifts = []
        for pace in self.paces:
            lists = [whole_batches([p]) for p in self.at(pace)]
            early = [b for batches in lists for b in batches[: len(batches) // 4]]
            late = [b for batches in lists for b in batches[len(batches) // 4 :]]
            value, error = jackknife(functools.partial(mixed_energy, pace=pace), late)
            shift = mixed_energy(total(early), pace) - value
            shifts.append((shift, error * math.sqrt(1 + len(late) / len(early))))
        if not self._differs(combined(self._sizes(), Estimate(*np.array(shifts).T))):
            return None
        self.populations = [population.afresh() for population in self.populations]
        return "The energy was still drifting, so the count starts again"

    def _wait_longer(self, species: int) -> str | None:
        """Move the window on if the gap is different at later times."""
        start, end = self.window
        if self.projector is None:
            return None
        later = (end, 2 * end - start) if 2 * end - start < LAGS else ((start + end) // 2, end)

        def change(sums: Sums, pace: Pace) -> np.ndarray:
            now, then = (energies(sums, pace, species, w)[GAP] for w in (self.window, later))
            return then - now

        if not self._differs(combined(self._sizes(), self._each(change))):
            return None
        if end + 2 >= LAGS:
            raise SignError(
                "The sign decays too fast to release the nodes: its rate has not settled by the "
                "time that it is lost. Set release_nodes=False for the fixed-node upper bound."
            )
        self.window = start + 2, end + 2
        return "The gap had not settled, so it is taken at later times"

    def _shorten(self, species: int, target: float) -> str | None:
        """Halve the time steps if the line is steep or bent."""
        paces = self.paces
        if len(paces) == 1:
            return None
        found = Estimate(*(part[:, ENERGY] for part in self.by_step(species)))
        shift = combined(self.line()[1] * paces[0].step, found)
        steep = abs(shift.value) - 2 * shift.error > LARGEST_SHIFT * target
        if not (steep or self._differs(combined(np.array([1, -3, 2]), found))):
            return None
        finest = [self._offspring(p, p.pace.finer(2)) for p in self.at(paces[-1])]
        self.populations = self.at(paces[1]) + self.at(paces[2]) + finest
        return "The time steps were too long for this target, so they are halved"

    def _differs(self, difference: Estimate) -> bool:
        rounding = 1e-10 * self.trial.model.scale  # an exact trial has no other noise
        return bool(abs(difference.value) > SIGNIFICANT * difference.error + rounding)


def combined(weights: np.ndarray, parts: Estimate) -> Estimate:
    """A weighted sum of independent estimates."""
    return Estimate(weights @ parts.value, np.sqrt(weights**2 @ parts.error**2))


def first_populations(
    pilot: Pilot, target: float, random: np.random.Generator, sign_noise: float = 0.0
) -> list[Population]:
    """The shortest time step has two, since it weighs most in the intercept."""
    paces = [pilot.pace.finer(k) for k in (1, 2, 4, 4)] if pilot.pace.cut else [pilot.pace] * 4
    steps = (WARM_UP + FIRST_GOAL) * sum(pace.steps for pace in paces)
    needed = 3 * min((pilot.start.spread + sign_noise) / target, 1e3) ** 2 / FIRST_GOAL
    size = min(pilot.size(steps, 4.0), max(pilot.size(steps, 0.05), 8 * math.ceil(needed / 8)))
    return [pilot.population(pace, size, FIRST_GOAL, random) for pace in paces]
