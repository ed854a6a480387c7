"""What is checked before any sampling."""

import os
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from pyscf.scf import ghf, hf, uhf

from ...solvers.qmc.walk.model import Model
from ...storage.monte_carlo import Job
from ...system import checks
from ...system.molecule import SphereMole
from ..hamiltonian import require_unchanged
from ..spins import occupied_orbitals, require_orbitals


def require_sphere(mf: object, method: str) -> None:
    if not isinstance(mf, hf.SCF) or isinstance(mf, ghf.GHF):
        raise TypeError(
            f"{method} needs an RHF, ROHF or UHF mean field, such as scf.UHF(mol).run(), "
            f"got {type(mf).__name__}"
        )
    if not isinstance(mf.mol, SphereMole):
        raise TypeError(
            f"{method} needs electrons on a sphere, from sphere.M(...), got an ordinary molecule. "
            "PyQMC serves those."
        )


def orbitals_of(mf: hf.SCF, method: str) -> list[np.ndarray]:
    """The occupied orbitals of each spin, if they make one determinant of the molecule's."""
    require_sphere(mf, method)
    require_orbitals(mf)
    require_unchanged(mf, method)
    occupations, whole = np.asarray(mf.mo_occ), (0, 1) if isinstance(mf, uhf.UHF) else (0, 1, 2)
    if not np.isin(occupations, whole).all() or (
        len(whole) == 3 and not mf.mol.spin and 1 in occupations
    ):
        raise ValueError(
            f"{method} needs one determinant, but the mean field has fractional occupations. "
            "Run it without smearing or frac_occ."
        )
    spins = occupied_orbitals(mf)
    if (found := tuple(c.shape[1] for c in spins)) != tuple(mf.mol.nelec):
        raise ValueError(
            f"{method} expected {mf.mol.nelec} electrons of each spin, as in the molecule, but the "
            f"mean field has {found}. Set the molecule's spin, and run the mean field again."
        )
    if any(np.iscomplexobj(c) or not np.isfinite(c).all() for c in spins):
        raise ValueError(
            f"{method} needs real, finite orbitals. Run the mean field from a real guess."
        )
    return spins


def positive(name: str, value: object, unit: str) -> float:
    try:
        return checks.real(name, value, 1e-300, 1e300)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be a positive number of {unit}, or None, got {checks.brief(value)}"
        ) from None


def require_executor(executor: object) -> None:
    if not isinstance(executor, Executor | None):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {checks.brief(executor)}. "
            "For dask, pass client.get_executor(pure=False)."
        )


def writable(chkfile: object) -> Path:
    if not isinstance(chkfile, str | os.PathLike):
        raise TypeError(f"chkfile must be the path of a file, or None, got {checks.brief(chkfile)}")
    path = Path(chkfile).resolve()
    if (path.exists() and not path.is_file()) or not (
        path.parent.is_dir() and os.access(path.parent, os.W_OK)
    ):
        raise ValueError(f"chkfile must name a file in a folder that can be written, got {path}")
    return path


def require_same_run(path: Path, stored: tuple[Job, Model], wanted: tuple[Job, Model]) -> None:
    for old, new in zip(stored, wanted):
        for name, here in vars(new).items():
            there = getattr(old, name)
            if isinstance(here, str | int):
                same = there == here
            else:  # an SCF that is run again agrees only to its tolerance
                close = 1e-6 if isinstance(new, Job) else 1e-10
                slack = close * np.abs(here).max(initial=0)
                same = np.shape(there) == np.shape(here) and np.allclose(there, here, 0, slack)
            if not same:
                raise ValueError(
                    f"{path} belongs to another calculation: its {name} is "
                    f"{checks.brief(there)}, and this one's is {checks.brief(here)}. It is left "
                    "as it is; give chkfile another name, or remove the file."
                )
