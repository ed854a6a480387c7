"""The lowest eigenvalues of an operator, whatever their scale and symmetry, by Davidson's method.

PySCF's solvers have thresholds in hartree. They also start from a few unit vectors, and so never
leave the symmetries of those, which on a sphere loses roots. This one works in the problem's own
unit and starts from seeded random vectors. A restart keeps spare vectors, since the rotational
levels of a Wigner molecule lie too close to be resolved otherwise.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..integrals.base import FREE_WORKSPACE, require_memory

Operator = Callable[[np.ndarray], ArrayLike]  # acts on each row

ROUNDING = 1e-13  # the smallest residual asked for, over the largest diagonal element
SAFETY = 1e3  # a root counts as above the ceiling when it is so by this many residuals
COMPLEX = "On a sphere this method needs real orbitals, got complex ones"


class Roots(NamedTuple):
    converged: np.ndarray
    values: np.ndarray
    vectors: np.ndarray  # one to a row


@dataclasses.dataclass(frozen=True, kw_only=True)
class DavidsonSettings:
    """Energies are in hartree. The names that PySCF has too mean what they do there."""

    unit: float  # a typical gap
    residual: float  # the norm of Hx − Ex to reach
    max_cycle: int = 5000
    max_space: int = 60
    level_shift: float | None = None
    lindep: float = 1e-20
    max_memory: float = np.inf
    dense_size: int = 60
    symmetric: bool = True
    ceiling: float = np.inf  # roots above it are left approximate
    callback: Callable[[dict], object] | None = None  # after each cycle

    def space(self, count: int) -> int:
        """How many trial vectors are held in a search for `count` roots."""
        return max(self.max_space, 12) + 8 * (count - 1)

    def is_dense(self, size: float, count: int) -> bool:
        return size <= max(self.dense_size, 15 * count + 10)


def lowest_roots(
    apply: Operator,
    diagonal: np.ndarray,
    count: int,
    search: DavidsonSettings,
    *,
    start: ArrayLike | None = None,
    project: Operator | None = None,
) -> Roots:
    """The lowest `count` roots, or all if there are fewer; given `start`, those of its symmetry.

    `project` confines them to a subspace that the operator keeps.
    """
    if count < 1:
        raise ValueError(f"The number of roots must be at least 1, got {count}")
    size = len(diagonal)
    if size == 0:
        return Roots(np.zeros(0, bool), np.zeros(0), np.zeros((0, 0)))
    if np.iscomplexobj(diagonal):
        raise NotImplementedError(COMPLEX)
    count, tolerance = min(count, size), max(search.residual, ROUNDING * abs(diagonal).max())
    if start is None and not search.callback and search.is_dense(size, count):
        _reserve(search, 4 * size**2)
        if project is None:
            values, vectors = _eigenpairs(_images(apply, np.eye(size)).T, search.symmetric)
        else:
            basis = scipy.linalg.orth(np.asarray(project(np.eye(size))), rcond=0.5).T
            values, mixing = _eigenpairs(basis @ _images(apply, basis).T, search.symmetric)
            vectors = mixing @ basis
        roots = Roots(np.ones(len(values[:count]), bool), values[:count], vectors[:count])
    else:
        first = random_start(diagonal, count, search.unit) if start is None else np.array(start)
        precise = dataclasses.replace(search, residual=tolerance)
        roots = _davidson(apply, diagonal, first, count, precise, project or np.asarray)
    vectors = _real_rows(roots.values, roots.vectors)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    is_real = abs(roots.values.imag) <= 100 * tolerance
    return Roots(roots.converged & is_real, roots.values.real, vectors)


def random_start(diagonal: np.ndarray, count: int, unit: float) -> np.ndarray:
    """Unit vectors with a part in every symmetry, mostly on the lowest diagonal elements."""
    heights, rank = diagonal - diagonal.min(), min(count + 10, len(diagonal) - 1)
    noise = np.random.default_rng(count).standard_normal((count, len(diagonal)))
    noise /= (1 + heights / (np.partition(heights, rank)[rank] + unit)) ** 4
    return noise / np.linalg.norm(noise, axis=1, keepdims=True)


def near(guesses: ArrayLike, diagonal: np.ndarray, count: int, unit: float) -> np.ndarray:
    """A start that is mostly the guesses, but that still leads to the lowest roots."""
    rows = np.reshape(guesses, (-1, len(diagonal)))
    start = random_start(diagonal, max(count, len(rows)), unit)
    start[: len(rows)] += 10 * rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return start


def _davidson(
    apply: Operator,
    diagonal: np.ndarray,
    start: np.ndarray,
    count: int,
    search: DavidsonSettings,
    project: Operator,
) -> Roots:
    size, shift = len(diagonal), max(search.level_shift or search.unit / 10, search.unit / 1e4)
    affordable = max(search.max_memory, FREE_WORKSPACE) / 8e-6 / (4 * size)
    space = int(min(size, max(4 * len(start) + 2, min(affordable, search.space(count)))))
    _reserve(search, 3 * space * size)
    (basis, images), small = np.empty((2, space, size)), np.empty((space, space))
    used, cycles, last = 0, 0, np.zeros((0, 0))
    new = _orthonormal(np.asarray(project(start)), basis[:0], search.lindep)
    while True:
        added = slice(used, used := used + len(new))
        basis[added], images[added] = new, _images(apply, new)
        small[:used, added] = basis[:used] @ images[added].T
        small[added, :used] = small[:used, added].T if search.symmetric else new @ images[:used].T
        values, mixing = _eigenpairs(small[:used, :used], search.symmetric)
        lowest, vectors = values[:count, None], mixing[:count] @ basis[:used]
        residuals = mixing[:count] @ images[:used] - lowest * vectors
        norms = np.linalg.norm(residuals, axis=1)
        done = (norms <= search.residual) | (values[:count].real - SAFETY * norms > search.ceiling)
        if search.callback:
            search.callback({"icyc": cycles, "e": values[:count], "x0": vectors, "conv": done})
        cycles += 1
        if done.all() or cycles >= search.max_cycle:
            return Roots(done, values[:count], vectors)
        # A positive preconditioner always leads downhill, so no lower root is passed over.
        steps = residuals / (np.maximum(diagonal - lowest.real, 0) + shift)
        steps = np.asarray(project(_real_rows(lowest[:, 0], steps)[~done]))
        new = _orthonormal(steps, basis[:used], search.lindep)[: size - used]
        if not len(new):
            return Roots(done, values[:count], vectors)
        best = _real_rows(values, mixing)
        if used + len(new) > space:
            # The last cycle's vectors hold the direction of travel, as in conjugate gradients.
            travel = np.pad(last, ((0, 0), (0, used - last.shape[1])))
            rows = np.vstack([best[: max(count, (space - 2 * count) // 2)], travel])
            kept = _orthonormal(rows, best[:0], 1e-28)[: space - len(new)]
            basis[: len(kept)] = kept @ basis[:used]
            images[: len(kept)] = kept @ images[:used]
            small[: len(kept), : len(kept)] = kept @ small[:used, :used] @ kept.T
            used, best = len(kept), best[:count] @ kept.T
        last = best[:count]


def _eigenpairs(matrix: np.ndarray, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = (
        np.linalg.eigh((matrix + matrix.T) / 2) if symmetric else np.linalg.eig(matrix)
    )
    order = np.argsort(values.real, kind="stable")
    return values[order], vectors.T[order]


def _real_rows(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The real and the imaginary part span what a complex pair of vectors does."""
    return np.where(values.imag[:, None] < 0, vectors.imag, vectors.real)


def _orthonormal(rows: np.ndarray, basis: np.ndarray, lindep: float) -> np.ndarray:
    """What `rows` add to the span of the orthonormal rows of `basis`."""
    added = np.zeros((0, rows.shape[1]))
    for row in rows:
        square = row @ row
        for known in (basis, added) * 2:  # the second pass removes the rounding of the first
            row = row - (known @ row) @ known
        if (rest := row @ row) > lindep * square:
            added = np.vstack([added, row / np.sqrt(rest)])
    return added


def _images(apply: Operator, rows: np.ndarray) -> np.ndarray:
    images = np.vstack([apply(rows[i : i + 32]) for i in range(0, len(rows), 32)])
    if np.iscomplexobj(images):
        raise NotImplementedError(COMPLEX)
    return images


def _reserve(search: DavidsonSettings, doubles: float) -> None:
    limit = max(search.max_memory, FREE_WORKSPACE)
    require_memory(doubles, limit, "The trial vectors", "Ask for fewer roots")
