"""The classical energy of electrons on sites, which places them in the SCF's guess.

This serves `guess.py` and `algorithm.py`, and needs none of PySCF's classes.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ...geometry.sphere import tangent_frames
from ...system.molecule import SphereMole
from ...system.scale import coupling_strength, energy_scale, inverse_chords

STARTS = 4  # rotated at random, so that no symmetry holds them on a saddle point
STEP = 1e-4  # of the finite differences: in radians, and as a part of a chord


def classical_unit(mol: SphereMole) -> float:
    """Return a typical repulsion across the sphere in hartree: 1 / R for Coulomb's, and never 0."""
    return max(coupling_strength(mol) / mol.radius, 1e-6 * energy_scale(mol))


def pair_energies(mol: SphereMole, sites: np.ndarray, stretch: float = 1.0) -> np.ndarray:
    """Return the pair potential (n, n) in hartree between electrons at the unit vectors `sites`.

    The diagonal is 0. Each distance is first multiplied by `stretch`.
    """
    inverse = inverse_chords(sites)
    np.fill_diagonal(inverse, 1)
    energies = mol.interaction.pair_energy(stretch * mol.radius / inverse)
    np.fill_diagonal(energies, 0)
    return energies


def relaxed_sites(
    mol: SphereMole, sites: np.ndarray, potential: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the positions (n, D+1) of n point electrons that minimise their classical energy.

    That is their pair interaction plus the external `potential`, which maps points (m, D+1) to
    energies (m,). L-BFGS starts from rotated copies of `sites`. All positions are unit vectors.
    """
    unit = classical_unit(mol)

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the scaled potential energy of point electrons on the sphere, and its gradient.

        `flat` has their positions (n, D+1), flattened and not normalised. The energy is the pair
        interaction plus the external potential.
        """
        lengths = np.linalg.norm(flat.reshape(sites.shape), axis=1, keepdims=True)
        points = flat.reshape(sites.shape) / lengths
        near, pairs, far = (pair_energies(mol, points, 1 + k * STEP) for k in (-1, 0, 1))
        slopes = ((near - far) / (2 * STEP) * inverse_chords(points) ** 2) @ points
        slopes -= points * np.sum(slopes * points, axis=1, keepdims=True)
        axes = tangent_frames(points).swapaxes(0, 1)
        probes = np.cos(STEP) * points + STEP * np.array([axes, -axes])
        felt = potential(np.vstack([points, probes.reshape(-1, points.shape[1])]))
        here, (ahead, behind) = felt[: len(points)], felt[len(points) :].reshape(probes.shape[:-1])
        slopes += np.einsum("ki,kij->ij", ahead - behind, axes) / (2 * STEP)
        return (here.sum() + pairs.sum() / 2) / unit, (slopes / lengths).ravel() / unit

    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(STARTS, *[sites.shape[1]] * 2)))[0]
    options = {"maxiter": 200, "ftol": 1e-12, "gtol": 1e-7}
    found = [
        minimize(energy, (sites @ turn).ravel(), jac=True, method="L-BFGS-B", options=options)
        for turn in turns
    ]
    best = min(found, key=lambda result: round(result.fun, 7)).x.reshape(sites.shape)
    return best / np.linalg.norm(best, axis=1, keepdims=True)


def distant_sites(sites: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of `count` of the sites (n, D+1) that lie far apart."""
    if count >= len(sites) or count == 0:
        return np.arange(min(count, len(sites)))
    return lowest_sites(inverse_chords(sites) ** 3, np.zeros(len(sites)), count)


def lowest_sites(repulsion: np.ndarray, heights: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of `count` sites of low total energy, chosen greedily and then by swaps.

    `repulsion` (n, n) is the energy of each pair of sites, and `heights` (n,) that of each alone.
    """
    chosen, potential = np.zeros(len(heights), bool), heights.copy()
    for _ in range(count):
        best = np.argmin(np.where(chosen, np.inf, potential.round(9)))
        chosen[best] = True
        potential += repulsion[best]
    for _ in range(count):
        inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        change = potential[outside] - potential[inside, None] - repulsion[np.ix_(inside, outside)]
        i, j = np.unravel_index(np.argmin(change.round(9)), change.shape)
        if change[i, j] > -1e-6:
            break
        chosen[[inside[i], outside[j]]] = False, True
        potential += repulsion[outside[j]] - repulsion[inside[i]]
    return np.flatnonzero(chosen)
