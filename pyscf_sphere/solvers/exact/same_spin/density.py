"""Density and transition density matrices, in PySCF's index order."""

import math

import numpy as np

from ..strings import all_strings, removals


def density_matrix(bra: np.ndarray, ket: np.ndarray, norb: int, n: int, rank: int) -> np.ndarray:
    """Return the transition density matrix of `rank` (1 or 2) of the n electrons.

    It is dm1[p, q] = <bra| a+_q a_p |ket>, or dm2[p, q, r, s] = <bra| a+_p a+_r a_s a_q |ket>.
    """
    dm = np.zeros((norb,) * (2 * rank))
    if n < rank:
        return dm
    right = _annihilated(ket, norb, n, rank)
    left = right if bra is ket else _annihilated(bra, norb, n, rank)
    if rank == 1:
        return right.T @ left
    q, s = all_strings(norb, 2).T
    for p, r, row in zip(q, s, left.T @ right):
        dm[p, q, r, s] = dm[r, s, p, q] = row
        dm[p, s, r, q] = dm[r, q, p, s] = -row
    return dm


def _annihilated(vector: np.ndarray, norb: int, n: int, rank: int) -> np.ndarray:
    """Return <P K|vector> at [K, P], for strings P of `rank` electrons and K of the others."""
    amplitudes = np.zeros((math.comb(norb, n - rank), math.comb(norb, rank)))
    signs, taken, rest = removals(all_strings(norb, n), norb, rank)
    amplitudes[rest, taken] = np.outer(signs, vector)
    return amplitudes
