"""J and K from the factors B_K,ab = √|w_n| ⟨Y_nK|ab⟩, through the orbitals of the density."""

import abc

import numpy as np

from ..base import JK, Integrals
from ..unit_interaction import signed_product


class Factored(Integrals):
    """An integral engine that builds J and K from factors in harmonics."""

    @property
    @abc.abstractmethod
    def signs(self) -> np.ndarray:
        """The sign of the interaction's expansion coefficient for each harmonic, as (harmonic,)."""

    @abc.abstractmethod
    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        """Return the Coulomb matrix J of one density matrix."""

    @abc.abstractmethod
    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        """Return the density-fitting factors (harmonic, size) of each basis function × an orbital.

        `orbital` (size,) holds its coefficients. The exchange matrix is built from these factors.
        """

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        """Return the Coulomb matrices of `for_j` and the exchange matrices of `for_k`, directly.

        Both are stacks (count, size, size) of density matrices. No integral is stored.
        """
        coulomb = np.reshape([self._coulomb(density) for density in for_j], for_j.shape)
        exchange = np.reshape([self._exchange(d, symmetric) for d in for_k], for_k.shape)
        return coulomb, exchange

    def _exchange(self, density: np.ndarray, symmetric: bool) -> np.ndarray:
        """Return the exchange matrix K of one density matrix, summed over its natural orbitals."""
        if symmetric:
            weights, left = np.linalg.eigh(density)
        else:
            left, weights, right = np.linalg.svd(density)
        noise = 8 * np.finfo(float).eps * np.sqrt(self.size) * np.abs(weights).max()
        exchange = np.zeros_like(density)
        for i in np.flatnonzero(np.abs(weights) > noise):
            half = self._with_orbital(left[:, i])
            other = half if symmetric else self._with_orbital(right[i])
            exchange += weights[i] * signed_product(half, self.signs, other)
        return exchange
