"""The exact integrals of harmonics: a product of two is a finite sum of others.

That is Eq. (8) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from ...basis import Harmonics, polynomials
from ...geometry.sphere import area
from ..base import BLOCK, packed_index, slices
from ..unit_interaction import UnitInteraction
from .factored import Factored
from .gaunt import gaunt, gaunt_workspace


class Harmonic(Factored):
    """The integral engine for periodic harmonics, from sparse Gaunt coefficients."""

    def __init__(
        self, basis: Harmonics, interaction: UnitInteraction, tolerance: float, max_memory: float
    ) -> None:
        """Note the basis. The Gaunt coefficients are computed when they are first needed."""
        super().__init__(basis, interaction, tolerance, max_memory)
        self.basis, self.lmax = basis, int(basis.lmax)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The overlap matrix, which is the identity."""
        return np.eye(self.size)

    @cached_property
    def kinetic(self) -> np.ndarray:
        """The kinetic energy matrix, which is diagonal."""
        return np.diag(self.basis.kinetic_energies)

    @cached_property
    def _gaunt(self) -> scipy.sparse.csr_array:
        """The Gaunt coefficients ∫ Y_a Y_b Y_K, as a sparse matrix (a × size + b, K).

        Y_a and Y_b are harmonics of the basis, and Y_K runs up to twice its degree.
        """
        self.reserve(gaunt_workspace(self.dim, self.lmax), "The Gaunt coefficients")
        (a, b, c), values = gaunt(self.dim, self.lmax)
        shape = self.size**2, int(self.factor_count())
        return scipy.sparse.csr_array((values, (a * self.size + b, c)), shape=shape)

    @cached_property
    def _weights(self) -> np.ndarray:
        """The interaction's expansion coefficient for each harmonic up to degree 2 lmax."""
        degrees = polynomials.degrees(self.dim, 2 * self.lmax)
        return self.interaction.weights(2 * self.lmax)[degrees]

    @property
    def signs(self) -> np.ndarray:
        """The sign of the interaction's expansion coefficient for each harmonic, as (harmonic,)."""
        return np.sign(self._weights)

    @cached_property
    def _factors(self) -> scipy.sparse.csr_array:
        """The density-fitting factors of the repulsion, as a sparse matrix (a × size + b, K).

        Each is the overlap of the product ab of two basis functions with the harmonic K, times the
        square root of the magnitude of the interaction's coefficient for K.
        """
        factors = self._gaunt.copy()
        factors.data *= np.sqrt(np.abs(self._weights))[factors.indices]
        return factors

    @cached_property
    def _packed_factors(self) -> scipy.sparse.csr_array:
        """The density-fitting factors of the function pairs a ≥ b, as sparse (pair, harmonic)."""
        a, b = np.tril_indices(self.size)
        return self._factors[a * self.size + b]

    @cached_property
    def _factors_by_function(self) -> scipy.sparse.csr_array:
        """The density-fitting factors of the repulsion, arranged to be applied to an orbital.

        The sparse matrix is (K × size + a, b), for the harmonic K and the basis functions a and b.
        """
        entries = self._factors.tocoo()
        a, b = np.divmod(entries.row, self.size)
        places = entries.col.astype(np.int64) * self.size + a, b
        shape = entries.shape[1] * self.size, self.size
        return scipy.sparse.csr_array((entries.data, places), shape=shape)

    def position(self) -> np.ndarray:
        """Return the matrices of the Cartesian coordinates, as (D+1, size, size)."""
        if self.lmax == 0:
            return np.zeros((self.dim + 1, 1, 1))
        # Each coordinate is a harmonic of degree 1.
        coordinates = polynomials.solid_shell(np.eye(self.dim + 1), 1)
        matrices = self._gaunt[:, 1 : self.dim + 2] @ coordinates * area(self.dim) / (self.dim + 1)
        return matrices.T.reshape(-1, self.size, self.size)

    def fill_repulsion(self, packed: np.ndarray, scale: float) -> None:
        """Write scale × the two-electron integrals (ab|cd) into an 8-fold packed array.

        They are exact, from sparse products of Gaunt coefficients.
        """
        factors, signed = self._packed_factors, self._packed_factors.copy()
        signed.data *= scale * self.signs[signed.indices]
        for pairs in slices(self.npair, 1 + BLOCK // (2 * self.npair)):
            block = (factors[: pairs.stop] @ signed[pairs].T).tocoo()
            ab, cd = block.col.astype(np.int64) + pairs.start, block.row
            packed[packed_index(ab, cd)] = block.data

    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        """Return the Coulomb matrix J of one density matrix."""
        multipoles = self.signs * (self._factors.T @ density.ravel())
        return (self._factors @ multipoles).reshape(density.shape)

    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        """Return the density-fitting factors (harmonic, size) of each basis function × an orbital.

        `orbital` (size,) holds its coefficients. The exchange matrix is built from these factors.
        """
        return (self._factors_by_function @ orbital).reshape(-1, self.size)

    def prefers_direct(self) -> bool:
        """Return whether the basis is so large that direct J and K are quicker."""
        return self.size > 90

    def factor_count(self) -> float:
        """Return the number of density-fitting factors: the harmonics up to degree 2 lmax."""
        return polynomials.count(self.dim, 2 * self.lmax)

    def factor_blocks(self, width: int) -> Iterator[np.ndarray]:
        """Yield the density-fitting factors B of (ab|cd) = Σ_K B_K,ab B_K,cd, in blocks (K, pair).

        K runs over harmonics, and a block has `width` pairs a ≥ b. An interaction with a negative
        harmonic coefficient raises NotImplementedError.
        """
        self.interaction.require_positive(2 * self.lmax)
        return (self._packed_factors[pairs].T.toarray() for pairs in slices(self.npair, width))
