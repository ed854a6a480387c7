"""The checks that VMC and DMC make before any sampling."""

import math
import os
from pathlib import Path

import numpy as np
from pyscf.scf import ghf, hf, uhf

from ...solvers.qmc.walk import Model
from ...storage import files
from ...storage.monte_carlo import LAYOUT, Job
from ...system import checks
from ...system.molecule import SphereMole
from ..hamiltonian import require_unchanged
from ..spins import occupied_orbitals

# Relative differences within which a chkfile belongs to this calculation. An SCF that is run again
# agrees only to its own tolerance.
SAME_MEAN_FIELD, SAME_MODEL = 1e-6, 1e-10


def require_sphere(mf: object, method: str) -> None:
    """Raise TypeError unless `mf` is an RHF, ROHF or UHF mean field of electrons on a sphere."""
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
    """Return the occupied orbitals (nao, nocc) of each spin, if they make one real determinant."""
    require_sphere(mf, method)
    spins = occupied_orbitals(mf)
    require_unchanged(mf, method)
    allowed = (0, 1) if isinstance(mf, uhf.UHF) else (0, 1, 2) if mf.mol.spin else (0, 2)
    if not np.isin(mf.mo_occ, allowed).all():
        raise ValueError(
            f"{method} needs one determinant, but the mean field has fractional occupations. "
            "Run it without smearing or frac_occ."
        )
    if (found := tuple(c.shape[1] for c in spins)) != tuple(mf.mol.nelec):
        raise ValueError(
            f"{method} expected {mf.mol.nelec} electrons of each spin, as in the molecule, but the "
            f"mean field has {found}. Set the molecule's spin, and run the mean field again."
        )
    if any(np.iscomplexobj(c) or not np.isfinite(c).all() for c in spins):
        raise ValueError(
            f"{method} needs real, finite orbitals, since it keeps the walkers between the nodes "
            "of a real function. Run the mean field from a real guess."
        )
    return spins


def positive(name: str, value: object, unit: str, default: float = math.inf) -> float:
    """Return a setting as a positive, finite number, or `default` if it is None."""
    try:
        return default if value is None else checks.real(name, value, 1e-300, 1e300)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be a positive number of {unit}, or None, got {checks.brief(value)}"
        ) from None


def chkfile_path(chkfile: object) -> Path | None:
    """Return the path of a chkfile that may be written, or None if the run is not to be saved."""
    if not isinstance(chkfile, str | os.PathLike | None):
        raise TypeError(f"chkfile must be the path of a file, or None, got {checks.brief(chkfile)}")
    name = os.devnull if chkfile is None else chkfile
    try:  # an existing file is loaded next, which tells a foreign one from a damaged one
        return files.checked_path(name, "a Monte Carlo chkfile", lambda path: True)
    except OSError as error:
        raise ValueError(str(error)) from None


def require_same_run(path: Path, stored: tuple[Job, Model], wanted: tuple[Job, Model]) -> None:
    """Raise ValueError, naming the difference, if a chkfile belongs to another calculation."""
    for old, new, tolerance in zip(stored, wanted, (SAME_MEAN_FIELD, SAME_MODEL)):
        for key in LAYOUT[type(new)]:
            there, here = getattr(old, key), getattr(new, key)
            if not _agree(there, here, tolerance):
                raise ValueError(
                    f"{path} belongs to another calculation: its {key} is "
                    f"{checks.brief(there)}, and this one's is {checks.brief(here)}. It is left "
                    "as it is; give chkfile another name, or remove the file."
                )


def _agree(stored: object, wanted: object, tolerance: float) -> bool:
    """Return whether two values are equal, with floats and arrays to a relative tolerance."""
    if not isinstance(wanted, float | np.ndarray):
        return stored == wanted
    old, slack = np.asarray(stored), tolerance * np.abs(wanted).max(initial=0)
    return old.shape == np.shape(wanted) and np.allclose(old, wanted, 0, slack)
