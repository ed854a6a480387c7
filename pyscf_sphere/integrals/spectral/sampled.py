"""A basis as values on a grid, and the repulsion among a few orbitals of it.

    (J − K) ψ_i = Σ_j v[ψ_j²] ψ_i − Σ_j v[ψ_i ψ_j] ψ_j,    v[ρ] = Σ_nK w_n Y_nK ∫ Y_nK ρ

That takes one transform for each pair of orbitals that overlap, and none for pairs of functions.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...basis import Basis, polynomials
from ..base import slices
from ..unit_interaction import UnitInteraction, signed_product
from .transform import Grid

BATCH = 400_000  # values that are transformed at once, so that they stay in the cache
PATCH = 16_000  # points whose values are multiplied at once


class Sampled:
    """The values (size, point) of a basis on a grid, with the repulsion of functions on it."""

    def __init__(self, basis: Basis, interaction: UnitInteraction, lmax: int) -> None:
        """Make the grid of degree lmax, and evaluate the basis on it."""
        self.grid, self._weights = Grid(basis.dim, lmax), interaction.weights(lmax)
        self.values = basis.values(self.grid.points)
        by_harmonic = self._weights[polynomials.degrees(basis.dim, lmax)]
        self.roots, self.signs = np.sqrt(np.abs(by_harmonic))[:, None], np.sign(by_harmonic)

    @cached_property
    def potentials(self) -> Callable[[np.ndarray], np.ndarray]:
        """The function that takes densities on the grid to their Hartree potentials there.

        Both are (batch, point).
        """
        return self.grid.convolution(self._weights)

    def batches(self, count: int) -> list[slice]:
        """Split `count` functions on the grid into slices whose values fit in the CPU cache."""
        return slices(count, max(2, BATCH // len(self.grid.points)))

    def patches(self) -> list[slice]:
        """Split the grid points into slices, so that a loop need not copy all basis values."""
        return slices(len(self.grid.points), PATCH)

    def factors(self, count: int, products: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Return the density-fitting factors (harmonic, count) of `count` densities on the grid.

        Each is a density's overlap with a harmonic, times the square root of the magnitude of the
        interaction's coefficient for it. `products(rows)` gives the values (row, point) of a slice
        of the densities.
        """
        factors = np.empty((len(self.roots), count))
        for rows in self.batches(count):
            np.multiply(self.grid.analyse(products(rows)), self.roots, out=factors[:, rows])
        return factors

    def matrix(self, potential: np.ndarray) -> np.ndarray:
        """Return the matrix ⟨a|V|b⟩ (size, size) of a potential V (point,) on the grid."""
        weights = potential * self.grid.weights
        matrix = np.zeros((len(self.values),) * 2)
        for points in self.patches():
            matrix += (self.values[:, points] * weights[points]) @ self.values[:, points].T
        return (matrix + matrix.T) / 2

    def pair_sizes(self, psi: np.ndarray) -> np.ndarray:
        """Return upper bounds (i, j) on the Schwarz factors |(ij|ij)|^(1/2), for screening.

        `psi` (i, point) holds functions ψ_i on the grid. |(ij|ij)| is at most ∫ (ψ_i ψ_j)² times
        the largest magnitude of the interaction's harmonic coefficients.
        """
        squares = psi**2
        squares *= np.sqrt(self.grid.weights)
        return self.roots.max() * np.sqrt(squares @ squares.T)

    def fields(self, psi: np.ndarray) -> np.ndarray:
        """Return the Hartree potential (orbital, point) on each orbital from all the others."""
        own = np.vstack([self.potentials(psi[rows] ** 2) for rows in self.batches(len(psi))])
        return own.sum(axis=0) - own

    def repulsion(self, psi: np.ndarray, exchanging: np.ndarray) -> np.ndarray:
        """Apply the Coulomb minus exchange operator J − K of occupied orbitals to each of them.

        `psi` and the result are (spin orbital, grid point). Exchange is counted only within the
        pairs i < j that `exchanging` (count, 2) lists.
        """
        result = self.fields(psi) * psi
        for rows in self.batches(len(exchanging)):
            pairs = exchanging[rows]
            products = np.empty((len(pairs), psi.shape[1]))
            for (i, j), product in zip(pairs, products):
                np.multiply(psi[i], psi[j], out=product)
            for (i, j), potential in zip(pairs, self.potentials(products)):
                result[i] -= potential * psi[j]
                result[j] -= potential * psi[i]
        return result

    def with_orbital(self, psi: np.ndarray) -> np.ndarray:
        """Return the density-fitting factors (harmonic, size) of each basis function × an orbital.

        `psi` (point,) holds the orbital's values on the grid.
        """
        return self.factors(len(self.values), lambda rows: psi * self.values[rows])

    def exchange(self, psi: np.ndarray) -> np.ndarray:
        """Return the exchange matrix K (size, size) of occupied orbitals (orbital, point)."""
        halves = map(self.with_orbital, psi)
        return sum((self.repulsion_between(half, half) for half in halves), np.zeros(1))

    def repulsion_between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the repulsion integrals (a, b) between two sets of densities.

        `left` (harmonic, a) and `right` (harmonic, b) are their density-fitting factors.
        """
        return signed_product(left, self.signs, right)

    def project(self, functions: np.ndarray) -> np.ndarray:
        """Return the overlaps ⟨a|f_i⟩ (a, i) of the basis with functions (i, point) on the grid."""
        return self.values @ (functions * self.grid.weights).T
