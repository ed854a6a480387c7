"""The integrals of any basis, from its values on a grid that resolves all of its products."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...basis import Basis, Gaussians, polynomials
from ..base import slices
from ..unit_interaction import UnitInteraction
from ..zonal.engine import Zonal
from . import gradient
from .blocks import PAIRS_PER_BLOCK, FactorBlock, store_products
from .factored import Factored
from .sampled import Sampled
from .transform import grid_size


def grid_degree(basis: Basis, tolerance: float) -> int:
    """Return the degree of the grid that gives a basis's Coulomb integrals to `tolerance`."""
    # A grid that gives the repulsion to 1e-9 gives S and T to its square.
    return basis.bandwidth(min(tolerance / 8, 1e-9) ** 0.5) + 1


class Gridded(Factored):
    """The integral engine for any basis, by quadrature and transforms to harmonics."""

    def __init__(
        self, basis: Basis, interaction: UnitInteraction, tolerance: float, max_memory: float
    ) -> None:
        """Choose the degree `lmax` of the grid. The grid is made when it is first needed."""
        super().__init__(basis, interaction, tolerance, max_memory)
        self.basis, self.lmax = basis, grid_degree(basis, self.coulomb_tolerance)

    def require_grid(self, lmax: int, further: int) -> None:
        """Raise MemoryError unless the basis and `further` more functions fit on a grid in memory.

        The grid is that which resolves harmonics up to degree lmax.
        """
        values = (1.5 * self.size + further + 20) * grid_size(self.dim, lmax)
        self.reserve(values + 4 * (self.dim - 1) * lmax**3, "The basis on its grid")

    def sample(self, lmax: int) -> Sampled:
        """Return the values of the basis on a new grid of degree lmax."""
        self.require_grid(lmax, 0)
        return Sampled(self.basis, self.interaction, lmax)

    @cached_property
    def sampled(self) -> Sampled:
        """The values of the basis on the grid that meets the tolerance."""
        return self.sample(self.lmax)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The overlap matrix S, as (size, size)."""
        sampled, roots = self.sampled, np.sqrt(self.sampled.grid.weights)
        parts = (sampled.values[:, points] * roots[points] for points in sampled.patches())
        return sum((part @ part.T for part in parts), np.zeros(1))

    @cached_property
    def kinetic(self) -> np.ndarray:
        """The kinetic energy matrix T, as (size, size)."""
        sampled, matrix = self.sampled, np.zeros((self.size, self.size))
        for points in sampled.patches():
            kets = self.basis.kinetic_values(sampled.grid.points[points])
            kets *= sampled.grid.weights[points]
            matrix += sampled.values[:, points] @ kets.T
        return (matrix + matrix.T) / 2

    def position(self) -> np.ndarray:
        """Return the matrices of the Cartesian coordinates, as (D+1, size, size)."""
        return np.array([self.sampled.matrix(axis) for axis in self.sampled.grid.points.T])

    @property
    def signs(self) -> np.ndarray:
        """The sign of the interaction's expansion coefficient for each harmonic, as (harmonic,)."""
        return self.sampled.signs

    def _pair_factors(self, pairs: np.ndarray | slice) -> np.ndarray:
        """Return the density-fitting factors (harmonic, pair) of products of two basis functions.

        `pairs` selects the products by their lower-triangle index.
        """
        a, b = (index[pairs] for index in np.tril_indices(self.size))
        values = self.sampled.values
        return self.sampled.factors(len(a), lambda rows: values[a[rows]] * values[b[rows]])

    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        """Return the Coulomb matrix J of one density matrix, from its potential on the grid."""
        sampled = self.sampled
        parts = (sampled.values[:, points] for points in sampled.patches())
        charge = np.concatenate([np.einsum("ap,ap->p", part, density @ part) for part in parts])
        return sampled.matrix(sampled.potentials(charge[None])[0])

    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        """Return the density-fitting factors (harmonic, size) of each basis function × an orbital.

        `orbital` (size,) holds its coefficients. The exchange matrix is built from these factors.
        """
        return self.sampled.with_orbital(orbital @ self.sampled.values)

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Write scale × the two-electron integrals (ab|cd) into an 8-fold packed array.

        They are matrix products of the harmonic expansions of ab and cd. Those over four s
        gaussians come from the quicker engine `Zonal`.
        """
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
                self.as_engine(Zonal, self.basis).fill_repulsion(packed, scale)
        edges = np.array([polynomials.count(self.dim, n - 1) for n in range(self.lmax + 2)])

        def blocks(pairs: np.ndarray) -> Iterator[FactorBlock]:
            """Yield, in blocks, the density-fitting factors of these pairs of basis functions."""
            for rows in (np.sort(pairs[part]) for part in slices(len(pairs), PAIRS_PER_BLOCK)):
                yield FactorBlock(rows, self._pair_factors(rows), edges)

        both_zonal = (is_zonal[a] & is_zonal[b])[kept]
        kets = list(blocks(kept[both_zonal]))
        for bra in blocks(kept[~both_zonal]):
            kets.append(bra)
            for ket in kets:
                store_products(bra, ket, self.signs, cut, scale, packed)

    def prefers_direct(self) -> bool:
        """Return whether the basis is so large that direct J and K are quicker."""
        return self.size > 200

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the HF energy by each primitive's exponent and centre.

        They are (nprimitives,) and (nprimitives, D+1), and the basis must be gaussian. `orbitals`
        has the occupied coefficients of each spin, and `weighted` is the energy-weighted density
        matrix.
        """
        assert isinstance(self.basis, Gaussians)
        self.require_grid(self.lmax, 2 * self.size)
        sampled, c = self.sampled, np.hstack(orbitals)
        spins = np.repeat(np.arange(len(orbitals)), [part.shape[1] for part in orbitals])
        exchanging = np.argwhere(np.triu(spins[:, None] == spins, 1))
        kinetic = c.T @ self.basis.kinetic_values(sampled.grid.points) / radius**2
        repulsion = sampled.repulsion(c.T @ sampled.values, exchanging) / radius
        residuals = c @ (kinetic + repulsion) - weighted @ sampled.values
        return gradient.primitive_derivatives(
            self.basis, sampled.grid.points, residuals * sampled.grid.weights
        )

    def factor_count(self) -> float:
        """Return the number of density-fitting factors: the harmonics that the grid resolves."""
        return polynomials.count(self.dim, self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """Yield the density-fitting factors B of (ab|cd) = Σ_K B_K,ab B_K,cd, in blocks (K, pair).

        K runs over harmonics, and a block has `width` pairs a ≥ b. An interaction with a negative
        harmonic coefficient raises NotImplementedError.
        """
        self.interaction.require_positive(self.lmax)
        return (self._pair_factors(pairs) for pairs in slices(self.npair, width))
