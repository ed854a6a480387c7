"""The basis of all real harmonics up to a degree."""

import math
from dataclasses import dataclass

import numpy as np

from . import polynomials
from .protocol import Basis, Label


@dataclass(frozen=True)
class Harmonics(Basis):
    """On the antiperiodic ring: cos mφ and sin mφ for m = 1/2, 3/2, … up to lmax."""

    dim: int
    lmax: float
    antiperiodic: bool = False

    @property
    def size(self) -> int:  # type: ignore[override]
        if self.antiperiodic:
            return 2 * math.floor(self.lmax + 0.5)
        return polynomials.count(self.dim, int(self.lmax))

    @property
    def degrees(self) -> np.ndarray:
        if self.antiperiodic:
            return np.arange(self.size) // 2 + 0.5
        return polynomials.degrees(self.dim, int(self.lmax))

    @property
    def shell_offsets(self) -> np.ndarray:
        return np.append(np.unique(self.degrees, return_index=True)[1], self.size)

    def values(self, points: np.ndarray) -> np.ndarray:
        """(size, npoints) at unit vectors (npoints, D+1)."""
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
        return self.kinetic_energies[:, None] * self.values(points)

    @property
    def kinetic_energies(self) -> np.ndarray:
        return self.degrees * (self.degrees + self.dim - 1) / 2

    def labels(self) -> list[Label]:
        starts = np.repeat(self.shell_offsets[:-1], np.diff(self.shell_offsets))
        return [(0, "Y", f"{l:g}", f",{i - starts[i]}") for i, l in enumerate(self.degrees)]
