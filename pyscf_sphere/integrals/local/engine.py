"""The integrals of higher shells where a grid over the whole sphere would be too large."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pyscf import lib

from ...basis import Gaussians, polynomials
from ..base import JK, Integrals, packed_index
from ..spectral.gridded import Gridded
from ..zonal.engine import Zonal
from ..zonal.pairs import significant
from . import one_electron
from .coupling import repel
from .expansion import Expansion, expand

# A product of primitives: its expansion, which of its rows have a ≥ b, and their packed places.
Product = tuple[Expansion, np.ndarray, np.ndarray]


class Local(Integrals):
    def __init__(self, basis: Gaussians, tolerance: float, max_memory: float) -> None:
        super().__init__(basis, tolerance, max_memory)
        self.basis, self.lmax = basis, basis.primitives.series_degree(tolerance / 8)
        self.highest = int(basis.primitives.l.max())
        self._reserve_fit(self.dim - 1, self.highest + 1)

    def _reserve_fit(self, dim: int, degree: int) -> None:
        self.reserve(8 * polynomials.count(dim, degree) ** 2, "The angular parts of these shells")

    def _overlap(self) -> np.ndarray:
        return one_electron.overlap(self.basis)

    def _kinetic(self) -> np.ndarray:
        return one_electron.kinetic(self.basis)

    def position(self) -> np.ndarray:
        return np.array([one_electron.position(self.basis, i) for i in range(self.dim + 1)])

    @cached_property
    def _products(self) -> dict[tuple[int, int], list[Product]]:
        """By pair of shells, those that are not negligible."""
        self._reserve_fit(self.dim, 2 * self.highest)
        p, sizes = self.basis.primitives, np.diff(self.basis.shell_offsets)
        products = defaultdict(list)
        for i, j in zip(*significant(p, self.tolerance)):
            first, second = (
                np.indices(sizes[p.shells[[i, j]]]).reshape(2, -1) + np.c_[p.functions[[i, j]]]
            )
            rows = np.flatnonzero(first >= second)
            expansion = expand(p[np.array([i])], p[np.array([j])], self.lmax, self.tolerance)
            places = packed_index(first[rows], second[rows])
            products[p.shells[i], p.shells[j]].append((expansion, rows, places))
        return products

    def _rows(self, with_zonal: bool) -> Iterator[tuple[int, np.ndarray]]:
        """Each packed pair ab with (ab|cd) for cd ≤ ab; all-s quartets only `with_zonal`."""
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
                    step = 1 + 4_000_000 // (width**2 + 20 * self.lmax)
                    for batch in (kets[i : i + step] for i in range(0, len(kets), step)):
                        blocks = repel(bra, [ket[0] for ket in batch])
                        for block, (_, columns, places) in zip(blocks, batch):
                            rows[:, places] += block[wanted][:, columns]
            yield from ((ab, row[: ab + 1]) for ab, row in zip(bras[0][2], rows))

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        if not self.basis.primitives.l.all():
            Zonal(self.basis, self.tolerance, self.max_memory).fill_repulsion(packed, scale)
        for ab, row in self._rows(with_zonal=False):
            packed[ab * (ab + 1) // 2 :][: ab + 1] += scale * row

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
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
        return False

    def energy_gradient(
        self, orbitals: list[np.ndarray], weighted: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """This needs the grid after all, and raises MemoryError where that is too large."""
        try:
            grid = Gridded(self.basis, max(self.tolerance, 1e-10), min(self.max_memory, 1000))
            return grid.energy_gradient(orbitals, weighted, radius)
        except MemoryError:
            raise MemoryError(
                "Derivatives of higher shells need a grid within max_memory and 1,000 MB, and "
                "these are too tight or in too many dimensions. Difference the energy instead."
            ) from None
