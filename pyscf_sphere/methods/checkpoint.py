"""Chkfiles: PySCF's own layout, written in one step, and read without running any of it."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
import scipy.linalg
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ..integrals.cross import cross_overlap
from .convergence import energy_scale
from .guess import density_from, localised_guess, refuse_meaningless

RESULTS = "e_tot", "mo_energy", "mo_coeff", "mo_occ"


class NoOrbitalsError(ValueError):
    """The file is empty, or its run ended before the first cycle."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    mol: Any
    results: dict[str, Any]
    converged: bool

    @property
    def kind(self) -> str:
        if self.results["mo_coeff"].ndim == 3:
            return "UHF"
        return "RHF" if len(self.results["mo_coeff"]) == self.mol.nao else "GHF"

    def is_state_of(self, mf: hf.SCF) -> bool:
        """Whether the kind of orbitals is the same, and the molecule too but for rounding."""
        both = self.mol, mf.mol
        old, new = ((mol.nelec, mol.boundary, mol.nao, mol.sites.shape) for mol in both)
        figures = ((np.log(mol.radius), mol.sites, mol._hamiltonian.overlap) for mol in both)
        close = (np.allclose(a, b, rtol=0, atol=1e-8) for a, b in zip(*figures))
        return old == new and mf.istype(self.kind) and all(close)


def write(path: str | os.PathLike, mol: Any, results: dict[str, Any], converged: bool) -> None:
    """Replace the file at once, so that a run that is killed leaves a whole one."""
    path, text = os.path.realpath(path), mol.dumps()
    with tempfile.TemporaryDirectory(prefix=".chk", dir=os.path.dirname(path)) as folder:
        draft = os.path.join(folder, "draft")
        with h5py.File(draft, "w") as new:
            if h5py.is_hdf5(path):
                shutil.copymode(path, draft)
                with h5py.File(path, "r") as old:
                    new.attrs.update(old.attrs)
                    for name in set(old) - {"mol", "scf"}:
                        old.copy(name, new)
            new["mol"] = text
            for name in RESULTS:
                array = np.asarray(results[name])
                new.create_dataset(f"scf/{name}", data=array, fletcher32=array.ndim > 0)
            # PySCF replaces "mol" before it has orbitals to match, so these name their own.
            new["scf"].attrs.update(mol=text, converged=converged)
        os.replace(draft, path)


