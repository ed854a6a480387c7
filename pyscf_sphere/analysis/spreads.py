"""The sizes of the most localised orbitals that span an occupied space.

Foster and Boys, Rev. Mod. Phys. 32, 300 (1960), maximise Σ_i |⟨i|r|i⟩|². Since r² = R² on a sphere,
that minimises the sum of the squared spreads, R² − |⟨i|r|i⟩|².
"""

from collections.abc import Sequence

import numpy as np

from ..system.molecule import SphereMole

TOLERANCE = 1e-9  # the gain in |⟨r⟩|² / R² for each orbital below which the iteration ends
ORBITAL_UPDATES, MIN_CYCLES = 20_000, 20  # the cycles times the orbitals, which bounds the time


def orbital_spreads(mol: SphereMole, occupied: Sequence[np.ndarray]) -> np.ndarray:
    """Return the spread √(⟨r²⟩ − ⟨r⟩²) in bohr of each Foster-Boys localised orbital.

    `occupied` holds the orbitals (nao, count) of each spin. They are localised spin by spin, and
    the results are joined in one flat array.
    """
    position, overlap = mol._hamiltonian.integrals.position(), mol._hamiltonian.overlap
    normalised = [c / np.sqrt(np.sum(c.conj() * (overlap @ c), axis=0)) for c in occupied if c.size]
    squares = np.concatenate([_squared_centroids(c.conj().T @ position @ c) for c in normalised])
    return mol.radius * np.sqrt(np.maximum(1 - squares, 0))


def _squared_centroids(position: np.ndarray) -> np.ndarray:
    """Localise n orbitals by Foster-Boys, and return the squared centroid |⟨r⟩|² of each, (n,).

    `position` holds the matrices of r between the orbitals, (D+1, n, n). The number of iterations
    is limited, so the result may fall short of the maximum.
    """
    count, best = position.shape[1], -1.0
    # Start from the eigenvectors of r along a direction that tells the sites apart.
    direction = np.random.default_rng(0).normal(size=len(position))
    rotation = np.linalg.eigh(np.tensordot(direction, position, 1))[1]
    for _ in range(max(MIN_CYCLES, ORBITAL_UPDATES // count)):
        images = position @ rotation
        centroids = np.sum(rotation.conj() * images, axis=1).real
        squares = np.sum(centroids**2, axis=0)
        if squares.sum() - best < TOLERANCE * count:
            break
        best = squares.sum()
        # Each orbital moves up its gradient; the shift makes the step an ascent.
        ascent = np.sum(images * centroids[:, None], axis=0) + rotation * np.sqrt(squares)
        left, _, right = np.linalg.svd(ascent)
        rotation = left @ right
    return squares
