"""The interaction between two electrons, as every engine and solver sees it.

On a sphere of radius R, a pair energy v that depends only on the chord r = R |x − x′| is

    v(r) = Σ_l w_l Σ_K Y_lK(x) Y_lK(x′),

where the Y_lK are the orthonormal real harmonics of the unit D-sphere (the Funk-Hecke theorem).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..basis.zonal import coulomb_weights


def coulomb_sign(dim: int) -> float:
    """Return the sign of every Coulomb weight, which is negative for the ring's finite part."""
    return -1.0 if dim == 1 else 1.0


class Interaction(Protocol):
    """A pair energy that depends only on the chord between the two electrons.

    To add one, write a frozen class with these three members. The integrals and the exact solver
    use the weights, and Monte Carlo uses the pair energy and the cusp.
    """

    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return w_0 to w_lmax in hartree, with their signs, on the D-sphere of this radius."""

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return v(r) in hartree, for chords r in bohr."""

    @property
    def cusp(self) -> float:
        """The limit of r v(r) as r → 0, which sets Kato's cusp. It is 0 where v is finite."""


@dataclass(frozen=True)
class Coulomb:
    """The Coulomb interaction, v(r) = strength / r."""

    strength: float = 1.0

    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return w_0 to w_lmax in hartree. On the ring they are those of the finite part."""
        return self.strength / radius * coulomb_sign(dim) * coulomb_weights(dim, lmax)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return strength / r."""
        return self.strength / chord

    @property
    def cusp(self) -> float:
        """The strength."""
        return self.strength
