"""A spherical mean field, described by the shells of harmonics that it fills.

Its orbitals are the harmonics themselves, whatever the interaction, and each shell has one energy.
"""

from dataclasses import dataclass

import numpy as np
from pyscf.scf import hf

from ..adapters.spins import spin_densities
from ..basis import Harmonics
from ..integrals.cross import cross_overlap
from ..system.molecule import SphereMole

# The largest amplitude that may break the spherical symmetry. It enters the results squared.
ASYMMETRY = 1e-3
CONSTANT = 1e-10  # a potential that varies by less than this part of itself is a constant


@dataclass(frozen=True)
class Shells:
    """The shells of harmonics that a molecule's basis holds, up to some degree."""

    harmonics: Harmonics
    held: np.ndarray  # for each of the harmonics, whether the basis holds it
    orbitals: np.ndarray  # (nao, nheld), the held harmonics in the molecule's basis

    @property
    def degrees(self) -> np.ndarray:
        """The angular momentum l of each spherical harmonic that the basis spans, as (count,)."""
        return self.harmonics.degrees[self.held]


def fermi_degree(mol: SphereMole) -> float:
    """Return the angular momentum l of the highest shell of harmonics that the electrons fill.

    ValueError is raised if either spin leaves a shell partly filled.
    """
    antiperiodic = mol.boundary == "antiperiodic"
    degree, closing = 0.5 * antiperiodic, [0]
    while True:
        closing.append(Harmonics(mol.dim, degree, antiperiodic).size)
        if closing[-1] >= max(mol.nelec):
            break
        degree += 1
    if not set(mol.nelec) <= set(closing):
        raise ValueError(
            f"The mean field is not spherical: nelec={mol.nelec} leaves a shell open. Closed "
            f"shells have {', '.join(map(str, closing))}, … electrons of each spin."
        )
    return degree


def shells_in_basis(mol: SphereMole, lmax: float) -> Shells:
    """Return the spherical harmonics up to degree `lmax` that the molecule's basis spans.

    The result has their coefficients in that basis. ValueError is raised if the basis spans only a
    part of some shell.
    """
    hamiltonian = mol._hamiltonian
    harmonics = Harmonics(mol.dim, lmax, mol.boundary == "antiperiodic")
    x = hamiltonian.orthogonaliser
    projections = x.T @ cross_overlap(hamiltonian.functions, harmonics, mol.max_memory)
    norms = np.sum(projections**2, axis=0)
    held = np.isin(harmonics.degrees, harmonics.degrees[norms > 0.5])
    if (errors := abs(norms - held)).max() > ASYMMETRY**2:
        worst = errors.argmax()
        raise ValueError(
            f"The basis is not spherical: it holds {100 * norms[worst]:.6g}% of a harmonic of "
            f"degree {harmonics.degrees[worst]:g}, and must hold all or none. Use "
            "sphere.harmonics(lmax)."
        )
    return Shells(harmonics, held, x @ projections[:, held])


def require_spherical(mf: hf.SCF, shells: Shells) -> None:
    """Raise ValueError unless the mean field is a uniform gas of closed shells.

    Each spin must fill the lowest shells of harmonics, and any external potential must be constant.
    """
    mol, overlap = mf.mol, mf.mol._hamiltonian.overlap
    potential = mol._hamiltonian.potential()
    varying = potential - overlap * np.trace(potential) / np.trace(overlap)
    if abs(varying).max() > CONSTANT * abs(potential).max():
        raise ValueError(
            "The mean field is not spherical: the molecule has a field, charges or a potential. "
            "Use mf.TDHF() or mf.TDDFT() for it."
        )
    duals = overlap @ shells.orbitals
    for density, count in zip(spin_densities(mf), mol.nelec):
        filled = np.diag(np.arange(len(shells.degrees)) < count)
        error = abs(duals.T @ density @ duals - filled).max(initial=0)
        if error > ASYMMETRY or not shells.held[:count].all():
            raise ValueError(
                "The mean field is not spherical: its electrons do not fill the lowest shells of "
                "harmonics, as in a Wigner molecule. Use mf.TDHF() or mf.TDDFT() for it. For the "
                "uniform state, run scf.RHF or dft.RKS with init_guess='1e' in sphere.harmonics."
            )
