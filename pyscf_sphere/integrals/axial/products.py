"""Products of two primitives on the 2-sphere, in the harmonics whose pole is their centre P.

With t = P·r, and w = sin θ e^(iφ) in a frame at P, a product of degree Λ = l_a + l_b is

    χ_a χ_b = Re Σ_mj z_mj t^(Λ−m−2j) |w|^(2j) w^m exp(ζ (t − 1))
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ...basis import polynomials
from ...basis.gaussians import Primitives
from ...geometry.sphere import tangent_frames
from ..base import packed_index
from ..coulomb import coulomb_weights
from ..zonal.pairs import product_rule
from . import recurrence


@dataclass(frozen=True, eq=False)
class Products:
    shells: np.ndarray  # (pair,): that of the first primitive
    spinors: np.ndarray  # (pair, 2), complex: the frame at P
    coefficients: np.ndarray  # z as (pair, function pair, mj), complex
    spectra: np.ndarray  # √w_n s_mn times the part of degree n of each term, as (pair, mj, n)
    places: np.ndarray  # (pair, function pair): the packed index, or −1 where a < b
    orders: np.ndarray  # (pair,): bit m is set if that order occurs, as few do on one centre
    tails: np.ndarray  # (pair, n): a bound on the root of the self-repulsion from degree n on

    def __getitem__(self, rows: np.ndarray) -> "Products":
        return Products(*(column[rows] for column in vars(self).values()))


class Expander:
    def __init__(self, lmax: int, highest_degree: int) -> None:
        self.cos, weights = roots_legendre(lmax + highest_degree + 2)
        self.sin = np.sqrt((1 - self.cos) * (1 + self.cos))
        polar = polynomials.polar_functions(2, lmax, highest_degree, self.cos, self.sin)
        self.projectors = polar * weights * np.sqrt(2 * np.pi * coulomb_weights(2, lmax))[:, None]
        self.scales = recurrence.scales(highest_degree, lmax + 1)

    def expand(self, bra: Primitives, ket: Primitives) -> Products:
        """All of `bra` have one l, and so have all of `ket`."""
        zeta, centres, decay = product_rule(bra.exponents, bra.centres, ket.exponents, ket.centres)
        spinors, degree = _spinors(centres), int(bra.l[0] + ket.l[0])
        left, right = (_polynomial(shell, centres, spinors) for shell in (bra, ket))
        product = _multiply(left[:, :, None], right[:, None]).reshape(
            len(zeta), -1, degree + 1, degree + 1
        )
        m, j = np.array([(m, j) for m in range(degree + 1) for j in range((degree - m) // 2 + 1)]).T
        z = product[:, :, m + j, j] * np.where(m, 2, 1) * decay[:, None, None]

        radial = self.cos ** np.c_[degree - m - 2 * j] * self.sin ** np.c_[m + 2 * j]
        gaussians = np.exp(np.maximum(zeta[:, None] * (self.cos - 1), -100))
        # One large product would wake BLAS's threads, which then spin on the kernel's cores.
        spectra = ((self.projectors[m] * radial[:, None]) @ gaussians[:, None, :, None])[..., 0]
        tails = np.sqrt(np.cumsum(spectra[..., ::-1] ** 2, axis=2))[..., ::-1]

        a, b = np.indices((left.shape[1], right.shape[1])).reshape(2, -1)
        a, b = a + bra.functions[:, None], b + ket.functions[:, None]
        places = np.where(a >= b, packed_index(a, b), -1)
        largest = abs(z).max(axis=1)
        bounds = np.einsum("pr,prn->pn", largest, tails)
        above_rounding = largest * tails[..., 0] > 2e-15 * bounds[:, :1]
        orders = np.bitwise_or.reduce(above_rounding << m, axis=1)
        return Products(bra.shells, spinors, z, spectra * self.scales[m], places, orders, bounds)


def _spinors(points: np.ndarray) -> np.ndarray:
    """(p, q) with |p|² − |q|² = z and 2 p̄ q = x + iy."""
    x, y, z = points.T
    spinors = np.where(z >= 0, [1 + z, x + 1j * y], [x - 1j * y, 1 - z])
    return (spinors / np.sqrt(2 + 2 * abs(z))).T


def _polynomial(shell: Primitives, centres: np.ndarray, spinors: np.ndarray) -> np.ndarray:
    """The angular parts as (pair, function, power of w, power of w̄); t makes up the degree."""
    if shell.l[0] == 0:
        return shell.weights.reshape(-1, 1, 1, 1) / math.sqrt(2 * math.pi) + 0j
    p, q = spinors.T
    axis = np.stack([p**2 - q**2, 1j * (p**2 + q**2), -2 * p * q], axis=1)  # w = axis·r
    tangent = np.array([1, 1j]) @ tangent_frames(shell.centres)
    linear = np.stack([centres, axis / 2, axis.conj() / 2, 0 * axis], axis=1) @ tangent[:, :, None]
    power = shell.weights.reshape(-1, 1, 1) / math.sqrt(math.pi)
    for _ in range(shell.l[0]):
        power = _multiply(linear.reshape(-1, 2, 2), power)
    conjugate = power.conj().swapaxes(1, 2)
    return np.stack([(power + conjugate) / 2, (power - conjugate) / 2j], axis=1)


def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of polynomials whose last two axes are the powers of w and w̄."""
    first, second = left.shape[-1], right.shape[-1]
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    product = np.zeros((*batch, first + second - 1, first + second - 1), complex)
    for i in range(first):
        for k in range(first - i):
            product[..., i : i + second, k : k + second] += left[..., i, k, None, None] * right
    return product
