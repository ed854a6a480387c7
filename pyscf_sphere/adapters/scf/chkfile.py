"""Chkfiles: PySCF's own layout, written in one step, and read without running any of it."""

import os
import shutil
import tempfile
import zipfile
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import h5py
import numpy as np
import scipy.linalg
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ...integrals.cross import cross_overlap
from ...integrals.zonal.densities import Matrix, dense
from ...storage import molecule as stored_form
from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from .canonical import Pending, fock_matrices
from .guess import density_from, localised_guess, refuse_meaningless

Path = str | os.PathLike

RESULTS = "e_tot", "mo_energy", "mo_coeff", "mo_occ"
ABSURD = 1e12  # for a coefficient. Older files have no checksums to show a damaged one.
SECONDS_BETWEEN_WRITES = 5  # by the minimiser, whose cycles can take less than a write


class NoOrbitalsError(ValueError):
    """The file is empty, or its run ended before the first cycle."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    mol: SphereMole
    results: dict[str, Any]
    converged: bool
    functional: tuple | None  # Kohn-Sham's xc, and the level of its grid

    @property
    def kind(self) -> str:
        if self.results["mo_coeff"].ndim == 3:
            return "UHF"
        return "RHF" if len(self.results["mo_coeff"]) == self.mol.nao else "GHF"

    def occupied(self) -> list[np.ndarray]:
        """The orbitals of alpha and of beta. GHF has none such."""
        orbitals, occupations = self.results["mo_coeff"], self.results["mo_occ"]
        if self.kind == "UHF":
            return [c[:, n > 0.5] for c, n in zip(orbitals, occupations)]
        spins = [orbitals[:, occupations > 0.5], orbitals[:, occupations > 1.5]]
        return spins[:: -1 if self.mol.spin < 0 else 1]

    def completed(self) -> "Checkpoint":
        """With the virtual orbitals, for a file that has only the occupied ones."""
        molecular, occupied = self.mol._hamiltonian, self.occupied()
        focks = partial(fock_matrices, molecular, hf.get_hcore(self.mol), occupied)
        pending = Pending(
            molecular, occupied, focks, self.kind == "RHF", logger.new_logger(self.mol)
        )
        made = {name: pending.result(name, np.inf) for name in ("mo_energy", "mo_coeff")}
        return replace(self, results=self.results | made | {"mo_occ": pending.occupations()})

    def is_state_of(self, mf: hf.SCF) -> bool:
        """Whether the kind of orbitals is the same, and the molecule too but for rounding."""
        both = self.mol, mf.mol
        if self.mol._state == mf.mol._state:
            return mf.istype(self.kind)
        old, new = ((mol.nelec, mol.boundary, mol.nao, mol.sites.shape) for mol in both)
        figures = ((np.log(mol.radius), mol.sites, mol._hamiltonian.overlap) for mol in both)
        close = (np.allclose(a, b, rtol=0, atol=1e-8) for a, b in zip(*figures))
        return old == new and mf.istype(self.kind) and all(close)

    def has_potential_of(self, mf: hf.SCF) -> bool:
        old, new = (mol.intor("int1e_nuc") for mol in (self.mol, mf.mol))
        return np.allclose(old, new, rtol=0, atol=1e-9 * energy_scale(mf.mol))


def is_named(mf: hf.SCF) -> bool:
    """Whether there is a chkfile other than PySCF's temporary one."""
    return bool(mf.chkfile) and mf.chkfile != getattr(vars(mf).get("_chkfile"), "name", None)


def write_occupied(mf: hf.SCF, energy: float, occupied: list[Matrix], converged: bool) -> None:
    """All that a restart needs. `read` makes the rest."""
    counts = [c.shape[1] for c in occupied]
    orbitals = np.zeros((2, mf.mol.nao, max(counts)))
    for spin, c in enumerate(occupied):
        orbitals[spin, :, : counts[spin]] = dense(c)
    occupations = (np.arange(max(counts)) < np.c_[counts]).astype(float)
    if not mf.istype("UHF"):  # one spin is empty
        orbitals, occupations = orbitals.sum(axis=0), occupations.sum(axis=0)
    results = dict(zip(RESULTS, (energy, np.nan * occupations, orbitals, occupations)))
    write(mf.chkfile, mf, results, converged, occupied_only=True)


def write(path: Path, mf: hf.SCF, results: dict[str, Any], converged: bool, **notes: bool) -> None:
    """Replace the file at once, so that a run that is killed leaves a whole one."""
    path, text = os.path.realpath(path), mf.mol.dumps()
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
            new["scf"].attrs.update(mol=text, converged=converged, **notes)
            if isinstance(mf, hf.KohnShamDFT):
                new["scf"].attrs.update(xc=mf.xc, grid_level=mf.grids.level)
        os.replace(draft, path)


