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
        """Return the pair correlation function g(θ) at angles (count,) in radians.

        `spins` (2,) weights the pairs of parallel and of antiparallel spins.
        """

    def structure_factor(self, lmax: int) -> np.ndarray:
        """Return the static structure factor S_l = ⟨Σ_ij P_l(cos θ_ij)⟩ / n, for l = 0 to lmax."""

    def shell_occupations(self, lmax: int) -> np.ndarray:
        """Return the number of electrons in each of the first lmax + 1 shells of harmonics."""

    def density(self, points: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the electron density (count,) at the unit vectors `points` (count, D+1).

        `spins` (2,) weights the alpha and the beta density.
        """

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Return the density of the other electrons at the points, when one is at `fixed`."""
