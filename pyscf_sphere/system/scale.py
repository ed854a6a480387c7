"""The natural scales of a system, which set default thresholds and starting guesses.

PySCF's own defaults assume gaps of about a hartree.
"""

import math
from typing import Protocol

import numpy as np

from ..geometry import coulomb
from ..integrals.interaction import Coulomb, Interaction
from .checks import MAX_EXPONENT

SHORTEST_CHORD = 1e-3  # sites that are closer count as this far apart
SAMPLED_SITES = 50  # enough to find a typical well
RELATIVE_STEP = 1e-3  # of a finite difference
SPARSE_FROM = 40  # sites, from which s functions are quicker with sparse matrices


class System(Protocol):
    """Anything that has a density and an interaction, such as a built molecule."""

    rs: float
    radius: float
    interaction: Interaction


def energy_scale(mol: System) -> float:
    """Return a typical excitation energy in hartree.

    It is kinetic at high density or for a weak interaction, and otherwise that of a vibration of
    the Wigner crystal, which goes as the root of the force between neighbours.
    """
    return mol.rs**-2 + math.sqrt(coupling_strength(mol)) * mol.rs**-1.5


def coupling_strength(mol: System) -> float:
    """Return the g for which g / r gives the same force between neighbours as the interaction.

    For a pair energy v that is r² |v′(r)|, at whichever distance r from half to twice the Seitz
    radius it is largest.
    """
    interaction = mol.interaction or Coulomb()  # a molecule that is not built may have None
    if isinstance(interaction, Coulomb):
        return interaction.strength
    chords = np.minimum(mol.rs * np.geomspace(0.5, 2, 9), 2 * mol.radius)
    return float(np.max(chords**2 * np.abs(_derivatives(interaction, chords)[0])))


def harmonic_exponent(sites: np.ndarray, radius: float, interaction: Interaction) -> float:
    """Estimate the best gaussian exponent from the harmonic well that the other sites make.

    It is √(kR) on a sphere of radius R, where k is R times the median force constant, per squared
    radian, of an electron at a site. It is kept large enough for neighbouring functions to stay
    distinct, and at most MAX_EXPONENT.
    """
    if len(sites) == 1:
        return 1.0
    dim, inverse = sites.shape[1] - 1, inverse_chords(sites)
    if isinstance(interaction, Coulomb):
        laplacians = interaction.strength * ((3 - dim) * inverse**3 + (2 * dim - 3) / 4 * inverse)
    else:
        rows = inverse[:: 1 + len(sites) // SAMPLED_SITES]
        chords = 1 / rows[rows > 0].reshape(len(rows), -1)
        first, second = _derivatives(interaction, radius * chords)
        radial = (dim - 1) * (1 / chords - chords / 2) - chords / 4
        laplacians = radius**3 * second * (1 - chords**2 / 4) + radius**2 * first * radial
    stiffness = np.median(laplacians.sum(axis=1)) / dim
    apart = 2 * np.median(inverse.max(axis=1)) ** 2  # keeps neighbours distinct at high density
    return float(min(max(np.sqrt(max(stiffness, 0) * radius), apart), MAX_EXPONENT))


def _derivatives(interaction: Interaction, chords: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and second derivatives of the pair energy at the distances `chords`.

    They are approximate: one-sided finite differences, which sample no longer distance.
    """
    step = RELATIVE_STEP * chords
    here, near, far = (interaction.pair_energy(chords - k * step) for k in range(3))
    return (here - near) / step, (here - 2 * near + far) / step**2


def inverse_chords(sites: np.ndarray) -> np.ndarray:
    """Return 1 / chord between each two sites as (nsites, nsites), with 0 on the diagonal.

    Distances below SHORTEST_CHORD count as that.
    """
    return np.minimum(coulomb.inverse_chords(sites), 1 / SHORTEST_CHORD)
