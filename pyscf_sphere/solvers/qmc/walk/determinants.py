"""A sum of Slater determinants as plain data, and the NumPy reference of determinants.c.

    Σ_k c_k D↑_k D↓_k,    D = det A,    A_ia = φ_a(x_i)

By Jacobi's formula, ∇_i D / D = Σ_a (A⁻¹)_ai ∇φ_a(x_i), and likewise for ∇_i².
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .factor import FactorValues
from .model import Model
from .recurrence import Recurrence, recurrence
from .vectors import dot, tangent

LOWEST_EXPONENT = -300  # the kernel holds a gaussian above exp of this, so that A stays regular


class OrbitalValues(NamedTuple):
    """The orbitals a of one spin at its electrons i."""

    values: np.ndarray  # (walkers, i, a)
    gradients: np.ndarray  # (walkers, i, a, D+1)
    laplacians: np.ndarray  # (walkers, i, a)

    def determinant(self, occupied: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """Return sign(D), log|D|, ∇_i D / D and Σ_i ∇_i² D / D of one spin's Slater determinant D.

        `occupied` selects its orbitals, and i runs over the electrons. The gradient is (walkers,
        electrons, Cartesian axes), and the others are (walkers,).
        """
        values, gradients, laplacians = (part[:, :, occupied] for part in self)
        inverse = np.linalg.inv(values)
        gradient = np.einsum("wai,wiac->wic", inverse, gradients)
        return *np.linalg.slogdet(values), gradient, np.einsum("wai,wia->w", inverse, laplacians)


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The orbitals of one spin: φ_a(x) = Σ_t C_ta exp(α_p (A_p·x − 1)) Y_K(x).

    Each term t names a gaussian p and a harmonic K.
    """

    exponents: np.ndarray  # α, (gaussians,)
    centres: np.ndarray  # A, (determinants, gaussians, D+1)
    gaussian: np.ndarray  # p, (terms,)
    harmonic: np.ndarray  # K, (terms,); the ring's half waves count from the end, so are negative
    coefficients: np.ndarray | None  # C, (terms, orbitals); None if the terms are the orbitals

    @property
    def size(self) -> int:
        """The number of orbitals."""
        return len(self.gaussian) if self.coefficients is None else self.coefficients.shape[1]

    @property
    def are_harmonics(self) -> bool:
        """Whether each orbital is a single harmonic, with no gaussian."""
        return self.coefficients is None and not self.exponents.any()

    def evaluate(self, table: Recurrence, points: np.ndarray, k: int = 0) -> OrbitalValues:
        """Return the orbitals' values, gradients and Laplacians at points (walkers, n, D+1).

        `table` is the recurrence that evaluates the spherical harmonics. The gaussians sit on the
        centres of determinant k. Derivatives are on the unit sphere.
        """
        alpha, centres = self.exponents[self.gaussian], self.centres[k, self.gaussian]
        y, dy = (part[:, :, self.harmonic] for part in table.evaluate(points))
        if self.are_harmonics:
            return OrbitalValues(y, dy, -table.eigenvalues[self.harmonic] * y)
        cosine, dim = points @ centres.T, points.shape[-1] - 1
        gaussian = np.exp(np.maximum(alpha * (cosine - 1), LOWEST_EXPONENT))
        slope = alpha[:, None] * tangent(centres, points[:, :, None])  # ∇ log(gaussian)
        curvature = dot(slope, slope * y[..., None] + 2 * dy)[..., 0]
        curvature -= (dim * alpha * cosine + table.eigenvalues[self.harmonic]) * y
        c = np.eye(len(alpha)) if self.coefficients is None else self.coefficients
        gradients = c.T @ (gaussian[..., None] * (dy + slope * y[..., None]))
        return OrbitalValues((gaussian * y) @ c, gradients, (gaussian * curvature) @ c)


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
        """Return sign(Ψ), log|Ψ|, ∇ log|Ψ| and ∇² log|Ψ| for the sum of Slater determinants Ψ.

        `points` are unit vectors (walkers, electrons, D+1), with spin up first.
        """
        terms = [
            (a[0] * b[0], a[1] + b[1], np.hstack([a[2], b[2]]), a[3] + b[3])
            for a, b in zip(*(self._determinants(model, points, spin) for spin in range(2)))
        ]
        signs, logs, gradients, curvatures = map(np.array, zip(*terms))
        shares = self.weights[:, None] * signs * np.exp(logs - logs.max(axis=0))
        total = shares.sum(axis=0)
        drift = np.einsum("kw,kwic->wic", shares / total, gradients)
        laplacian = np.sum(shares / total * curvatures, axis=0) - np.sum(drift**2, axis=(1, 2))
        log = np.log(np.abs(total)) + logs.max(axis=0)
        return FactorValues(np.sign(total), log, drift, laplacian)

    @property
    def leading_strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The orbitals of each spin that the determinant with the largest coefficient holds."""
        return np.arange(self.up.size), np.arange(self.down.size)

    @property
    def fills_lowest_harmonics(self) -> bool:
        """Whether the n orbitals of each spin are exactly the first n spherical harmonics."""
        spins = [o for o in (self.up, self.down) if o.size]
        return all(o.are_harmonics and o.harmonic.max() < o.size for o in spins)

    def orbitals(self, model: Model, points: np.ndarray, spin: int, k: int = 0) -> OrbitalValues:
        """Return the values, gradients and Laplacians of one spin's orbitals at its electrons.

        `spin` is 0 for up and 1 for down, `points` is (walkers, all electrons, D+1), and k is the
        determinant whose gaussian centres are used.
        """
        table = recurrence(model.dim, self.lmax, self.half_waves)
        own = np.split(points, [model.up], axis=1)[spin]
        return (self.up, self.down)[spin].evaluate(table, own, k)

    def _determinants(
        self, model: Model, points: np.ndarray, spin: int
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield sign(D), log|D|, ∇_i D / D and Σ_i ∇_i² D / D for each Slater determinant D.

        They are the factors of one `spin` (0 is up) in each term of the sum, at `points`
        (walkers, electrons, D+1). i runs over that spin's electrons.
        """
        for k in range(len(self.weights)):
            yield self.orbitals(model, points, spin, k).determinant(slice(None))

    @property
    def parameters(self) -> np.ndarray:
        """The coefficients c_k of the determinants."""
        return self.weights

    def with_parameters(self, parameters: np.ndarray) -> Determinants:
        """Return the same determinants with these coefficients c_k."""
        return replace(self, weights=parameters)
