"""The mean of an estimator, with what is needed for the error of any linear function of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...error_bars import ArrayWithError
from .measurements import Series

ROUNDING = 1e-13  # relative: all the error of a quantity that does not fluctuate


@dataclass(frozen=True, eq=False)
class Mean:
    """A Monte Carlo mean and its covariance, which is the sum of the deviations' outer products.

    Attributes:
        value: The mean, in any shape.
        deviations: What each independent batch contributes to its error, as (batches, ...).
    """

    value: np.ndarray
    deviations: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The standard error of each entry."""
        return np.sqrt(np.sum(self.deviations**2, axis=0) + (ROUNDING * self.value) ** 2)

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> Mean:
        """Return a linear function of this Monte Carlo mean, with its errors propagated.

        `linear` must act on the trailing axes only, since it is applied to each batch's deviation
        too.
        """
        return Mean(linear(self.value), linear(self.deviations))

    def as_array(self) -> ArrayWithError:
        """Return the value as an array that has the standard errors in `.error`."""
        return ArrayWithError(self.value, self.error)


def mean_of_series(series: Sequence[Series]) -> Mean:
    """Return an estimator's weighted mean and error, from its batch sums in each population.

    All the batches are taken to be statistically independent.
    """
    weights, sums = (np.concatenate(part) for part in zip(*((s.weights, s.sums) for s in series)))
    value, count = np.asarray(sums.sum(axis=0) / weights.sum()), len(weights)
    residuals = sums - np.multiply.outer(weights, value)
    return Mean(value, residuals * math.sqrt(count / (count - 1)) / weights.sum())


def linear_combination(factors: Sequence[float] | np.ndarray, means: Sequence[Mean]) -> Mean:
    """Return Σ factor × mean, for means that are statistically independent."""
    value = np.asarray(sum(factor * mean.value for factor, mean in zip(factors, means)))
    return Mean(value, np.concatenate([f * mean.deviations for f, mean in zip(factors, means)]))


@dataclass(frozen=True, eq=False)
class Supplement:
    """The result of a walk that was made for one estimator, after the run for the energy.

    Attributes:
        name: The estimator's.
        run_size: The measurements that the run had then. A longer run deserves a longer walk.
        mean: The result.
    """

    name: str
    run_size: int
    mean: Mean