def read(path: Path, complete: bool = True) -> Checkpoint:
    if os.path.getsize(path) == 0:
        raise NoOrbitalsError(f"{path} is empty; expected the chkfile of an SCF run")
    if not h5py.is_hdf5(path) and zipfile.is_zipfile(path):
        raise ValueError(
            f"{path} is not the chkfile of an SCF run. If it is from Monte Carlo, give it as the "
            "chkfile of the same VMC or DMC, which then resumes."
        )
    try:
        with h5py.File(path, "r") as file:
            notes = dict(file["scf"].attrs) if "scf" in file else None
            latest = _array(file, "mol")
            text = (notes or {}).get("mol") or latest
            results = {name: _array(file, f"scf/{name}") for name in RESULTS if notes is not None}
    except (PermissionError, IsADirectoryError, BlockingIOError):
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is not a whole chkfile of pyscf_sphere: it is truncated, damaged or of "
            f"another kind ({error})"
        ) from None
    try:
        stored_form.loads(latest)  # PySCF reads this one, so it must be whole too
        mol = SphereMole.loads(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if notes is None:
        raise NoOrbitalsError(f"{path} holds a molecule but no orbitals; run the SCF first")
    occupied_only = notes.get("occupied_only") is np.True_
    if occupied_only:  # these orbitals are localised, and have no levels
        results["mo_energy"] = np.zeros(np.shape(results["mo_energy"]))
    _check_results(path, mol, results)
    functional = notes.get("xc"), notes.get("grid_level")
    if "xc" in notes and not all(map(isinstance, functional, (str, np.integer))):
        raise ValueError(f"{path} is damaged: expected a functional and a level, got {functional}")
    converged = notes.get("converged") is np.True_
    stored = Checkpoint(mol, results, converged, functional if "xc" in notes else None)
    return stored.completed() if complete and occupied_only else stored


def _array(file: h5py.File, name: str) -> Any:
    if name not in file and f"{name}__from_list__" in file:  # how PySCF stores a tuple
        group = f"{name}__from_list__"
        return np.array([_array(file, f"{group}/{key}") for key in sorted(file[group])])
    dataset = file[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.nbytes > 1000 * file.id.get_filesize():
        raise ValueError(f"{name} is not an array that the file holds")
    return dataset[()]


def _check_results(path: Path, mol: SphereMole, results: dict[str, Any]) -> None:
    arrays = energy, levels, orbitals, occupations = [np.asarray(results[k]) for k in RESULTS]
    rows = {(mol.nao,), (2, mol.nao), (2 * mol.nao,)}
    if not (
        all(array.dtype.kind in "fci" and np.isfinite(array).all() for array in arrays)
        and all(np.all(abs(array) < ABSURD) for array in (orbitals, occupations))
        and energy.ndim == 0
        and orbitals.shape[:-1] in rows
        and levels.shape == occupations.shape == (*orbitals.shape[:-2], orbitals.shape[-1])
    ):
        raise ValueError(
            f"{path} is damaged: expected finite orbitals over the {mol.nao} functions of its "
            f"molecule, got mo_coeff {orbitals.shape} and mo_occ {occupations.shape}"
        )


def to_resume(mf: hf.SCF) -> Checkpoint | None:
    """For init_guess="chk": the same script serves for the first run and to resume it."""
    try:
        return read(mf.chkfile or os.devnull, complete=False)
    except (FileNotFoundError, NoOrbitalsError):
        logger.note(mf, "The chkfile %s has no orbitals yet. Using the default guess.", mf.chkfile)
        return None


def restart_or_localised_guess(mf: hf.SCF, mol: SphereMole) -> np.ndarray:
    if (stored := to_resume(mf)) is None:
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


def read_for(mf: hf.SCF, path: Path) -> Checkpoint:
    """A checkpoint whose results hold for this mean field as they are."""
    stored = read(path)
    xc = stored.functional and stored.functional[0]
    if (
        not stored.is_state_of(mf)
        or xc != getattr(mf, "xc", None)
        or not stored.has_potential_of(mf)
    ):
        raise ValueError(
            f"{path} holds another molecule or kind of mean field. Start from it with "
            "init_guess='chk', or open it with pyscf_sphere.load()."
        )
    return stored


def restart_guess(mf: hf.SCF, mol: SphereMole, path: Path, project: bool | None) -> np.ndarray:
    """The stored orbitals, projected on this basis. Radius and electron count may differ too."""
    return _project(read(path, complete=False), mf, mol, path, project is not False)


def _project(
    stored: Checkpoint, mf: hf.SCF, mol: SphereMole, path: Path, by_overlap: bool = True
) -> np.ndarray:
    refuse_meaningless(mf, mol)
    if (stored.mol.dim, stored.mol.boundary) != (mol.dim, mol.boundary):
        raise ValueError(
            f"A restart needs dim={mol.dim} and boundary={mol.boundary!r}, but {path} has "
            f"dim={stored.mol.dim} and boundary={stored.mol.boundary!r}. Use the default guess."
        )
    if by_overlap:
        bases = mol._hamiltonian.functions, stored.mol._hamiltonian.functions
        cross = cross_overlap(*bases, mol.max_memory)
    elif stored.mol.nao == mol.nao:
        cross = mol._hamiltonian.overlap
    else:
        raise ValueError(
            f"project=False needs a basis of {mol.nao} functions, but {path} has {stored.mol.nao}"
        )
    orbitals, occupations = stored.results["mo_coeff"], stored.results["mo_occ"]
    if stored.kind == "GHF":
        if not isinstance(mf, ghf.GHF):
            raise ValueError(f"{path} holds GHF orbitals, which only GHF can restart from")
        x = mol._hamiltonian.orthogonaliser
        projected = np.kron(np.eye(2), x.T @ cross) @ orbitals[:, occupations > 0]
        occupied = np.kron(np.eye(2), x) @ scipy.linalg.orth(projected)
        return occupied @ occupied.conj().T
    return density_from(mf, mol, [cross @ occupied for occupied in stored.occupied()])
