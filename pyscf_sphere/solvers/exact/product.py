"""An operator times a vector of determinants, without storing the operator.

With the one-electron part shared among the n − 1 pairs of each electron, an operator is

    H = Σ_K Σ_PQ |P K> V_PQ <Q K|,

where P and Q are pairs of spin orbitals, and the remainder K is a determinant of the other n − 2
electrons. The label of K fixes that of the pair, so V is a small dense matrix. For each K the
product gathers <Q K|x>, multiplies by V, and scatters. The remainders come in blocks, each a class
of the first group of strings times one of the second. This is the resolution of R. J. Harrison and
S. Zarrabian, Chem. Phys. Lett. 158, 393 (1989).

The kernel treats the strings of one group of a block, the inner group, side by side in SIMD
vectors. Blocks with the same inner strings form a batch, for which x is gathered only once.
"""

import ctypes
from functools import cached_property

import numpy as np

from ...native import library, threads
from . import labels
from .determinants import Sector, Strings
from .operators import Combination
from .pairs import Pairs

FEW_STRINGS = 4  # fewer inner strings than this leave most of a SIMD vector empty
TASKS_PER_THREAD = 16
LOCKS = 1021  # for the blocks of the result; a prime, so that few blocks share one


class Product:
    """The blocks of remainders of one sector, over which a product runs.

    If the vector is even or odd under the half turn or the spin flip, then of two blocks that the
    operation exchanges only one is kept, and counted twice. The result is then right once it is
    projected on that symmetry.
    """

    def __init__(self, sector: Sector, pairs: Pairs, half_turn: bool, spin_flip: bool) -> None:
        """Set up the matrix-free product of a two-electron operator with a CI vector of `sector`.

        It sums over the determinants of n − 2 electrons, which are listed here in blocks. With
        `half_turn` (a rotation by π about y) or `spin_flip`, only one is listed of two blocks that
        the operation exchanges.
        """
        self.sector, self.pairs = sector, pairs
        first, second = sector.space.first, sector.space.second
        rests = (sector.label - first.labels[:, None]) & labels.MASK
        partners, found = labels.find(second.labels, rests - pairs.labels)
        (a, pair), b = np.nonzero(found), partners[found]
        multiplicity = np.ones_like(a)
        if half_turn:
            multiplicity *= 1 + np.sign(labels.weights_and_parity(pairs.labels, 1)[0][pair, 0])
        if spin_flip:
            order = labels.spatial_part(first.labels[a]) - labels.spatial_part(second.labels[b])
            up, down = labels.electrons(pairs.labels[pair])
            multiplicity *= np.where(up == down, 1 + np.sign(order), down)
        a, b, pair, multiplicity = (x[multiplicity > 0] for x in (a, b, pair, multiplicity))
        inner = _inner_groups(np.c_[first.sizes[a], second.sizes[b]], pairs.counts_in_group[pair])
        batch = np.where(inner, len(first.sizes) + b, a)
        order = np.argsort(batch, kind="stable")
        a, b, pair, multiplicity, inner = (x[order] for x in (a, b, pair, multiplicity, inner))
        self.batch_starts = np.flatnonzero(np.diff(batch[order], prepend=-1))
        self.classes, used = np.unique(pair, return_inverse=True)  # of the pairs that occur
        areas = pairs.sizes[self.classes] ** 2
        self.blocks = np.column_stack(  # as the struct Block of product.c
            [
                *(first.starts[a], second.starts[b], first.sizes[a], second.sizes[b]),
                *(pairs.starts[pair], pairs.sizes[pair], (np.cumsum(areas) - areas)[used]),
                multiplicity,
                (-1) ** (np.add(*labels.electrons(first.labels[a])) % 2),
                inner,
            ]
        )
        self.costs = first.sizes[a] * second.sizes[b] * pairs.sizes[pair]  # gathered elements
        outer_strings = np.where(inner, first.sizes[a], second.sizes[b])
        self._lengths = self._workspace_lengths(batch[order], outer_strings, pair, inner)

    def matrices(self, operators: Combination) -> np.ndarray:
        """Return the two-electron matrices of a sum of operators, as one flat array for `add`."""
        areas = self.pairs.sizes[self.classes] ** 2
        flat = np.zeros(areas.sum())
        for index, part in zip(self.classes, np.split(flat, np.cumsum(areas)[:-1])):
            for operator, factor in operators.items():
                part += factor * self.pairs.matrix(operator, index).ravel()
        return flat

    def add(self, matrices: np.ndarray, x: np.ndarray, result: np.ndarray, workers: int) -> None:
        """Multiply the CI vector x by a two-electron operator, and add the product to `result`.

        `matrices` holds the operator's elements between orbital pairs, flattened. x and `result`
        have one entry for each determinant. `workers` threads share the work.
        """
        if not library.compiled():
            return self._add_reference(matrices, x, result)
        workspaces = [library.aligned_empty((self._workspace_words(),)) for _ in range(workers)]
        vectors = library.Struct(x, result, np.zeros(LOCKS, np.int64), LOCKS)

        def work(blocks: np.ndarray, thread: int) -> None:
            """Add these blocks' part of operator × CI vector to the result, in C."""
            tables = *self._groups, blocks, len(blocks), self.pairs.parts, matrices
            library.call("exact_product", *tables, vectors, self._lengths, workspaces[thread])

        tasks = self._divided(TASKS_PER_THREAD * workers) if workers > 1 else [self.blocks]
        threads.share(work, tasks, workers)

    def _divided(self, count: int) -> list[np.ndarray]:
        """Return the blocks in at most `count` runs of whole batches, of about equal cost."""
        cost_before = (np.cumsum(self.costs) - self.costs)[self.batch_starts]
        run = cost_before * count // self.costs.sum()
        return np.split(self.blocks, self.batch_starts[1:][np.diff(run) > 0])

    def workers(self, spare_words: float) -> int:
        """Return how many threads to use, if those after the first may take `spare_words`."""
        if not library.compiled():
            return 1
        affordable = 1 + spare_words / self._workspace_words()
        return int(min(threads.workers_for(self.costs.sum()), affordable))

    def _workspace_words(self) -> int:
        """Return the memory that each thread of the C kernel needs, in words of 8 bytes."""
        return library.call("exact_workspace_size", self._lengths, returns=ctypes.c_int64)

    def _workspace_lengths(
        self, batch: np.ndarray, outer_strings: np.ndarray, pair: np.ndarray, inner: np.ndarray
    ) -> library.Struct:
        """Return the lengths of work arrays that suffice for any batch, as product.c's `Lengths`.

        The arguments are each block's class of inner strings, counted through both groups, its
        number of outer strings, its class of pairs and its inner group.
        """
        space, starts = self.sector.space, self.batch_starts
        # Adding no or one electron to the inner strings leads to one block of the sector, whose
        # outer strings are the rows of an intermediate. Adding two keeps the outer strings.
        rows = []
        for own, other in (space.first, space.second), (space.second, space.first):
            created = own.labels[:, None] + np.r_[0, space.orbital_labels[own.orbitals]]
            partners, found = labels.find(other.labels, self.sector.label - created)
            rows.append(np.sum(other.sizes[partners] * found, axis=1))
        sizes, within = self.pairs.sizes[pair], self.pairs.counts_in_group[pair, inner]
        per_block = np.c_[within * outer_strings, within, sizes * outer_strings, outer_strings]
        more_rows, more_intermediates, open_pairs, strings = np.add.reduceat(per_block, starts).T
        return library.Struct(
            np.max(np.concatenate(rows)[batch[starts]] + more_rows),
            sizes.max(),
            1 + len(space.first.orbitals) + more_intermediates.max(),
            self.pairs.parts[..., 2].max() + 1,
            open_pairs.max(),
            strings.max(),
        )

    @cached_property
    def _groups(self) -> list[library.Struct]:
        """The tables of a⁺, addresses and classes for both groups of orbitals, as C structs."""
        return [
            library.Struct(len(s.orbitals), s.creation, addresses, s.positions, s.sizes[s.classes])
            for s, addresses in self._addressed_strings()
        ]

    def _addressed_strings(self) -> list[tuple[Strings, np.ndarray]]:
        """Return the two tables of occupation strings, each with its strings' address offsets.

        A determinant is one string of each, and its index in a CI vector is the sum of their
        offsets.
        """
        space = self.sector.space
        return [(space.first, self.sector.row_addresses), (space.second, space.second.positions)]

    def _add_reference(self, matrices: np.ndarray, x: np.ndarray, result: np.ndarray) -> None:
        """Add a two-electron operator times the CI vector x to `result`, in NumPy in place of C.

        `matrices` holds the operator's elements between orbital pairs, flattened.
        """
        first, second = self._addressed_strings()
        for a, b, a_count, b_count, start, size, at, multiplicity, mixed_sign, _ in self.blocks:
            creations = self.pairs.creations[start : start + size]
            a_signs, rows = _create(*first, a + np.arange(a_count), creations[:, 0])
            b_signs, columns = _create(*second, b + np.arange(b_count), creations[:, 1])
            is_mixed = (creations[:, :, 0] >= 0).all(axis=1)
            signs = a_signs[:, None] * b_signs * np.where(is_mixed, mixed_sign, 1)
            addresses = (rows[:, None] + columns) * (signs != 0)
            products = (signs * x[addresses]) @ matrices[at : at + size**2].reshape(size, size).T
            np.add.at(result, addresses, multiplicity * signs * products)


