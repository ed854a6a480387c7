"""A configuration-interaction (CI) expansion: many determinants over one set of orbitals.

    Ψ = Σ_k c_k D↑_k D↓_k

Each determinant is a string: the ascending list of the orbitals that it holds. The determinants of
one spin are minors of one matrix φ_a(x_i), and Laplace's expansion along the last electron's row,

    M(s_1 … s_k) = Σ_j (−1)^(k−j) φ_(s_j)(x_k) M(s without s_j),

lets them share their work. expansion.c is the kernel.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .determinants import Determinants
from .model import Model


@dataclass(frozen=True, eq=False)
class Minors:
    """The Laplace expansions that give all determinants of one spin.

    The minors are numbered by order, from the empty one, which is 1.
    """

    core: int  # every string begins with this many orbitals, which the minors leave out
    sizes: np.ndarray  # how many minors there are of order 1, 2, …
    links: np.ndarray  # (terms, 2): for each minor and each j, s_j and the minor without s_j
    index: np.ndarray  # the minor of each determinant

    def evaluate(self, orbitals: np.ndarray) -> np.ndarray:
        """Return the minors (minors, walkers) of one spin's Slater matrix, by Laplace expansion.

        `orbitals` holds the orbital values (walkers, electrons, orbitals). Each minor includes the
        factor of the core orbitals, which all determinants share, so that the rows `self.index` are
        the Slater determinants of the CI expansion.
        """
        minors = np.ones((1 + self.sizes.sum(), len(orbitals)))
        if self.core:  # a rotation of the electrons leaves the core orbitals on the first ones
            rotation, triangle = np.linalg.qr(orbitals[..., : self.core], mode="complete")
            minors[0] = np.linalg.det(rotation) * np.diagonal(triangle, 0, 1, 2).prod(axis=1)
            orbitals = rotation[..., self.core :].swapaxes(1, 2) @ orbitals
        first, links = 1, self.links
        for order, (size, row) in enumerate(zip(self.sizes, orbitals.transpose(1, 2, 0).copy()), 1):
            own, links = np.split(links, [size * order])
            total = 0.0
            for orbital, parent in own.reshape(size, order, 2).transpose(1, 2, 0):
                total = row[orbital] * minors[parent] - total
            minors[first : first + size], first = total, first + size
        return minors


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows of an integer array in ascending order, and each row's place there.

    It is `np.unique` along axis 0, but far faster, and it takes rows of length 0.
    """
    order = np.lexsort(rows.T[::-1]) if rows.shape[1] else np.arange(len(rows))
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.any(rows[order[1:]] != rows[order[:-1]], axis=1)
    index = np.empty(len(rows), np.int64)
    index[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], index


def minors_of(strings: np.ndarray) -> Minors:
    """Return the index tables that evaluate many Slater determinants from shared minors.

    `strings` (determinants, electrons) lists each one's occupied orbitals, ascending. The tables
    describe Laplace expansions, in which each distinct minor is computed once.
    """
    core = int(np.sum(np.all(strings == np.arange(strings.shape[1]), axis=0)))
    level, index = distinct_rows(strings[:, core:])
    # For each order: the strings, and the place of each less one orbital in the order below.
    levels: list[tuple[np.ndarray, np.ndarray]] = []
    for order in range(level.shape[1], 0, -1):
        shorter = np.stack([np.delete(level, j, axis=1) for j in range(order)], axis=1)
        below, parents = distinct_rows(shorter.reshape(level.size, order - 1))
        levels.insert(0, (level, parents))
        level = below
    sizes = np.array([len(level) for level, _ in levels], np.int64)
    starts = np.cumsum([0, 1, *sizes])  # the number of the first minor of each order
    links = [np.c_[s.ravel(), parents + start] for (s, parents), start in zip(levels, starts)]
    return Minors(core, sizes, np.vstack([np.zeros((0, 2), np.int64), *links]), index + starts[-2])


@dataclass(frozen=True, eq=False)
class CIExpansion(Determinants):
    """The `WaveFunction` Σ_k c_k D↑_k D↓_k, whose terms differ in which orbitals they hold.

    The determinants must be sorted by their string of spin up. Orbitals that all strings of a spin
    hold should come first, since they then cost far less.
    """

    up_strings: np.ndarray = field(kw_only=True)  # (determinants, electrons of that spin)
    down_strings: np.ndarray = field(kw_only=True)

    @functools.cached_property
    def minors(self) -> tuple[Minors, Minors]:
        """The index tables of each spin that evaluate its determinants from shared minors."""
        return minors_of(self.up_strings), minors_of(self.down_strings)

    @property
    def operations(self) -> int:
        """How many multiplications evaluate the CI expansion at one walker, given the orbitals."""
        return len(self.weights) + sum(len(minors.links) for minors in self.minors)

    @property
    def leading_strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The orbitals of each spin that the determinant with the largest coefficient holds."""
        k = np.argmax(np.abs(self.weights))
        return self.up_strings[k], self.down_strings[k]

    def with_parameters(self, parameters: np.ndarray) -> CIExpansion:
        """Return the same determinants with these coefficients c_k."""
        return replace(self, weights=parameters)

    def _determinants(
        self, model: Model, points: np.ndarray, spin: int
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield sign(D), log|D|, ∇_i D / D and Σ_i ∇_i² D / D for each Slater determinant D.

        They are the factors of one `spin` (0 is up) in each term of the CI expansion, at `points`
        (walkers, electrons, D+1). i runs over that spin's electrons.
        """
        orbitals = self.orbitals(model, points, spin)
        strings, index = distinct_rows((self.up_strings, self.down_strings)[spin])
        found = [orbitals.determinant(string) for string in strings]
        return (found[k] for k in index)
