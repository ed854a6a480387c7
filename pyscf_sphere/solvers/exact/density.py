"""Density and transition density matrices, in PySCF's index order."""

import math

import numpy as np

from .strings import all_strings, removals


def one_particle(bra: np.ndarray, ket: np.ndarray, norb: int, n: int) -> np.ndarray:
    """dm1[p, q] = <bra| a+_q a_p |ket>, shape (norb, norb)."""
    return _reduced(bra, ket, norb, n, 1).T.copy()


def two_particle(bra: np.ndarray, ket: np.ndarray, norb: int, n: int) -> np.ndarray:
    """dm2[p, q, r, s] = <bra| a+_p a+_r a_s a_q |ket>, shape (norb,) * 4."""
    dm2 = np.zeros((norb,) * 4)
    if n < 2:
        return dm2
    q, s = all_strings(norb, 2).T
    for p, r, row in zip(q, s, _reduced(bra, ket, norb, n, 2)):
        dm2[p, q, r, s] = dm2[r, s, p, q] = row
        dm2[p, s, r, q] = dm2[r, q, p, s] = -row
    return dm2


def _reduced(bra: np.ndarray, ket: np.ndarray, norb: int, n: int, rank: int) -> np.ndarray:
    """sum_K <bra|P K> <Q K|ket> at [P, Q], where P and Q are strings of `rank` electrons."""
    if n < rank:
        return np.zeros((math.comb(norb, rank),) * 2)
    right = _spread(ket, norb, n, rank)
    return (right if bra is ket else _spread(bra, norb, n, rank)).T @ right


def _spread(vector: np.ndarray, norb: int, n: int, rank: int) -> np.ndarray:
    """<P K|vector> at [K, P]."""
    spread = np.zeros((math.comb(norb, n - rank), math.comb(norb, rank)))
    signs, taken, rest = removals(all_strings(norb, n), norb, rank)
    spread[rest, taken] = np.outer(signs, vector)
    return spread
