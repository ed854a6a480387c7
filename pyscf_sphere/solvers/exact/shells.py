"""Orbitals of definite angular momentum, in whole shells.

On the sphere they are the monopole harmonics Y_Qlm of T. T. Wu and C. N. Yang, Nucl. Phys. B 107,
365 (1976), which for Q = 0 are the complex Y_lm. On the ring they are exp(imφ). In general an
orbital has a weight: one angular momentum m for each of the planes (x_0, x_1), (x_2, x_3), …
All their integrals are real. Half-integers are stored doubled, so that labels are exact.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis import polynomials


@dataclass(frozen=True)
class Shells:
    """The shells of these ascending `degrees` l on the D-sphere, around a monopole of flux 2Q.

    Orbitals are ordered by shell, and within a shell by ascending weight.
    """

    dim: int
    degrees: tuple[float, ...]
    flux: int = 0

    @property
    def planes(self) -> int:
        """The number of perpendicular planes, each of which conserves an angular momentum."""
        return (self.dim + 1) // 2

    @cached_property
    def sizes(self) -> list[int]:
        """The number of orbitals in each shell."""
        if self.dim == 2:
            return [round(2 * l + 1) for l in self.degrees]
        return [polynomials.degeneracy(self.dim, math.ceil(l)) for l in self.degrees]

    @property
    def size(self) -> int:
        """The number of orbitals."""
        return sum(self.sizes)

    @cached_property
    def l(self) -> np.ndarray:  # noqa: E743
        """The angular momentum quantum number l of each orbital, shape (size,)."""
        return np.repeat(np.array(self.degrees, dtype=float), self.sizes)

    @cached_property
    def weights(self) -> np.ndarray:
        """Twice the angular momentum of each orbital in each plane, shape (size, planes)."""
        rows = [weight for l in self.degrees for weight in _shell_weights(self.dim, l)]
        return np.array(rows, dtype=np.int64).reshape(-1, self.planes)

    @property
    def has_parity(self) -> bool:
        """Whether parity is conserved apart from Lz: not with a monopole, nor on the ring."""
        return self.dim > 1 and not self.flux

    @cached_property
    def odd(self) -> np.ndarray:
        """For each orbital, 1 if it has odd parity. All are 0 unless `has_parity`."""
        return self.l.astype(np.int64) % 2 * self.has_parity

    def half_turn(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each orbital's image and sign under a turn of the sphere by π about y.

        It takes |l m> to (−1)^(l − m) |l −m>, and multiplies a state with Lz = 0 by (−1)^L.
        """
        doubled = self.weights[:, 0]
        return np.arange(self.size) - doubled, 1 - 2 * np.rint(self.l - doubled / 2).astype(int) % 4

    def raising(self) -> np.ndarray:
        """Return <l m+1| l₊ |l m> for each orbital of the sphere. It is 0 at the end of a shell."""
        m = self.weights[:, 0] / 2
        return np.sqrt(self.l * (self.l + 1) - m * (m + 1))

    def positions_in(self, other: Shells) -> np.ndarray:
        """Return the index of each orbital among those of `other`, or −1 if it is not there."""
        positions = np.full(self.size, -1)
        for l in set(self.degrees) & set(other.degrees):
            positions[self.l == l] = np.flatnonzero(other.l == l)
        return positions


def _shell_weights(dim: int, l: float) -> list[tuple[int, ...]]:
    """Return 2m in each plane of rotation for every harmonic of degree l, in ascending order.

    Such a harmonic is Π (x ± iy)^|m_i| times one of the harmonic polynomials of the remaining
    degree in the planes' squared radii and, if there is one, the unpaired axis.
    """
    top = round(2 * l)
    if dim <= 2:
        return [(m,) for m in (sorted({-top, top}) if dim == 1 else range(-top, top + 1, 2))]
    planes, weights = (dim + 1) // 2, []
    for weight in itertools.product(range(-top, top + 1, 2), repeat=planes):
        rest = (top - sum(map(abs, weight))) // 2
        if rest >= 0 and (dim % 2 == 0 or rest % 2 == 0):
            radii = planes - dim % 2
            weights += [weight] * math.comb(rest // 2 + radii - 1, radii - 1)
    return weights
