"""The Hamiltonian of n same-spin electrons, applied through the (n - 2)-electron strings.

With pairs P = (p < q) and Q = (r < s), and the one-electron part shared among the pairs,

    H = sum_PQ W_PQ a+_p a+_q a_s a_r,
    W_PQ = (pr|qs) + (h_pr d_qs + d_pr h_qs) / (n - 1) - [the same with r and s swapped].

So H c is one matrix product: gather c into D_KQ = <Q K|c> over the strings K of the other n - 2
electrons, form D W, and scatter. Reflections make W, and with it the product, block diagonal.
Past half filling D would be mostly zeros, and the holes are the particles instead.
"""

import math

import numpy as np
import scipy.sparse
from pyscf import scf

from ....integrals.base import packed_index
from ..strings import all_strings, removals
from .reflections import label_count, string_labels

ROWS_AT_ONCE = 64  # of W; bounds the index arrays


class Hamiltonian:
    """The determinants of n electrons of one spin, and H as matrices among pairs of orbitals."""

    def __init__(self, h1e: np.ndarray, eri: np.ndarray, n: int, labels: np.ndarray) -> None:
        """Build the pair matrices from h1e, eightfold packed eri, and the orbitals' symmetries."""
        self.norb = norb = len(h1e)
        self.constant, self.phases = 0.0, np.ones(math.comb(norb, n), dtype=np.int8)
        if 2 * n <= norb:
            self.strings = all_strings(norb, n)
        else:
            n = norb - n
            self.strings = all_strings(norb, n)[::-1]  # the holes of each determinant
            self.phases[self.strings.sum(axis=1) % 2 == 1] = -1
            vj, vk = scf.hf.dot_eri_dm(eri, np.eye(norb), hermi=1)
            self.constant, h1e = np.trace(h1e + (vj - vk) / 2), -(h1e + vj - vk)
        self.rank = min(n, 2)  # a lone particle has no pairs, and W is then h itself
        self.labels = string_labels(self.strings, labels)
        pairs = all_strings(norb, self.rank)
        self.pairs = _Groups(pairs, labels)
        self.others = _Groups(all_strings(norb, n - self.rank), labels)
        self.blocks = [
            _pair_matrix(h1e, eri, n, pairs[self.pairs.labels == label])
            for label in range(label_count(labels))
        ]


class Sector:
    """The Hamiltonian among the determinants of one reflection symmetry, with its `diagonal`."""

    def __init__(self, h: Hamiltonian, addresses: np.ndarray) -> None:
        """Tabulate the removal of each electron pair from the determinants at `addresses`."""
        size, label = len(addresses), h.labels[addresses[0]]
        self._constant, self.diagonal = h.constant, np.full(size, h.constant)
        self._terms = []  # each block of W, with the sparse matrix that takes c to its block of D

        signs, pairs, others = removals(h.strings[addresses], h.norb, h.rank)
        pair_labels, phases = h.pairs.labels[pairs], h.phases[addresses]
        for pair_label, block in enumerate(h.blocks):
            way, determinant = where = np.nonzero(pair_labels == pair_label)
            if way.size:
                pair, other = h.pairs.positions[pairs[where]], h.others.positions[others[where]]
                gather = scipy.sparse.csr_array(
                    (signs[way] * phases[determinant], (other * len(block) + pair, determinant)),
                    shape=(h.others.counts[pair_label ^ label] * len(block), size),
                )
                self._terms.append((block, gather, gather.T))
                self.diagonal += np.bincount(determinant, block[pair, pair], size)

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """Return H c for each row c of `vectors`."""
        images = self._constant * vectors
        for vector, image in zip(vectors, images):
            for block, gather, scatter in self._terms:
                image += scatter @ ((gather @ vector).reshape(-1, len(block)) @ block).ravel()
        return images


class _Groups:
    """Determinants grouped by reflection symmetry, with the position of each in its group."""

    def __init__(self, strings: np.ndarray, orbital_labels: np.ndarray) -> None:
        """Group the occupied orbitals (count, electrons), given each orbital's symmetry."""
        self.labels = string_labels(strings, orbital_labels)
        self.counts = np.bincount(self.labels, minlength=label_count(orbital_labels))
        self.positions = np.empty(len(strings), dtype=np.int64)
        for label, count in enumerate(self.counts):
            self.positions[self.labels == label] = np.arange(count)


def _pair_matrix(h1e: np.ndarray, eri: np.ndarray, n: int, pairs: np.ndarray) -> np.ndarray:
    """Return the antisymmetrised Hamiltonian of n electrons among these orbital pairs (count, 2).

    Each pair carries 1 / (n − 1) of its one-electron energy. For one electron it is h1e itself.
    """
    if n < 2:
        return h1e[np.ix_(pairs[:, 0], pairs[:, 0])] if n else np.zeros((len(pairs), len(pairs)))
    shared = h1e / (n - 1)
    packed = packed_index(*np.indices(h1e.shape))

    def direct(p: np.ndarray, q: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Return the part of W without exchange, for rows (p, q) and columns (r, s)."""
        repulsion = eri[packed_index(packed[p][:, r], packed[q][:, s])]
        return repulsion + shared[p][:, r] * (q[:, None] == s) + shared[q][:, s] * (p[:, None] == r)

    matrix = np.empty((len(pairs), len(pairs)))
    r, s = pairs.T
    for start in range(0, len(pairs), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        matrix[rows] = direct(r[rows], s[rows], r, s) - direct(r[rows], s[rows], s, r)
    return matrix
