"""The interaction between two electrons, as every engine and solver sees it.

On a sphere of radius R, a pair energy v that depends only on the chord r = R |x − x′| is

    v(r) = Σ_l w_l Σ_K Y_lK(x) Y_lK(x′),

where the Y_lK are the orthonormal real harmonics of the unit D-sphere (the Funk-Hecke theorem). For
v = 1/r this is Eq. (15) of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014).

On a ring the weights of a v that diverges as 1/r are infinite. They are then replaced by their
finite part, w_l − w_0, which changes no energy of electrons that all have one spin.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev

from ..basis.zonal import coulomb_weights
from . import funk_hecke

# exp(−x²) is negligible past this x, and a fraction below NEGLIGIBLE is lost in rounding.
GAUSSIAN_RANGE, NEGLIGIBLE = 9, 1e-17


@runtime_checkable
class Interaction(Protocol):
    """A pair energy that depends only on the chord between the two electrons.

    To add one, write a frozen dataclass that subclasses `Interaction`, with numbers as its fields.
    Give it a `name`, `weights`, `pair_energy` and `cusp`, and list it in `INTERACTIONS`. The
    integrals and the exact solver use the weights, and Monte Carlo the pair energy and the cusp.

    Attributes:
        name: What stored files call this kind of interaction.
    """

    name: ClassVar[str]

    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients w_0 to w_lmax of the pair energy in harmonics, in hartree.

        On the D-sphere of this radius, v(x, x′) = Σ_l w_l Σ_K Y_lK(x) Y_lK(x′), where Y_lK are the
        orthonormal harmonics of degree l on the unit sphere. A w_l may have either sign.
        """

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the energy in hartree of two electrons at each chord distance, in bohr."""

    @property
    def cusp(self) -> float:
        """The limit of r v(r) at distance r → 0, for the pair energy v. It sets Kato's cusp."""

    def stored_form(self) -> dict[str, Any]:
        """Return the interaction as JSON data: its name under "kind", and its fields."""
        return {"kind": self.name} | dataclasses.asdict(self)  # type: ignore[call-overload]

    def __repr__(self) -> str:
        """Return the call that makes this interaction, such as yukawa(length=2.0)."""
        _, *fields = self.stored_form().items()
        return f"{self.name}({', '.join(f'{key}={value!r}' for key, value in fields)})"


@dataclass(frozen=True, repr=False)
class Coulomb(Interaction):
    """The Coulomb interaction, v(r) = strength / r."""

    name: ClassVar[str] = "coulomb"
    strength: float = 1.0

    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients of strength / r in harmonics of degree 0 to lmax, in hartree.

        On the ring they diverge, so that of degree 0 is subtracted, which leaves the others
        negative.
        """
        return (-1 if dim == 1 else 1) * self.strength / radius * coulomb_weights(dim, lmax)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the Coulomb energy strength / r of two electrons at each chord distance r."""
        return self.strength / chord

    @property
    def cusp(self) -> float:
        """The coefficient of 1/r in the pair energy at distance r → 0 (Kato's cusp): `strength`."""
        return self.strength


@dataclass(frozen=True, repr=False)
class Yukawa(Interaction):
    """The screened Coulomb interaction, v(r) = exp(−r / length) / r."""

    name: ClassVar[str] = "yukawa"
    length: float

    @funk_hecke.cached
    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients of exp(−r / length) / r in harmonics of degree 0 to lmax.

        They are in hartree, from the form (2/√π) ∫ exp(−t²r² − 1/(2 length t)²) dt. On the ring
        they diverge, so that of degree 0 is subtracted.
        """
        lowest = max(1 / (2 * GAUSSIAN_RANGE * self.length), NEGLIGIBLE / radius)
        highest = max(1 / self.length, (lmax + 1) / radius) / NEGLIGIBLE
        t, dt = funk_hecke.logarithmic_rule(lowest, highest)
        amounts = dt * np.exp(-((2 * self.length * t) ** -2))
        return funk_hecke.of_gaussians(dim, lmax, t * radius, amounts, finite_part=dim == 1)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the energy exp(−r / length) / r of two electrons at each chord distance r."""
        return np.exp(-chord / self.length) / chord

    @property
    def cusp(self) -> float:
        """The coefficient of 1/r in the pair energy at distance r → 0 (Kato's cusp): 1."""
        return 1.0


