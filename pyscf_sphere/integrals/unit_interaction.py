"""An interaction as the engines use it: on the unit sphere, and split into factors and signs."""

from dataclasses import dataclass

import numpy as np

from ..basis import Basis
from ..basis.zonal import coulomb_weights
from .interaction import Coulomb, Interaction

WEAKEST = 1e-100  # a weaker interaction, such as none at all, is screened as if it were this
ROUNDING = 1e-12  # of the largest weight; a negative weight below this is taken for noise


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
        """Return R w_0 to R w_lmax, with their signs."""
        return self.radius * self.interaction.weights(self.dim, lmax, self.radius)

    def require_positive(self, lmax: int) -> None:
        """Raise NotImplementedError if a weight up to lmax is negative, so has no real root."""
        weights = self.weights(lmax)
        for l in np.flatnonzero(weights < -ROUNDING * np.abs(weights).max()):
            raise NotImplementedError(
                "Density fitting needs an interaction whose harmonic weights are all positive, but "
                f"{self.interaction!r} has w_{l} = {weights[l] / self.radius:.3g} hartree with "
                f"dim={self.dim}. Use the method without density_fit()."
            )


def on_unit_sphere(interaction: Interaction, basis: Basis, radius: float) -> UnitInteraction:
    """Return the interaction scaled to the unit sphere, with its strength for this basis."""
    if isinstance(interaction, Coulomb):
        return unit_coulomb(basis.dim, interaction.strength)
    lmax = basis.bandwidth() + 1
    reference = coulomb_weights(basis.dim, lmax)
    reference[0] = max(reference[:2])  # on the ring Coulomb's w_0 is 0
    ratios = radius * np.abs(interaction.weights(basis.dim, lmax, radius)) / reference
    return UnitInteraction(interaction, basis.dim, radius, max(float(ratios.max()), WEAKEST))


def unit_coulomb(dim: int, strength: float = 1.0) -> UnitInteraction:
    """Return strength / chord, which is the same on the unit sphere for every radius."""
    return UnitInteraction(Coulomb(strength), dim, 1.0, strength)


def signed_product(left: np.ndarray, signs: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return Σ_K left_Ka signs_K right_Kb, the repulsion between two sets of factors."""
    return (left.T * signs if signs.min() < 0 else left.T) @ right
