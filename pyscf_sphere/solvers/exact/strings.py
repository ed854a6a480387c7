"""Determinants as rows of ascending orbital indices, in the order of PySCF's bit strings.

Rows of indices, unlike 64-bit strings, put no limit on the number of orbitals.
"""

import itertools
import math

import numpy as np


def all_strings(norb: int, n: int) -> np.ndarray:
    """Return every choice of n among norb orbitals, as (C(norb, n), n), by ascending address."""
    if n > norb:
        return np.zeros((0, n), dtype=np.int16)
    strings = np.zeros((1, 0), dtype=np.int16)
    for k in range(n):
        # The strings whose orbitals all lie below `top` are the first C(top, k).
        tops = np.arange(k, norb - n + k + 1, dtype=np.int16)
        counts = [math.comb(top, k) for top in tops.tolist()]
        lower = np.concatenate([strings[:count] for count in counts])
        strings = np.column_stack([lower, np.repeat(tops, counts)])
    return strings


def removals(
    strings: np.ndarray, norb: int, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the ways to split each string as |I> = sign |P K>, where P holds `rank` electrons.

    They are the signs (ways,), and the addresses of P and of K, each (ways, strings).
    """
    n = strings.shape[1]
    ways = [list(way) for way in itertools.combinations(range(n), rank)]
    signs = np.array([(-1.0) ** (sum(way) - sum(range(rank))) for way in ways])
    taken, rest = np.empty((2, len(ways), len(strings)), dtype=np.int64)
    taken_terms, rest_terms = address_terms(norb, rank), address_terms(norb, n - rank)
    for i, way in enumerate(ways):
        taken[i] = taken_terms[np.arange(rank), strings[:, way]].sum(axis=1)
        rest[i] = rest_terms[np.arange(n - rank), np.delete(strings, way, axis=1)].sum(axis=1)
    return signs, taken, rest


def address_terms(norb: int, n: int) -> np.ndarray:
    """Return the table C(p, k + 1) at [k, p], whose sum over a string's orbitals is its address."""
    table = np.zeros((n, norb), dtype=np.int64)
    for k in range(n):
        table[k, : norb - n + k + 1] = [math.comb(p, k + 1) for p in range(norb - n + k + 1)]
    return table
