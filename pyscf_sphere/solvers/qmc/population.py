"""A population of walkers: a fixed number, combed after each sweep, and the sums that it gathers.

Holding the number fixed biases the energy. To undo that, each sample is weighed by what the
population would have grown by over the last MEMORY sweeps (Umrigar, Nightingale and Runge,
J. Chem. Phys. 99, 2865). Every few sweeps a walker leaves a mark, which its descendants inherit.
"""

import copy
import dataclasses
import math
import time
from dataclasses import dataclass, field

import numpy as np

from ...native.serial import serial_if_small
from .projector import Projector
from .walk import rows
from .walk.kernels import Walk
from .walk.trial import Trial

SWEEP = 0.5  # its imaginary time, in units of 1/ε
WARM_UP, MEMORY = 60, 48  # sweeps
MARK, LAGS = 4, 12  # the sweeps from one mark to the next, and how many marks are kept
FIRST_BATCH, MAX_BATCHES = 4, 16
ANGLES = 120  # bins of the pair correlation

# "energy": Σ w (1, δ, δ²), with δ the local energy less the reference.
# "counts": Σ (1, acceptance, collapsed or not, log w, log² w) over the walkers, with w the growth.
# "angles": the histogram of the pairs.
# "species0", …: Σ w f(then) f(now), as (times 1 or ∫V, lag, vector, vector).
Sums = dict[str, np.ndarray]


@dataclass(frozen=True)
class Pace:
    """A sweep is `steps` steps of the time `step`. With a `cut` of 0 the walk is VMC."""

    step: float
    steps: int
    reference: float
    cut: float

    def finer(self, times: int) -> "Pace":
        return Pace(self.step / times, self.steps * times, self.reference, self.cut * times)


