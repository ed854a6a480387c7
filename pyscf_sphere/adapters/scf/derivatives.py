"""Derivatives of the converged energy of PySCF's RHF, ROHF or UHF with respect to its basis.

For periodic s functions they are analytic. For other shells the residual of the Fock equations is
formed once, and only the values of each primitive are differenced.
"""

import numpy as np
from pyscf.scf import ghf, hf

from ...basis import Gaussians
from ...integrals.potential import potential_gradient
from ..hamiltonian import require_unchanged
from ..spins import occupied_orbitals


def primitive_gradient(mf: hf.SCF) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivatives of the Hartree-Fock energy by each primitive's exponent and centre.

    Their shapes are (nprimitives,) and (nprimitives, D+1). The second is tangent to the sphere.
    """
    hamiltonian, orbitals = mf.mol._hamiltonian, occupied_orbitals(mf)
    if isinstance(mf, ghf.GHF) or np.iscomplexobj(mf.mo_coeff):
        raise NotImplementedError("Derivatives need real orbitals of one spin each. Use UHF.")
    if not isinstance(hamiltonian.functions, Gaussians):
        raise NotImplementedError("Harmonics have no exponents or sites to differentiate by")
    if isinstance(mf, hf.KohnShamDFT):
        raise NotImplementedError("Derivatives by the basis are those of Hartree-Fock")
    require_unchanged(mf, "The derivative by the basis")
    densities = np.array([c @ c.T for c in orbitals])
    coulomb, exchange = mf.get_jk(mf.mol, densities)
    fock = hf.get_hcore(mf.mol) + coulomb.sum(axis=0) - exchange
    weighted = sum(c @ (c.T @ f @ c) @ c.T for c, f in zip(orbitals, fock))
    slopes, forces = hamiltonian.integrals.energy_gradient(orbitals, weighted, hamiltonian.radius)
    if hamiltonian.external:
        sources, total = hamiltonian.external.sources(with_field=True), densities.sum(axis=0)
        more = potential_gradient(hamiltonian.functions, sources, total, mf.mol.max_memory)
        slopes, forces = slopes + more[0], forces + more[1]
    return slopes, forces


def basis_gradient(mf: hf.SCF) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivatives of the converged Hartree-Fock energy with respect to the basis.

    Returns:
        dE/dα in hartree for each primitive, in the order of the basis, and dE/dA (nsites, D+1),
        which is tangent to the unit sphere at each site A.

    Raises:
        RuntimeError: If the SCF has not converged.
        NotImplementedError: For GHF, Kohn-Sham, harmonics, a Hamiltonian of the user's, or a basis
            whose nearly dependent functions were dropped.
    """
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
    # Functions that are off their site rotate with it, as a rigid body.
    arms = np.einsum("pi,pi->p", primitives.centres, sites[owners])[:, None]
    radial = np.einsum("pi,pi->p", by_centre, sites[owners])[:, None]
    by_site = np.zeros_like(sites)
    np.add.at(by_site, owners, arms * by_centre - radial * primitives.centres)
    return by_exponent, by_site
