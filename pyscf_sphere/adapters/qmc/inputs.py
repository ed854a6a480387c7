"""The checks that VMC and DMC make before any sampling."""

import math

import numpy as np
from pyscf.scf import ghf, hf, uhf

from ...system import checks
from ...system.molecule import SphereMole
from ..hamiltonian import require_unchanged
from ..spins import occupied_orbitals


def require_sphere(mf: object, method: str) -> None:
    """Raise TypeError unless `mf` is an RHF, ROHF or UHF mean field of electrons on a sphere."""
    if not isinstance(mf, hf.SCF) or isinstance(mf, ghf.GHF):
        raise TypeError(
            f"{method} needs an RHF, ROHF or UHF mean field, such as scf.UHF(mol).run(), or a "
            f"CASCI or full CI that was made from one, got {type(mf).__name__}"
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
