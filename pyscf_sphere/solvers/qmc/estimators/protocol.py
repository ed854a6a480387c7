"""The interface of a quantity that is averaged over the walkers."""

from typing import Protocol

import numpy as np


class Estimator(Protocol):
    """A function O of the electrons' positions, whose mean over the walkers is wanted.

    To add one, write a frozen class with these two members, and list it in `ESTIMATORS` of
    population.py. Its sums then stand in each batch under its name, are stored in the chkfile, and
    get their errors and their limit at zero time step from `Sampling.extrapolated`.
    """

    @property
    def name(self) -> str:
        """The key under which its sums are held and stored."""

    def weighted_sum(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return Σ_w weights_w O(points_w), for unit vectors (walkers, n, D+1), spin up first."""
