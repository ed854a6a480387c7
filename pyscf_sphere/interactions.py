"""The interactions between electrons that `M(interaction=...)` takes, besides a function.

In each, r is the chord between the two electrons in bohr, and the energy is in hartree.
"""

from .integrals.interaction import Coulomb, Erf, Interaction, Softened, Yukawa
from .system.interactions import checked

__all__ = ["coulomb", "erf", "softened", "yukawa"]


def coulomb(strength: float = 1) -> Interaction:
    """Return the Coulomb interaction, strength / r.

    Args:
        strength: The coupling constant, as along the adiabatic connection, or 1/ε in a dielectric.

    Returns:
        A value for `M(interaction=...)`.

    Raises:
        ValueError: If the strength is not positive and finite.
    """
    return checked(Coulomb(strength))


def yukawa(length: float) -> Interaction:
    """Return the screened Coulomb interaction, exp(−r / length) / r.

    Args:
        length: The screening length in bohr. As it grows, the interaction becomes Coulomb's.

    Returns:
        A value for `M(interaction=...)`.

    Raises:
        ValueError: If the length is not positive and finite.
    """
    return checked(Yukawa(length))


def softened(thickness: float) -> Interaction:
    """Return the interaction in a layer of finite thickness, 1 / √(r² + thickness²).

    Args:
        thickness: In bohr. As it shrinks, the interaction becomes Coulomb's.

    Returns:
        A value for `M(interaction=...)`.

    Raises:
        ValueError: If the thickness is not positive and finite.
    """
    return checked(Softened(thickness))


def erf(mu: float) -> Interaction:
    """Return the long-range part of the Coulomb interaction, erf(mu r) / r.

    Args:
        mu: The inverse range in 1/bohr. As it grows, the interaction becomes Coulomb's.

    Returns:
        A value for `M(interaction=...)`.

    Raises:
        ValueError: If mu is not positive and finite.
    """
    return checked(Erf(mu))
