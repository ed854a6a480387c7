"""Derivatives of a converged Hartree-Fock energy with respect to its basis."""

import numpy as np
from pyscf.scf import ghf, hf

from ..basis import Gaussians
from .spins import occupied_orbitals


def primitive_gradient(mf: hf.SCF) -> tuple[np.ndarray, np.ndarray]:
    """dE/dα and the tangent dE/dA of each primitive."""
    hamiltonian, orbitals = mf.mol._hamiltonian, occupied_orbitals(mf)
    if isinstance(mf, ghf.GHF) or np.iscomplexobj(mf.mo_coeff):
        raise NotImplementedError("Derivatives need real orbitals of one spin each. Use mol.UHF().")
    if not isinstance(hamiltonian.functions, Gaussians):
        raise NotImplementedError("Harmonics have no exponents or sites to differentiate by")
    densities = np.array([c @ c.T for c in orbitals])
    coulomb, exchange = mf.get_jk(mf.mol, densities)
    fock = hamiltonian.kinetic() + coulomb.sum(axis=0) - exchange
    weighted = sum(c @ (c.T @ f @ c) @ c.T for c, f in zip(orbitals, fock))
    return hamiltonian.integrals.energy_gradient(orbitals, weighted, hamiltonian.radius)


def basis_gradient(mf: hf.SCF) -> tuple[np.ndarray, np.ndarray]:
    hamiltonian, sites = mf.mol._hamiltonian, mf.mol.sites
    if not mf.converged:
        raise RuntimeError("The derivatives hold at self-consistency only. Converge the SCF first.")
    if hamiltonian.rank < hamiltonian.size:
        raise NotImplementedError(
            "The energy is not smooth where nearly dependent functions are dropped, as "
            f"{hamiltonian.size - hamiltonian.rank} are here. Use a smaller or tighter basis."
        )
    by_exponent, by_centre = primitive_gradient(mf)
    primitives = hamiltonian.functions.primitives
    owners = hamiltonian.functions.owners[primitives.shells]
    # Functions that are off their site turn with it, as a rigid body.
    arms = np.einsum("pi,pi->p", primitives.centres, sites[owners])[:, None]
    radial = np.einsum("pi,pi->p", by_centre, sites[owners])[:, None]
    by_site = np.zeros_like(sites)
    np.add.at(by_site, owners, arms * by_centre - radial * primitives.centres)
    return by_exponent, by_site
