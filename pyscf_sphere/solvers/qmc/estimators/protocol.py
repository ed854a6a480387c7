"""The interface of a quantity that is averaged over the walkers, and the samples that it gets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

WORKSPACE = 2_000_000  # floats that an estimator holds at a time: 16 MB


@dataclass(frozen=True, eq=False)
class Samples:
    """Weighted configurations of the electrons.

    Attributes:
        points: Unit vectors (count, n, D+1), with spin up first.
        weights: (count,). With released nodes they have either sign.
        ancestor_factors: (count, M). The weight is their scalar product with the walker's own
            projections f_M of projector.py, or with 1 if the nodes are not released.
    """

    points: np.ndarray
    weights: np.ndarray
    ancestor_factors: np.ndarray

    def random_numbers(self) -> np.random.Generator:
        """Return a random generator seeded by the first sampled position, for reproducibility."""
        return np.random.default_rng(self.points[0, 0].view(np.uint64))

    def split(self, floats_each: int) -> Iterator[Samples]:
        """Yield the samples in parts small enough for an estimator's memory, `WORKSPACE` floats.

        `floats_each` is how many floats the estimator needs for one configuration.
        """
        size = max(1, WORKSPACE // floats_each)
        for part in (slice(start, start + size) for start in range(0, len(self.points), size)):
            yield Samples(self.points[part], self.weights[part], self.ancestor_factors[part])


class Estimator(Protocol):
    """A quantity O whose expectation value Monte Carlo estimates.

    A function of the positions needs no class: pass it as `estimators={name: f}`. To add an
    observable to the package:

    1. Write a frozen class with these two members, as pair_angles.py does.
    2. Get its `Mean` from `Averages.of_positions` in averages.py, which removes the bias of the
       trial function and of the time step. Linear functions of a `Mean` keep their errors.
    3. If it costs about 1% of the walk or less, list it in `standard_estimators` there. Every run
       then accumulates and stores it. Otherwise it is sampled when it is first asked for.
    """

    @property
    def name(self) -> str:
        """The key under which a run stores this estimator's sums, distinct for each quantity."""

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return Σ weight × observable over the sampled configurations, as a real array.

        Its shape must be the same at every call.
        """
