"""The NumPy reference for series.c: slow and plain, with no screening of its own."""

from collections.abc import Iterator

import numpy as np

from .densities import Densities
from .special import TILE
from .tiles import Tiles


def series(bra: np.ndarray, ket: np.ndarray, beta: np.ndarray, cos: np.ndarray) -> np.ndarray:
    """Sum the Gegenbauer series Σ_n bra_n ket_n Q_n(cos) that gives the repulsion integrals.

    `bra` and `ket` (block, n, TILE) hold the coefficients of products of two primitives. `cos` and
    the result are (bra product, ket product), and `cos` is that of the angle between their centres.
    The polynomials follow Q_(n+1) = 2 cos Q_n − beta_n Q_(n−1), from Q_0 = 1.
    """
    total, before, polynomial = np.zeros_like(cos), np.zeros_like(cos), np.ones_like(cos)
    for n in range(bra.shape[1]):
        total += np.outer(bra[:, n], ket[:, n]) * polynomial
        before, polynomial = polynomial, 2 * cos * polynomial - beta[n] * before
    return total


def _blocks(
    t: Tiles, start: int, stop: int, last: int
) -> Iterator[tuple[slice, slice, slice, np.ndarray, np.ndarray]]:
    """Yield the repulsion integrals of some bra pairs of primitives with each range of ket pairs.

    `start`, `stop` and `last` count blocks of TILE pairs in `t`: the bras are `start` to `stop`,
    and the kets end at `last`. An item has the slice of ket blocks, the slices of bra pairs and of
    ket pairs, the cosines (bra, ket) between the pairs' centres, and the integrals (bra, ket).
    """
    p = slice(start * TILE, stop * TILE)
    for low, high in t.tasks():
        if high <= last:
            q = slice(low * TILE, high * TILE)
            cos = t.pairs.centres[p] @ t.pairs.centres[q].T
            values = series(t.bras[start:stop], t.amplitudes[low:high], t.beta, cos)
            yield slice(low, high), p, q, cos, values


def store_repulsion(t: Tiles, start: int, stop: int, scale: float, packed: np.ndarray) -> None:
    """Add scale × the two-electron integrals (ab|cd), cd ≤ ab, to an 8-fold packed array.

    ab runs over the pairs of primitives in blocks `start` to `stop` of `t`. This is the NumPy
    reference of the C kernel.
    """
    for _, p, q, _, values in _blocks(t, start, stop, stop):
        ab, cd = t.index[p, None], t.index[q]
        wanted = (cd >= 0) & (cd <= ab)
        np.add.at(packed, (ab * (ab + 1) // 2 + cd)[wanted], scale * values[wanted])


def add_coulomb_exchange(
    t: Tiles, start: int, stop: int, d: Densities, potentials: np.ndarray, halves: np.ndarray
) -> None:
    """Add the terms of some bra pairs to the Coulomb and exchange matrices, in NumPy.

    The bras are the pairs of primitives in blocks `start` to `stop` of `t`. `potentials`
    (density, pair) accumulates the Coulomb matrix element of each pair. `halves`
    (density, row, size) accumulates the rows `d.functions` of a matrix H, where exchange is H ± Hᵀ.
    """
    first, second = d.rows.T[:, :, None]
    for _, p, q, _, values in _blocks(t, start, stop, stop):
        values *= 0.5 if p == q else 1
        potentials[:, p] += d.charges.values[:, q] @ values.T
        potentials[:, q] += d.charges.values[:, p] @ values
        values *= _multiplicities(t, p, q) / 4
        for a, b in (first, second), (second, first):
            for c, e in (t.first[q], t.second[q]), (t.second[q], t.first[q]):
                for half, density in zip(halves, d.matrices):
                    np.add.at(half, (a, c), values * density[b, e])


def _multiplicities(t: Tiles, p: slice, q: slice) -> np.ndarray:
    """Return the permutational degeneracy (bra, ket) of each integral (ab|cd): 1, 2 or 4.

    It has a factor 2 if the functions a and b differ, and another if c and d do. `p` and `q` select
    the bra and ket pairs of `t`.
    """
    return np.outer(*(np.where(t.first[slots] == t.second[slots], 1, 2) for slots in (p, q)))


def add_moments(
    t: Tiles,
    start: int,
    stop: int,
    d: Densities,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    moments: np.ndarray,
) -> None:
    """Contract repulsion integrals with the HF two-particle density for the gradient, in NumPy.

    Each pair of primitives ab in blocks `start` to `stop` of `t` has a row of `moments`. The sum
    over cd of (ab|cd) times that density is added to column 0. That of (r ab|cd), where the
    position vector r multiplies ab, is added to the other D+1. `tables` has the series coefficients
    of (r ab|cd).
    """
    radial, tangential, raised_beta = tables
    for kets, p, q, cos, values in _blocks(t, start, stop, len(t)):
        (a, b), c, e = d.rows.T[:, :, None], t.first[q], t.second[q]
        exchange = sum(m[a, c] * m[b, e] + m[a, e] * m[b, c] for m in d.matrices)
        weights = np.outer(d.charges.values[0, p], d.charges.values[0, q])
        weights -= exchange * _multiplicities(t, p, q) / 2
        along = weights * series(radial, t.amplitudes[kets], t.beta, cos)
        across = weights * series(tangential[:, 1:], t.amplitudes[kets, 1:], raised_beta, cos)
        moments[p, 0] += np.sum(weights * values, axis=1)
        moments[p, 1:] += t.pairs.centres[p] * np.sum(along - cos * across, axis=1)[:, None]
        moments[p, 1:] += across @ t.pairs.centres[q]
