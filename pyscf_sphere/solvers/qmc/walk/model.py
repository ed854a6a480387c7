"""The Hamiltonian as the plain data that the walk needs, with all points on the unit sphere."""

from dataclasses import dataclass

import numpy as np

from ....geometry.sphere import seitz_ratio
from ....integrals.interaction import Coulomb, Interaction
from .recurrence import recurrence_for


@dataclass(frozen=True, eq=False)
class Model:
    """H = −Σ ∇²/2R² + Σ v(R r_ij) − Σ Z_m/(R |x_i − p_m|) + Σ v_K Y_K(x_i) + constant."""

    dim: int
    up: int
    down: int
    radius: float
    scale: float  # ε, a typical excitation in hartree
    antiperiodic: bool
    charges: np.ndarray  # Z
    positions: np.ndarray  # p
    potential: np.ndarray  # v_K, which is empty if and only if the electrons turn freely
    constant: float
    interaction: Interaction = Coulomb()  # v of a pair

    @property
    def electrons(self) -> int:
        """The number of electrons."""
        return self.up + self.down

    @property
    def isotropic(self) -> bool:
        """Whether there is no external potential, so that H commutes with every rotation."""
        return not len(self.potential)

    @property
    def coupling(self) -> float:
        """The r_s of Coulomb electrons with the same ratio of interaction to kinetic energy."""
        rs = self.radius * seitz_ratio(self.dim, self.electrons)
        return round((self.scale * rs**2 - 1) ** 2, 9)  # rounded, so that rs = 10 is not above 10

    def potential_energy(self, points: np.ndarray) -> np.ndarray:
        """Return the potential energy, less the constant, at points (walkers, electrons, D+1)."""
        i, j = np.triu_indices(self.electrons, 1)
        chords = self.radius * np.linalg.norm(points[:, i] - points[:, j], axis=-1)
        repulsion = self.interaction.pair_energy(chords).sum(axis=1)
        attraction = self.charges / np.linalg.norm(points[:, :, None] - self.positions, axis=-1)
        harmonics = recurrence_for(self.dim, len(self.potential)).evaluate(points)[0]
        smooth = harmonics[..., : len(self.potential)].sum(axis=1) @ self.potential
        return repulsion - attraction.sum(axis=(1, 2)) / self.radius + smooth
