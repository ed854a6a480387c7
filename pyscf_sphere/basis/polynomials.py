"""Real hyperspherical harmonics, built one dimension at a time.

    Y_nK(x_0 … x_d) = p_nm(x_d) Y_K(x_0 … x_(d−1)),    m = the degree of Y_K,

where p_nm is an orthonormal Gegenbauer polynomial. They are ordered by n, then by K.
"""

import math

import numpy as np
from scipy.special import beta


def degeneracy(dim: int, n: int) -> int:
    """Return the number of harmonics of degree n on the D-sphere."""
    return count(dim, n) - count(dim, n - 1)


def count(dim: int, lmax: int) -> int:
    """Return the number of harmonics up to degree lmax on the D-sphere; 0 for lmax = −1."""
    return math.comb(lmax + dim, dim) + math.comb(lmax + dim - 1, dim) if lmax > 0 else lmax + 1


def degree_for(dim: int, size: int) -> int:
    """Return the least lmax up to which the D-sphere has at least `size` harmonics."""
    lmax = 0
    while count(dim, lmax) < size:
        lmax += 1
    return lmax


def degrees(dim: int, lmax: int) -> np.ndarray:
    """Return the degree of each harmonic up to lmax, as (count(D, lmax),)."""
    return np.repeat(np.arange(lmax + 1), [degeneracy(dim, n) for n in range(lmax + 1)])


def solid_harmonics(points: np.ndarray, lmax: int) -> np.ndarray:
    """Return all real solid harmonics up to degree lmax at points (..., D+1), as (harmonic, ...).

    They are |x|^n Y(x/|x|) for each orthonormal spherical harmonic Y of degree n, ordered by n.
    """
    axes = list(np.moveaxis(points, -1, 0))
    axes[:2] = axes[1::-1]  # so that the ring has cos nφ and sin nφ
    values = np.stack([np.ones_like(axes[0]), axes[0]])[: lmax + 1] / math.sqrt(2)
    square = axes[0] ** 2
    for dim, height in enumerate(axes[1:], start=1):
        square = square + height**2
        values = np.concatenate(
            _add_dimension(values, degrees(dim - 1, lmax), height, square, dim, lmax)
        )
    return values


def solid_shell(points: np.ndarray, l: int) -> np.ndarray:
    """Return the solid harmonics of degree l alone at points (..., D+1), as (harmonic, ...)."""
    return solid_harmonics(points, l)[count(points.shape[-1] - 1, l - 1) :]


def polar_functions(dim: int, lmax: int, mmax: int, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """Return the factor of each hyperspherical harmonic that depends on its first polar angle θ.

    For degree n and order m it is sin^m θ times an orthonormal Gegenbauer polynomial of cos θ; for
    D = 2, the normalised associated Legendre function. `cos` and `sin` are those of the angles. The
    result is (mmax + 1, lmax + 1, angle), indexed by m and n, and zero where n < m.
    """
    orders = np.arange(mmax + 1)
    table = np.zeros((mmax + 1, lmax + 1, len(cos)))
    for n, rows in enumerate(_add_dimension(sin ** orders[:, None], orders, cos, 1.0, dim, lmax)):
        table[: len(rows), n] = rows
    return table


def _add_dimension(
    lower: np.ndarray,
    orders: np.ndarray,
    height: np.ndarray,
    square: np.ndarray | float,
    dim: int,
    lmax: int,
) -> list[np.ndarray]:
    """Build the solid harmonics of the D-sphere from those of the (D − 1)-sphere.

    Each row of `lower` (harmonic, ...), whose degree is in `orders`, is multiplied by Gegenbauer
    polynomials of the new coordinate `height`, from their three-term recurrence. `square` is the
    squared length of the points, that coordinate included. The result has one array (harmonic, ...)
    for each degree from 0 to lmax.
    """
    m = orders.reshape(-1, *[1] * height.ndim)
    nu = m + (dim - 1) / 2
    shells, b = [lower[:0], lower[:0]], m[:0]
    for n in range(lmax + 1):
        before, last = shells[-2:]
        old = len(last)
        shell = np.empty((np.searchsorted(orders, n, "right"), *height.shape))
        np.multiply(height, last, out=shell[:old])
        shell[: len(before)] -= b * square * before
        b = _recurrence(n - m[:old], nu[:old])
        shell[:old] /= b
        shell[old:] = lower[old : len(shell)] / math.sqrt(beta(0.5, n + dim / 2))
        shells.append(shell)
    return shells[2:]


def _recurrence(k: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """Return the coefficient b_k of the recurrence x p_k = b_(k+1) p_(k+1) + b_k p_(k−1).

    p_k is the orthonormal Gegenbauer polynomial of degree k and parameter `nu`.
    """
    ratio = np.where(k == 1, 2.0, (k + 2 * nu - 1) / np.maximum(k + nu - 1, 1))
    return np.sqrt(k * ratio / (4 * (k + nu)))
