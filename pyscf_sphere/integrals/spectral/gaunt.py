"""The Gaunt coefficients ∫ Y_a Y_b Y_c, built one dimension at a time as the harmonics are.

They are the c of Eq. (8) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014).
"""

import numpy as np
from scipy.special import roots_chebyt, roots_gegenbauer

from ...basis import polynomials

SparseTensor = tuple[np.ndarray, np.ndarray]  # indices (3, n) and values (n,)


def gaunt_workspace(dim: int, lmax: int) -> float:
    """Estimate the peak memory, in floats, that computing the Gaunt coefficients takes."""
    size = polynomials.count(dim, lmax)
    terms = 2 * (1 + lmax / 3) ** (dim - 1)  # in the average product of two harmonics
    return 10 * min(terms, size) * size**2


def gaunt(dim: int, lmax: int) -> SparseTensor:
    """Return the indices (3, n) and values (n,) of the Gaunt coefficients that can be nonzero.

    They are ∫ Y_a Y_b Y_c over real harmonics of the D-sphere. Y_a and Y_b go up to the degree
    lmax, and Y_c up to 2 lmax.
    """
    # On the two points of the 0-sphere, a product of three is even or it vanishes.
    indices = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])[:, : 4 if lmax else 1]
    sparse = indices, np.full(indices.shape[1], 0.5**0.5)
    for level in range(1, dim + 1):
        sparse = _add_dimension(sparse, level, lmax)
    return sparse


def _add_dimension(lower: SparseTensor, dim: int, lmax: int) -> SparseTensor:
    """Return the Gaunt coefficients of the D-sphere from those of the (D − 1)-sphere."""
    indices, values = lower
    nodes = 2 * lmax + 1
    cos, weights = roots_gegenbauer(nodes, (dim - 1) / 2) if dim > 1 else roots_chebyt(nodes)
    orders = polynomials.degrees(dim - 1, 2 * lmax)[indices]
    polar = polynomials.polar_functions(dim, 2 * lmax, orders.max(), cos, np.sqrt(1 - cos**2))
    starts = np.array([polynomials.count(dim, n - 1) for n in range(nodes)])
    groups, membership = np.unique(orders, axis=1, return_inverse=True)
    new_indices, new_values = [], []
    for group, (ma, mb, mc) in enumerate(groups.T):
        a, b, c = np.ogrid[ma : lmax + 1, mb : lmax + 1, mc:nodes]
        allowed = ((a + b + c) % 2 == 0) & (abs(a - b) <= c) & (c <= a + b)
        if dim == 1:
            allowed &= (c == a + b) | (c == abs(a - b))
        products = polar[ma, ma : lmax + 1, None] * polar[mb, mb : lmax + 1] * weights
        integrals = (products @ polar[mc, mc:].T)[allowed]
        offsets = starts[np.array(np.nonzero(allowed)) + np.c_[[ma, mb, mc]]]
        members = membership.ravel() == group
        new_indices.append((offsets[:, :, None] + indices[:, None, members]).reshape(3, -1))
        new_values.append(np.outer(integrals, values[members]).ravel())
    return np.hstack(new_indices), np.concatenate(new_values)
