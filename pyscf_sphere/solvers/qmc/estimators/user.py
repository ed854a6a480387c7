"""A function of the user's own as an estimator, with the checks of what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .protocol import Samples

PREFIX = "user: "  # before the user's name, so that it cannot clash with one of ours
TEST_WALKERS = 61, 67  # two counts, so that an axis of another meaning cannot match by chance

Function = Callable[[np.ndarray], ArrayLike]


@dataclass(frozen=True, eq=False)
class UserEstimator:
    """The `Estimator` of a function from unit vectors (walkers, n, D+1) to (walkers, ...).

    Attributes:
        label: The user's name for it.
        function: The function.
        fingerprint: Its mean over fixed random configurations. This gives the shape of its values,
            and tells whether a run resumes with the same function.
        sees_spins: Whether its value changes when the electrons are put in another order.
    """

    label: str
    function: Function
    fingerprint: np.ndarray
    sees_spins: bool

    @property
    def name(self) -> str:
        """The key under which a Monte Carlo run stores this estimator's sums."""
        return PREFIX + self.label

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return the weighted sum of the user's function over the sampled configurations.

        It has the shape of the function's value for one walker.
        """
        total = np.zeros(self.fingerprint.shape)
        for part in samples.split(max(total.size, samples.points[0].size ** 2)):
            values = checked_values(self.label, self.function, part.points, total.shape)
            total += np.tensordot(part.weights, values, 1)
        return total


def checked_estimator(label: str, function: Function, n: int, dim: int) -> UserEstimator:
    """Wrap a user's function of n electrons' positions as a Monte Carlo estimator.

    It is first tried on fixed random configurations, to check its values and to find their shape
    and whether they depend on the order of the electrons. A bad function raises ValueError.
    """
    points = np.random.default_rng(0).normal(size=(max(TEST_WALKERS), n, dim + 1))
    points /= np.linalg.norm(points, axis=2, keepdims=True)
    shape = checked_values(label, function, points[: min(TEST_WALKERS)], None).shape[1:]
    values = checked_values(label, function, points, shape)
    reordered = checked_values(label, function, np.roll(points, 1, axis=1), shape)
    # A function that is zero at all these points has not shown its symmetry.
    is_symmetric = values.any() and np.allclose(
        values, reordered, rtol=1e-9, atol=1e-12 * abs(values).max()
    )
    return UserEstimator(label, function, np.asarray(values.mean(axis=0)), not is_symmetric)


def checked_values(
    label: str, function: Function, points: np.ndarray, shape: tuple[int, ...] | None
) -> np.ndarray:
    """Call a user's estimator on `points` (walkers, n, D+1), and return its checked values.

    They must be finite, real and (walkers, *shape), with any trailing axes if `shape` is None. If
    not, or if the function raises, ValueError names its `label`.
    """
    context = f"The estimator {label!r}, given unit vectors (walkers, n, D+1) = {points.shape},"
    try:
        values = np.asarray(function(points.copy()))
    except Exception as error:
        raise ValueError(f"{context} raised {type(error).__name__}: {error}") from error
    expected = (len(points), *(values.shape[1:] if shape is None else shape))
    if values.shape != expected:
        wanted = f"({len(points)}, ...)" if shape is None else expected
        raise ValueError(
            f"{context} must return the shape {wanted}, with one row for each walker, but returned "
            f"the shape {values.shape}. Do not average over the walkers."
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(
            f"{context} must return real numbers, but returned {values.dtype}. Stack the real and "
            "imaginary parts of a complex quantity."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{context} must return finite numbers, but returned NaN or infinity.")
    return values.astype(float)
