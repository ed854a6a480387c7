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

from ...basis import Basis, Harmonics
from ...integrals.base import FREE_WORKSPACE
from ...integrals.cross import expand_in_harmonics
from ...integrals.rotation import generators
from . import orbitals
from .walk import CIExpansion
from .walk.expansion import distinct_rows, minors_of

MAX_OPERATIONS = 8000  # products that one evaluation of the expansion may take
MAX_CONFIGURATIONS = 200
MIN_WEIGHT = 1e-6  # a configuration with less of the state's norm is dropped
MAX_BLOCK = 700  # determinants. A larger configuration keeps the CI's combination as its only CSF
MAX_STRINGS = 5000  # of one spin, whose square is the size of a change of orbitals
MIN_OVERLAP = 0.9  # of every orbital with the shells that it is taken to belong to
NULL = 1e-6  # an eigenvalue of the constraints that counts as 0; the others are 1 or more
LEADING_WEIGHT = 0.3  # a configuration with this part of the largest weight is kept at any cost


class CIVector(NamedTuple):
    """A state Σ_k c_k D↑_k D↓_k over orthonormal orbitals."""

    basis: Basis
    orbitals: list[np.ndarray]  # (nao, norb) for each spin
    shells: np.ndarray  # for each orbital, a label that it shares with the rest of its shell
    up: np.ndarray  # the ascending orbitals of each determinant, (determinants, electrons up)
    down: np.ndarray
    coefficients: np.ndarray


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
        """The coefficient p_k of each CSF."""
        weights = self.expansion.parameters
        return np.concatenate([weights[rows] @ csfs for rows, csfs in self.configurations])

    def with_parameters(self, parameters: np.ndarray) -> "CSFSpace":
        """Return the same space, whose expansion has these coefficients p_k."""
        weights, first = np.zeros_like(self.expansion.parameters), 0
        for rows, csfs in self.configurations:
            weights[rows] = csfs @ parameters[first : first + csfs.shape[1]]
            first += csfs.shape[1]
        return dataclasses.replace(self, expansion=self.expansion.with_parameters(weights))

    def values(self, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        """Return each Φ_k as (CSFs, walkers), from the orbitals (walkers, i, a) of each spin."""
        a, b = self.expansion.minors
        ups, downs = a.evaluate(up), b.evaluate(down)
        return np.vstack(
            [csfs.T @ (ups[a.index[k]] * downs[b.index[k]]) for k, csfs in self.configurations]
        )


def csf_space(vector: CIVector, L: int | None = None) -> CSFSpace:
    """Return the most important configurations of a CI vector, as many as the walk can afford.

    Give L for a state in harmonics that has S = S_z and varies as cos Lφ. Each configuration then
    has all its CSFs. Otherwise each has just one, which is its part of the vector.
    """
    occupied = np.sort(vector.shells[np.hstack([vector.up, vector.down])], axis=1)
    labels = distinct_rows(occupied)[1]
    weights = np.bincount(labels, vector.coefficients**2)
    kept = _affordable_determinants(vector, labels, weights)
    up, up_order, up_signs = _core_first(vector.up[kept])
    down, down_order, down_signs = _core_first(vector.down[kept])
    order, signs = np.lexsort(np.hstack([up, down]).T[::-1]), up_signs * down_signs
    kept, signs = kept[order], signs[order]
    constraint = None if L is None else _constraint(vector, kept, L)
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


def in_whole_shells(vector: CIVector) -> CIVector:
    """Return a complete active space over harmonics, if its orbitals nearly span whole shells.

    Only then do configurations keep L. The orbitals are replaced by the nearest that do span them,
    which undoes the symmetry breaking of a mean field. Any other vector is returned as it is.
    """
    harmonics, expansion = vector.basis, np.eye(vector.basis.size)
    if not isinstance(harmonics, Harmonics):
        harmonics, expansion = expand_in_harmonics(vector.basis, FREE_WORKSPACE)
    (up, a), (down, b) = distinct_rows(vector.up), distinct_rows(vector.down)
    matrices = []
    for strings, coefficients in zip((up, down), vector.orbitals):
        overlaps = (expansion @ coefficients)[: coefficients.shape[1]]
        core = int(np.sum(np.all(strings == np.arange(strings.shape[1]), axis=0)))
        if len(strings) > MAX_STRINGS or not _are_whole_shells(harmonics, overlaps, core):
            return vector
        rotation = np.eye(len(overlaps))
        left, _, right = np.linalg.svd(overlaps[core:, core:])
        rotation[core:, core:] = left @ right
        minors = minors_of(strings)
        matrices.append(minors.evaluate(rotation.T[strings])[minors.index])
    old = scipy.sparse.csr_array((vector.coefficients, (a, b)))
    new = (matrices[0] @ old @ matrices[1].T)[a, b]
    identity = [np.eye(harmonics.size)] * 2
    return CIVector(harmonics, identity, harmonics.degrees, vector.up, vector.down, new)


def _are_whole_shells(harmonics: Harmonics, overlaps: np.ndarray, core: int) -> bool:
    """Return whether the core orbitals and the others each nearly span the next whole shells.

    The overlaps are (harmonics, orbitals), with as many of the lowest harmonics as orbitals.
    """
    if not np.isin([core, overlaps.shape[1]], harmonics.shell_offsets).all():
        return False
    blocks = overlaps[:core, :core], overlaps[core:, core:]
    return all(np.linalg.svd(block)[1].min() > MIN_OVERLAP for block in blocks if block.size)


def _affordable_determinants(
    vector: CIVector, labels: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the indices of the determinants to keep, given their configurations and those weights.

    The leading configurations always stay. The others follow by their weight per determinant.
    """
    leading = weights >= LEADING_WEIGHT * weights.max()
    ranking = np.lexsort((-weights / np.bincount(labels), ~leading))
    ranking = ranking[weights[ranking] > MIN_WEIGHT * weights.sum()][:MAX_CONFIGURATIONS]

    def operations(count: int) -> int:
        """Return the products that an expansion of the first `count` configurations takes."""
        kept = np.isin(labels, ranking[:count])
        if kept.sum() > MAX_OPERATIONS:
            return int(kept.sum())
        trees = (minors_of(_core_first(strings[kept])[0]) for strings in (vector.up, vector.down))
        return int(kept.sum()) + sum(len(tree.links) for tree in trees)

    count = bisect.bisect(range(1, len(ranking) + 1), MAX_OPERATIONS, key=operations)
    return np.flatnonzero(np.isin(labels, ranking[: max(count, leading.sum())]))


def _core_first(strings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Renumber the orbitals, so that those which all strings (determinants, i) hold come first.

    Return the new ascending strings, the old number of each orbital that is used, and the sign that
    sorting gives each determinant.
    """
    used, index, counts = np.unique(strings, return_inverse=True, return_counts=True)
    order = np.argsort(counts < len(strings), kind="stable")
    renumbered = np.argsort(order)[index].reshape(strings.shape)
    is_core = renumbered < np.sum(counts == len(strings))
    swaps = np.sum(is_core * np.cumsum(~is_core, axis=1), axis=1)
    return np.sort(renumbered, axis=1), used[order], (-1.0) ** swaps


def _constraint(vector: CIVector, kept: np.ndarray, L: int) -> scipy.sparse.csr_array:
    """Return a matrix between the kept determinants whose null vectors are the CSFs of a term.

    With G_ab the generator of rotations in the plane of the axes a and b, it is

        S₋S₊ + D (G_01² + L²)² − Σ_(c>1) (G_0c² + G_1c²) − (D − 1) L.

    The first part vanishes if S = S_z, and the second if the state varies as cos Lφ or sin Lφ. The
    rest then vanishes if no state of the same multiplet has a higher angular momentum in one plane.
    """
    assert isinstance(vector.basis, Harmonics)
    size, dim = vector.basis.size, vector.basis.dim
    strings = np.hstack([vector.up[kept], vector.down[kept] + size])
    spin, one = (np.eye(2, k=1), np.eye(2)), scipy.sparse.identity(len(kept))
    first, *others = (np.kron(spin[1], g) for g in generators(vector.basis, FREE_WORKSPACE))
    once, images = _one_electron_operator(first, strings)
    twice = _one_electron_operator(first, images)[0] @ once
    total = dim * (twice.T @ twice - 2 * L**2 * once.T @ once + L**4 * one) - (dim - 1) * L * one
    for operator in np.kron(spin[0], np.eye(size)), *others[: 2 * (dim - 1)]:
        matrix = _one_electron_operator(operator, strings)[0]
        total += matrix.T @ matrix
    return scipy.sparse.csr_array(total)


def _one_electron_operator(
    operator: np.ndarray, strings: np.ndarray
) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Return the matrix of Σ_pq o_pq a†_p a_q from these determinants to those that it reaches.

    The determinants are ascending strings of spin orbitals (count, n). Those reached come second.
    """
    columns = scipy.sparse.csc_array(np.where(np.abs(operator) > NULL, operator, 0))
    entries = columns[:, strings.ravel()].tocoo()
    source, electron = np.divmod(entries.col, strings.shape[1])
    images, new = strings[source], entries.row
    images[np.arange(len(source)), electron] = new
    allowed = np.sum(images == new[:, None], axis=1) == 1
    signs = (-1.0) ** (np.sum(images < new[:, None], axis=1) - electron)
    reached, target = distinct_rows(np.sort(images[allowed], axis=1))
    values, shape = (signs * entries.data)[allowed], (len(reached), len(strings))
    return scipy.sparse.csr_array((values, (target, source[allowed])), shape=shape), reached
