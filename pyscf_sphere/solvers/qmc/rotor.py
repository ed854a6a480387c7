"""Wigner's matrices T(Ω) for O(D+1), each cut from the one before:  T′ = Uᵀ (T ⊗ Ω) U.

A representation is named by its Young diagram, which on the 2-sphere is (L,). U spans the
eigenvectors of −Σ J_ab ⊗ j_ab whose eigenvalue is the column less the row of the added box.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MAX_SIZE = 130


@dataclass(frozen=True, eq=False)
class Representation:
    shape: tuple[int, ...]
    parent: int
    coupling: np.ndarray  # U as (the parent's size, D+1, its own size)


def representations(dims: int, boxes: int) -> tuple[Representation, ...]:
    """Those with up to `boxes` boxes. The rest of that many are one of these times det Ω."""
    axes = np.eye(dims)
    turns = np.array([np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(axes, 2)])
    found = [Representation((), 0, np.zeros((0, dims, 1)))]
    generators = [np.zeros((len(turns), 1, 1))]
    for parent, (old, own) in enumerate(zip(found, generators)):
        size = own.shape[1]
        if sum(old.shape) == boxes or size > MAX_SIZE:
            continue
        values, vectors = np.linalg.eigh(-sum(map(np.kron, own, turns)))
        for row, length in enumerate([*old.shape, 0][: dims // 2]):
            shape = (*old.shape[:row], length + 1, *old.shape[row + 1 :])
            if (row and shape[row] > shape[row - 1]) or any(r.shape == shape for r in found):
                continue
            u = vectors[:, np.abs(values - (length - row)) < 0.1]
            found.append(Representation(shape, parent, u.reshape(size, dims, -1).copy()))
            both = (np.kron(a, axes) + np.kron(np.eye(size), b) for a, b in zip(own, turns))
            generators.append(np.array([u.T @ generator @ u for generator in both]))
    return tuple(found)


def wigner_matrices(chain: Sequence[Representation], frames: np.ndarray) -> list[np.ndarray]:
    """T(Ω) as (count, size, size) for each representation, from frames (count, D+1, D+1)."""
    matrices = [np.ones((len(frames), 1, 1))]
    for step in chain[1:]:
        u = step.coupling
        turned = (frames[:, None] @ u).reshape(len(frames), len(u), -1)
        product = (matrices[step.parent] @ turned).reshape(len(frames), -1, u.shape[2])
        matrices.append(u.reshape(-1, u.shape[2]).T @ product)
    return matrices
