"""The integrals of any basis, from its values on a grid that resolves all of its products."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...basis import Basis, Gaussians, Harmonics, polynomials
from ..coulomb import bandwidth, coulomb_sign, coulomb_weights
from ..zonal.engine import Zonal
from . import gradient
from .blocks import BLOCK, FactorBlock, store_products
from .factored import Factored
from .transform import Grid, grid_shape

BATCH = 400_000  # values that are transformed at once, so that they stay in the cache


def grid_degree(basis: Basis, tolerance: float) -> int:
    if isinstance(basis, Harmonics):
        return int(2 * basis.lmax) + 1
    # A grid that gives the repulsion to 1e-9 gives S and T to its square.
    return bandwidth(basis.primitives, min(tolerance / 8, 1e-9)) + 1 + basis.antiperiodic


class Gridded(Factored):
    def __init__(self, basis: Basis, tolerance: float, max_memory: float) -> None:
        super().__init__(basis, tolerance, max_memory)
        self.basis, self.lmax = basis, grid_degree(basis, tolerance)

    @cached_property
    def _grid(self) -> Grid:
        points = np.prod(grid_shape(self.dim, self.lmax), dtype=float)
        tables = 2 * (self.dim - 1) * self.lmax**3
        self.reserve(3 * self.size * points + tables, "The basis on its grid")
        return Grid(self.dim, self.lmax)

    @cached_property
    def _values(self) -> np.ndarray:
        return self.basis.values(self._grid.points)

    @cached_property
    def _roots(self) -> np.ndarray:
        weights = coulomb_weights(self.dim, self.lmax)
        return np.sqrt(weights)[polynomials.degrees(self.dim, self.lmax), None]

    def _matrix(self, kets: np.ndarray) -> np.ndarray:
        matrix = (self._values * self._grid.weights) @ kets.T
        return (matrix + matrix.T) / 2

    def _overlap(self) -> np.ndarray:
        return self._matrix(self._values)

    def _kinetic(self) -> np.ndarray:
        return self._matrix(self.basis.kinetic_values(self._grid.points))

    def position(self) -> np.ndarray:
        return np.array([self._matrix(self._values * axis) for axis in self._grid.points.T])

    def _factors(self, count: int, products: Callable[[slice], np.ndarray]) -> np.ndarray:
        """B (K, count) of the densities that `products` gives on the grid, some rows at a time."""
        factors = np.empty((len(self._roots), count))
        step = max(8, BATCH // len(self._grid.points))
        for rows in (slice(start, start + step) for start in range(0, count, step)):
            np.multiply(self._grid.analyse(products(rows)), self._roots, out=factors[:, rows])
        return factors

    def _pair_factors(self, pairs: np.ndarray) -> np.ndarray:
        a, b = (index[pairs] for index in np.tril_indices(self.size))
        return self._factors(len(a), lambda rows: self._values[a[rows]] * self._values[b[rows]])

    def _potential(self, charge: np.ndarray) -> np.ndarray:
        """That of a charge on the grid, without the ring's sign."""
        return self._grid.synthesise((self._grid.analyse(charge[None]) * self._roots**2)[:, 0])

    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        charge = np.einsum("ap,ap->p", self._values, density @ self._values)
        return self._matrix(self._values * self._potential(charge))

    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        values = orbital @ self._values
        return self._factors(self.size, lambda rows: values * self._values[rows])

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> int:
        a, b = np.tril_indices(self.size)
        squares = self._values**2  # |(ab|ab)| ≤ max |w_n| ∫ (ab)²
        bounds = self._roots.max() * np.sqrt((squares * self._grid.weights) @ squares.T)[a, b]
        cut = self.tolerance / 2
        kept = np.flatnonzero(bounds * bounds.max() > cut)
        kept = kept[np.argsort(-bounds[kept])]
        self.reserve(len(kept) * len(self._roots), "The factors of the repulsion")

        is_zonal, stored = np.zeros(self.size, bool), 0
        if isinstance(self.basis, Gaussians) and not self.basis.antiperiodic:
            is_zonal[self.basis.primitives.functions[self.basis.primitives.l == 0]] = True
            if is_zonal.any():
                stored = Zonal(self.basis, self.tolerance, self.max_memory).fill_repulsion(
                    packed, scale
                )
        edges = np.array([polynomials.count(self.dim, n - 1) for n in range(self.lmax + 2)])

        def blocks(pairs: np.ndarray) -> Iterator[FactorBlock]:
            for start in range(0, len(pairs), BLOCK):
                rows = np.sort(pairs[start : start + BLOCK])
                yield FactorBlock(rows, self._pair_factors(rows), edges)

        both_zonal = (is_zonal[a] & is_zonal[b])[kept]
        kets, scale = list(blocks(kept[both_zonal])), coulomb_sign(self.dim) * scale
        for bra in blocks(kept[~both_zonal]):
            kets.append(bra)
            stored += sum(store_products(bra, ket, cut, scale, packed) for ket in kets)
        return stored

    def prefers_direct(self) -> bool:
        return self.size > 200

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self.basis, Gaussians)
        kinetic = self.basis.kinetic_values(self._grid.points) / radius**2
        values = [c.T @ self._values for c in orbitals]
        hartree = self._potential(np.sum(np.vstack(values) ** 2, axis=0))
        residuals = -weighted @ self._values
        for c, psi in zip(orbitals, values):
            repulsion = hartree * psi
            for i, j in np.ndindex(len(psi), len(psi)):
                repulsion[i] -= self._potential(psi[i] * psi[j]) * psi[j]
            residuals += c @ (c.T @ kinetic + coulomb_sign(self.dim) / radius * repulsion)
        return gradient.contract(self.basis, self._grid.points, residuals * self._grid.weights)

    def factor_count(self) -> float:
        return polynomials.count(self.dim, self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        for start in range(0, self.npair, width):
            yield self._pair_factors(np.arange(start, min(start + width, self.npair)))
