"""The NumPy reference for series.c: slow and plain, with no screening of its own."""

from collections.abc import Iterator

import numpy as np

from .densities import Densities
from .special import TILE
from .tiles import Tiles


def series(bra: np.ndarray, ket: np.ndarray, beta: np.ndarray, cos: np.ndarray) -> np.ndarray:
    """Return Σ_n bra_n ket_n Q_n(cos) between all slots of two tables (tile, n, TILE).

    This is the paper's Eq. (18), with the forward recurrence of its Eqs. (22) to (24).
    """
    total, before, polynomial = np.zeros_like(cos), np.zeros_like(cos), np.ones_like(cos)
    for n in range(bra.shape[1]):
        total += np.outer(bra[:, n], ket[:, n]) * polynomial
        before, polynomial = polynomial, 2 * cos * polynomial - beta[n] * before
    return total


def _blocks(
    t: Tiles, start: int, stop: int, last: int
) -> Iterator[tuple[slice, slice, slice, np.ndarray, np.ndarray]]:
    """Yield the repulsion integrals of the bra tiles start to stop with each chunk up to `last`.

    Each item has the ket tiles, the bra slots, the ket slots, the cosines P·Q and the integrals.
    """
    p = slice(start * TILE, stop * TILE)
    for low, high in t.tasks():
        if high <= last:
            q = slice(low * TILE, high * TILE)
            cos = t.pairs.centres[p] @ t.pairs.centres[q].T
            values = series(t.bras[start:stop], t.amplitudes[low:high], t.beta, cos)
            yield slice(low, high), p, q, cos, values


def store_repulsion(t: Tiles, start: int, stop: int, scale: float, packed: np.ndarray) -> None:
    """Add scale × (ab|cd) of the bra tiles start to stop to the 8-fold packed array."""
    for _, p, q, _, values in _blocks(t, start, stop, stop):
        ab, cd = t.index[p, None], t.index[q]
        wanted = (cd >= 0) & (cd <= ab)
        np.add.at(packed, (ab * (ab + 1) // 2 + cd)[wanted], scale * values[wanted])


def add_coulomb_exchange(
    t: Tiles, start: int, stop: int, d: Densities, potentials: np.ndarray, halves: np.ndarray
) -> None:
    """Add what the bra tiles start to stop give to J by slot, and to their rows of half of K."""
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
    """Return how many orderings of its two pairs each quartet stands for, as (bra, ket)."""
    return np.outer(*(np.where(t.first[slots] == t.second[slots], 1, 2) for slots in (p, q)))


def add_moments(
    t: Tiles,
    start: int,
    stop: int,
    d: Densities,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    moments: np.ndarray,
) -> None:
    """Add (ab|cd) and (r ab|cd), summed over the two-particle density, to each bra slot's row."""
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
