"""The lowest eigenvalues of an operator, whatever their scale and symmetry.

PySCF's Davidson solvers have thresholds in hartree. They also start from a few unit vectors, and
so never leave the symmetries of those, which on a sphere loses roots. This one works in the
system's own unit, starts from seeded random vectors, and keeps spare vectors when it restarts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from pyscf.lib import logger

from ..integrals.base import FREE_WORKSPACE, require_memory
from .convergence import energy_scale

DENSE_SIZE = 60

Operator = Callable[[np.ndarray], Any]  # acts on each row


class Roots(NamedTuple):
    converged: np.ndarray
    values: np.ndarray
    vectors: np.ndarray  # one to a row


def lowest_roots(
    method: Any,
    apply: Operator,
    diagonal: np.ndarray,
    count: int,
    *,
    symmetric: bool = True,
    start: ArrayLike | None = None,
    residual: float = np.inf,
    relative: float = 1e-7,
) -> Roots:
    """The lowest `count` roots, or all if there are fewer; given `start`, those of its symmetry.

    `method` supplies mol, max_memory, the log, and max_cycle, which counts restarts. The norm of
    Hx − Ex falls below `residual`, in hartree, and below `relative` times the energy scale.
    """
    if count < 1:
        raise ValueError(f"The number of roots must be at least 1, got {count}")
    size, unit = len(diagonal), energy_scale(method.mol)
    if size == 0:
        return Roots(np.zeros(0, bool), np.zeros(0), np.zeros((0, 0)))
    if np.iscomplexobj(diagonal):
        raise NotImplementedError(_COMPLEX)
    count = min(count, size)
    tolerance = max(min(residual, relative * unit), 1e-13 * abs(diagonal).max())
    if start is None and size <= max(DENSE_SIZE, 15 * count + 10):
        _reserve(method, 4 * size**2)
        values, vectors = _eigenpairs(_images(apply, np.eye(size)).T, symmetric)
        roots = Roots(np.ones(count, bool), values[:count], vectors[:count])
    else:
        first = _random_start(diagonal, count, unit) if start is None else np.array(start)
        roots = _davidson(method, apply, diagonal, first, count, symmetric, tolerance)
    if not roots.converged.all():
        logger.warn(method, "Roots %s did not converge", np.flatnonzero(~roots.converged))
    if (imaginary := abs(roots.values.imag) > 100 * tolerance).any():
        logger.warn(method, "Only the real parts of %s are returned", roots.values[imaginary])
    vectors = _real_rows(roots.values, roots.vectors)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return Roots(roots.converged & ~imaginary, roots.values.real, vectors)


def _davidson(
    method: Any,
    apply: Operator,
    diagonal: np.ndarray,
    start: np.ndarray,
    count: int,
    symmetric: bool,
    tolerance: float,
) -> Roots:
    size, unit = len(diagonal), energy_scale(method.mol)
    affordable = int(max(method.max_memory, FREE_WORKSPACE) / 8e-6 / (4 * size))
    space = min(size, max(4 * len(start) + 2, min(affordable, 12 * len(start) + 50)))
    _reserve(method, 3 * space * size)
    basis, images = np.empty((2, space, size))
    used, restarts, new = 0, 0, _orthonormal(start, basis[:0])
    while True:
        added = slice(used, used := used + len(new))
        basis[added], images[added] = new, _images(apply, new)
        values, mixing = _eigenpairs(basis[:used] @ images[:used].T, symmetric)
        lowest, vectors = values[:count, None], mixing[:count] @ basis[:used]
        residuals = mixing[:count] @ images[:used] - lowest * vectors
        converged = np.linalg.norm(residuals, axis=1) <= tolerance
        # A positive preconditioner always leads downhill, so no lower root is passed over.
        steps = residuals / (np.maximum(diagonal - lowest.real, 0) + unit / 10)
        new = _orthonormal(_real_rows(lowest[:, 0], steps)[~converged], basis[:used])[: size - used]
        restarts += (full := used + len(new) > space)
        if not len(new) or restarts >= getattr(method, "max_cycle", 100):
            return Roots(converged, values[:count], vectors)
        if full:
            kept = _orthonormal(_real_rows(values, mixing)[: space // 2], mixing[:0].real)
            basis[: len(kept)], images[: len(kept)] = kept @ basis[:used], kept @ images[:used]
            used = len(kept)


def _random_start(diagonal: np.ndarray, count: int, unit: float) -> np.ndarray:
    """Vectors with a part in every symmetry, mostly on the lowest diagonal elements."""
    heights = diagonal - diagonal.min()
    reach = np.partition(heights, count + 10)[count + 10] + unit
    noise = np.random.default_rng(0).standard_normal((count, len(diagonal)))
    return noise / (1 + heights / reach) ** 4


def _eigenpairs(matrix: np.ndarray, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = (
        np.linalg.eigh((matrix + matrix.T) / 2) if symmetric else np.linalg.eig(matrix)
    )
    order = np.argsort(values.real, kind="stable")
    return values[order], vectors.T[order]


def _real_rows(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The real and the imaginary part span what a complex pair of vectors does."""
    return np.where(values.imag[:, None] < 0, vectors.imag, vectors.real)


def _orthonormal(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What `rows` add to the span of the orthonormal rows of `basis`."""
    added = np.zeros((0, rows.shape[1]))
    for row in rows:
        length = scipy.linalg.norm(row)
        for known in (basis, added) * 2:  # the second pass removes the rounding of the first
            row = row - (known @ row) @ known
        if (rest := scipy.linalg.norm(row)) > 1e-10 * length:
            added = np.vstack([added, row / rest])
    return added


def _images(apply: Operator, rows: np.ndarray) -> np.ndarray:
    images = np.vstack([apply(rows[i : i + 32]) for i in range(0, len(rows), 32)])
    if np.iscomplexobj(images):
        raise NotImplementedError(_COMPLEX)
    return images


def _reserve(method: Any, doubles: float) -> None:
    limit = max(method.max_memory, FREE_WORKSPACE)
    require_memory(doubles, limit, "The trial vectors", "Ask for fewer roots")


_COMPLEX = "On a sphere this method needs real orbitals, got complex ones"
