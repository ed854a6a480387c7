"""What all solvers on top of a mean field share."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import uhf

from . import hamiltonian
from .changes import (
    StampedOrbitals,
    has_foreign_orbitals,
    orbital_stamp,
    refuse_outdated,
    require_current,
)
from .mixin import Mixin


class OnMeanField(Mixin):
    mo_coeff: Any = StampedOrbitals()
    _needs_mean_field_orbitals = True

    def _settle(self) -> None:
        super()._settle()
        self._orbital_stamp = orbital_stamp(self._scf)

    def _check(self, mo_coeff: np.ndarray | None = None) -> None:
        """Refuse what is out of date, or not the mean field's Hamiltonian.

        `mo_coeff` are the orbitals that it is about to use, if not its own.
        """
        mf, own = self._scf, self.mo_coeff
        uses_own = own is not None and (mo_coeff is None or mo_coeff is own)
        if uses_own or self._needs_mean_field_orbitals:
            require_current(mf)
        if self.mol._state != mf.mol._state or uses_own and has_foreign_orbitals(self):
            refuse_outdated(self)
        hamiltonian.require_integrals(mf)
        fitting: Any = getattr(self, "with_df", None)
        is_separate = fitting and fitting is not getattr(mf, "with_df", None)
        if is_separate and hamiltonian.has_own_integrals(mf) and not fitting._is_own:
            raise NotImplementedError(
                "The factors of this solver are the molecule's, so they would drop the mean "
                "field's own integrals. Do without density_fit() on the solver."
            )


class Correlated(OnMeanField):
    """MP2, CISD and coupled cluster."""

    @property
    def frozen(self) -> Any:
        """PySCF would take a count from an empty spin too, and cannot freeze all of that spin."""
        frozen, mf = self.__dict__["frozen"], self._scf
        if frozen is None or not isinstance(mf, uhf.UHF) or min(mf.nelec):
            return frozen
        if isinstance(frozen, int | np.integer):
            return [list(range(frozen if n.any() else 0)) for n in self.mo_occ] if frozen else None
        if len(frozen) == 2 and np.ndim(frozen[0]) == 1:
            spins = zip(frozen, self.mo_occ)
            return [list(some if n.any() else some[: len(n) - 1]) for some, n in spins]
        return frozen

    @frozen.setter
    def frozen(self, value: Any) -> None:
        self.__dict__["frozen"] = value

    def ao2mo(self, mo_coeff: np.ndarray | None = None, *args: Any, **kwargs: Any) -> Any:
        self._check(mo_coeff)
        return super().ao2mo(mo_coeff, *args, **kwargs)


def lone_spin(method: Correlated) -> int | None:
    """For UHF orbitals with an empty spin, the index of the other one."""
    if isinstance(method._scf, uhf.UHF) and not min(method._scf.nelec):
        return int(not method.mo_occ[0].any())
    return None


def spinless(method: Correlated, general_class: type) -> lib.StreamObject:
    """PySCF's solver for GHF, over the orbitals of the one spin that has electrons."""
    spin = lone_spin(method)
    method._check()
    orbitals = np.zeros((2, *method.mo_coeff[spin].shape))
    orbitals[spin] = method.mo_coeff[spin]
    frozen = np.flatnonzero(~method.get_frozen_mask()[spin]).tolist() or None
    general = general_class(
        method._scf.to_ghf(), frozen, np.concatenate(orbitals), method.mo_occ[spin]
    )
    for name in "verbose", "stdout", "max_memory", "e_hf", "e_corr":
        setattr(general, name, getattr(method, name))
    return general
