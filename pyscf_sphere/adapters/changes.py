"""Keep integrals and orbitals from outliving the molecule that they belong to.

This serves mean fields, density fitting and the solvers on top of them. A molecule has two hashes:
`_stamp` identifies its integrals, and `_state` also its present electrons and spin. Whatever holds
integrals or orbitals notes the hash, and compares it when it uses them.
"""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from pyscf import lib
from pyscf.scf import hf

from ..system.molecule import SphereMole


@dataclass(eq=False)
class CachedIntegrals:
    """Repulsion integrals, or the path of their file, with the hash of their molecule."""

    array: np.ndarray | str
    stamp: str
    given: bool = False  # by the user, so that they cannot be computed again
    checksum: float = field(init=False)

    def __post_init__(self) -> None:
        """Store the sum of the integrals, by which a later edit of the array is detected."""
        self.checksum = self._checksum()

    @property
    def is_users(self) -> bool:
        """Whether the user gave these integrals, or has since edited them in place."""
        return self.given or self._checksum() != self.checksum

    def _checksum(self) -> float:
        """Return the sum of the integrals if we computed them and they are in memory, else 0."""
        return 0.0 if self.given or isinstance(self.array, str) else float(self.array.sum())


def for_pickle(cached: CachedIntegrals | None, mol: SphereMole) -> CachedIntegrals | None:
    """Return the integrals to put in a pickle: the user's, or None for those we can compute."""
    if cached is None or not cached.is_users:
        return None
    # A molecule whose electrons were changed is unpickled as built, with `_state` as its stamp.
    stamp = mol._state if cached.stamp == mol._stamp else cached.stamp
    return CachedIntegrals(cached.array, stamp, given=True)


def still_valid(
    cached: CachedIntegrals | None, mol: SphereMole, name: str
) -> np.ndarray | str | None:
    """Return the cached two-electron integrals, or their path, if they are `mol`'s; or else None.

    Outdated integrals that the user has set, as the attribute `name`, raise RuntimeError.
    """
    if cached and (cached.stamp == mol._stamp or cached.stamp == mol._state):
        return cached.array
    if cached and cached.is_users:
        raise RuntimeError(
            f"The molecule has changed since you set {name}. Set it again, or set it to None for "
            "the integrals of the molecule."
        )
    return None


class StampedOrbitals:
    """A correlated solver's `mo_coeff`. Setting it notes which molecule the orbitals are for."""

    def __get__(self, solver: lib.StreamObject | None, owner: type) -> np.ndarray | None:
        """Return the correlated solver's orbital coefficients `mo_coeff`, or None if unset."""
        return None if solver is None else solver.__dict__.get("mo_coeff")

    def __set__(self, solver: lib.StreamObject, value: np.ndarray | None) -> None:
        """Store the orbitals where PySCF keeps them, and note the hash of their molecule."""
        if value is not solver.mo_coeff and hasattr(solver, "_scf"):
            solver._orbital_stamp = orbital_stamp(solver._scf)
        solver.__dict__["mo_coeff"] = value


def orbital_stamp(solver: lib.StreamObject) -> str:
    """Return the hash of the molecule for which a solver's orbitals were computed."""
    return getattr(solver, "_orbital_stamp", None) or solver.mol._state


def has_foreign_orbitals(solver: lib.StreamObject) -> bool:
    """Return whether a solver's molecule has changed since its orbitals were computed."""
    return orbital_stamp(solver) != solver.mol._state


def require_current(mf: hf.SCF) -> None:
    """Raise RuntimeError if a mean field has orbitals, and its molecule has changed since."""
    if mf.mo_occ is not None and has_foreign_orbitals(mf):
        raise RuntimeError(
            "The molecule has changed since these orbitals. Call the mean field's run() again, "
            "and make new solvers from it."
        )


def refuse_outdated(solver: lib.StreamObject) -> NoReturn:
    """Raise the RuntimeError for a correlated solver whose molecule has changed."""
    raise RuntimeError(
        f"The molecule has changed since this {type(solver).__name__} was made. Make a new one "
        "from the mean field, or use as_scanner()."
    )
