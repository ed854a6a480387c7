"""The histogram of the angles between electrons."""

from dataclasses import dataclass

import numpy as np

BINS = 120


@dataclass(frozen=True)
class PairAngles:
    """The `Estimator` of how many pairs of electrons have their angle in each of `BINS` bins."""

    name: str = "angles"

    def weighted_sum(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted histogram (BINS,) over walkers (walkers, n, D+1)."""
        cosines = (points @ points.swapaxes(1, 2))[:, np.tri(points.shape[1], k=-1, dtype=bool)]
        bins = np.arccos(np.clip(cosines, -1 + 1e-12, 1)) * (BINS / np.pi)
        return np.bincount(bins.astype(np.int64).ravel(), weights.repeat(bins.shape[1]), BINS)