def _inner_groups(strings: np.ndarray, pairs_within: np.ndarray) -> np.ndarray:
    """Return for each block the group, 0 or 1, whose strings are to fill the SIMD vectors.

    The arguments (blocks, 2) count each group's strings, and the pairs that lie wholly in it. Those
    pairs are cheapest in the outer group. The choice changes the speed and not the result.
    """
    inner = (pairs_within[:, 0] > pairs_within[:, 1]).astype(np.int64)
    own, other = np.take_along_axis(strings, np.c_[inner, 1 - inner], axis=1).T
    return np.where((own < FEW_STRINGS) & (other > 2 * own), 1 - inner, inner)


def _create(
    group: Strings, offsets: np.ndarray, strings: np.ndarray, creations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply up to two creation operators to each occupation string with an index in `strings`.

    `creations` (pairs, 2) holds the orbitals, or −1 for none. Returns the fermionic signs, 0 if an
    orbital is occupied, and the new strings' address `offsets`, each (strings, pairs).
    """
    entries = np.repeat(strings[:, None] + 1, len(creations), axis=1)
    for orbitals in creations.T:
        i, j = np.nonzero((entries != 0) & (orbitals >= 0))
        entries[i, j] = np.sign(entries[i, j]) * group.creation[abs(entries[i, j]) - 1, orbitals[j]]
    return np.sign(entries), offsets[abs(entries) - 1]
