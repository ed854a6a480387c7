"""The exact integrals of harmonics: a product of two is a finite sum of others."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from ...basis import Harmonics, polynomials
from ...basis.zonal import coulomb_weights
from ...geometry.sphere import area
from ..base import packed_index
from ..interaction import coulomb_sign
from .factored import Factored
from .gaunt import gaunt


class Harmonic(Factored):
    def __init__(self, basis: Harmonics, tolerance: float, max_memory: float) -> None:
        super().__init__(basis, tolerance, max_memory)
        self.basis, self.lmax = basis, int(basis.lmax)

    def _overlap(self) -> np.ndarray:
        return np.eye(self.size)

    def _kinetic(self) -> np.ndarray:
        return np.diag(self.basis.kinetic_energies)

    @cached_property
    def _gaunt(self) -> scipy.sparse.csr_array:
        """⟨Y_K|ab⟩ as (a × size + b, K)."""
        terms = 2 * (1 + self.lmax / 3) ** (self.dim - 1)  # in the average product, roughly
        self.reserve(10 * min(terms, self.size) * self.size**2, "The Gaunt coefficients")
        (a, b, c), values = gaunt(self.dim, self.lmax)
        shape = self.size**2, int(self.factor_count())
        return scipy.sparse.csr_array((values, (a * self.size + b, c)), shape=shape)

    @cached_property
    def _factors(self) -> scipy.sparse.csr_array:
        roots = np.sqrt(coulomb_weights(self.dim, 2 * self.lmax))
        factors = self._gaunt.copy()
        factors.data *= roots[polynomials.degrees(self.dim, 2 * self.lmax)][factors.indices]
        return factors

    @cached_property
    def _packed_factors(self) -> scipy.sparse.csr_array:
        a, b = np.tril_indices(self.size)
        return self._factors[a * self.size + b]

    @cached_property
    def _factors_by_function(self) -> scipy.sparse.csr_array:
        """B as (K × size + a, b)."""
        entries = self._factors.tocoo()
        a, b = np.divmod(entries.row, self.size)
        places = entries.col.astype(np.int64) * self.size + a, b
        shape = entries.shape[1] * self.size, self.size
        return scipy.sparse.csr_array((entries.data, places), shape=shape)

    def position(self) -> np.ndarray:
        if self.lmax == 0:
            return np.zeros((self.dim + 1, 1, 1))
        # Each coordinate is a harmonic of degree 1.
        coordinates = polynomials.solid_shell(np.eye(self.dim + 1), 1)
        matrices = self._gaunt[:, 1 : self.dim + 2] @ coordinates * area(self.dim) / (self.dim + 1)
        return matrices.T.reshape(-1, self.size, self.size)

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        factors = self._packed_factors
        step = 1 + 2_000_000 // self.npair
        for start in range(0, self.npair, step):
            block = (factors[: start + step] @ factors[start : start + step].T).tocoo()
            ab, cd = block.col.astype(np.int64) + start, block.row
            packed[packed_index(ab, cd)] = coulomb_sign(self.dim) * scale * block.data

    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        return (self._factors @ (self._factors.T @ density.ravel())).reshape(density.shape)

    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        return (self._factors_by_function @ orbital).reshape(-1, self.size)

    def prefers_direct(self) -> bool:
        return self.size > 90

    def factor_count(self) -> float:
        return polynomials.count(self.dim, 2 * self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        for start in range(0, self.npair, width):
            yield self._packed_factors[start : start + width].T.toarray()
