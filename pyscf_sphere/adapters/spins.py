"""The orbitals and densities of PySCF's RHF, ROHF, UHF and GHF, in one form for all."""

import numpy as np
from pyscf.scf import ghf, hf, uhf

from .changes import require_current


def require_orbitals(mf: hf.SCF) -> None:
    """Raise RuntimeError unless the mean field has orbitals of its present molecule."""
    if mf.mo_coeff is None:
        raise RuntimeError("This mean field has no orbitals yet. Call its run() first.")
    require_current(mf)


def occupied_orbitals(mf: hf.SCF) -> list[np.ndarray]:
    """Return the occupied orbitals (nao, nocc) of alpha and of beta, each times √occupation.

    For GHF they are the two components of each spin orbital.
    """
    require_orbitals(mf)
    orbitals, occupations = np.asarray(mf.mo_coeff), np.asarray(mf.mo_occ)
    if isinstance(mf, uhf.UHF):
        shares = list(occupations)
    elif isinstance(mf, ghf.GHF):
        orbitals, shares = orbitals.reshape(2, mf.mol.nao, -1), [occupations] * 2
    else:
        majority = np.minimum(occupations, 1) if mf.mol.spin else occupations / 2
        orbitals = np.array([orbitals, orbitals])
        shares = [majority, occupations - majority][:: -1 if mf.mol.spin < 0 else 1]
    return [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, shares)]


def spin_densities(mf: hf.SCF) -> np.ndarray:
    """Return the real parts of the alpha and the beta density matrix, (2, nao, nao)."""
    return np.array([(c @ c.conj().T).real for c in occupied_orbitals(mf)])
