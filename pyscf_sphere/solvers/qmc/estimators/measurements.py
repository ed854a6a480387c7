"""The samples that one population takes for the estimators, and their sums in batches.

DMC walkers are distributed as ψ_T Φ, so a plain average has a bias from the trial function ψ_T.
The number of a walker's descendants tends to Φ / ψ_T, so averaging over the *ancestors* of today's
walkers gives the pure expectation value in Φ². This is forward walking (Liu, Kalos and Chester,
Phys. Rev. A 10, 303 (1974)). With released nodes, the antisymmetric functions f of projector.py
on either side of the ancestor project the nodeless walk onto the state of the electrons:

    ⟨O⟩ = ⟨f(0) O(t) f(2t)⟩ / ⟨f(0) f(2t)⟩.

The workers only record the samples. The estimators run in the main process, so that a function of
the user's need not be picklable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .protocol import Estimator, Samples

FORWARD_LAGS = 4  # measurements from the ancestor to its descendants: an imaginary time of 8/ε
GROUP = 4  # consecutive measurements that the estimators get in one call
MAX_BATCHES = 16
GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples modulo 1 are evenly spread


@dataclass(eq=False)
class Series:
    """The sums of one estimator over one population, in batches of consecutive groups.

    Attributes:
        name: The estimator's.
        groups: How many groups of measurements have been added.
        weights: The total weight of each batch, (batches,).
        sums: The weighted sum of each batch, (batches, ...).
    """

    name: str
    groups: int
    weights: np.ndarray
    sums: np.ndarray

    def add(self, weight: float, value: np.ndarray) -> None:
        """Add the total `weight` and the weighted sum `value` of some samples to the batch sums.

        They join the last batch, or start a new one if it is full. At `MAX_BATCHES` full batches,
        neighbours merge in pairs, so that the batches double in length.
        """
        batch_length = 1 << (self.groups // MAX_BATCHES).bit_length()
        if len(self.sums) == MAX_BATCHES and self.groups == batch_length * MAX_BATCHES // 2:
            self.weights, self.sums = (a[::2] + a[1::2] for a in (self.weights, self.sums))
        if self.groups % batch_length == 0:
            self.weights, self.sums = np.append(self.weights, weight), np.r_[self.sums, [value]]
        else:
            self.weights[-1] += weight
            self.sums[-1] += value
        self.groups += 1


@dataclass(eq=False)
class Measurements:
    """All that one population keeps for the estimators.

    Attributes:
        position_lag: How many measurements ago the sampled ancestor lived. 0 is the walker itself.
        projection_lag: How many ago the ancestor lived whose f enters the weight.
        stride: One walker in this many is sampled.
        history: The positions (walkers, n, D+1) of each walker's ancestors, the newest first.
        recorded: How many measurements have given samples.
        pending: The samples that the estimators have not seen yet, one entry for each measurement.
        series: The sums of each estimator.
    """

    position_lag: int
    projection_lag: int = 0
    stride: int = 1
    history: list[np.ndarray] = field(default_factory=list)
    recorded: int = 0
    pending: list[Samples] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)

    def follow(self, points: np.ndarray, ancestors: np.ndarray) -> None:
        """Record the walkers' positions (walkers, n, D+1), for forward walking.

        `ancestors` (walkers,) gives the index of each walker's ancestor at the previous
        measurement. The older positions are reordered by it, and those beyond `position_lag` are
        dropped.
        """
        older = self.history[: self.position_lag]
        self.history = [points.copy(), *(positions[ancestors] for positions in older)]

    def record(self, weight: float, projections: np.ndarray) -> None:
        """Queue the positions of the walkers' ancestors as weighted samples for the estimators.

        A sample's weight is the population's `weight` times Σ_M f_M(now) f_M(`projection_lag` ago).
        `projections` (lag, walker, M) holds these antisymmetric functions f of a release-node run,
        and 1 in any other. One walker in `stride` is taken, and none until the history reaches
        `position_lag`.
        """
        if len(self.history) <= self.position_lag:
            return
        # Resampling keeps the order of the walkers, so a fixed choice of them would be biased.
        chosen = slice(int(self.recorded * GOLDEN_RATIO % 1 * self.stride), None, self.stride)
        factors = weight * projections[self.projection_lag, chosen]
        weights = np.sum(factors * projections[0, chosen], axis=1)
        self.pending.append(Samples(self.history[-1][chosen], weights, factors))
        self.recorded += 1

    def accumulate(self, estimators: Sequence[Estimator]) -> None:
        """Evaluate the estimators on the queued samples, and add the results to their batch sums.

        Only whole groups of `GROUP` measurements are taken. The groups do not depend on where the
        walk paused, so neither do the rounding errors.
        """
        while len(self.pending) >= GROUP:
            group, self.pending = self.pending[:GROUP], self.pending[GROUP:]
            parts = ((s.points, s.weights, s.ancestor_factors) for s in group)
            samples = Samples(*map(np.concatenate, zip(*parts)))
            for estimator in estimators:
                value = estimator.weighted_sum(samples)
                if (series := self.find(estimator.name)) is None:
                    series = Series(estimator.name, 0, np.zeros(0), np.zeros((0, *value.shape)))
                    self.series.append(series)
                series.add(samples.weights.sum(), value)

    def find(self, name: str) -> Series | None:
        """Return the sums of the estimator of this name, or None if it has none."""
        return next((series for series in self.series if series.name == name), None)
