"""Keep integrals and orbitals from outliving the molecule that they belong to.

A molecule's `_state` changes with its system. A mean field notes the state of its orbitals in
`_orbital_stamp`. It and its solvers keep old orbitals in `_outdated`, to know them again.
"""

import gc
from typing import Any

from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import hf


def before_rebuild(mol: Any, same_shape: bool) -> None:
    """Copies and conversions share integrals, and never tell the molecule. So look for them."""
    for user in gc.get_objects():
        if issubclass(type(user), lib.StreamObject) and vars(user).get("mol") is mol:
            if not isinstance(user, hf.SCF):
                outdate(user)
                continue
            user.reset()
            if not same_shape:
                user.mo_coeff = None
            if user.mo_coeff is not None:
                vars(user).setdefault("_orbital_stamp", mol._stamp)


def outdate(solver: Any) -> None:
    solver._outdated = vars(solver).get("mo_coeff")


def is_outdated(solver: Any) -> bool:
    return vars(solver).get("_outdated", False) is vars(solver).get("mo_coeff")


def has_foreign_orbitals(mf: Any) -> bool:
    return vars(mf).get("_orbital_stamp", mf.mol._state) != mf.mol._state


def on_scf(mf: Any, from_orbitals: bool) -> None:
    """PySCF's own classes go on from their last orbitals."""
    if from_orbitals and has_foreign_orbitals(mf):
        logger.warn(
            mf,
            "The molecule has changed, and a start from its old orbitals can end on a saddle "
            "point. Make a new mean field, or use mol.UHF(). If you assigned mf.mol, the old "
            "integrals are in use too: call reset(mol) instead.",
        )
    renew_stamp(mf)


def renew_stamp(mf: Any) -> None:
    """An SCF starts, so its orbitals will be those of the present molecule."""
    if has_foreign_orbitals(mf):
        outdate(mf)
    mf._orbital_stamp = mf.mol._state


def require_current(mf: Any) -> None:
    if has_foreign_orbitals(mf):
        raise RuntimeError(
            "The molecule has changed since these orbitals. Call the mean field's run() again, "
            "and make new solvers from it."
        )


def require_current_solver(solver: Any, mo_coeff: Any = None) -> None:
    """`mo_coeff` are the orbitals that it is about to use, if not its own."""
    require_current(solver._scf)
    own = vars(solver).get("mo_coeff")
    uses_own = own is not None and (mo_coeff is None or mo_coeff is own)
    old = is_outdated(solver) or own is vars(solver._scf).get("_outdated")
    if uses_own and (old or solver.mol._state != solver._scf.mol._state):
        refuse_outdated(solver)


def refuse_outdated(solver: Any) -> None:
    raise RuntimeError(
        f"The molecule has changed since this {type(solver).__name__} was made. Make a new one "
        "from the mean field, or use as_scanner()."
    )
