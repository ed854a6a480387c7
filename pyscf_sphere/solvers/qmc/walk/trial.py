"""The trial wave function, a product of factors, and its local energy.

    ψ = (determinants) × (Jastrow factor)
    E_L = Hψ / ψ = V − Σ_i (∇_i² log|ψ| + |∇_i log|ψ||²) / 2R²

This is the Slater-Jastrow form; see Foulkes, Mitas, Needs and Rajagopal, Rev. Mod. Phys. 73, 33
(2001). All points and derivatives are on the unit sphere.
"""

from dataclasses import dataclass, field

import numpy as np

from .determinants import Determinants
from .factor import WaveFunction
from .jastrow import JastrowFactor
from .model import Model
from .recurrence import Recurrence, recurrence_for


@dataclass(frozen=True, eq=False)
class Trial:
    """A Hamiltonian and a trial wave function for it. Without determinants it has no nodes."""

    model: Model
    determinants: Determinants | None
    jastrow: JastrowFactor = field(default_factory=JastrowFactor)
    extra_factors: tuple[WaveFunction, ...] = ()  # these have no C kernel

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the trial function ψ and its local energy at unit vectors (walkers, n, D+1).

        Each walker's row holds its flattened positions and gradient of log|ψ|, then log|ψ|, the
        sign of ψ, the local energy and the potential energy. This is the NumPy reference of
        `evaluate` in walk.c.
        """
        factors = filter(None, [self.determinants, self.jastrow, *self.extra_factors])
        signs, *terms = zip(*(factor.evaluate(self.model, points) for factor in factors))
        log, drift, laplacian = (np.sum(parts, axis=0) for parts in terms)
        kinetic = -(laplacian + np.sum(drift**2, axis=(1, 2))) / (2 * self.model.radius**2)
        potential = self.model.potential_energy(points)
        vectors = (a.reshape(len(points), -1) for a in (points, drift))
        return np.column_stack([*vectors, log, np.prod(signs, 0), kinetic + potential, potential])

    @property
    def harmonics(self) -> Recurrence:
        """The recurrence for all spherical harmonics in the orbitals and the Jastrow factor."""
        slater = self.determinants
        needs = (slater.lmax, slater.half_waves) if slater else ()
        return recurrence_for(self.model.dim, len(self.jastrow.one_body), *needs)

    @property
    def antiperiodic(self) -> bool:
        """Whether ψ changes sign when an electron goes once round the ring."""
        return bool(self.determinants and self.determinants.half_waves)
