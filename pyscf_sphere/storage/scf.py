"""The chkfile of an SCF run: PySCF's HDF5 layout, written in one step, and read as data only.

docs/storage.md lists the keys. Format 1 holds all the canonical orbitals. Format 2 holds only the
occupied ones, as sparse matrices, which is all that the minimiser has until more is asked for.
"""

import io
import json
import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf
from scipy.sparse import csc_array, csr_array

from ..integrals.zonal.densities import Matrix
from ..solvers.localised.canonical import LazyOrbitals, fock_matrices
from ..system.molecule import SphereMole
from . import files
from . import molecule as stored_molecule

PathLike = str | os.PathLike

VERSION = 2
RESULTS = "e_tot", "mo_energy", "mo_coeff", "mo_occ"
WITHOUT_ORBITALS = "e_tot", "mo_occ"
SPARSE_PARTS = "data", "indices", "indptr"
DAMAGE = OSError, KeyError, RuntimeError, TypeError, ValueError  # what reading a bad file raises
LARGEST_COEFFICIENT = 1e12  # the first release wrote no checksums that would show a damaged one
MOST_COMPRESSION = 1000  # a dataset that claims more than this times the file's size is damaged


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The contents of a chkfile.

    `results` has PySCF's `RESULTS`. If `occupied` holds the orbitals (nao, nocc) of each spin,
    then "mo_energy" and "mo_coeff" are left out.
    """

    mol: SphereMole
    results: dict[str, Any]
    converged: bool
    functional: tuple[str, int] | None = None  # Kohn-Sham's xc, and the level of its grid
    occupied: list[Matrix] | None = None
    hcore: Matrix | None = None  # with `occupied`: the core Hamiltonian, if it is the user's own

    @property
    def kind(self) -> str:
        """The kind of orbitals: "UHF", "GHF", or "RHF", which includes ROHF."""
        if np.ndim(self.results["mo_occ"]) == 2:
            return "UHF"
        return "RHF" if self.occupied or len(self.results["mo_coeff"]) == self.mol.nao else "GHF"

    def occupied_by_spin(self) -> list[Matrix]:
        """Return the occupied orbitals (nao, nocc) of alpha and of beta, for all kinds but GHF."""
        if self.occupied:
            return self.occupied
        orbitals, occupations = self.results["mo_coeff"], self.results["mo_occ"]
        if self.kind == "UHF":
            return [c[:, n > 0.5] for c, n in zip(orbitals, occupations)]
        spins = [orbitals[:, occupations > 0.5], orbitals[:, occupations > 1.5]]
        return spins[:: -1 if self.mol.spin < 0 else 1]

    def all_results(self) -> dict[str, Any]:
        """Return e_tot, mo_energy, mo_coeff and mo_occ by name, computing what the file lacks."""
        if not self.occupied:
            return self.results
        mol, log = self.mol, logger.new_logger(self.mol)
        hcore = hf.get_hcore(mol) if self.hcore is None else self.hcore
        focks = partial(fock_matrices, mol._hamiltonian, hcore, self.occupied)
        lazy = LazyOrbitals(mol._hamiltonian, self.occupied, focks, self.kind == "RHF", log)
        orbitals = {name: lazy.result(name, np.inf) for name in ("mo_energy", "mo_coeff")}
        return self.results | orbitals | {"mo_occ": lazy.occupations()}


def checked_path(name: PathLike) -> Path | None:
    """Return the real path of a chkfile that an SCF may write, or None for `os.devnull`.

    Raises OSError if it cannot be written, and ValueError if it holds something else.
    """
    return files.checked_path(name, "the chkfile of an SCF run on a sphere", _may_replace)


def _may_replace(path: Path) -> bool:
    """Return whether an SCF may overwrite the results in this file without harming other data.

    It must be HDF5, and hold either no molecule and results or those of a format that this release
    knows. Where `read` can tell what is wrong with the file, its error is raised.
    """
    with suppress(*DAMAGE), h5py.File(path, "r") as file:
        if "mol" not in file and "scf" not in file:
            return True
        molecule_version = json.loads(_array(file, "mol"))[stored_molecule.VERSION_KEY]
        version = file["scf"].attrs.get("format", 1) if "scf" in file else 1
        if molecule_version <= stored_molecule.VERSION and version <= VERSION:
            return True
    if has_results(path):
        read(path)
    return False


class FileImage(io.BytesIO):
    """A copy of an HDF5 file in memory, which PySCF's writers take in place of its path.

    They also ask h5py whether that path is an HDF5 file, and if it is not they start a new one.
    """

    def __init__(self, path: Path | None) -> None:
        """Read the HDF5 file at `path` into memory, creating an empty one if there is none.

        With None for `path`, the copy starts empty and is never saved.
        """
        super().__init__()
        self.path = path
        if path and h5py.is_hdf5(path):
            self.write(path.read_bytes())
        else:
            h5py.File(self, "w").close()
            self.save()

    def __fspath__(self) -> str:
        """Return the path of the file that this is a copy of."""
        return os.fspath(self.path or os.devnull)

    def save(self) -> None:
        """Atomically replace the HDF5 file on disk by this copy in memory, if it has a path."""
        if self.path:
            with files.replacing(self.path) as draft:
                draft.write(self.getbuffer())


def write(path: Path, checkpoint: Checkpoint) -> None:
    """Replace the molecule and the SCF results in a chkfile, and keep whatever else it holds."""
    arrays, text = dict(checkpoint.results), checkpoint.mol.dumps()
    sparse = {f"occupied/{spin}": c for spin, c in enumerate(checkpoint.occupied or [])}
    if checkpoint.hcore is not None:
        sparse["hcore"] = checkpoint.hcore
    for name, matrix in zip(sparse, map(csc_array, sparse.values())):
        arrays |= {f"{name}/{part}": getattr(matrix, part) for part in SPARSE_PARTS}
    image = io.BytesIO()  # HDF5 can crash if a write to the disk fails
    with h5py.File(image, "w") as new:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as old:
                new.attrs.update(old.attrs)
                for name in set(old) - {"mol", "scf"}:
                    old.copy(name, new)
        new["mol"] = text
        for name, array in arrays.items():
            new.create_dataset(f"scf/{name}", data=array, fletcher32=np.ndim(array) > 0)
        # Other solvers replace "mol", so the results name their own molecule.
        notes = {"format": 1, "mol": text, "converged": checkpoint.converged}
        if checkpoint.occupied:
            notes |= {"format": 2, "occupied_only": True}
        new["scf"].attrs.update(
            notes | dict(zip(("xc", "grid_level"), checkpoint.functional or ()))
        )
    with files.replacing(path) as draft:
        draft.write(image.getbuffer())


def has_results(path: PathLike | None) -> bool:
    """Return whether a chkfile holds SCF results. An unreadable file counts as holding some."""
    if not path or not os.path.isfile(path) or not os.path.getsize(path):
        return False
    try:
        with h5py.File(path, "r") as file:
            return "scf" in file
    except DAMAGE:
        return True


def has_only_occupied(path: PathLike) -> bool:
    """Return whether this is a chkfile of format 2, which lacks the canonical orbitals."""
    try:
        with h5py.File(path, "r") as file:
            return "scf/occupied" in file and "occupied_only" in file["scf"].attrs
    except DAMAGE:
        return False


def read(path: PathLike) -> Checkpoint:
    """Return the contents of a chkfile of any release. Raise ValueError if it is not whole."""
    if os.path.exists(path) and not has_results(path):
        raise ValueError(f"Expected the chkfile of an SCF run, but {path} holds no orbitals")
    if not h5py.is_hdf5(path) and zipfile.is_zipfile(path):
        raise ValueError(
            f"{path} is not the chkfile of an SCF run, and is left as it is. If it is from Monte "
            "Carlo, give it as the chkfile of the same VMC or DMC, which then resumes."
        )
    try:
        with h5py.File(path, "r") as file:
            return _read(file)
    except FileNotFoundError, PermissionError, IsADirectoryError, BlockingIOError:
        raise
    except DAMAGE as error:
        raise ValueError(
            f"{path} is not a whole chkfile of pyscf_sphere: it is truncated, damaged or of "
            f"another kind ({error}). It is left as it is."
        ) from None


def _read(file: h5py.File) -> Checkpoint:
    """Return the checked contents of an open chkfile."""
    stored_molecule.loads(latest := _array(file, "mol"))  # PySCF reads this, so it must be whole
    notes = dict(file["scf"].attrs)
    if (version := notes.get("format", 1)) not in range(1, VERSION + 1):
        raise ValueError(f"it has format {version}. If the file is newer, upgrade pyscf_sphere")
    mol = SphereMole.loads(notes.get("mol") or latest)
    names = RESULTS if version == 1 else WITHOUT_ORBITALS
    results = {name: _array(file, f"scf/{name}") for name in names}
    functional = (notes["xc"], int(notes["grid_level"])) if "xc" in notes else None
    stored = Checkpoint(mol, results, notes.get("converged") is np.True_, functional)
    if version == 2:
        occupied = [_sparse(file, f"scf/occupied/{spin}", mol.nao) for spin in (0, 1)]
        hcore = _sparse(file, "scf/hcore", mol.nao) if "scf/hcore" in file else None
        stored = replace(stored, occupied=occupied, hcore=hcore)
    elif notes.get("occupied_only") is np.True_:  # release c22d4ae stored them as a padded mo_coeff
        occupied = [csr_array(c) for c in stored.occupied_by_spin()]
        stored = replace(
            stored, results={n: results[n] for n in WITHOUT_ORBITALS}, occupied=occupied
        )
    _check(stored)
    return stored


def _array(file: h5py.File, name: str) -> Any:
    """Return the array or scalar that the file holds under this name."""
    if name not in file and (group := f"{name}__from_list__") in file:  # how PySCF stores a tuple
        return np.array([_array(file, f"{group}/{key}") for key in sorted(file[group])])
    dataset, most_bytes = file[name], MOST_COMPRESSION * file.id.get_filesize()
    if not isinstance(dataset, h5py.Dataset) or dataset.nbytes > most_bytes:
        raise ValueError(f"{name} is not an array that the file holds")
    return dataset[()]


def _sparse(file: h5py.File, name: str, rows: int) -> Matrix:
    """Return the sparse matrix with this many rows that the file holds under this name."""
    parts = tuple(_array(file, f"{name}/{part}") for part in SPARSE_PARTS)
    matrix = csc_array(parts, shape=(rows, len(parts[-1]) - 1))
    matrix.check_format()
    return csr_array(matrix)


def _check(stored: Checkpoint) -> None:
    """Raise ValueError unless the results are finite numbers in shapes that suit the molecule."""
    results, nao = stored.results, stored.mol.nao
    orbitals = stored.occupied or [results["mo_coeff"]]
    coefficients = [c.data for c in stored.occupied or []] or orbitals
    arrays = [np.asarray(array) for array in (*results.values(), *coefficients)]
    is_whole = (
        all(array.dtype.kind in "fci" and np.isfinite(array).all() for array in arrays)
        and all(np.all(abs(a) < LARGEST_COEFFICIENT) for a in (*coefficients, results["mo_occ"]))
        and all(c.shape[:-1] in {(nao,), (2, nao), (2 * nao,)} for c in orbitals)
        and np.ndim(results["e_tot"]) == 0
        and isinstance((stored.functional or [""])[0], str)
    )
    if is_whole and not stored.occupied:
        shape = (*orbitals[0].shape[:-2], orbitals[0].shape[-1])
        is_whole = results["mo_energy"].shape == results["mo_occ"].shape == shape
    if not is_whole:
        raise ValueError(
            f"expected finite orbitals over the {nao} functions of its molecule, got mo_coeff "
            f"{np.shape(orbitals[0])} and mo_occ {np.shape(results['mo_occ'])}"
        )


def migrate_pickle(attributes: dict[str, Any]) -> dict[str, Any]:
    """Remove the private attributes of earlier releases from a pickled mean field.

    Returns what they held, as fields of today's `SCFState`.
    """
    renamed = {
        "_held": "integrals",
        "_orbital_stamp": "orbital_stamp",
        "_agrees": "jk_methods_verified",
        "_followed": "parents",
    }
    for name in "_pinned", "_unwritten":
        attributes.pop(name, None)
    return {new: attributes.pop(old) for old, new in renamed.items() if old in attributes}