@dataclass(eq=False)
class Population:
    pace: Pace
    walkers: np.ndarray
    random: np.random.Generator
    goal: int  # how many sweeps are to be counted
    sweeps: int = -WARM_UP  # how many have been
    width: int = FIRST_BATCH  # the sweeps in a batch
    batches: list[Sums] = field(default_factory=list)
    growth: np.ndarray = field(default_factory=lambda: np.zeros(MEMORY))  # logarithms, newest first
    # Each walker's row in the marks, and its mean V summed over the sweeps since the last mark.
    ancestors: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    recent: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # By lag and walker: V summed over the marks since then, and f of each species at that time.
    potentials: np.ndarray = field(default_factory=lambda: np.zeros(0))
    marks: list[np.ndarray] = field(default_factory=list)

    @property
    def sweep_size(self) -> int:
        """The walker-steps in a sweep."""
        return self.pace.steps * len(self.walkers)

    @property
    def remaining(self) -> int:
        return max(0, self.goal - self.sweeps) * self.sweep_size

    def afresh(self) -> "Population":
        """The same, with all so far as its warm-up."""
        return dataclasses.replace(self, sweeps=0, width=FIRST_BATCH, batches=[])

    def keep_species(self, kept: np.ndarray) -> None:
        self.marks = [self.marks[k] for k in kept]
        self.batches = [
            {name: value for name, value in batch.items() if not name.startswith("species")}
            | {f"species{new}": batch[f"species{old}"] for new, old in enumerate(kept)}
            for batch in self.batches
        ]

    def sweep(self, walk: Walk, projector: Projector | None) -> None:
        pace, count = self.pace, len(self.walkers)
        if self.sweeps == -WARM_UP:
            self.ancestors, self.recent = np.arange(count), np.zeros(count)
        tally = walk.move(
            self.walkers, self.random, pace.steps, pace.step, pace.reference, pace.cut
        )
        weights, totals = tally[:, rows.WEIGHT], tally.sum(axis=0)
        if not (np.isfinite(totals).all() and totals[rows.WEIGHT] > 0):
            raise FloatingPointError("the walkers' weights or energies are no longer finite")
        energies = totals[[rows.WEIGHTS, rows.EXCESS, rows.SQUARES]] / pace.steps
        collapsed = count * np.sum((weights / totals[rows.WEIGHT]) ** 2) > 4
        growth, accepted = self.growth.sum(), totals[rows.ACCEPTED] / (count * pace.steps)
        counts = count * np.array([1, accepted, collapsed, growth, growth**2])
        sums = {"energy": _weight(growth) * energies, "counts": counts}
        self.recent += tally[:, rows.POTENTIALS] / pace.steps
        if pace.cut:
            self._comb(weights)
        if (self.sweeps + 1) % MARK == 0:
            sums |= self._mark(rows.points(self.walkers, walk.model), projector)
        if self.sweeps >= 0:
            self._count(sums)
        self.sweeps += 1

    def _comb(self, weights: np.ndarray) -> None:
        """Copy each walker as often as evenly spaced teeth fall on its weight."""
        edges, count = np.cumsum(weights), len(weights)
        teeth = (np.arange(count) + self.random.random()) * (edges[-1] / count)
        kept = np.searchsorted(edges[:-1], teeth)
        self.walkers, self.ancestors = self.walkers[kept], self.ancestors[kept]
        self.recent = self.recent[kept]
        self.growth = np.concatenate([[np.log(edges[-1] / count)], self.growth[:-1]])

    def _mark(self, points: np.ndarray, projector: Projector | None) -> Sums:
        """Sum f(then) f(now) for each lag, plain and times the V in between."""
        count, weight = len(points), _weight(self.growth.sum())
        newest = projector(points) if projector else [np.ones((count, 1, 1))]
        if not self.marks:
            self.marks = [np.zeros((LAGS, *f.shape)) for f in newest]
            self.potentials = np.zeros((LAGS, count))
        line = self.ancestors
        self.marks = [np.concatenate([[f], old[:-1, line]]) for f, old in zip(newest, self.marks)]
        self.potentials[1:] = self.potentials[:-1, line] + self.recent / MARK
        self.ancestors, self.recent = np.arange(count), np.zeros(count)
        if self.sweeps < 0:
            return {}
        sums = {} if projector else {"angles": weight * _angles(points)}
        for k, (f, then) in enumerate(zip(newest, self.marks)):
            both = np.array([then, then * self.potentials[..., None, None]])
            now = f.reshape(-1, f.shape[-1])
            sums[f"species{k}"] = weight * now.T @ both.reshape(2, LAGS, *now.shape)
        return sums

    def _count(self, sums: Sums) -> None:
        """Add to the last batch. When there are too many, neighbours join."""
        if self.sweeps == self.width * MAX_BATCHES:
            self.batches = [total(self.batches[k : k + 2]) for k in range(0, MAX_BATCHES, 2)]
            self.width *= 2
        if self.sweeps % self.width == 0:
            self.batches.append({})
        last = self.batches[-1]
        for name, value in sums.items():
            last[name] = last.get(name, 0) + value


def _weight(growth: float) -> float:
    return math.exp(min(max(growth, -300), 300))


def total(batches: list[Sums]) -> Sums:
    return {name: np.sum([batch[name] for batch in batches], axis=0) for name in batches[0]}


def _angles(points: np.ndarray) -> np.ndarray:
    """How many pairs have their angle in each bin."""
    n = points.shape[1]
    cosines = (points @ points.swapaxes(1, 2))[:, np.tri(n, k=-1, dtype=bool)]
    bins = np.arccos(np.clip(cosines, -1 + 1e-12, 1)) * (ANGLES / np.pi)
    return np.bincount(bins.astype(np.int64).ravel(), minlength=ANGLES)


def advance(
    population: Population, trial: Trial, projector: Projector | None, seconds: float
) -> Population:
    """A copy that is nearer its goal. Where it pauses has no bearing on what it finds."""
    population, walk = copy.deepcopy(population), Walk(trial)
    end = time.monotonic() + seconds
    with serial_if_small(0):
        while population.remaining:
            population.sweep(walk, projector)
            if time.monotonic() > end:
                break
    return population
