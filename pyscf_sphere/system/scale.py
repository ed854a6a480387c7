"""The system's own scales. PySCF's settings assume gaps of about a hartree."""

from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

SHORTEST_CHORD = 1e-3
SPARSE_FROM = 40  # sites, from which s functions are quicker with sparse matrices


class HasDensity(Protocol):
    rs: float


def energy_scale(mol: HasDensity) -> float:
    """A typical excitation in hartree: kinetic at high density, a vibration at low density."""
    return mol.rs**-2 + mol.rs**-1.5


def harmonic_exponent(sites: np.ndarray, radius: float) -> float:
    """α = √(kR) for an electron in the well of the others, with k = Σ ∇²(1/chord) / D."""
    if len(sites) == 1:
        return 1.0
    dim = sites.shape[1] - 1
    inverse = inverse_chords(sites)
    stiffness = (
        np.median(np.sum((3 - dim) * inverse**3 + (2 * dim - 3) / 4 * inverse, axis=1)) / dim
    )
    apart = 2 * np.median(inverse.max(axis=1)) ** 2  # keeps neighbours distinct at high density
    return float(min(max(np.sqrt(max(stiffness, 0) * radius), apart), 1e6))


def inverse_chords(sites: np.ndarray) -> np.ndarray:
    inverse = 1 / np.maximum(cdist(sites, sites), SHORTEST_CHORD)
    np.fill_diagonal(inverse, 0)
    return inverse
