"""One-electron integrals of higher shells: each is the mean of a polynomial under one gaussian."""

from collections.abc import Callable

import numpy as np

from ...basis import Gaussians, polynomials
from ...basis.gaussians import Primitives
from ..zonal.pairs import neighbours, product_rule
from .rules import angular_parts, angular_rule, polar_rule, rings

# An operator is two factors, each of degree 0 or 1 in r, given the ket and the points.
Factors = Callable[[Primitives, np.ndarray], list[tuple[np.ndarray | float, np.ndarray | float]]]


def overlap(basis: Gaussians) -> np.ndarray:
    return _integrate(basis, lambda ket, points: [(1.0, 1.0)])


def position(basis: Gaussians, axis: int) -> np.ndarray:
    return _integrate(basis, lambda ket, points: [(1.0, points[..., axis])])


def kinetic(basis: Gaussians) -> np.ndarray:
    def factors(ket: Primitives, points: np.ndarray) -> list:
        """`basis.gaussians.kinetic_factor`, with its quadratic term shared out."""
        l, alpha, dim = ket.l[0], ket.exponents[:, None, None], basis.dim
        drop = np.sum((points - ket.centres[:, None, None]) ** 2, axis=-1) / 2
        constant = l * (l + dim - 1) + (dim + 2 * l) * alpha
        return [(1.0, constant / 2), (drop, -alpha * (dim + 2 * l + alpha * (2 - drop)) / 2)]

    return _integrate(basis, factors)


def _integrate(basis: Gaussians, factors: Factors) -> np.ndarray:
    p, matrix = basis.primitives, np.zeros((basis.size, basis.size))
    a, b = neighbours(p, 1e-20 * 1e-2 ** p.l.max())
    # The operator acts on the softer function, where less cancels.
    a, b = np.where(p.exponents[a] < p.exponents[b], [b, a], [a, b])
    for la, lb in np.unique([p.l[a], p.l[b]], axis=1).T:
        members = np.flatnonzero((p.l[a] == la) & (p.l[b] == lb))
        degree = int(max(la, lb)) + 1
        step = 1 + 20_000 // polynomials.count(basis.dim - 1, degree) ** 2
        for rows in np.split(members, range(step, len(members), step)):
            bra, ket = p[a[rows]], p[b[rows]]
            blocks = _blocks(bra, ket, degree, factors)
            blocks[a[rows] == b[rows]] /= 2
            i, j = np.ogrid[: blocks.shape[1], : blocks.shape[2]]
            places = bra.functions[:, None, None] + i, ket.functions[:, None, None] + j
            np.add.at(matrix, places, blocks)
    return matrix + matrix.T


def _blocks(bra: Primitives, ket: Primitives, degree: int, factors: Factors) -> np.ndarray:
    dim = bra.centres.shape[1] - 1
    zeta, centres, decay = product_rule(bra.exponents, bra.centres, ket.exponents, ket.centres)
    drop, weights = polar_rule(dim, zeta, 2 * degree)
    directions, expand = angular_rule(dim - 1, degree)
    points = rings(centres, drop, directions)
    left = angular_parts(bra, points) * (weights * decay[:, None])[:, :, None]
    right = angular_parts(ket, points)

    def expanded(values: np.ndarray) -> np.ndarray:
        coefficients = values.reshape(-1, len(directions)) @ expand.T
        return coefficients.reshape(len(values), len(zeta), -1).transpose(1, 0, 2)

    terms = [
        expanded(left * f) @ expanded(right * g).swapaxes(1, 2) for f, g in factors(ket, points)
    ]
    return np.sum(terms, axis=0)
