"""Wigner's matrices T(Ω) of the orthogonal group O(D+1): the states of a rigid rotor.

An irreducible representation is named by its Young diagram, which on the 2-sphere is (L,). Each is
projected out of the product of a smaller one with the vector representation,

    T′(Ω) = Uᵀ (T(Ω) ⊗ Ω) U,

so U holds Clebsch-Gordan coefficients. It spans the eigenvectors of −Σ_(a<b) J_ab ⊗ j_ab, where J
and j generate rotations in the two factors, whose eigenvalue is the column less the row of the
added cell. See Hamermesh, Group Theory and Its Application to Physical Problems (1962), ch. 10.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAX_SIZE = 130  # larger representations are too costly to follow along a walk


@dataclass(frozen=True, eq=False)
class Representation:
    """An irreducible representation of O(D+1), and how to build it from an earlier one."""

    shape: tuple[int, ...]  # the lengths of the rows of its Young diagram
    parent: int  # the index of the representation with one cell fewer
    coupling: np.ndarray  # U as (the parent's size, D+1, its own size)


def representations(dims: int, max_cells: int) -> tuple[Representation, ...]:
    """Return the irreducible representations of O(dims) with at most max_cells in their diagram.

    Only diagrams of up to dims // 2 rows are listed, since the others are these times det Ω.
    """
    one = np.eye(dims)
    planes = np.array([np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(one, 2)])
    found = [Representation((), 0, np.zeros((0, dims, 1)))]
    generators = [np.zeros((len(planes), 1, 1))]
    for parent, (old, own) in enumerate(zip(found, generators)):  # both lists grow meanwhile
        size = own.shape[1]
        if sum(old.shape) == max_cells or size > MAX_SIZE:
            continue
        values, vectors = np.linalg.eigh(-sum(map(np.kron, own, planes, strict=True)))
        for row, length in enumerate([*old.shape, 0][: dims // 2]):
            shape = (*old.shape[:row], length + 1, *old.shape[row + 1 :])
            if (row and shape[row] > shape[row - 1]) or any(r.shape == shape for r in found):
                continue
            u = vectors[:, np.round(values) == length - row]
            found.append(Representation(shape, parent, u.reshape(size, dims, -1).copy()))
            both = (np.kron(a, one) + np.kron(np.eye(size), b) for a, b in zip(own, planes))
            generators.append(np.array([u.T @ generator @ u for generator in both]))
    return tuple(found)


def wigner_matrices(irreps: Sequence[Representation], frames: np.ndarray) -> list[np.ndarray]:
    """Return the representation (Wigner) matrices of orthogonal `frames` (count, D+1, D+1).

    There is one array (count, size, size) for each irreducible representation of O(D+1) in
    `irreps`, which is the result of `representations`, or its beginning.
    """
    matrices = [np.ones((len(frames), 1, 1))]
    for irrep in irreps[1:]:
        u = irrep.coupling
        rotated = (frames[:, None] @ u).reshape(len(frames), len(u), -1)
        product = (matrices[irrep.parent] @ rotated).reshape(len(frames), -1, u.shape[2])
        matrices.append(u.reshape(-1, u.shape[2]).T @ product)
    return matrices
