"""The basis of all real hyperspherical harmonics up to a degree.

These are Eq. (7) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014).
"""

import math
from dataclasses import dataclass

import numpy as np

from . import polynomials
from .protocol import Basis, Label


@dataclass(frozen=True)
class Harmonics(Basis):
    """The orthonormal real harmonics of the D-sphere up to degree lmax, ordered by degree.

    On the antiperiodic ring they are cos mφ and sin mφ for m = 1/2, 3/2, … up to lmax.
    """

    dim: int
    lmax: float
    antiperiodic: bool = False

    @property
    def size(self) -> int:  # type: ignore[override]
        """The number of harmonics."""
        if self.antiperiodic:
            return 2 * math.floor(self.lmax + 0.5)
        return polynomials.count(self.dim, int(self.lmax))

    @property
    def degrees(self) -> np.ndarray:
        """The degree l of each harmonic, as (size,)."""
        if self.antiperiodic:
            return np.arange(self.size) // 2 + 0.5
        return polynomials.degrees(self.dim, int(self.lmax))

    @property
    def shell_offsets(self) -> np.ndarray:
        """The index of the first harmonic of each degree, and then `size`."""
        return np.append(np.unique(self.degrees, return_index=True)[1], self.size)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the harmonics (size, npoints) at unit vectors (npoints, D+1)."""
        if self.dim > 1:
            return polynomials.solid_harmonics(points, int(self.lmax))
        m = self.degrees[:, None]
        phases = m * np.arctan2(points[:, 1], points[:, 0])
        is_sine = np.diff(m, axis=0, prepend=-1) == 0
        waves = np.where(is_sine, np.sin(phases), np.cos(phases))
        return waves / np.sqrt(np.where(m == 0, 2 * np.pi, np.pi))

    def bandwidth(self, error: float = 1e-12) -> int:
        """Return the highest degree in a product of two harmonics, which is 2 lmax."""
        return int(2 * self.lmax)

    def kinetic_values(self, points: np.ndarray) -> np.ndarray:
        """Return −∇²Y / 2 of each harmonic Y, as (size, npoints)."""
        return self.kinetic_energies[:, None] * self.values(points)

    @property
    def kinetic_energies(self) -> np.ndarray:
        """The kinetic energy l (l + D − 1) / 2 on the unit sphere of each harmonic of degree l."""
        return self.degrees * (self.degrees + self.dim - 1) / 2

    def labels(self) -> list[Label]:
        """Return PySCF's label of each harmonic: site 0, "Y", its degree, its index within that."""
        starts = np.repeat(self.shell_offsets[:-1], np.diff(self.shell_offsets))
        return [(0, "Y", f"{l:g}", f",{i - starts[i]}") for i, l in enumerate(self.degrees)]
