"""How much memory each step holds at its peak, in 8-byte words, known before it is taken."""

import math

import numpy as np

from ...davidson import DENSE_COPIES, DavidsonSettings
from .hamiltonian import ROWS_AT_ONCE
from .reflections import strings_by_label


def require(words: float, max_memory: float, norb: int, n: int) -> None:
    """Raise MemoryError if `words` of 8 bytes, for n electrons, exceed `max_memory` in MB."""
    megabytes = -(-int(words) * 8 // 10**6)
    if megabytes > max_memory:
        raise MemoryError(
            f"SameSpinFCI needs at least {megabytes:,} MB for {n} electrons in {norb} orbitals "
            f"({math.comb(norb, n):,} determinants), but max_memory allows {max_memory:,.0f} MB. "
            "Raise max_memory, or use fewer orbitals (a smaller basis, or mcscf.CASCI) or roots."
        )


def integrals(nao: int, *, transformed: bool = False) -> int:
    """Return the memory, in 8-byte words, of the repulsion integrals and any transformation."""
    return math.comb(nao + 1, 2) ** 2 * (5 if transformed else 1) // 2


def states(norb: int, n: int, nroots: int) -> int:
    """Return the memory, in 8-byte words, of `nroots` CI vectors and their rotation."""
    ndet = math.comb(norb, n)
    moves = 2 * (norb - 1) * math.comb(norb - 2, n - 1) if 0 < n < norb else 0
    return ndet * (n // 2 + norb // 8 + 3 + 3 * min(nroots, ndet)) + moves


def hamiltonian(labels: np.ndarray, n: int) -> float:
    """Return the memory, in 8-byte words, of applying H, given the orbitals' symmetries."""
    norb = len(labels)
    sizes = strings_by_label(labels, n)
    n = min(n, norb - n)
    rank = min(n, 2)
    pairs, others = strings_by_label(labels, rank), strings_by_label(labels, n - rank)
    strings = (sizes.sum() + others.sum()) * (n / 2 + 1)
    sector = sizes.max() * (math.comb(n, rank) * (6 + 7 / len(pairs)) + 2 * n + 4)
    blocks = pairs @ pairs + 6 * ROWS_AT_ONCE * pairs.max()
    gathered = (pairs.sum() + 2 * pairs.max()) * others.max()  # row pointers, D and D W
    return integrals(norb) + blocks + strings + sector + gathered


def search(labels: np.ndarray, n: int, nroots: int, settings: DavidsonSettings) -> float:
    """Return the memory, in 8-byte words, of finding `nroots` states by Davidson's method."""
    sizes = strings_by_label(labels, n)
    size = int(sizes.max())
    count = min(nroots, size)
    trial = 3 * settings.space(count) + 6 * count  # with their images, and a copy at a restart
    vectors = DENSE_COPIES * size if settings.is_dense(size, count) else trial
    return hamiltonian(labels, n) + size * vectors + 2 * count * sizes.sum()


def density(norb: int, n: int, rank: int) -> int:
    """Return the memory, in 8-byte words, of computing a density matrix of `rank` particles."""
    taken = math.comb(norb, rank)
    gathered = taken * math.comb(norb, n - rank) if n >= rank else 0
    tables = math.comb(norb, n) * (3 * math.comb(n, rank) + 2 * n)
    return norb ** (2 * rank) + taken**2 + 2 * gathered + tables
