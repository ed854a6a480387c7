"""The terms of n electrons in given shells, and the number of levels of each, found by counting.

On the sphere, the number of levels with angular momentum L is the number of determinants with
Lz = L, less that with Lz = L + 1; likewise for the spin. In D dimensions L becomes the highest
weight λ of a representation of the rotation group, and that difference becomes

    levels(λ) = Σ_w sign(w) determinants(λ + ρ − w ρ),

over the Weyl group, with ρ half the sum of the positive roots. It follows from Weyl's character
formula: W. Fulton and J. Harris, Representation Theory (Springer, 1991), lecture 24.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from . import labels
from .shells import Shells

LETTERS = "SPDFGHIKLMNOQRTUV"


class Term(NamedTuple):
    """The angular momentum, the total spin S, and the parity of a level, if it has one.

    A doubled highest weight holds 2m of the top member for each plane; on the sphere it is (2L,).
    """

    weight: tuple[int, ...]
    S: float
    parity: int | None

    @property
    def L(self) -> float:
        """The largest angular momentum in one plane: an int, unless it is a half-integer."""
        return self.weight[0] / 2 if self.weight[0] % 2 else self.weight[0] // 2

    def has(self, L: float | None, S: float | None, parity: int | None) -> bool:
        """Return whether the term has these quantum numbers, of which None matches any value."""
        return L in (None, self.L) and S in (None, self.S) and parity in (None, self.parity)


def symbol(L: float, S: float, parity: int | None) -> str:
    """Return the term symbol, such as "3Po". An L that has no letter stands in brackets."""
    letter = f"[{round(2 * L)}/2]" if L % 1 else LETTERS[int(L) : int(L) + 1] or f"[{L}]"
    return f"{round(2 * S + 1)}{letter}{'' if parity is None else 'e' if parity > 0 else 'o'}"


def casimir(dim: int, weight: tuple[int, ...]) -> float:
    """Return the eigenvalue of L² on the D-sphere, which is L(L + 1) for D = 2.

    `weight` is 2m of the multiplet's top member, in each plane of rotation.
    """
    return float(np.dot(weight, weight + 2 * _rho(dim)) / 4)


def degeneracy(dim: int, weight: tuple[int, ...]) -> int:
    """Return the number of states in an angular-momentum multiplet: 2L + 1 for D = `dim` = 2.

    `weight` is 2m of its top member in each plane of rotation, and the formula is Weyl's. For odd
    D, a reflection joins the two representations whose last m are opposite.
    """
    shifted, rho = weight + _rho(dim), _rho(dim)
    i, j = np.triu_indices(len(weight), 1)
    size = np.prod((shifted[i] ** 2 - shifted[j] ** 2) / (rho[i] ** 2 - rho[j] ** 2))
    return round(size * (1 + (weight[-1] > 0) if dim % 2 else np.prod(shifted / rho)))


def contains_weight(dim: int, highest: tuple[int, ...], weight: tuple[int, ...]) -> bool:
    """Return whether the multiplet whose top member has 2m = `highest` has one with 2m = `weight`.

    Both list every plane of rotation, and are top members of multiplets of the same parity.
    """
    difference = np.subtract(highest, weight)
    sums = np.cumsum(difference)
    return bool(sums.min() >= 0 and (dim % 2 == 0 or sums[-1] >= 2 * difference[-1]))


class Census:
    """The numbers of determinants of n electrons by Sz, Lz and parity, up to n_down spins down."""

    def __init__(self, shells: Shells, n_up: int, n_down: int) -> None:
        """Count the determinants of each Sz, Lz and parity in these shells, without listing them.

        They have n_up + n_down electrons, of which at most n_down have spin down.
        """
        self.shells, self.n = shells, n_up + n_down
        orbitals = labels.of_spin_orbitals(shells)[: shells.size * (2 if n_down else 1)]
        self.labels, self.counts, left = np.zeros(1, np.int64), np.ones(1), len(orbitals)
        for label, copies in zip(*np.unique(orbitals, return_counts=True)):
            taken, left = np.arange(min(copies, self.n) + 1), left - copies
            sums = (self.labels + label * taken[:, None]).ravel() & labels.MASK
            counts = np.outer([float(math.comb(copies, k)) for k in taken], self.counts).ravel()
            up, down = labels.electrons(sums)
            viable = (down <= n_down) & (up + down <= self.n) & (up + down + left >= self.n)
            self.labels, index = np.unique(sums[viable], return_inverse=True)
            self.counts = np.bincount(index, counts[viable]).astype(float)

    def determinants(self, wanted: np.ndarray) -> np.ndarray:
        """Return how many determinants have each set of quantum numbers, given by `labels.pack`."""
        index, found = labels.find(self.labels, wanted)
        return self.counts[index] * found

    def terms(self) -> dict[Term, int]:
        """Return how many multiplets there are of each (L, S, parity), by counting determinants.

        Only those with 2S ≥ n_up − n_down are included.
        """
        dim, planes = self.shells.dim, self.shells.planes
        weights, odd = labels.weights_and_parity(self.labels, planes)
        is_highest = (np.diff(weights, append=0) <= 0).all(axis=1)
        shifts, signs = _weyl_shifts(dim)
        own = (self.labels[is_highest, None] + labels.pack(0, 0, shifts, 0)) & labels.MASK
        up, down = labels.electrons(self.labels[is_highest])
        raised = self.determinants(own + labels.pack(1, -1, [0], 0)) * (down > 0)[:, None]
        counts = np.rint((self.determinants(own) - raised) @ signs)
        columns = weights[is_highest], (up - down) / 2, odd[is_highest], counts
        return {
            Term(tuple(weight), S, self._parity(weight[0], is_odd)): int(count)
            for weight, S, is_odd, count in zip(*(column.tolist() for column in columns))
            if count > 0
        }

    def _parity(self, doubled_weight: int, is_odd: int) -> int | None:
        """Return the parity of a term, ±1. It is (−1)^L on the ring, and None with a monopole."""
        if self.shells.dim == 1 and doubled_weight % 2 == 0:
            return (-1) ** (doubled_weight // 2)
        return (-1) ** is_odd if self.shells.has_parity else None


def _rho(dim: int) -> np.ndarray:
    """Return twice ρ, which is the sum of the positive roots of the rotations of the D-sphere."""
    return np.arange(dim - 1, -1, -2)


@functools.cache
def _weyl_shifts(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shifts 2(ρ − wρ), (order, planes), and signs of w in Weyl's character formula.

    w runs over the Weyl group of SO(dim + 1), and ρ is half the sum of the positive roots. The
    group permutes the planes of rotation and reverses any; for odd `dim`, only an even number.
    """
    rho, shifts, signs = _rho(dim), [], []
    for order in itertools.permutations(range(len(rho))):
        inversions = sum(a > b for a, b in itertools.combinations(order, 2))
        for flips in itertools.product((1, -1), repeat=len(rho)):
            if dim % 2 == 0 or math.prod(flips) == 1:
                shifts.append(rho - flips * rho[list(order)])
                signs.append((-1) ** inversions * math.prod(flips))
    return np.array(shifts), np.array(signs)
