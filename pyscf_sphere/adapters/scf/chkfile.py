"""Write and restart from the chkfile of PySCF's RHF, ROHF, UHF, GHF and Kohn-Sham.

It also serves `lib.chkfile.load`. The format itself is in `storage/scf.py`.
"""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ...integrals.cross import cross_overlap
from ...storage import scf as storage
from ...storage.scf import RESULTS, WITHOUT_ORBITALS, Checkpoint, PathLike
from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from ..mixin import is_given
from ..registry import overrides
from .guess import localised_guess, nearest_density, refuse_meaningless

ENERGY_MISMATCH = 1e-7  # the relative difference beyond which the Hamiltonian was another
MOST_EXCESS = 0.01  # a restart whose energy is this part above the default guess's gets a warning


def is_named(mf: hf.SCF) -> bool:
    """Return whether the mean field has a chkfile other than PySCF's temporary one."""
    return bool(mf.chkfile) and mf.chkfile != getattr(getattr(mf, "_chkfile", None), "name", None)


def write(mf: hf.SCF, path: PathLike, envs: Mapping[str, Any]) -> None:
    """Write the energy, orbitals and occupations in `envs`, an SCF loop's locals, to a chkfile."""
    occupied = envs.get("occupied")
    results = {name: envs[name] for name in (WITHOUT_ORBITALS if occupied else RESULTS)}
    functional = (mf.xc, mf.grids.level) if isinstance(mf, hf.KohnShamDFT) else None
    hcore = mf.get_hcore() if occupied and is_given(mf, "get_hcore") else None
    converged = bool(envs.get("scf_conv"))
    is_temporary = path == mf.chkfile and not is_named(mf)
    if target := Path(path) if is_temporary else storage.checked_path(path):
        storage.write(target, Checkpoint(mf.mol, results, converged, functional, occupied, hcore))


def _asks_for_missing_orbitals(chkfile: PathLike, key: str) -> bool:
    """Return whether `lib.chkfile.load` is asked for canonical orbitals that the file lacks."""
    keys = "scf", "scf/mo_energy", "scf/mo_coeff"
    return key in keys and storage.has_only_occupied(chkfile)


@overrides(lib.chkfile.load, when=_asks_for_missing_orbitals)
def load_all_orbitals(original: Callable, chkfile: PathLike, key: str) -> dict | np.ndarray:
    """Replace `lib.chkfile.load` for a chkfile that stores only the occupied orbitals.

    It diagonalises their Fock matrix, and returns all the SCF results for the key "scf", or the one
    array for "scf/mo_energy" or "scf/mo_coeff".
    """
    results = storage.read(chkfile).all_results()
    return results if key == "scf" else results[key.removeprefix("scf/")]


def has_same_basis(stored: Checkpoint, mf: hf.SCF) -> bool:
    """Return whether stored orbitals have this mean field's kind, electrons, radius and basis."""
    both = stored.mol, mf.mol
    if stored.mol._state == mf.mol._state:
        return mf.istype(stored.kind)
    old, new = ((mol.nelec, mol.boundary, mol.nao, mol.sites.shape) for mol in both)
    figures = ((np.log(mol.radius), mol.sites, mol._hamiltonian.overlap) for mol in both)
    close = (np.allclose(a, b, rtol=0, atol=1e-8) for a, b in zip(*figures))
    return old == new and mf.istype(stored.kind) and all(close)


def results_for(mf: hf.SCF, path: PathLike) -> dict[str, Any]:
    """Return a chkfile's results, or raise ValueError unless they hold for this mean field."""
    stored = storage.read(path)
    old, new = (mol.intor("int1e_nuc") for mol in (stored.mol, mf.mol))
    if not (
        has_same_basis(stored, mf)
        and (stored.functional and stored.functional[0]) == getattr(mf, "xc", None)
        and np.allclose(old, new, rtol=0, atol=1e-9 * energy_scale(mf.mol))
    ):
        raise ValueError(
            f"{path} holds another molecule or kind of mean field. Start from it with "
            "init_guess='chk', or open it with pyscf_sphere.load()."
        )
    return stored.all_results()


def warn_of_other_hamiltonian(mf: hf.SCF, path: PathLike) -> None:
    """Warn if the energy that a mean field took from a chkfile is not that of its orbitals."""
    energy = mf.copy().set(scf_summary={}, verbose=logger.QUIET).energy_tot()
    if abs(energy - mf.e_tot) > ENERGY_MISMATCH * (abs(energy) + mf._unit):
        message = (
            f"{path} holds the energy {mf.e_tot:.10g}, but here its orbitals give "
            f"{energy:.10g}. One of the two mean fields has its own get_hcore, _eri, _cderi or "
            "functional, which a chkfile does not hold."
        )
        logger.warn(mf, "%s", message)
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def restart_or_localised_guess(mf: hf.SCF, mol: SphereMole) -> np.ndarray:
    """Return the initial density matrix for init_guess="chk", from the chkfile's orbitals.

    The default guess, one gaussian on each site, is used if the file has no results yet, or if it
    has other electron counts and gives a higher energy.
    """
    if not storage.has_results(mf.chkfile):
        return localised_guess(mf, mol)
    stored = storage.read(mf.chkfile)
    restart = projected_density(stored, mf, mol)
    if has_same_basis(stored, mf):
        return restart
    # The orbitals of another state, such as a uniform gas, can lead to a saddle point.
    default = localised_guess(mf, mol)
    lowest = mf.energy_tot(default)
    excess = (mf.energy_tot(restart) - lowest) / (abs(lowest) + 1e-6 * energy_scale(mol))
    if stored.mol.nelec != mol.nelec and excess > 0:
        logger.note(mf, "The default guess lies below the orbitals in %s. Using it.", mf.chkfile)
        return default
    if excess > MOST_EXCESS:
        message = "The orbitals in %s lie %.0f%% above the default guess. Check stability()."
        logger.warn(mf, message, mf.chkfile, 100 * excess)
    return restart


def projected_density(
    stored: Checkpoint, mf: hf.SCF, mol: SphereMole, project: bool = True
) -> np.ndarray:
    """Return a density over the basis of `mol`, in the shape that `mf` takes, from stored orbitals.

    The radius and the electrons may differ. Without `project`, the coefficients are used as they
    are, and only orthonormalised.
    """
    refuse_meaningless(mf, mol)
    old, new = stored.mol._hamiltonian, mol._hamiltonian
    if (stored.mol.dim, stored.mol.boundary) != (mol.dim, mol.boundary):
        raise ValueError(
            f"A restart needs dim={mol.dim} and boundary={mol.boundary!r}, but the chkfile has "
            f"dim={stored.mol.dim} and boundary={stored.mol.boundary!r}. Use the default guess."
        )
    if not project and old.size != new.size:
        raise ValueError(f"project=False needs {new.size} functions, but the file has {old.size}")
    cross = cross_overlap(new.functions, old.functions, mol.max_memory) if project else new.overlap
    if stored.kind != "GHF":
        return nearest_density(mf, mol, [cross @ c for c in stored.occupied_by_spin()])
    if not isinstance(mf, ghf.GHF):
        raise ValueError("The chkfile holds GHF orbitals, which only GHF can restart from")
    x, occupied = new.orthogonaliser, stored.results["mo_coeff"][:, stored.results["mo_occ"] > 0]
    occupied = np.kron(np.eye(2), x) @ scipy.linalg.orth(np.kron(np.eye(2), x.T @ cross) @ occupied)
    return occupied @ occupied.conj().T
