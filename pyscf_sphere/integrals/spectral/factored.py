"""J and K from the factors B_K,ab = √|w_n| ⟨Y_nK|ab⟩, through the orbitals of the density."""

import abc

import numpy as np

from ..base import JK, Integrals
from ..interaction import coulomb_sign


class Factored(Integrals):
    @abc.abstractmethod
    def _coulomb(self, density: np.ndarray) -> np.ndarray:
        """Σ_K B_K,ab Σ_cd B_K,cd D_cd."""

    @abc.abstractmethod
    def _with_orbital(self, orbital: np.ndarray) -> np.ndarray:
        """Σ_b B_K,ab c_b as (K, a)."""

    def coulomb_exchange(self, for_j: np.ndarray, for_k: np.ndarray, symmetric: bool) -> JK:
        coulomb = np.reshape([self._coulomb(density) for density in for_j], for_j.shape)
        exchange = np.reshape([self._exchange(d, symmetric) for d in for_k], for_k.shape)
        return coulomb_sign(self.dim) * coulomb, coulomb_sign(self.dim) * exchange

    def _exchange(self, density: np.ndarray, symmetric: bool) -> np.ndarray:
        if symmetric:
            weights, left = np.linalg.eigh(density)
        else:
            left, weights, right = np.linalg.svd(density)
        noise = 8 * np.finfo(float).eps * np.sqrt(self.size) * np.abs(weights).max()
        exchange = np.zeros_like(density)
        for i in np.flatnonzero(np.abs(weights) > noise):
            half = self._with_orbital(left[:, i])
            exchange += weights[i] * (
                half.T @ (half if symmetric else self._with_orbital(right[i]))
            )
        return exchange
