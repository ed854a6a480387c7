"""The integrals of higher shells where a grid over the whole sphere would be too large."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pyscf import lib

from ...basis import Gaussians, polynomials
from ..base import BLOCK, JK, Integrals, packed_index, slices
from ..spectral.gridded import Gridded
from ..unit_interaction import UnitInteraction
from ..zonal.engine import Zonal
from ..zonal.pairs import significant
from .coupling import repulsion_blocks
from .expansion import Expansion, expand
from .one_electron import kinetic_factors, operator_matrix

# A product of primitives: its expansion, which of its rows have a ≥ b, and their packed places.
Product = tuple[Expansion, np.ndarray, np.ndarray]


class Local(Integrals):
    """The integral engine that expands each product of two gaussians about its own centre."""

    def __init__(
        self, basis: Gaussians, interaction: UnitInteraction, tolerance: float, max_memory: float
    ) -> None:
        """Choose the harmonic degree `lmax` at which the ERI series meets `tolerance`.

        It raises MemoryError if the angular quadrature for these shells would not fit.
        """
        super().__init__(basis, interaction, tolerance, max_memory)
        self.basis, self.lmax = basis, basis.primitives.series_degree(self.coulomb_tolerance / 8)
        self.highest = int(basis.primitives.l.max())
        self._reserve_fit(self.dim - 1, self.highest + 1)

    def _reserve_fit(self, dim: int, degree: int) -> None:
        """Raise MemoryError if the matrices that fit harmonics up to `degree` would not fit.

        They are those of `angular_rule(dim, degree)`, and the limit is `max_memory`.
        """
        self.reserve(8 * polynomials.count(dim, degree) ** 2, "The angular parts of these shells")

    @cached_property
    def overlap(self) -> np.ndarray:
        """The overlap matrix S, as (size, size)."""
        return operator_matrix(self.basis, self.max_memory, lambda ket, points: [(1.0, 1.0)])

    @cached_property
    def kinetic(self) -> np.ndarray:
        """The kinetic energy matrix T, as (size, size)."""
        return operator_matrix(self.basis, self.max_memory, kinetic_factors)

    def position(self) -> np.ndarray:
        """Return the matrices of the Cartesian coordinates, as (D+1, size, size)."""

        def coordinate(axis: int) -> np.ndarray:
            """Return the matrix of one Cartesian coordinate."""
            return operator_matrix(
                self.basis, self.max_memory, lambda ket, points: [(1.0, points[..., axis])]
            )

        return np.array([coordinate(axis) for axis in range(self.dim + 1)])

    @cached_property
    def _products(self) -> dict[tuple[int, int], list[Product]]:
        """The significant products of two primitives, each expanded about its own centre.

        They are listed under the indices of their two shells. Each has its `Expansion`, the rows of
        it whose basis functions have a ≥ b, and the lower-triangle indices of those ab.
        """
        self._reserve_fit(self.dim, 2 * self.highest)
        p, sizes = self.basis.primitives, np.diff(self.basis.shell_offsets)
        products = defaultdict(list)
        for i, j in zip(*significant(p, self.coulomb_tolerance, self.max_memory)):
            first, second = (
                np.indices(sizes[p.shells[[i, j]]]).reshape(2, -1) + np.c_[p.functions[[i, j]]]
            )
            rows = np.flatnonzero(first >= second)
            expansion = expand(
                p[np.array([i])], p[np.array([j])], self.lmax, self.coulomb_tolerance
            )
            places = packed_index(first[rows], second[rows])
            products[p.shells[i], p.shells[j]].append((expansion, rows, places))
        return products

    def _rows(self, with_zonal: bool) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the lower-triangle index of each pair ab, with its integrals (ab|cd) for cd ≤ ab.

        Negligible pairs are skipped. Integrals over four s functions are left 0 unless
        `with_zonal`.
        """
        weights = self.interaction.weights(self.lmax)
        for (shell, _), bras in self._products.items():
            by_degree: dict[int, list[Product]] = defaultdict(list)
            for (other, _), kets in self._products.items():
                if other <= shell:
                    by_degree[len(kets[0][0].spectra) - 1] += kets
            if not with_zonal and len(bras[0][0].spectra) == 1:
                by_degree.pop(0)
            rows = np.zeros((len(bras[0][1]), self.npair))
            for bra, wanted, _ in bras:
                for degree, kets in by_degree.items():
                    width = polynomials.count(self.dim, max(degree, len(bra.spectra) - 1))
                    step = 1 + BLOCK // (width**2 + 20 * self.lmax)
                    for batch in (kets[part] for part in slices(len(kets), step)):
                        blocks = repulsion_blocks(bra, [ket[0] for ket in batch], weights)
                        for block, (_, columns, places) in zip(blocks, batch):
                            rows[:, places] += block[wanted][:, columns]
            yield from ((ab, row[: ab + 1]) for ab, row in zip(bras[0][2], rows))

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Write scale × the two-electron integrals (ab|cd) into an 8-fold packed array.

        Those over four s functions come from the quicker engine `Zonal`.
        """
        if not self.basis.primitives.l.all():
            self.as_engine(Zonal, self.basis).fill_repulsion(packed, scale)
        for ab, row in self._rows(with_zonal=False):
            packed[ab * (ab + 1) // 2 :][: ab + 1] += scale * row

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Return the Coulomb matrices of `for_j` and the exchange matrices of `for_k`, directly.

        Both are stacks (count, size, size) of density matrices. The integrals are computed a few
        rows at a time, and not stored.
        """
        coulomb, exchange = np.zeros_like(for_j), np.zeros_like(for_k)
        first, second = np.tril_indices(self.size)
        for ab, row in self._rows(with_zonal=True):
            row[-1] /= 2  # (ab|ab) is met as bra and as ket
            kets = lib.unpack_tril(np.pad(row, (0, self.npair - len(row))))
            for a, b in {(first[ab], second[ab]), (second[ab], first[ab])}:
                coulomb[:, a, b] += np.tensordot(for_j, kets)
                coulomb += for_j[:, a, b, None, None] * kets
                exchange[:, a] += for_k[:, b] @ kets
                exchange[:, :, a] += for_k[:, :, b] @ kets
        return coulomb, exchange

    def prefers_direct(self) -> bool:
        """Return False: these integrals cost too much for a direct SCF to recompute each cycle."""
        return False

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the HF energy by each primitive's exponent and centre.

        They are (nprimitives,) and (nprimitives, D+1). `orbitals` has the occupied coefficients of
        each spin, and `weighted` is the energy-weighted density matrix. They come from a grid over
        the sphere, so this raises MemoryError where that is too large.
        """
        try:
            tolerance = max(self.tolerance, 1e-10 * self.interaction.strength)
            grid = Gridded(self.basis, self.interaction, tolerance, min(self.max_memory, 1000))
            return grid.energy_gradient(orbitals, weighted, radius)
        except MemoryError:
            raise MemoryError(
                "Derivatives of higher shells need a grid within max_memory and 1,000 MB, and "
                "these are too tight or in too many dimensions. Difference the energy instead."
            ) from None
