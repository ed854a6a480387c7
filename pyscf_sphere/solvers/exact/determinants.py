"""The determinants of one sector of weight, Sz and parity, and their addresses.

The spin orbitals are divided into two groups: the two spins or, if there is one spin, the two
hemispheres. A determinant is a string of the first group times a string of the second. Strings of
one label form a class, and a sector is a list of dense blocks, each a class times the class that
completes its label. An address is then the sum of two table entries, one for each string:
H. Q. Lin, Phys. Rev. B 42, 6561 (1990). Only strings are stored, never determinants.

Spin orbital p + size × spin is orbital p of the shells, with spin 0 for up and 1 for down.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from . import labels
from .shells import Shells
from .strings import all_strings

CHUNK = 2**15  # determinants that are listed at once


class Strings:
    """The strings of one group of spin orbitals, sorted by electron count and then by label.

    Attributes:
        starts, sizes, labels: The first string, the number of strings and the label of each class.
        classes, positions: The class of each string, and its position in that class.
    """

    def __init__(self, orbitals: np.ndarray, orbital_labels: np.ndarray, counts: range) -> None:
        """List every way to occupy these spin `orbitals` with one of the electron `counts`.

        The occupation strings are sorted into classes of equal electron counts, Lz and parity.
        `orbital_labels` has those quantum numbers for each spin orbital, packed in one integer.
        """
        self.orbitals, self.counts, size = orbitals, counts, len(orbitals)
        self._lists = [all_strings(size, k) for k in counts]
        lengths = [len(strings) for strings in self._lists]
        self._firsts = np.cumsum([0, *lengths])
        own = np.concatenate([orbital_labels[orbitals][s].sum(axis=1) for s in self._lists])
        own &= labels.MASK
        order = np.lexsort([own, np.repeat(counts, lengths)])
        self._sorted = np.empty_like(order)
        self._sorted[order] = np.arange(len(order))
        self.starts = np.flatnonzero(np.diff(own[order], prepend=-1))
        self.sizes, self.labels = np.diff(self.starts, append=len(own)), own[order[self.starts]]
        self.classes = np.repeat(np.arange(len(self.starts)), self.sizes)
        self.positions = np.arange(len(own)) - self.starts[self.classes]
        # The rank of the string p_0 < p_1 < … among those of its length is Σ_k C(p_k, k + 1).
        self.rank_terms = np.zeros((counts[-1] + 1, size), np.int64)
        for k in range(counts[-1]):
            reachable = range(min(size, size - counts[0] + k + 1))
            self.rank_terms[k, reachable] = [math.comb(p, k + 1) for p in reachable]

    def index(self, count: np.ndarray | int, rank: np.ndarray) -> np.ndarray:
        """Return the indices of occupation strings in this table, which is sorted by symmetry.

        Each is given by its electron `count` and its `rank`, the usual full-CI string address.
        """
        return self._sorted[self._firsts[count - self.counts[0]] + rank]

    def occupied(self, width: int, at_end: bool) -> np.ndarray:
        """Return the occupied spin orbitals of every occupation string, as (strings, width).

        Each row is padded with zeros: in front if `at_end`, and otherwise behind.
        """
        rows = np.zeros((len(self.classes), width), np.int16)
        for k, strings in zip(self.counts, self._lists):
            columns = slice(width - k, width) if at_end else slice(k)
            rows[self.index(k, np.arange(len(strings))), columns] = self.orbitals[strings]
        return rows

    @cached_property
    def creation(self) -> np.ndarray:
        """The table of creation operators a⁺_p on the occupation strings, indexed [string, p].

        An entry is the fermionic sign times (1 + the new string's index), or 0 if p is occupied.
        """
        # The longest strings are never added to, unless there is only one, which is then full.
        table = np.zeros((self._firsts[-2] + 1, len(self.orbitals)), np.int64)
        for k, strings in zip(self.counts[1:], self._lists[1:]):
            created = self.index(k, np.arange(len(strings))) + 1
            # The rank without electron i: those before it keep their place, the others move down.
            rank = self.rank_terms[np.arange(k - 1), strings[:, 1:]].sum(axis=1)
            for i, orbital in enumerate(strings.T):
                table[self.index(k - 1, rank), orbital] = (-1) ** i * created
                if i < k - 1:
                    rank += self.rank_terms[i, orbital] - self.rank_terms[i, strings[:, i + 1]]
        return table


def groups_of(shells: Shells, n_up: int, n_down: int) -> list[tuple[np.ndarray, range]]:
    """Divide the spin orbitals in two groups: by spin, or for one spin by the sign of m.

    Each comes with the range of electron counts that it can hold in a determinant, or in what is
    left of one when a pair is removed.
    """
    if n_down:
        spins = np.arange(2 * shells.size).reshape(2, -1)
        return [(group, range(max(k - 2, 0), k + 1)) for group, k in zip(spins, (n_up, n_down))]
    south, north = np.array_split(np.argsort(shells.weights[:, 0], kind="stable"), 2)
    return halves(south, north, n_up)


def halves(first: np.ndarray, second: np.ndarray, n: int) -> list[tuple[np.ndarray, range]]:
    """Return each of two sets of spin orbitals with the range of electron counts that it needs.

    The n electrons, or n − 2 when a pair is removed, are divided between the sets in any way.
    """
    return [
        (own, range(max(n - 2 - len(other), 0), min(n, len(own)) + 1))
        for own, other in ((first, second), (second, first))
    ]


class Space:
    """The tables of occupied orbitals (strings) that make determinants of n_up ≥ n_down."""

    def __init__(
        self,
        shells: Shells,
        n_up: int,
        n_down: int,
        groups: list[tuple[np.ndarray, range]] | None = None,
    ) -> None:
        """Build the tables of occupation strings for determinants of n_up and n_down electrons.

        A determinant is one string from each of two `groups`, each given as (spin orbitals,
        electron counts). By default they are the two spins or, for one spin, the two hemispheres.
        """
        self.shells, self.n_up, self.n_down, self.n = shells, n_up, n_down, n_up + n_down
        self.orbital_labels = labels.of_spin_orbitals(shells)
        self.first, self.second = (
            Strings(orbitals, self.orbital_labels, counts)
            for orbitals, counts in groups or groups_of(shells, n_up, n_down)
        )
        self.orbitals = np.concatenate([self.first.orbitals, self.second.orbitals])
        self.places = np.zeros(2 * shells.size, np.int16)  # of each spin orbital, in `orbitals`
        self.places[self.orbitals] = np.arange(len(self.orbitals))
        self.occupied = self.first.occupied(self.n, False), self.second.occupied(self.n, True)


class Sector:
    """The determinants of one doubled weight and parity.

    Attributes:
        size: The number of determinants.
        offsets, shapes: The first address and the (rows, columns) of each block.
        row_labels: The label of each block's strings of the first group.
        row_addresses: For each string of the first group, the address at which its row starts.
    """

    def __init__(self, space: Space, weight: tuple[int, ...], is_odd: bool) -> None:
        """Index the determinants of one symmetry, as dense blocks of pairs of occupation strings.

        `weight` is their 2Lz in each plane of rotation, and `is_odd` their parity.
        """
        self.space, self.weight, self.is_odd = space, weight, is_odd
        first, second = space.first, space.second
        self.label = labels.pack(space.n_up, space.n_down, weight, is_odd)
        partners, found = labels.find(second.labels, self.label - first.labels)
        widths = second.sizes[partners] * found
        offsets = np.cumsum(first.sizes * widths) - first.sizes * widths
        self.size = int(first.sizes @ widths)
        self.row_addresses = offsets[first.classes] + first.positions * widths[first.classes]
        self.offsets, self.shapes = offsets[found], np.c_[first.sizes, widths][found]
        self.row_labels = first.labels[found]
        self._starts = first.starts[found], second.starts[partners[found]]

    def chunks(self) -> Iterator[np.ndarray]:
        """Yield the indices 0 to size − 1 of the determinants, a few thousand at a time."""
        return (np.arange(i, min(i + CHUNK, self.size)) for i in range(0, self.size, CHUNK))

    def determinants(self, addresses: np.ndarray) -> np.ndarray:
        """Return the occupied spin orbitals (electrons, count) at these indices of a CI vector."""
        block = np.searchsorted(self.offsets, addresses, "right") - 1
        indices = np.divmod(addresses - self.offsets[block], self.shapes[block, 1])
        first, second = (
            occupied.take(starts[block] + index, axis=0)
            for occupied, starts, index in zip(self.space.occupied, self._starts, indices)
        )
        return np.ascontiguousarray((first + second).T)

    def addresses(self, determinants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices in a CI vector of these determinants, and their fermionic signs.

        `determinants` (electrons, count) lists the occupied spin orbitals in any order. The sign is
        that of the permutation that sorts them.
        """
        first, second = self.space.first, self.space.second
        places = self.space.places.take(determinants)
        order, swaps = np.zeros_like(places), np.zeros(places.shape[1], np.int16)
        for i, place in enumerate(places):
            is_above = places[:i] > place
            inversions = is_above.sum(axis=0, dtype=np.int16)
            order[:i] += is_above
            order[i] += i - inversions
            swaps += inversions
        in_second = places >= len(first.orbitals)
        count = len(places) - in_second.sum(axis=0, dtype=np.int16)
        terms = np.zeros((len(places) + 1, len(self.space.orbitals)), np.int64)
        terms[: len(first.rank_terms), : len(first.orbitals)] = first.rank_terms
        terms[: len(second.rank_terms), len(first.orbitals) :] = second.rank_terms
        ranks = terms.take((order - in_second * count) * np.int32(terms.shape[1]) + places)
        second_rank = (ranks * in_second).sum(axis=0)
        rows = self.row_addresses[first.index(count, ranks.sum(axis=0) - second_rank)]
        columns = second.positions[second.index(len(places) - count, second_rank)]
        return rows + columns, 1 - 2 * (swaps & 1)
