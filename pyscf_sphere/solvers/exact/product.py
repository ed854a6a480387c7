"""An operator times a vector of determinants, without storing the operator.

With the one-electron part shared among the n − 1 pairs of each electron, an operator is

    H = Σ_K Σ_PQ |P K> V_PQ <Q K|,

where P and Q are pairs of spin orbitals, and the remainder K is a determinant of the other n − 2
electrons. The label of K fixes that of the pair, so V is a small dense matrix. For each K the
product gathers <Q K|x>, multiplies by V, and scatters. The remainders come in blocks, each a class
of the first group of strings times one of the second. This is the resolution of R. J. Harrison and
S. Zarrabian, Chem. Phys. Lett. 158, 393 (1989).
"""

from functools import cached_property

import numpy as np

from ...native import library, threads
from . import labels
from .determinants import Sector, Strings
from .operators import Combination
from .pairs import Pairs

TILE = 64  # as in product.c
WORKSPACE_PER_PAIR = 3 * TILE  # doubles: its amplitudes, signs and addresses
TASKS_PER_THREAD = 32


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
            multiplicity *= np.where(up == down, 1 + np.sign(order), up)
        a, b, pair, multiplicity = (x[multiplicity > 0] for x in (a, b, pair, multiplicity))
        self.classes, used = np.unique(pair, return_inverse=True)  # of the pairs that occur
        areas = pairs.sizes[self.classes] ** 2
        self.blocks = np.column_stack(  # as the struct Block of product.c
            [
                *(first.starts[a], second.starts[b], first.sizes[a], second.sizes[b]),
                *(pairs.starts[pair], pairs.sizes[pair], (np.cumsum(areas) - areas)[used]),
                multiplicity,
                (-1) ** (np.add(*labels.electrons(first.labels[a])) % 2),
            ]
        )
        self.costs = first.sizes[a] * second.sizes[b] * pairs.sizes[pair]  # gathered elements

    def matrices(self, operators: Combination) -> np.ndarray:
        """Return the two-electron matrices of a sum of operators, as one flat array for `add`."""
        areas = self.pairs.sizes[self.classes] ** 2
        flat = np.zeros(areas.sum())
        for index, part in zip(self.classes, np.split(flat, np.cumsum(areas)[:-1])):
            for operator, factor in operators.items():
                part += factor * self.pairs.matrix(operator, index).ravel()
        return flat

    def add(self, matrices: np.ndarray, x: np.ndarray, results: np.ndarray) -> None:
        """Multiply the CI vector x by a two-electron operator, and add the product to `results`.

        `matrices` holds the operator's elements between orbital pairs, flattened. Each thread adds
        to its own row of `results`. x and each row have one entry a determinant, and `TILE` spare.
        """
        if not library.compiled():
            return self._add_reference(matrices, x, results[0])
        length = WORKSPACE_PER_PAIR * int(self.pairs.sizes[self.classes].max())
        workspaces = [library.aligned_empty((length,)) for _ in results]

        def work(blocks: np.ndarray, thread: int) -> None:
            """Add these blocks' part of operator × CI vector to this thread's result, in C."""
            tables = *self._groups, blocks, len(blocks), self.pairs.creations
            library.call("exact_product", *tables, matrices, x, results[thread], workspaces[thread])

        tasks = np.array_split(self.blocks, TASKS_PER_THREAD * (len(results) - 1) + 1)
        threads.share(work, tasks, len(results))

    @cached_property
    def _groups(self) -> list[library.Struct]:
        """The tables of a⁺ and of addresses for both groups of orbitals, as C structs."""
        return [library.Struct(len(s.orbitals), s.creation, part) for s, part in self._parts()]

    def _parts(self) -> list[tuple[Strings, np.ndarray]]:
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
        first, second = self._parts()
        for a, b, a_count, b_count, start, size, at, multiplicity, mixed_sign in self.blocks:
            creations = self.pairs.creations[start : start + size]
            a_signs, rows = _create(*first, a + np.arange(a_count), creations[:, 0])
            b_signs, columns = _create(*second, b + np.arange(b_count), creations[:, 1])
            is_mixed = (creations[:, :, 0] >= 0).all(axis=1)
            signs = a_signs[:, None] * b_signs * np.where(is_mixed, mixed_sign, 1)
            addresses = (rows[:, None] + columns) * (signs != 0)
            products = (signs * x[addresses]) @ matrices[at : at + size**2].reshape(size, size).T
            np.add.at(result, addresses, multiplicity * signs * products)


def _create(
    group: Strings, parts: np.ndarray, strings: np.ndarray, creations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply up to two creation operators to each occupation string with an index in `strings`.

    `creations` (pairs, 2) holds the orbitals, or −1 for none. Returns the fermionic signs, 0 if an
    orbital is occupied, and the new strings' address offsets from `parts`, each (strings, pairs).
    """
    entries = np.repeat(strings[:, None] + 1, len(creations), axis=1)
    for orbitals in creations.T:
        i, j = np.nonzero((entries != 0) & (orbitals >= 0))
        entries[i, j] = np.sign(entries[i, j]) * group.creation[abs(entries[i, j]) - 1, orbitals[j]]
    return np.sign(entries), parts[abs(entries) - 1]
