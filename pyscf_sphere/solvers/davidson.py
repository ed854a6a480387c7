"""The lowest eigenvalues of a matrix-free operator, by Davidson's method.

Each cycle diagonalises H in a subspace, and adds to it the preconditioned residuals

    t = (H x − E x) / (max(H_ii − E, 0) + shift)

of the Ritz pairs (E, x) that have not converged. E. R. Davidson, J. Comput. Phys. 17, 87 (1975).

PySCF's solvers have thresholds in hartree. They also start from a few unit vectors, and so never
leave the symmetries of those, which on a sphere loses roots. This one works in the problem's own
unit and starts from seeded random vectors. A restart keeps spare Ritz vectors (a thick restart),
since the rotational levels of a Wigner molecule lie too close to be resolved otherwise.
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
SMALLEST_SPACE = 6  # subspace vectors for one root
DENSE_PER_ROOT = 15  # rows for each root, up to which the whole matrix costs less than the cycles
DENSE_COPIES = 7  # of the whole matrix in memory while it is diagonalised; eigh holds four
ROWS_PER_CALL = 32  # of the operator, whose workspace grows with them
COLUMNS_AT_ONCE = 2**15  # of the trial vectors, when they are changed in place
GUESS_WEIGHT = 10  # of a guess, over that of the random vector added to it
COMPLEX = "On a sphere this method needs real orbitals, got complex ones"


class Roots(NamedTuple):
    """Ascending eigenvalues, their eigenvectors as rows, and whether each has converged."""

    converged: np.ndarray
    values: np.ndarray
    vectors: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class DavidsonSettings:
    """The thresholds and limits of one search. Energies are in the operator's unit.

    The names that PySCF has too mean what they do there.
    """

    unit: float  # a typical gap
    residual: float  # the norm of Hx − Ex to reach
    max_cycle: int = 5000
    max_space: int = 60
    space_per_root: int = 8  # further subspace vectors for each root after the first
    level_shift: float | None = None
    lindep: float = 1e-20
    max_memory: float = np.inf
    dense_size: int = 60  # up to this size the whole matrix is diagonalised
    symmetric: bool = True
    ceiling: float = np.inf  # a root that is above it by `safety` errors is left approximate
    safety: float = 1e3  # the error is the residual's norm, or with a preconditioner P it is r·Pr
    floor: float = -np.inf  # the search ends as soon as a Ritz value is below it
    seed: int = 0  # of the random start
    start_width: float = 1.0  # in units, of the diagonal elements that the random start favours
    callback: Callable[[dict], object] | None = None  # after each cycle, as in PySCF
    progress: Callable[[int, float], object] | None = None  # takes the cycle and its residual

    def space(self, count: int) -> int:
        """Return the most trial vectors that Davidson's method keeps for `count` eigenpairs."""
        return max(self.max_space, SMALLEST_SPACE) + self.space_per_root * (count - 1)

    def is_dense(self, size: float, count: int) -> bool:
        """Return whether the whole matrix is diagonalised, in a search for `count` roots."""
        return size <= max(self.dense_size, DENSE_PER_ROOT * count + 10)


def lowest_roots(
    apply: Operator,
    diagonal: np.ndarray,
    count: int,
    search: DavidsonSettings,
    *,
    start: ArrayLike | None = None,
    project: Operator | None = None,
    precondition: Operator | None = None,
) -> Roots:
    """Return the lowest `count` eigenpairs of a real operator, or all if there are fewer.

    Args:
        apply: Multiplies each row of an array (any, size) by the operator.
        diagonal: The operator's diagonal (size,), or an approximation to it.
        count: How many roots to find.
        search: The thresholds and limits.
        start: Rows to start from. The roots are then the lowest of their symmetry.
        project: Projects rows on an invariant subspace, to which the roots are confined.
        precondition: A positive approximation to the inverse, to use in place of the diagonal.
    """
    if count < 1:
        raise ValueError(f"The number of roots must be at least 1, got {count}")
    size = len(diagonal)
    if size == 0:
        return Roots(np.zeros(0, bool), np.zeros(0), np.zeros((0, 0)))
    tolerance = max(search.residual, ROUNDING * abs(_real(diagonal)).max())
    count, search = min(count, size), dataclasses.replace(search, residual=tolerance)
    if start is None and not search.callback and search.is_dense(size, count):
        roots = _dense_roots(apply, size, count, search, project)
    else:
        roots = _iterate(apply, diagonal, start, count, search, project or np.asarray, precondition)
    vectors = _real_rows(roots.values, roots.vectors)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    is_real = abs(roots.values.imag) <= 100 * tolerance
    return Roots(roots.converged & is_real, roots.values.real, vectors)


