"""An exact level, averaged over its multiplet.

That average is invariant under rotations: its density is uniform, and its pair density depends on
the angle alone.
"""

import numpy as np

from ..levels import Level, System
from . import moments


class Multiplet:
    """The observables of an exact level from `spectrum`, averaged over its orbital multiplet.

    The spin projection is that of its system.
    """

    def __init__(self, level: Level) -> None:
        """Take the level's wave function, or raise ValueError if it has none."""
        if (state := level.state) is None:
            raise ValueError(
                "This level has no wave function, since it was made by hand or stored by an "
                "earlier release. Get it from spectrum() again."
            )
        self._state = state

    @property
    def system(self) -> System:
        """The molecule or Haldane sphere, as it was when the level was found."""
        return self._state.system

    def angular_momentum(self) -> float:
        """Return the eigenvalue of L², summed over all planes of rotation."""
        return float(self._state.angular_momentum_squared)

    def pair_correlation(self, angles: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the pair correlation function g(θ) at angles (count,) in radians.

        `spins` (2,) weights the pairs of parallel and of antiparallel spins.
        """
        pairs = spins @ self._state.pair_moments()
        return moments.pair_correlation(pairs, self.system.dim, self.system.nelectron, angles)

    def structure_factor(self, lmax: int) -> np.ndarray:
        """Return the static structure factor S_l = ⟨Σ_ij P_l(cos θ_ij)⟩ / n, for l = 0 to lmax."""
        pairs = self._state.pair_moments().sum(axis=0)
        return moments.structure_factor(pairs, self.system.nelectron, lmax)

    def shell_occupations(self, lmax: int) -> np.ndarray:
        """Return the electrons in each of the first lmax + 1 shells or Landau levels."""
        return moments.up_to_degree(self._state.shell_occupations().sum(axis=0), lmax)

    def density(self, points: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Return the level's electron density (count,), which is uniform, at points (count, D+1).

        `spins` (2,) weights the alpha and the beta density.
        """
        return np.full(len(points), spins @ self.system.nelec / moments.surface(self.system))

    def pair_density(self, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Return the density (count,) of the other electrons at `points`, when one is at `fixed`.

        Both are unit vectors. It is the mean density times the pair correlation function at their
        angle.
        """
        g = self.pair_correlation(moments.angles_from(fixed, points), np.ones(2))
        return self.system.nelectron / moments.surface(self.system) * g