def read(path: str | os.PathLike, molecule_class: Any) -> Checkpoint:
    if os.path.getsize(path) == 0:
        raise NoOrbitalsError(f"{path} is empty; expected the chkfile of an SCF run")
    try:
        with h5py.File(path, "r") as file:
            notes = dict(file["scf"].attrs) if "scf" in file else None
            text = (notes or {}).get("mol") or _array(file, "mol")
            results = {name: _array(file, f"scf/{name}") for name in RESULTS if notes is not None}
    except (PermissionError, IsADirectoryError, BlockingIOError):
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is not a whole chkfile of pyscf_sphere: it is truncated, damaged or of "
            f"another kind ({error})"
        ) from None
    try:
        mol = molecule_class.loads(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if notes is None:
        raise NoOrbitalsError(f"{path} holds a molecule but no orbitals; run the SCF first")
    _check_results(path, mol, results)
    return Checkpoint(mol, results, notes.get("converged") is np.True_)


def _array(file: h5py.File, name: str) -> Any:
    if name not in file and f"{name}__from_list__" in file:  # how PySCF stores a tuple
        group = f"{name}__from_list__"
        return np.array([_array(file, f"{group}/{key}") for key in sorted(file[group])])
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.nbytes > 1000 * file.id.get_filesize():
        raise ValueError(f"{name} is not an array that the file holds")
    return dataset[()]


def _check_results(path: str | os.PathLike, mol: Any, results: dict[str, Any]) -> None:
    arrays = energy, levels, orbitals, occupations = [np.asarray(results[k]) for k in RESULTS]
    rows = {(mol.nao,), (2, mol.nao), (2 * mol.nao,)}
    if not (
        all(array.dtype.kind in "fci" and np.isfinite(array).all() for array in arrays)
        and energy.ndim == 0
        and orbitals.shape[:-1] in rows
        and levels.shape == occupations.shape == (*orbitals.shape[:-2], orbitals.shape[-1])
    ):
        raise ValueError(
            f"{path} is damaged: expected finite orbitals over the {mol.nao} functions of its "
            f"molecule, got mo_coeff {orbitals.shape} and mo_occ {occupations.shape}"
        )


def restart_or_localised_guess(mf: hf.SCF, mol: Any) -> np.ndarray:
    """For init_guess="chk": the same script serves for the first run and to resume it."""
    try:
        stored = read(mf.chkfile or os.devnull, type(mol))
    except (FileNotFoundError, NoOrbitalsError):
        logger.warn(mf, "The chkfile %s has no orbitals yet. Using the default guess.", mf.chkfile)
        return localised_guess(mf, mol)
    restart = _project(stored, mf, mol, mf.chkfile)
    if stored.is_state_of(mf):
        return restart
    # The orbitals of another state, such as a uniform gas, can lead to a saddle point.
    default = localised_guess(mf, mol)
    lowest = mf.energy_tot(default)
    excess = (mf.energy_tot(restart) - lowest) / (abs(lowest) + 1e-6 * energy_scale(mol))
    if stored.mol.nelec != mol.nelec and excess > 0:
        logger.note(mf, "The default guess lies below the orbitals in %s. Using it.", mf.chkfile)
        return default
    if excess > 0.01:
        message = "The orbitals in %s lie %.0f%% above the default guess. Check stability()."
        logger.warn(mf, message, mf.chkfile, 100 * excess)
    return restart


def read_for(mf: hf.SCF, path: str | os.PathLike) -> Checkpoint:
    """A checkpoint whose results hold for this mean field as they are."""
    stored = read(path, type(mf.mol))
    if not stored.is_state_of(mf):
        raise ValueError(
            f"{path} holds another molecule or kind of mean field. Start from it with "
            "init_guess='chk', or open it with pyscf_sphere.load()."
        )
    return stored


def restart_guess(mf: hf.SCF, mol: Any, path: str | os.PathLike) -> np.ndarray:
    """The stored orbitals, projected on this basis. Radius and electron count may differ too."""
    return _project(read(path, type(mol)), mf, mol, path)


def _project(stored: Checkpoint, mf: hf.SCF, mol: Any, path: str | os.PathLike) -> np.ndarray:
    refuse_meaningless(mf, mol)
    if (stored.mol.dim, stored.mol.boundary) != (mol.dim, mol.boundary):
        raise ValueError(
            f"A restart needs dim={mol.dim} and boundary={mol.boundary!r}, but {path} has "
            f"dim={stored.mol.dim} and boundary={stored.mol.boundary!r}. Use the default guess."
        )
    cross = cross_overlap(
        mol._hamiltonian.functions, stored.mol._hamiltonian.functions, mol.max_memory
    )
    orbitals, occupations = stored.results["mo_coeff"], stored.results["mo_occ"]
    if stored.kind == "GHF":
        if not isinstance(mf, ghf.GHF):
            raise ValueError(f"{path} holds GHF orbitals, which only GHF can restart from")
        x = mol._hamiltonian.orthogonaliser
        projected = np.kron(np.eye(2), x.T @ cross) @ orbitals[:, occupations > 0]
        occupied = np.kron(np.eye(2), x) @ scipy.linalg.orth(projected)
        return occupied @ occupied.conj().T
    if stored.kind == "UHF":
        spins = [c[:, n > 0.5] for c, n in zip(orbitals, occupations)]
    else:
        spins = [orbitals[:, occupations > 0.5], orbitals[:, occupations > 1.5]]
        spins = spins[:: -1 if stored.mol.spin < 0 else 1]
    return density_from(mf, mol, [cross @ occupied for occupied in spins])