def coupling_strength(apply: Operator, diagonal: np.ndarray) -> float:
    """Estimate the rms norm of a row of the operator's off-diagonal part, as its energy unit."""
    probe = np.random.default_rng(0).standard_normal((1, len(diagonal)))
    coupling = np.linalg.norm(_images(apply, probe) - diagonal * probe) / np.linalg.norm(probe)
    return float(max(coupling, ROUNDING * abs(diagonal).max())) or 1.0


def random_start(diagonal: np.ndarray, count: int, unit: float, seed: int = 0) -> np.ndarray:
    """Return `count` seeded random unit vectors (count, size) to start Davidson's method.

    They are largest where the matrix's `diagonal` is lowest, over a width of at least the energy
    `unit`. They have a part in every symmetry, so no eigenvector is missed.
    """
    heights, rank = diagonal - diagonal.min(), min(count + 10, len(diagonal) - 1)
    noise = np.random.default_rng([count, seed] if seed else count).standard_normal(
        (count, len(diagonal))
    )
    noise /= (1 + heights / (np.partition(heights, rank)[rank] + unit)) ** 4
    return noise / np.linalg.norm(noise, axis=1, keepdims=True)


def near(guesses: ArrayLike, diagonal: np.ndarray, count: int, unit: float) -> np.ndarray:
    """Return at least `count` start vectors for Davidson's method: noisy guesses, then random rows.

    The noise lets it reach the lowest eigenvectors from guesses of the wrong symmetry. It is
    largest where the matrix's `diagonal` is lowest, over a width of at least the energy `unit`.
    """
    rows = np.reshape(guesses, (-1, len(diagonal)))
    start = random_start(diagonal, max(count, len(rows)), unit)
    start[: len(rows)] += GUESS_WEIGHT * rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return start


def _dense_roots(
    apply: Operator, size: int, count: int, search: DavidsonSettings, project: Operator | None
) -> Roots:
    """Return the lowest roots of the whole matrix, which is built by applying the operator."""
    _reserve(search, DENSE_COPIES * size**2)
    if project:
        basis = scipy.linalg.orth(project(np.eye(size)), rcond=0.5).T
        values, mixing = _eigenpairs(basis @ _images(apply, basis).T, search.symmetric)
        vectors = mixing[:count] @ basis
    else:
        values, mixing = _eigenpairs(_images(apply, np.eye(size)).T, search.symmetric)
        vectors = mixing[:count].copy()  # so that the others are freed
    return Roots(np.ones(len(vectors), bool), values[:count], vectors)


