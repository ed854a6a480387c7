"""Describe a molecule's Hamiltonian by the plain data that the walk needs."""

import numpy as np

from ...basis.polynomials import count
from ...geometry.sphere import area
from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from .walk import Model

FREE_HARMONICS = 30  # in a potential, the Jastrow factor varies up to this many one by one


def model_of(mol: SphereMole) -> Model:
    """Return a molecule's electrons, sphere, interaction and external potential as a `Model`."""
    if mol.dim == 1 and min(mol.nelec) > 0:
        raise NotImplementedError(
            "Monte Carlo on a ring needs electrons of one spin, since only their nodes are known. "
            f"Set spin={mol.nelectron}, or use full CI."
        )
    dim, external = mol.dim, mol._hamiltonian.external
    charges, positions, potential = np.zeros(0), np.zeros((0, dim + 1)), np.zeros(0)
    if external is not None:
        charges, positions = external.charges, external.positions / mol.radius
        harmonics = external.sources(with_field=True).coefficients
        potential = np.pad(harmonics, (0, max(0, count(dim, free_degree(dim)) - len(harmonics))))
    return Model(
        dim=dim,
        up=int(mol.nelec[0]),
        down=int(mol.nelec[1]),
        radius=mol.radius,
        scale=energy_scale(mol),
        antiperiodic=mol.boundary == "antiperiodic",
        charges=charges,
        positions=positions,
        potential=potential / np.sqrt(area(dim)),
        constant=float(mol.energy_nuc()),
        interaction=mol._hamiltonian.interaction,
    )


def free_degree(dim: int) -> int:
    """Return the degree up to which each spherical harmonic has its own Jastrow parameter.

    This is for the one-body term in an external potential, on the sphere of dimension `dim`.
    """
    return max(l for l in range(1, 7) if count(dim, l) <= FREE_HARMONICS)
