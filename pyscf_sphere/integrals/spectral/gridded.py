"""The integrals of any basis, from its values on a grid that resolves all of its products."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...basis import Basis, Gaussians, polynomials
from ..interaction import coulomb_sign
from ..zonal.engine import Zonal
from . import gradient
from .blocks import BLOCK, FactorBlock, store_products
from .factored import Factored
from .sampled import Sampled
from .transform import grid_size


def grid_degree(basis: Basis, tolerance: float) -> int:
    # A grid that gives the repulsion to 1e-9 gives S and T to its square.
    return basis.bandwidth(min(tolerance / 8, 1e-9) ** 0.5) + 1


class Gridded(Factored):
    def __init__(self, basis: Basis, tolerance: float, max_memory: float) -> None:
        super().__init__(basis, tolerance, max_memory)
        self.basis, self.lmax = basis, grid_degree(basis, tolerance)

    def require_grid(self, lmax: int, further: int) -> None:
        """Refuse a grid that is too large for the basis and so many further functions."""
        points = grid_size(self.dim, lmax)
        tables = 4 * (self.dim - 1) * lmax**3
        self.reserve((1.5 * self.size + further + 20) * points + tables, "The basis on its grid")

    def sample(self, lmax: int) -> Sampled:
        self.require_grid(lmax, 0)
        return Sampled(self.basis, lmax)

    @cached_property
    def sampled(self) -> Sampled:
        return self.sample(self.lmax)

    def _overlap(self) -> np.ndarray:
        sampled, roots = self.sampled, np.sqrt(self.sampled.grid.weights)
        parts = (sampled.values[:, points] * roots[points] for points in sampled.patches())
        return sum((part @ part.T for part in parts), np.zeros(1))

    def _kinetic(self) -> np.ndarray:
        sampled, matrix = self.sampled, np.zeros((self.size, self.size))
        for points in sampled.patches():
            kets = self.basis.kinetic_values(sampled.grid.points[points])
            kets *= sampled.grid.weights[points]
            matrix += sampled.values[:, points] @ kets.T
        return (matrix + matrix.T) / 2

    def position(self) -> np.ndarray:
        return np.array([self.sampled.matrix(axis) for axis in self.sampled.grid.points.T])

    def _pair_factors(self, pairs: np.ndarray) -> np.ndarray:
        a, b = (index[pairs] for index in np.tril_indices(self.size))
        values = self.sampled.values
        return self.sampled.factors(len(a), lambda rows: values[a[rows]] * values[b[rows]])

    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        sampled = self.sampled
        parts = (sampled.values[:, points] for points in sampled.patches())
        charge = np.concatenate([np.einsum("ap,ap->p", part, density @ part) for part in parts])
        return sampled.matrix(sampled.sign * sampled.potentials(charge[None])[0])

    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        return self.sampled.with_orbital(orbital @ self.sampled.values)

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        a, b = np.tril_indices(self.size)
        self.require_grid(self.lmax, self.size)
        bounds = self.sampled.pair_sizes(self.sampled.values)[a, b]
        cut = self.tolerance / 2
        kept = np.flatnonzero(bounds * bounds.max() > cut)
        kept = kept[np.argsort(-bounds[kept])]
        self.reserve(len(kept) * self.factor_count(), "The factors of the repulsion")

        is_zonal = np.zeros(self.size, bool)
        if isinstance(self.basis, Gaussians) and not self.basis.antiperiodic:
            is_zonal[self.basis.primitives.functions[self.basis.primitives.l == 0]] = True
            if is_zonal.any():
                Zonal(self.basis, self.tolerance, self.max_memory).fill_repulsion(packed, scale)
        edges = np.array([polynomials.count(self.dim, n - 1) for n in range(self.lmax + 2)])

        def blocks(pairs: np.ndarray) -> Iterator[FactorBlock]:
            for start in range(0, len(pairs), BLOCK):
                rows = np.sort(pairs[start : start + BLOCK])
                yield FactorBlock(rows, self._pair_factors(rows), edges)

        both_zonal = (is_zonal[a] & is_zonal[b])[kept]
        kets, scale = list(blocks(kept[both_zonal])), coulomb_sign(self.dim) * scale
        for bra in blocks(kept[~both_zonal]):
            kets.append(bra)
            for ket in kets:
                store_products(bra, ket, cut, scale, packed)

    def prefers_direct(self) -> bool:
        return self.size > 200

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self.basis, Gaussians)
        self.require_grid(self.lmax, 2 * self.size)
        sampled, c = self.sampled, np.hstack(orbitals)
        spins = np.repeat(np.arange(len(orbitals)), [part.shape[1] for part in orbitals])
        exchanging = np.argwhere(np.triu(spins[:, None] == spins, 1))
        kinetic = c.T @ self.basis.kinetic_values(sampled.grid.points) / radius**2
        repulsion = sampled.repulsion(c.T @ sampled.values, exchanging) / radius
        residuals = c @ (kinetic + repulsion) - weighted @ sampled.values
        return gradient.contract(self.basis, sampled.grid.points, residuals * sampled.grid.weights)

    def factor_count(self) -> float:
        return polynomials.count(self.dim, self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        for start in range(0, self.npair, width):
            yield self._pair_factors(np.arange(start, min(start + width, self.npair)))
