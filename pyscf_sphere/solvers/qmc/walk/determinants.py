"""A sum of Slater determinants as plain data, and the NumPy reference of determinants.c.

    Σ_k c_k D↑_k D↓_k,    D = det A,    A_ia = φ_a(x_i)

By Jacobi's formula, ∇_i D / D = Σ_a (A⁻¹)_ai ∇φ_a(x_i), and likewise for ∇_i².
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .factor import FactorValues
from .model import Model
from .recurrence import Recurrence, recurrence
from .vectors import dot, tangent

LOWEST_EXPONENT = -300  # the kernel holds a gaussian above exp of this, so that A stays regular


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The occupied orbitals of one spin: φ_a(x) = Σ_t C_ta exp(α_p (A_p·x − 1)) Y_K(x).

    Each term t names a gaussian p and a harmonic K.
    """

    exponents: np.ndarray  # α, (gaussians,)
    centres: np.ndarray  # A, (determinants, gaussians, D+1)
    gaussian: np.ndarray  # p, (terms,)
    harmonic: np.ndarray  # K, (terms,); the ring's half waves count from the end, so are negative
    coefficients: np.ndarray | None  # C, (terms, orbitals); None if the gaussians are the orbitals

    def determinant(self, k: int, table: Recurrence, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the sign of the k-th determinant D, log|D|, ∇_i D / D and Σ_i ∇_i² D / D.

        The points are (walkers, electrons of this spin, D+1).
        """
        alpha, centres = self.exponents[self.gaussian], self.centres[k, self.gaussian]
        y, dy = (part[:, :, self.harmonic] for part in table.evaluate(points))
        cosine, dim = points @ centres.T, points.shape[-1] - 1
        gaussian = np.exp(np.maximum(alpha * (cosine - 1), LOWEST_EXPONENT))
        slope = alpha[:, None] * tangent(centres, points[:, :, None])  # ∇ log(gaussian)
        curvature = dot(slope, slope * y[..., None] + 2 * dy)[..., 0]
        curvature -= (dim * alpha * cosine + table.eigenvalues[self.harmonic]) * y
        c = np.eye(len(alpha)) if self.coefficients is None else self.coefficients
        matrix = (gaussian * y) @ c
        weight = gaussian * (c @ np.linalg.inv(matrix)).transpose(0, 2, 1)
        gradient = np.einsum("wit,witc->wic", weight, dy + slope * y[..., None])
        return *np.linalg.slogdet(matrix), gradient, np.sum(weight * curvature, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Determinants:
    """The `WaveFunction` Σ_k c_k D↑_k D↓_k, whose terms differ in the centres of their orbitals."""

    weights: np.ndarray  # c
    up: Orbitals
    down: Orbitals
    lmax: int = 0  # the highest degree of the orbitals' harmonics
    half_waves: int = 0  # how many half-integer waves they use; 0 unless they are antiperiodic
    # The one-body Jastrow term χ that would make the orbitals' density uniform; empty if it is.
    density_correction: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def evaluate(self, model: Model, points: np.ndarray) -> FactorValues:
        """Return the sum with its derivatives, at unit vectors (walkers, electrons, D+1)."""
        table, terms = recurrence(model.dim, self.lmax, self.half_waves), []
        for k in range(len(self.weights)):
            a = self.up.determinant(k, table, points[:, : model.up])
            b = self.down.determinant(k, table, points[:, model.up :])
            terms.append((a[0] * b[0], a[1] + b[1], np.hstack([a[2], b[2]]), a[3] + b[3]))
        signs, logs, gradients, curvatures = map(np.array, zip(*terms))
        shares = self.weights[:, None] * signs * np.exp(logs - logs.max(axis=0))
        total = shares.sum(axis=0)
        drift = np.einsum("kw,kwic->wic", shares / total, gradients)
        laplacian = np.sum(shares / total * curvatures, axis=0) - np.sum(drift**2, axis=(1, 2))
        log = np.log(np.abs(total)) + logs.max(axis=0)
        return FactorValues(np.sign(total), log, drift, laplacian)

    @property
    def parameters(self) -> np.ndarray:
        """The coefficients c_k of the determinants."""
        return self.weights

    def with_parameters(self, parameters: np.ndarray) -> "Determinants":
        """Return the same determinants with these coefficients c_k."""
        return replace(self, weights=parameters)
