"""Wigner's d^n_(m, ±m′) without its powers of the half angle's sine and cosine, as s_mn s_m′n e_n.

The scales s go into the spectra, which leaves the cheapest recurrence in x = cos β:

    e_(n+1) = (A_n x ± B_n) e_n − e_(n−1)
"""

import numpy as np
from scipy.special import comb, roots_legendre

from ...native import library


def wigner(highest: int, terms: int) -> library.Struct:
    """Return the recurrence coefficients of Wigner's small d^n_mm′, as the C struct Wigner.

    They cover the orders m and m′ up to `highest`, and the degrees n below `terms`.
    """
    return library.Struct(highest + 1, terms, np.ascontiguousarray(_steps(highest, terms)))


def rule(highest: int, roots: np.ndarray) -> library.Struct:
    """Return the quadrature that projects a function of the polar angle on spherical harmonics.

    It is the struct Rule of products.c: Gauss-Legendre nodes, and the weights times the associated
    Legendre functions of orders up to `highest`. The projection on degree n is multiplied by
    roots[n], the square root of the magnitude of the interaction's coefficient, with or without its
    sign.
    """
    terms = len(roots)
    nodes = terms + highest + 1
    cos = roots_legendre(nodes)[0]
    sin = np.sqrt((1 - cos) * (1 + cos))
    steps, s = _steps(highest, nodes)[:, 0], _scales(highest, nodes)
    m, e = np.arange(highest + 1), np.zeros((nodes, highest + 1, nodes))
    e[m, m] = steps[m, m, 2:] * (sin / 2) ** m[:, None]
    factors = steps[:, :, 0].T[:, :, None] * cos
    for n in range(nodes - 1):
        e[n + 1] += factors[n] * e[n] - e[n - 1]
    polar = e.swapaxes(0, 1) * (s * s[0] * np.sqrt(np.arange(nodes) + 0.5))[:, :, None]
    weights = 1 / np.sum(polar[0] ** 2, axis=0)  # SciPy's own lose digits at the poles
    projectors = polar[:, :terms] * weights * np.sqrt(2 * np.pi) * roots[:, None]
    tables = cos, sin, projectors, s[:, :terms]
    return library.Struct(terms, nodes, *map(np.ascontiguousarray, tables))


def _scales(highest: int, terms: int) -> np.ndarray:
    """Return the scale factors s (highest + 1, terms) that simplify the recurrence of Wigner's d.

    Dividing d^n_mm′ by s[m, n] s[m′, n] makes the coefficient of degree n − 1 in its three-term
    recurrence in n equal to −1.
    """
    m, n = np.ogrid[: highest + 1, :terms]
    roots = _roots(m, n)
    s = np.where(n > m + 1, np.roll(roots, 1, axis=1) / roots, 1)  # s_n / s_(n−2)
    for parity in 0, 1:
        s[:, parity::2] = np.cumprod(s[:, parity::2], axis=1)
    return s


def _steps(highest: int, terms: int) -> np.ndarray:
    """Return the coefficients of the recurrence e_(n+1) = (A_n cos β ± B_n) e_n − e_(n−1).

    e_n is Wigner's d^n_(m, ±m′)(β), without its powers of sin(β/2) and cos(β/2), and divided by
    `_scales`. The result is (m, m′, n, 3), for orders up to `highest` and n below `terms`. Its last
    axis has A_n, B_n and the starting value of e, which applies at n = max(m, m′).
    """
    m, other, n = np.ogrid[: highest + 1, : highest + 1, :terms]
    s = _scales(highest, terms + 1)
    now, following = s[m, n] * s[other, n], s[m, n + 1] * s[other, n + 1]
    slope = (2 * n + 1) / (_roots(m, n + 1) * _roots(other, n + 1)) * now / following
    shift = -slope * m * other / np.maximum(n * (n + 1), 1)
    return np.stack([slope, shift, np.sqrt(comb(2 * n, m + other)) / now], axis=-1)


def _roots(m: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return √((n² − m²) / n) for degree n and order m, a factor in the recurrence of Wigner's d.

    The numerator and the denominator are each raised to at least 1.
    """
    return np.sqrt(np.maximum(n**2 - m**2, 1) / np.maximum(n, 1))