@dataclass(frozen=True, repr=False)
class Softened(Interaction):
    """The interaction in a layer of finite thickness, v(r) = 1 / √(r² + thickness²)."""

    name: ClassVar[str] = "softened"
    thickness: float

    @funk_hecke.cached
    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients of 1 / √(r² + thickness²) in harmonics of degree 0 to lmax.

        They are in hartree, from the form (2/√π) ∫ exp(−t²r² − t² thickness²) dt.
        """
        lowest = NEGLIGIBLE / max(radius, self.thickness)
        t, dt = funk_hecke.logarithmic_rule(lowest, GAUSSIAN_RANGE / self.thickness)
        amounts = dt * np.exp(-((self.thickness * t) ** 2))
        return funk_hecke.of_gaussians(dim, lmax, t * radius, amounts)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the energy 1 / √(r² + thickness²) of two electrons at each chord distance r."""
        return 1 / np.hypot(chord, self.thickness)

    @property
    def cusp(self) -> float:
        """The coefficient of 1/r in the pair energy at distance r → 0 (Kato's cusp): 0."""
        return 0.0


@dataclass(frozen=True, repr=False)
class Erf(Interaction):
    """The long-range part of the Coulomb interaction, v(r) = erf(mu r) / r."""

    name: ClassVar[str] = "erf"
    mu: float

    @funk_hecke.cached
    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients of erf(mu r) / r in harmonics of degree 0 to lmax.

        They are in hartree, from the form (2/√π) ∫ exp(−t²r²) dt over t from 0 to mu.
        """
        t, dt = funk_hecke.logarithmic_rule(NEGLIGIBLE * min(1 / radius, self.mu), self.mu)
        return funk_hecke.of_gaussians(dim, lmax, t * radius, dt)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the energy erf(mu r) / r of two electrons at each chord distance r, even 0."""
        x = np.maximum(self.mu * chord, NEGLIGIBLE)
        return self.mu * scipy.special.erf(x) / x

    @property
    def cusp(self) -> float:
        """The coefficient of 1/r in the pair energy at distance r → 0 (Kato's cusp): 0."""
        return 0.0


@dataclass(frozen=True, repr=False)
class ChebyshevInteraction(Interaction):
    """A user's function of the chord, as v(r) = Σ_k c_k T_k(2r / longest_chord − 1).

    It holds on any sphere whose diameter is at most `longest_chord`.
    """

    name: ClassVar[str] = "chebyshev"
    longest_chord: float
    coefficients: tuple[float, ...]

    @funk_hecke.cached
    def weights(self, dim: int, lmax: int, radius: float) -> np.ndarray:
        """Return the coefficients of the pair energy in harmonics of degree 0 to lmax.

        They are in hartree, are found by quadrature, and may have either sign.
        """
        degree = len(self.coefficients)
        return funk_hecke.of_function(dim, lmax, lambda c: self.pair_energy(radius * c), degree)

    def pair_energy(self, chord: np.ndarray) -> np.ndarray:
        """Return the energy of two electrons at each chord distance, from the Chebyshev series.

        Past `longest_chord` it keeps the value that it has there.
        """
        x = np.minimum(2 * chord / self.longest_chord - 1, 1)
        return chebyshev.chebval(x, self.coefficients)

    @property
    def cusp(self) -> float:
        """The coefficient of 1/r in the pair energy at distance r → 0 (Kato's cusp): 0."""
        return 0.0

    def __repr__(self) -> str:
        """Return a description that gives the length and the range of the series."""
        return f"{len(self.coefficients)} Chebyshev terms for chords to {self.longest_chord:g} bohr"


# Each kind of interaction, by its name in stored files.
INTERACTIONS: dict[str, type[Interaction]] = {
    kind.name: kind for kind in (Coulomb, Yukawa, Softened, Erf, ChebyshevInteraction)
}
