"""The electrons' surroundings and their trial wave function, with all points on the unit sphere.

    ψ = Σ_k c_k D↑_k D↓_k × exp(U)
    U = Σ_(i<j) u(r_ij) + (λ/2) Σ_i |N_i|² + Σ_im u_m(|x_i − p_m|) + Σ_iK χ_K Y_K(x_i)
    N_i = Σ_j (x_i − x_j) / (w + r_ij²)²
    u(r) = ± log(1 + |γ| r) + Σ_k p_k s^k,    s = r / (r + b)

The polynomial starts at s², so u′(0) is the cusp γ. Y_K are the harmonics of recurrence.py.
"""

from dataclasses import dataclass, field

import numpy as np

from ....basis.polynomials import count
from .recurrence import Recurrence, recurrence

DEGREE = 8  # as in trial.h


@dataclass(frozen=True, eq=False)
class Model:
    """H = −Σ ∇²/2R² + Σ 1/(R r_ij) − Σ Z_m/(R |x_i − p_m|) + Σ v_K Y_K(x_i) + constant."""

    dim: int
    up: int
    down: int
    radius: float
    scale: float  # ε, a typical excitation in hartree
    antiperiodic: bool
    charges: np.ndarray  # Z
    positions: np.ndarray  # p
    potential: np.ndarray  # v, which is empty if and only if the electrons turn freely
    constant: float

    @property
    def electrons(self) -> int:
        return self.up + self.down

    @property
    def isotropic(self) -> bool:
        return not len(self.potential)


@dataclass(frozen=True, eq=False)
class Orbitals:
    """φ_a(x) = Σ_t C_ta exp(α_p (A_p·x − 1)) Y_K(x), where the term t names p and K."""

    exponents: np.ndarray  # (gaussians,)
    centres: np.ndarray  # (determinants, gaussians, D+1)
    gaussian: np.ndarray  # (terms,)
    harmonic: np.ndarray  # (terms,); the ring's half waves are counted from the end, so negative
    coefficients: np.ndarray | None  # (terms, orbitals); None if the gaussians are the orbitals


@dataclass(frozen=True, eq=False)
class Determinants:
    weights: np.ndarray  # c
    up: Orbitals
    down: Orbitals
    lmax: int = 0
    half_waves: int = 0  # not 0 if the orbitals are antiperiodic
    # The χ that would make the orbitals' density even. It is empty if that is even already.
    flattening: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Trial:
    model: Model
    determinants: Determinants | None
    radial: np.ndarray  # rows (γ, b, p_0 … p_8): equal spins, opposite spins, then each charge
    one_body: np.ndarray  # χ, at least as long as the model's potential
    triples: tuple[float, float] = (0.0, 1.0)  # λ and w

    @property
    def potential(self) -> np.ndarray:
        return np.pad(self.model.potential, (0, len(self.one_body) - len(self.model.potential)))

    @property
    def harmonics(self) -> Recurrence:
        dim, slater = self.model.dim, self.determinants
        lmax = slater.lmax if slater else 0
        while count(dim, lmax) < len(self.one_body):
            lmax += 1
        return recurrence(dim, lmax, slater.half_waves if slater else 0)

    @property
    def antiperiodic(self) -> bool:
        return bool(self.determinants and self.determinants.half_waves)
