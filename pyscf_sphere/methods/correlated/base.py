"""What MP2, CISD and CCSD share."""

from typing import Any

import numpy as np
from pyscf.scf import uhf

from ..adapt import Mixin
from ..changes import outdate, require_current_solver
from ..stock import restore_integrals


class Correlated(Mixin):
    @property
    def frozen(self: Any) -> Any:
        """PySCF would take a count of frozen orbitals from an empty spin too."""
        frozen, mf = vars(self)["frozen"], self._scf
        if isinstance(frozen, int | np.integer) and isinstance(mf, uhf.UHF) and not min(mf.nelec):
            return [list(range(frozen if n.any() else 0)) for n in self.mo_occ] if frozen else None
        return frozen

    @frozen.setter
    def frozen(self, value: Any) -> None:
        vars(self)["frozen"] = value

    def ao2mo(self: Any, mo_coeff: Any = None, *args: Any, **kwargs: Any) -> Any:
        require_current_solver(self, mo_coeff)
        restore_integrals(self._scf)
        return super().ao2mo(mo_coeff, *args, **kwargs)  # type: ignore[misc]

    def reset(self: Any, mol: Any = None) -> Any:
        if mol is not None and mol._state != self.mol._state:
            outdate(self)
        return super().reset(mol)  # type: ignore[misc]


def lone_spin(method: Any) -> int | None:
    """For UHF orbitals with an empty spin, the index of the other one."""
    if isinstance(method._scf, uhf.UHF) and not min(method._scf.nelec):
        return int(not method.mo_occ[0].any())
    return None


def spinless(method: Any, general_class: type) -> Any:
    """PySCF's solver for GHF, over the orbitals of the one spin that has electrons."""
    spin = lone_spin(method)
    require_current_solver(method)
    restore_integrals(method._scf)
    orbitals = np.vstack([method.mo_coeff[spin], np.zeros_like(method.mo_coeff[spin])])
    frozen = np.flatnonzero(~method.get_frozen_mask()[spin]).tolist() or None
    general = general_class(method._scf.to_ghf(), frozen, orbitals, method.mo_occ[spin])
    for name in "verbose", "stdout", "max_memory", "e_hf", "e_corr":
        setattr(general, name, getattr(method, name))
    return general
