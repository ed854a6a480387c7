"""An interaction as the engines use it: on the unit sphere, and split into factors and signs."""

from dataclasses import dataclass

import numpy as np

from ..basis import Basis
from ..basis.zonal import coulomb_weights
from .interaction import Coulomb, Interaction

WEAKEST = 1e-100  # a weaker interaction, such as none at all, is screened as if it were this
ROUNDING = 1e-12  # of the largest weight; a negative weight below this is taken for noise
# The advice wherever the integrals have no real three-index factors.
WITHOUT_FITTING = (
    "Do without density_fit(). RPA and GW always use density fitting, so in their place use MP2 "
    "or CCSD for the energy, and EOM-CCSD for ionisation and attachment."
)


@dataclass(frozen=True)
class UnitInteraction:
    """An interaction on the D-sphere of radius R, times R, so that Coulomb's is 1 / chord.

    Attributes:
        strength: The largest ratio of its weights to Coulomb's, over the degrees that the basis
            resolves. A bound that is derived for 1 / chord holds when it is multiplied by this.
    """

    interaction: Interaction
    dim: int
    radius: float
    strength: float

    def weights(self, lmax: int) -> np.ndarray:
        """Return the interaction's coefficients in harmonics of degree 0 to lmax, times the radius.

        They keep their signs. For Coulomb they are those of 1 / chord on the unit sphere.
        """
        return self.radius * self.interaction.weights(self.dim, lmax, self.radius)

    def require_positive(self, lmax: int) -> None:
        """Raise NotImplementedError if a harmonic coefficient of the interaction is negative.

        Density fitting takes the square roots of those up to degree lmax.
        """
        weights = self.weights(lmax)
        for l in np.flatnonzero(weights < -ROUNDING * np.abs(weights).max()):
            raise NotImplementedError(
                "Density fitting needs an interaction whose harmonic weights are all positive, but "
                f"{self.interaction!r} has w_{l} = {weights[l] / self.radius:.3g} hartree with "
                f"dim={self.dim}. {WITHOUT_FITTING}"
            )


def on_unit_sphere(interaction: Interaction, basis: Basis, radius: float) -> UnitInteraction:
    """Return the interaction scaled to the unit sphere, with a bound on its size for screening.

    The bound, `strength`, is the largest ratio of its harmonic coefficients to Coulomb's, over the
    degrees that products of the basis functions contain.
    """
    if isinstance(interaction, Coulomb):
        return unit_coulomb(basis.dim, interaction.strength)
    lmax = basis.bandwidth() + 1
    reference = coulomb_weights(basis.dim, lmax)
    reference[0] = max(reference[:2])  # on the ring Coulomb's w_0 is 0
    ratios = radius * np.abs(interaction.weights(basis.dim, lmax, radius)) / reference
    return UnitInteraction(interaction, basis.dim, radius, max(float(ratios.max()), WEAKEST))


def unit_coulomb(dim: int, strength: float = 1.0) -> UnitInteraction:
    """Return the Coulomb interaction strength / chord, as the engines use it on the unit sphere."""
    return UnitInteraction(Coulomb(strength), dim, 1.0, strength)


def signed_product(left: np.ndarray, signs: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return leftᵀ diag(signs) right, for `left` (K, a), `right` (K, b) and `signs` (K,) of ±1.

    Given the density-fitting factors of two sets of densities, and the sign of the interaction in
    each harmonic K, this is the repulsion (a, b) between the densities.
    """
    return (left.T * signs if signs.min() < 0 else left.T) @ right
