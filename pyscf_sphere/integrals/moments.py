"""Second moments and the velocity, on the unit sphere."""

import numpy as np

from ..basis import Basis
from . import sampling
from .base import require_workspace
from .local.rules import angular_rule
from .potential import Sources, potential_matrix


def second_moments(basis: Basis, max_memory: float) -> np.ndarray:
    """Return the matrices ⟨a| x_i x_j |b⟩ on the unit sphere, as ((D+1)², size, size).

    Each product x_i x_j is treated as a potential of degree 2.
    """
    points, projection = angular_rule(basis.dim, 2)
    expansions = projection @ np.einsum("pi,pj->pij", points, points).reshape(len(points), -1)
    no_charges = np.zeros(0), points[:0]
    sources = (Sources(2, coefficients, *no_charges) for coefficients in expansions.T)
    return np.array([potential_matrix(basis, each, max_memory) for each in sources])


def velocity(basis: Basis, max_memory: float) -> np.ndarray:
    """Return the matrices (D+1, size, size) of the commutators [T, x_i] on the unit sphere.

    T is the kinetic energy and x_i a Cartesian coordinate. The elements, (⟨∇a|b⟩ − ⟨a|∇b⟩) / 2,
    give transition dipoles in the velocity gauge.
    """
    require_workspace(3 * (basis.dim + 1) * basis.size**2, max_memory, "The velocity matrices")
    half = np.zeros((basis.dim + 1, basis.size, basis.size))
    for points, weights, gradients in sampling.with_gradients(basis, max_memory, "the velocity"):
        half += gradients @ (basis.values(points) * weights).T
    return (half - half.swapaxes(1, 2)) / 2
