"""Turn a CI vector into a short expansion whose coefficients can vary without losing its symmetry.

A configuration says how many electrons each shell holds. Rotations, the inversion and the spin
operators leave that unchanged, so the part of a state in one configuration has the state's L, S and
parity. The expansion is therefore cut by whole configurations. Within each, the combinations of
determinants with those quantum numbers are the configuration state functions (CSFs),

    Ψ = Σ_k p_k Φ_k,

and any p_k keep the symmetry.
"""

import bisect
import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from . import orbitals
from .ci_vector import CIVector, term_constraint
from .walk import CIExpansion
from .walk.expansion import distinct_rows, minors_of

MAX_OPERATIONS = 8000  # products that one evaluation of the expansion may take
MAX_CONFIGURATIONS = 200
MIN_WEIGHT = 1e-6  # a configuration with less of the state's norm is dropped
MAX_BLOCK = 700  # determinants. A larger configuration keeps the CI's combination as its only CSF
NULL = 1e-6  # an eigenvalue of the constraints that counts as 0; the others are 1 or more
LEADING_WEIGHT = 0.3  # a configuration with this part of the largest weight is kept at any cost


class Configuration(NamedTuple):
    """The CSFs of one configuration."""

    determinants: np.ndarray  # their places in the expansion
    csfs: np.ndarray  # orthonormal columns, (determinants, CSFs)


@dataclass(frozen=True, eq=False)
class CSFSpace:
    """A CI expansion, and the linear space in which its coefficients may vary."""

    expansion: CIExpansion
    configurations: list[Configuration]

    def __str__(self) -> str:
        """Return the size of the space in words."""
        return f"{len(self.expansion.weights)} determinants in {len(self.parameters)} CSFs"

    @property
    def parameters(self) -> np.ndarray:
        """The coefficients (CSFs,) of the CI expansion in its configuration state functions."""
        weights = self.expansion.parameters
        return np.concatenate([weights[rows] @ csfs for rows, csfs in self.configurations])

    def with_parameters(self, parameters: np.ndarray) -> CSFSpace:
        """Return a copy with these coefficients (CSFs,) of the configuration state functions."""
        weights, first = np.zeros_like(self.expansion.parameters), 0
        for rows, csfs in self.configurations:
            weights[rows] = csfs @ parameters[first : first + csfs.shape[1]]
            first += csfs.shape[1]
        return dataclasses.replace(self, expansion=self.expansion.with_parameters(weights))

    def values(self, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        """Return the value of each configuration state function (CSF), as (CSFs, walkers).

        `up` and `down` are each spin's orbital values, (walkers, electrons of that spin, orbitals).
        """
        a, b = self.expansion.minors
        ups, downs = a.evaluate(up), b.evaluate(down)
        return np.vstack(
            [csfs.T @ (ups[a.index[k]] * downs[b.index[k]]) for k, csfs in self.configurations]
        )


def csf_space(vector: CIVector, L: int | None = None) -> CSFSpace:
    """Truncate a CI vector, and return it expanded in configuration state functions (CSFs).

    The most important configurations (occupations of the shells) are kept, as many as Monte Carlo
    can afford. Give the angular momentum L for a state in harmonics that has S = S_z and varies as
    cos Lφ. Each configuration of up to MAX_BLOCK determinants then has all its CSFs of that
    symmetry. Otherwise each has just one, which is its part of the vector.
    """
    occupied = np.sort(vector.shells[np.hstack([vector.up, vector.down])], axis=1)
    labels = distinct_rows(occupied)[1]
    weights = np.bincount(labels, vector.coefficients**2)
    kept = _affordable_determinants(vector, labels, weights)
    up, up_order, up_signs = _core_first(vector.up[kept])
    down, down_order, down_signs = _core_first(vector.down[kept])
    order, signs = np.lexsort(np.hstack([up, down]).T[::-1]), up_signs * down_signs
    kept, signs = kept[order], signs[order]
    constraint = None if L is None else term_constraint(vector.part(kept), L)
    configurations, start = [], np.zeros(len(kept))
    for label in np.unique(labels[kept]):
        rows = np.flatnonzero(labels[kept] == label)
        own = vector.coefficients[kept[rows]]
        csfs = own[:, None] / np.linalg.norm(own)
        if constraint is not None and len(rows) <= MAX_BLOCK:
            block = constraint[rows][:, rows].toarray()
            csfs = scipy.linalg.eigh(block, subset_by_value=(-NULL, NULL))[1]
        configurations.append(Configuration(rows, signs[rows, None] * csfs))
        start[rows] = signs[rows] * (csfs @ (own @ csfs))
    used = [c[:, k] for c, k in zip(vector.orbitals, (up_order, down_order))]
    expansion = orbitals.ci_expansion(vector.basis, used, up[order], down[order], start)
    return CSFSpace(expansion, configurations)


def _affordable_determinants(
    vector: CIVector, labels: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the indices of the determinants that stay when a CI vector is truncated by cost.

    `labels` (determinants,) gives the configuration of each, and `weights` (configurations,) each
    configuration's Σ c². The heaviest configurations always stay. Others follow by their weight per
    determinant, while an evaluation takes at most MAX_OPERATIONS multiplications.
    """
    leading = weights >= LEADING_WEIGHT * weights.max()
    ranking = np.lexsort((-weights / np.bincount(labels), ~leading))
    ranking = ranking[weights[ranking] > MIN_WEIGHT * weights.sum()][:MAX_CONFIGURATIONS]

    def operations(count: int) -> int:
        """Return the multiplications that a CI of the `count` top-ranked configurations takes."""
        kept = np.isin(labels, ranking[:count])
        if kept.sum() > MAX_OPERATIONS:
            return int(kept.sum())
        trees = (minors_of(_core_first(strings[kept])[0]) for strings in (vector.up, vector.down))
        return int(kept.sum()) + sum(len(tree.links) for tree in trees)

    count = bisect.bisect(range(1, len(ranking) + 1), MAX_OPERATIONS, key=operations)
    return np.flatnonzero(np.isin(labels, ranking[: max(count, leading.sum())]))


def _core_first(strings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Renumber the orbitals, so that those which every determinant occupies come first.

    `strings` lists the occupied orbitals of one spin, as (determinants, electrons).

    Return the new ascending strings, the old number of each orbital that is used, and the sign that
    sorting gives each determinant.
    """
    used, index, counts = np.unique(strings, return_inverse=True, return_counts=True)
    order = np.argsort(counts < len(strings), kind="stable")
    renumbered = np.argsort(order)[index].reshape(strings.shape)
    is_core = renumbered < np.sum(counts == len(strings))
    swaps = np.sum(is_core * np.cumsum(~is_core, axis=1), axis=1)
    return np.sort(renumbered, axis=1), used[order], (-1.0) ** swaps
