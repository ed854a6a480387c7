"""The pairs of spin orbitals by their quantum numbers, and an operator's matrices among them."""

from weakref import WeakKeyDictionary

import numpy as np

from . import labels
from .determinants import Space
from .operators import Operator
from .strings import all_strings

ELEMENTS_AT_ONCE = 2**15  # of a pair matrix; each takes a row of multipoles


class Pairs:
    """The pairs of spin orbitals of a space, sorted by label, and the operators' matrices V.

    A label packs Sz, Lz and parity, and the pairs of one label form a class. The groups are the two
    sets into which `Space` divides the spin orbitals.

    Attributes:
        starts, sizes, labels: The first pair, the number of pairs and the label of each class.
        orbitals: The two spin orbitals of each pair, (count, 2).
        creations: For each pair and group, the group's orbitals in the order of creation, or −1.
        parts: `creations` with a third column, which numbers each group's distinct entries.
        counts_in_group: For each class and group, how many pairs have both orbitals in that group.
    """

    def __init__(self, space: Space) -> None:
        """List all pairs of spin orbitals, grouped by their total Sz, Lz and parity."""
        self.space, places = space, all_strings(len(space.orbitals), 2).astype(np.int64)
        pair_labels = space.orbital_labels[space.orbitals[places]].sum(axis=1) & labels.MASK
        places = places[np.argsort(pair_labels, kind="stable")]
        self.labels, self.sizes = np.unique(pair_labels, return_counts=True)
        self.starts, self.orbitals = np.cumsum(self.sizes) - self.sizes, space.orbitals[places]
        self.creations = np.full((len(places), 2, 2), -1)
        groups = places // len(space.first.orbitals) > 0
        place_in_group = places - groups * len(space.first.orbitals)
        rows, is_second = np.arange(len(places)), groups[:, 0] == groups[:, 1]
        self.creations[rows, groups[:, 1].astype(int), 0] = place_in_group[:, 1]
        self.creations[rows, groups[:, 0].astype(int), is_second.astype(int)] = place_in_group[:, 0]
        keys = self.creations @ [1, len(space.orbitals)]
        indices = [np.unique(group_keys, return_inverse=True)[1] for group_keys in keys.T]
        self.parts = np.dstack([self.creations, np.column_stack(indices)])
        has_both = self.creations[:, :, 1] >= 0
        self.counts_in_group = np.add.reduceat(has_both, self.starts, dtype=np.int64)
        # The matrices of an operator are kept for as long as the operator is.
        self._matrices: WeakKeyDictionary[Operator, dict[int, np.ndarray]] = WeakKeyDictionary()

    def matrix(self, operator: Operator, index: int) -> np.ndarray:
        """Return an operator's antisymmetrised matrix among orbital pairs of equal quantum numbers.

        `index` numbers that set of pairs. Each carries 1 / (n − 1) of its one-electron energy.
        """
        known = self._matrices.setdefault(operator, {})
        if index not in known:
            start, size = self.starts[index], self.sizes[index]
            spins, (q, s) = np.divmod(self.orbitals[start:][:size].T, self.space.shells.size)
            matrix = np.diag(operator.energies[q] + operator.energies[s]) / (self.space.n - 1)
            step = ELEMENTS_AT_ONCE // size + 1
            for rows in (slice(i, i + step) for i in range(0, size, step)):
                p, r = q[rows, None], s[rows, None]
                elements = operator.elements(p, r, q, s)
                if spins[0, 0] == spins[1, 0]:
                    elements = operator.parallel * (elements - operator.elements(p, r, s, q))
                matrix[rows] += elements
            known[index] = matrix
        return known[index]
