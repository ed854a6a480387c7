"""A basis as values on a grid, and the repulsion among a few orbitals of it.

    (J − K) ψ_i = Σ_j v[ψ_j²] ψ_i − Σ_j v[ψ_i ψ_j] ψ_j,    v[ρ] = Σ_nK w_n Y_nK ∫ Y_nK ρ

That takes one transform for each pair of orbitals that overlap, and none for pairs of functions.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...basis import Basis, polynomials
from ...basis.zonal import coulomb_weights
from ..interaction import coulomb_sign
from .transform import Grid

BATCH = 400_000  # values that are transformed at once, so that they stay in the cache
PATCH = 16_000


class Sampled:
    def __init__(self, basis: Basis, lmax: int) -> None:
        self.grid, self.sign = Grid(basis.dim, lmax), coulomb_sign(basis.dim)
        self.values = basis.values(self.grid.points)
        self._weights = coulomb_weights(basis.dim, lmax)
        self.roots = np.sqrt(self._weights)[polynomials.degrees(basis.dim, lmax), None]

    @cached_property
    def potentials(self) -> Callable[[np.ndarray], np.ndarray]:
        """v[ρ] for charges (batch, point)."""
        return self.grid.convolution(self.sign * self._weights)

    def batches(self, count: int) -> list[slice]:
        step = max(2, BATCH // len(self.grid.points))
        return [slice(start, start + step) for start in range(0, count, step)]

    def patches(self) -> list[slice]:
        """Of the points, so that no second copy of all the values is needed."""
        return [slice(start, start + PATCH) for start in range(0, len(self.grid.points), PATCH)]

    def factors(self, count: int, products: Callable[[slice], np.ndarray]) -> np.ndarray:
        """B (K, count) of the densities that `products` gives on the grid, some rows at a time."""
        factors = np.empty((len(self.roots), count))
        for rows in self.batches(count):
            np.multiply(self.grid.analyse(products(rows)), self.roots, out=factors[:, rows])
        return factors

    def matrix(self, potential: np.ndarray) -> np.ndarray:
        """⟨a|potential|b⟩."""
        weights = potential * self.grid.weights
        matrix = np.zeros((len(self.values),) * 2)
        for points in self.patches():
            matrix += (self.values[:, points] * weights[points]) @ self.values[:, points].T
        return (matrix + matrix.T) / 2

    def pair_sizes(self, psi: np.ndarray) -> np.ndarray:
        """Bounds on |(ij|ij)|^(1/2) from |(ij|ij)| ≤ max |w_n| ∫ (ψ_i ψ_j)²."""
        squares = psi**2
        squares *= np.sqrt(self.grid.weights)
        return self.roots.max() * np.sqrt(squares @ squares.T)

    def fields(self, psi: np.ndarray) -> np.ndarray:
        """The potential that each orbital feels from all the others, as (orbital, point)."""
        own = np.vstack([self.potentials(psi[rows] ** 2) for rows in self.batches(len(psi))])
        return own.sum(axis=0) - own

    def repulsion(self, psi: np.ndarray, exchanging: np.ndarray) -> np.ndarray:
        """(J − K) ψ_i on the grid, with exchange within those pairs (count, 2) of i < j."""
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
        """The factors (K, a) of its products with the basis."""
        return self.factors(len(self.values), lambda rows: psi * self.values[rows])

    def exchange(self, psi: np.ndarray) -> np.ndarray:
        """The whole matrix K of orbitals (orbital, point)."""
        return self.sign * sum((half.T @ half for half in map(self.with_orbital, psi)), np.zeros(1))

    def project(self, functions: np.ndarray) -> np.ndarray:
        """⟨a|f_i⟩ as (a, i), for values (i, point)."""
        return self.values @ (functions * self.grid.weights).T