def _iterate(
    apply: Operator,
    diagonal: np.ndarray,
    start: ArrayLike | None,
    count: int,
    search: DavidsonSettings,
    project: Operator,
    precondition: Operator | None,
) -> Roots:
    """Run Davidson's cycles from `start` or from random rows, and return the last Ritz pairs."""
    if start is None:
        start = random_start(diagonal, count, search.start_width * search.unit, search.seed)
    start = np.asarray(start)
    size, shift = len(diagonal), max(search.level_shift or search.unit / 10, search.unit / 1e4)
    affordable = max(search.max_memory, FREE_WORKSPACE) / 8e-6 / (4 * size)
    space = int(min(size, max(4 * len(start) + 2, min(affordable, search.space(count)))))
    _reserve(search, 3 * space * size)
    # Each vector lies beside its image, so that one matrix product gives the residuals.
    both, small = np.empty((space, 2, size)), np.empty((space, space))
    basis, images = both[:, 0], both[:, 1]
    used, cycles, last = 0, 0, np.zeros((0, 0))
    new = _orthonormal(_real(np.asarray(project(start))).astype(float), basis[:0], search.lindep)
    del start
    while True:
        added = slice(used, used := used + len(new))
        basis[added] = new
        del new  # a large search has no memory for spare vectors
        images[added] = _images(apply, np.ascontiguousarray(basis[added]))
        small[:used, added] = basis[:used] @ images[added].T
        small[added, :used] = (
            small[:used, added].T if search.symmetric else basis[added] @ images[:used].T
        )
        values, mixing = _eigenpairs(small[:used, :used], search.symmetric)
        lowest, ritz = values[:count], mixing[:count]
        weights = np.stack([-lowest[:, None] * ritz, ritz], axis=2).reshape(len(ritz), -1)
        residuals = weights @ both[:used].reshape(2 * used, size)
        norms = np.array([np.linalg.norm(residual) for residual in residuals])
        steps, errors = _real_rows(lowest, residuals), norms
        if precondition:  # each Ritz value may still fall by about r·H⁻¹r
            steps = np.asarray(precondition(steps))
            errors = np.sum(steps * residuals.real, axis=1)
        done = (norms <= search.residual) | (lowest.real - search.safety * errors > search.ceiling)
        if search.callback:
            search.callback({"icyc": cycles, "e": lowest, "x0": ritz @ basis[:used], "conv": done})
        cycles += 1
        if search.progress:
            search.progress(cycles, norms.max())
        if done.all() or cycles >= search.max_cycle or lowest[0].real < search.floor:
            break
        steps = steps[~done] if done.any() else steps
        if not precondition:  # A positive one always leads downhill, so no root is passed over.
            energies = lowest.real[~done, None]
            for part in _column_slices(size):
                steps[:, part] /= np.maximum(diagonal[part], energies) - (energies - shift)
        new = _orthonormal(np.asarray(project(steps)), basis[:used], search.lindep)[: size - used]
        if not len(new):
            break
        del residuals, steps
        best = _real_rows(values, mixing)
        if used + len(new) > space:
            # The last cycle's vectors hold the search direction, as in conjugate gradients.
            previous = np.pad(last, ((0, 0), (0, used - last.shape[1])))
            rows = np.vstack([best[: max(count, (space - 2 * count) // 2)], previous])
            kept = _orthonormal(rows, best[:0], 1e-28)[: space - len(new)]
            for part in _column_slices(2 * size):
                columns = both.reshape(space, -1)[:used, part]
                columns[: len(kept)] = kept @ columns
            small[: len(kept), : len(kept)] = kept @ small[:used, :used] @ kept.T
            used, best = len(kept), best[:count] @ kept.T
        last = best[:count]
    del residuals, steps  # which makes room for the eigenvectors
    return Roots(done, lowest, ritz @ basis[:used])


def _column_slices(size: int) -> list[slice]:
    """Return short slices that cover a vector, so that changing it needs no second copy."""
    return [slice(i, i + COLUMNS_AT_ONCE) for i in range(0, size, COLUMNS_AT_ONCE)]


def _eigenpairs(matrix: np.ndarray, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues by ascending real part, and the right eigenvectors as rows."""
    values, vectors = (
        np.linalg.eigh((matrix + matrix.T) / 2) if symmetric else np.linalg.eig(matrix)
    )
    order = np.argsort(values.real, kind="stable")
    return values[order], vectors.T[order]


def _real_rows(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return real rows that span the eigenvectors `vectors` of a real nonsymmetric matrix.

    A pair with complex-conjugate eigenvalues, in `values`, gives its real and its imaginary part.
    """
    if np.isrealobj(vectors):
        return vectors
    return np.where(values.imag[:, None] < 0, vectors.imag, vectors.real)


def _orthonormal(rows: np.ndarray, basis: np.ndarray, lindep: float) -> np.ndarray:
    """Return orthonormal rows for what `rows` add to the span of the orthonormal `basis`.

    They overwrite `rows`. A row is dropped if less than `lindep` of its squared norm is new.
    """
    count = 0
    for row in rows:
        new, square = rows[count], row @ row
        new[:] = row
        for _ in range(2):  # a second pass removes the rounding of one that cancelled much
            for known in filter(len, (basis, rows[:count])):
                overlaps = known @ new
                for part in _column_slices(len(new)):
                    new[part] -= overlaps @ known[:, part]
            if (rest := new @ new) > square / 4:
                break
        if rest > lindep * square:
            new /= np.sqrt(rest)
            count += 1
    return rows[:count]


def _images(apply: Operator, rows: np.ndarray) -> np.ndarray:
    """Return the operator times each row, computed a few rows at a time."""
    parts = [apply(rows[i : i + ROWS_PER_CALL]) for i in range(0, len(rows), ROWS_PER_CALL)]
    return _real(np.vstack(parts) if len(parts) > 1 else np.atleast_2d(parts[0]))


def _real(array: np.ndarray) -> np.ndarray:
    """Return the array, or raise NotImplementedError if it is complex."""
    if np.iscomplexobj(array):
        raise NotImplementedError(COMPLEX)
    return array


def _reserve(search: DavidsonSettings, doubles: float) -> None:
    """Raise MemoryError if this many floats of 8 bytes pass the search's `max_memory`."""
    limit = max(search.max_memory, FREE_WORKSPACE)
    require_memory(doubles, limit, "The trial vectors", "Ask for fewer roots")
