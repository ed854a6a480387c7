"""The natural scales of a system, which set default thresholds and starting guesses.

PySCF's own defaults assume gaps of about a hartree.
"""

from typing import Protocol

import numpy as np

from ..geometry import coulomb
from .checks import MAX_EXPONENT

SHORTEST_CHORD = 1e-3  # sites that are closer count as this far apart
SPARSE_FROM = 40  # sites, from which s functions are quicker with sparse matrices


class HasDensity(Protocol):
    """Anything that has a Seitz radius, such as a molecule."""

    rs: float


def energy_scale(mol: HasDensity) -> float:
    """Return a typical excitation energy in hartree.

    It is kinetic at high density, and that of a vibration of the Wigner crystal at low density.
    """
    return mol.rs**-2 + mol.rs**-1.5


def harmonic_exponent(sites: np.ndarray, radius: float) -> float:
    """Return the gaussian exponent of an electron in the harmonic well of the other sites.

    That is α = √(kR), where k = Σ ∇²(1/chord) / D is the well's force constant on the unit sphere.
    """
    if len(sites) == 1:
        return 1.0
    dim = sites.shape[1] - 1
    inverse = inverse_chords(sites)
    stiffness = (
        np.median(np.sum((3 - dim) * inverse**3 + (2 * dim - 3) / 4 * inverse, axis=1)) / dim
    )
    apart = 2 * np.median(inverse.max(axis=1)) ** 2  # keeps neighbours distinct at high density
    return float(min(max(np.sqrt(max(stiffness, 0) * radius), apart), MAX_EXPONENT))


def inverse_chords(sites: np.ndarray) -> np.ndarray:
    """Return 1 / chord between each two sites as (nsites, nsites), with 0 on the diagonal."""
    return np.minimum(coulomb.inverse_chords(sites), 1 / SHORTEST_CHORD)
