"""One-electron integrals of higher shells: each is the mean of a polynomial under one gaussian."""

from collections.abc import Callable

import numpy as np

from ...basis import Gaussians, polynomials
from ...basis.gaussians import Primitives
from ..base import slices
from ..zonal.pairs import neighbours, product_rule
from .rules import angular_parts, angular_rule, points_around, polar_rule

# An operator is a sum of products f g, each factor of degree 0 or 1 in r, given the ket and points.
Factors = Callable[[Primitives, np.ndarray], list[tuple[np.ndarray | float, np.ndarray | float]]]


def kinetic_factors(ket: Primitives, points: np.ndarray) -> list:
    """Return the local kinetic energy −∇²χ / (2χ) of primitives χ, as terms (f, g) of a sum Σ f g.

    The primitives of `ket` have one angular momentum, and each has its own `points` (primitive,
    circle, direction, D+1). Each f and g is at most linear in the position, which keeps the degree
    of the quadrature low.
    """
    l, alpha, dim = ket.l[0], ket.exponents[:, None, None], points.shape[-1] - 1
    versine = np.sum((points - ket.centres[:, None, None]) ** 2, axis=-1) / 2
    constant = l * (l + dim - 1) + (dim + 2 * l) * alpha
    return [(1.0, constant / 2), (versine, -alpha * (dim + 2 * l + alpha * (2 - versine)) / 2)]


def operator_matrix(basis: Gaussians, max_memory: float, factors: Factors) -> np.ndarray:
    """Return the matrix (size, size) of a symmetric one-electron operator in a gaussian basis.

    `factors(ket, points)` defines the operator: it multiplies the primitives `ket` by Σ f g over
    the listed terms (f, g), each factor at most linear in the position. Each pair of primitives is
    integrated by a quadrature about the centre of its product.
    """
    p, matrix = basis.primitives, np.zeros((basis.size, basis.size))
    a, b = neighbours(p, 1e-20 * 1e-2 ** p.l.max(), max_memory)
    # The operator acts on the softer function, where less cancels.
    a, b = np.where(p.exponents[a] < p.exponents[b], [b, a], [a, b])
    for la, lb in np.unique([p.l[a], p.l[b]], axis=1).T:
        members = np.flatnonzero((p.l[a] == la) & (p.l[b] == lb))
        degree = int(max(la, lb)) + 1
        step = 1 + 20_000 // polynomials.count(basis.dim - 1, degree) ** 2
        for rows in (members[part] for part in slices(len(members), step)):
            bra, ket = p[a[rows]], p[b[rows]]
            blocks = _blocks(bra, ket, degree, factors)
            blocks[a[rows] == b[rows]] /= 2
            i, j = np.ogrid[: blocks.shape[1], : blocks.shape[2]]
            places = bra.functions[:, None, None] + i, ket.functions[:, None, None] + j
            np.add.at(matrix, places, blocks)
    return matrix + matrix.T


def _blocks(bra: Primitives, ket: Primitives, degree: int, factors: Factors) -> np.ndarray:
    """Return a one-electron operator's integrals Σ ∫ (f bra)(g ket) over primitive gaussians.

    The operator is a sum of products f g, whose values at the quadrature points `factors` yields.
    Primitive i of `bra` is paired with primitive i of `ket`, and each set has one angular momentum.
    `degree` bounds the polynomial degree of f bra and of g ket. The result is (pair, bra function,
    ket function).
    """
    dim = bra.centres.shape[1] - 1
    zeta, centres, decay = product_rule(bra.exponents, bra.centres, ket.exponents, ket.centres)
    versine, weights = polar_rule(dim, zeta, 2 * degree)
    directions, expand = angular_rule(dim - 1, degree)
    points = points_around(centres, versine, directions)
    left = angular_parts(bra, points) * (weights * decay[:, None])[:, :, None]
    right = angular_parts(ket, points)

    def expanded(values: np.ndarray) -> np.ndarray:
        """Expand values on circles round each pair's centre in the harmonics of the direction.

        `values` is (function, pair, circle, direction), and the result (pair, function,
        circle × harmonic).
        """
        coefficients = values.reshape(-1, len(directions)) @ expand.T
        return coefficients.reshape(len(values), len(zeta), -1).transpose(1, 0, 2)

    terms = [
        expanded(left * f) @ expanded(right * g).swapaxes(1, 2) for f, g in factors(ket, points)
    ]
    return np.sum(terms, axis=0)
