"""The product rule for s gaussians, and the one-electron integrals that follow from it.

    exp(α A·r) exp(β B·r) = exp(ζ P·r),    ζ P = α A + β B

These are Eqs. (11) to (13) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014). The
overlap is its Eq. (16), and the kinetic energy its Eq. (17).
"""

from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

from ...basis.gaussians import Primitives
from ...basis.radial import mean_gaussian, reduced_ratio
from ..base import packed_index, require_workspace

NEGLIGIBLE_OVERLAP = 1e-19  # a product with less changes no one-electron integral


@dataclass(frozen=True, eq=False)
class Pairs:
    """Products of the s primitives a and b, each a gaussian density of exponent ζ and centre P.

    `overlap` is the integral of each product, contraction coefficients included.
    """

    a: np.ndarray
    b: np.ndarray
    zeta: np.ndarray
    centres: np.ndarray
    overlap: np.ndarray

    def __len__(self) -> int:
        """Return the number of pairs of primitives."""
        return len(self.a)

    def __getitem__(self, rows: np.ndarray | slice) -> Pairs:
        """Return the table of the selected pairs of primitives."""
        return Pairs(*(getattr(self, column.name)[rows] for column in fields(self)))


def product_rule(
    alpha: np.ndarray, a: np.ndarray, beta: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the exponent ζ, centre P and prefactor of each product of two spherical gaussians.

    For exponents α, β (n,) and centres a, b (n, D+1), ζ P = α a + β b with |P| = 1. The prefactor
    exp(ζ − α − β) is formed from the chord between the centres, so that nothing cancels.
    """
    moment = alpha[:, None] * a + beta[:, None] * b
    zeta = np.sqrt(_squares(moment))
    defined = zeta[:, None] > 1e-100  # at ζ = 0 any centre will do
    centres = np.where(defined, moment, a) / np.where(defined, zeta[:, None], 1)
    decay = alpha * beta * _squares(a - b) / np.maximum(zeta + alpha + beta, 1e-100)
    return zeta, centres, np.exp(-decay)


def neighbours(
    primitives: Primitives, threshold: float, max_memory: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices a ≥ b of the pairs of primitives whose overlap may exceed the threshold.

    The pairs are found from the distance between their centres, by a bound that takes the smallest
    exponent for the decay and the largest for the norm.
    """
    exponents, dim = primitives.exponents, primitives.centres.shape[1] - 1
    smallest_mean = mean_gaussian(dim + 2 * primitives.l.max(), 2 * exponents.max(keepdims=True))[0]
    depth = max(-np.log(threshold * smallest_mean), 0)
    if exponents.min() <= depth:
        _require_products(len(primitives) ** 2 / 2, dim, max_memory)
        return np.tril_indices(len(primitives))
    reach = np.sqrt(4 * depth / exponents.min())
    b, a = cKDTree(primitives.centres).query_pairs(reach, output_type="ndarray").T
    _require_products(len(a), dim, max_memory)
    return np.append(a, np.arange(len(primitives))), np.append(b, np.arange(len(primitives)))


def _require_products(count: float, dim: int, max_memory: float) -> None:
    """Raise MemoryError if forming the products of `count` pairs of primitives would not fit."""
    require_workspace(count * (10 + 4 * (dim + 1)), max_memory, "The products of the primitives")


def significant(
    primitives: Primitives, cut: float, max_memory: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices a, b of the primitive pairs whose repulsion integrals may exceed `cut`.

    The primitives may have any angular momentum, and the bound is a generous one. Only pairs in
    which the shell of a is not before that of b are listed.
    """
    p, dim = primitives, primitives.centres.shape[1] - 1
    _require_products(len(p) ** 2 / 2, dim, max_memory)
    a, b = np.nonzero(p.shells[:, None] >= p.shells)
    decay = product_rule(p.exponents[a], p.centres[a], p.exponents[b], p.centres[b])[2]
    gain = (1 + p.exponents.max()) ** (1 + dim / 4) * p.contraction_gain**4
    kept = decay * gain * 100.0 ** (1 + p.l[a] / 2 + p.l[b] / 2) > cut
    return a[kept], b[kept]


def make_pairs(
    primitives: Primitives, max_memory: float, threshold: float = NEGLIGIBLE_OVERLAP
) -> Pairs:
    """Return the products of two s primitives whose overlap exceeds the threshold in magnitude.

    They are sorted by the lower-triangle index of their two basis functions.
    """
    p, dim = primitives, primitives.centres.shape[1] - 1
    a, b = neighbours(p, threshold, max_memory)
    mirrored = (a != b) & (p.functions[a] == p.functions[b])  # both orders count within a shell
    a, b = np.append(a, b[mirrored]), np.append(b, a[mirrored])
    zeta, centres, decay = product_rule(p.exponents[a], p.centres[a], p.exponents[b], p.centres[b])
    scales = p.coefficients / np.sqrt(mean_gaussian(dim, 2 * p.exponents))
    overlap = scales[a] * scales[b] * decay * mean_gaussian(dim, zeta)
    kept = np.flatnonzero(np.abs(overlap) > threshold)
    order = np.argsort(packed_index(p.functions[a[kept]], p.functions[b[kept]]), kind="stable")
    return Pairs(a, b, zeta, centres, overlap)[kept[order]]


def angles(primitives: Primitives, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """Return cos θ and sin²θ of the angle θ between the centres of each pair of primitives."""
    a, b = primitives.centres[pairs.a], primitives.centres[pairs.b]
    return np.einsum("pi,pi->p", a, b), _squares(a - b) * _squares(a + b) / 4


def kinetic(primitives: Primitives, pairs: Pairs) -> np.ndarray:
    """Return the kinetic energy integral (npairs,) of each pair of s primitives on the unit sphere.

    It is S [D αβ cos θ I_(λ+1) / ζ − (αβ sin θ)² I_(λ+2) / ζ²] / (2 I_λ). S is their overlap, α and
    β their exponents, θ the angle between their centres, and ζ the exponent of their product. I are
    modified Bessel functions of ζ, and λ = (D − 1)/2.
    """
    dim = pairs.centres.shape[1] - 1
    product = primitives.exponents[pairs.a] * primitives.exponents[pairs.b]
    cos, sin2 = angles(primitives, pairs)
    first, second = (reduced_ratio(dim, k, pairs.zeta) for k in (1, 2))
    return pairs.overlap * (dim * product * cos * first - product**2 * sin2 * second) / 2


def position(pairs: Pairs) -> np.ndarray:
    """Return the dipole integrals ⟨a|r|b⟩ of each pair of s primitives, as (D+1, npairs)."""
    dim = pairs.centres.shape[1] - 1
    return pairs.centres.T * pairs.overlap * pairs.zeta * reduced_ratio(dim, 1, pairs.zeta)


def to_matrix(
    primitives: Primitives, pairs: Pairs, values: np.ndarray, size: int
) -> scipy.sparse.csr_array:
    """Sum one integral for each pair of primitives into a sparse symmetric (size, size) matrix.

    Each of `values` (npairs,) goes to the element of the two basis functions that contain the pair.
    """
    rows, columns = primitives.functions[pairs.a], primitives.functions[pairs.b]
    halves = np.where(rows == columns, values / 2, values)
    lower = scipy.sparse.csr_array((halves, (rows, columns)), shape=(size, size))
    return lower + lower.T


def _squares(vectors: np.ndarray) -> np.ndarray:
    """Return the squared length of each row."""
    return np.einsum("pi,pi->p", vectors, vectors)
