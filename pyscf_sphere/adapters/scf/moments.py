"""The dipole and quadrupole moments of PySCF's RHF, ROHF, UHF and GHF, outside three dimensions.

A D-sphere lies in D + 1 dimensions, and PySCF's functions assume three.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from pyscf.data import nist
from pyscf.lib import logger
from pyscf.scf import hf

from ...system.molecule import SphereMole
from ..registry import overrides


def _is_not_in_three_dimensions(mol: object, *args: object, **kwargs: object) -> bool:
    """Return whether the first argument is a molecule on a sphere whose D is not 2."""
    return isinstance(mol, SphereMole) and mol.dim != 2


@overrides(hf.dip_moment, when=_is_not_in_three_dimensions)
def dipole_moment(
    original: Callable,
    mol: SphereMole,
    dm: np.ndarray,
    unit: str = "Debye",
    origin: ArrayLike | None = None,
    verbose: int = logger.NOTE,
) -> np.ndarray:
    """Return the electrons' dipole moment (D+1,) about `origin`, in debye or atomic units."""
    centre = np.zeros(mol.dim + 1) if origin is None else np.asarray(origin, dtype=float)
    if centre.shape != (mol.dim + 1,):
        raise ValueError(f"origin must have {mol.dim + 1} coordinates, got {origin!r}")
    total = np.reshape(dm, (-1, mol.nao, mol.nao)).sum(axis=0)
    position = mol.intor("int1e_r") - np.multiply.outer(centre, mol.intor("int1e_ovlp"))
    moment = -np.einsum("xij,ji->x", position, total).real
    moment *= nist.AU2DEBYE if unit.upper() == "DEBYE" else 1
    logger.new_logger(mol, verbose).note("Dipole moment (%s): %s", unit, moment)
    return moment


@overrides(hf.quad_moment, when=_is_not_in_three_dimensions)
def refuse_quadrupole(original: Callable, *args: object, **kwargs: object) -> NoReturn:
    """Raise NotImplementedError for PySCF's traceless quadrupole outside three dimensions."""
    raise NotImplementedError(
        "PySCF's quadrupole moment is defined for dim=2 only. mol.intor('int1e_rr') has the second "
        "moments for any dim."
    )
