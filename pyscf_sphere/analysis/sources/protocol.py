"""The interface through which every observable and picture sees a state."""

from typing import Protocol

import numpy as np

from ..levels import System


class Source(Protocol):
    """One state of the electrons, or the average over a multiplet.

    The arguments have been checked. Points are unit vectors (count, D+1). Monte Carlo returns each
    array as an `ArrayWithError`.
    """

    @property
    def system(self) -> System:
        """The molecule or Haldane sphere that the state belongs to."""

    def angular_momentum(self) -> float:
        """Return ⟨L²⟩, summed over all planes of rotation."""

    def pair_correlation(self, angles: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return g at angles (count,), with the weights `spins` for parallel and antiparallel."""

    def structure_factor(self, lmax: int) -> np.ndarray:
        """Return S_0 to S_lmax."""

    def shell_occupations(self, lmax: int) -> np.ndarray:
        """Return the number of electrons in each of the first lmax + 1 shells."""

    def density(self, points: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the density at the points, with the weights `spins` for alpha and beta."""

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Return the density of the other electrons at the points, when one is at `fixed`."""
