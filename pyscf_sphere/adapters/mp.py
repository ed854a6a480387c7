"""MP2 and the random-phase approximation."""

from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np
from pyscf import ao2mo, lib
from pyscf.gw import rpa, urpa
from pyscf.mp import gmp2, mp2
from pyscf.scf import hf

from ..integrals.base import FREE_WORKSPACE, require_memory
from .changes import orbital_stamp
from .correlated import Correlated, OnMeanField, lone_spin, spinless
from .mixin import overriding
from .registry import serves
from .scf.convergence import ENERGY_TOLERANCE

UNRESOLVED = 1e-13  # the square of the error in converged orbitals


@serves(mp2.MP2Base)
class SphereMP2(Correlated):
    conv_tol = ENERGY_TOLERANCE  # only a reference that has not converged iterates

    def _settle(self) -> None:
        super()._settle()
        self._first_stamp = self._orbital_stamp

    def kernel(self, *args: Any, **kwargs: Any) -> Any:
        if orbital_stamp(self) != vars(self).get("_first_stamp"):
            # PySCF keeps the first molecule's values of these.
            self.e_hf = None
            if "mo_energy" in vars(self):
                self.mo_energy = self._scf.mo_energy
        with _room(self):
            return super().kernel(*args, **kwargs)

    def make_fno(self, thresh: float = 1e-6, *args: Any, **kwargs: Any) -> tuple:
        """A `thresh` that the SCF's convergence cannot resolve keeps every orbital.

        Symmetry can leave an orbital empty in MP2 which coupled cluster does use.
        """
        with np.errstate(invalid="ignore"):  # an empty spin has no occupation to share out
            return super().make_fno(thresh if thresh > UNRESOLVED else -1, *args, **kwargs)

    def make_rdm2(self, *args: Any, **kwargs: Any) -> Any:
        if lone_spin(self) is None:
            return super().make_rdm2(*args, **kwargs)
        return self._one_spin_rdm2(*args, **kwargs)

    def _one_spin_rdm2(self, t2: tuple | None = None, ao_repr: bool = False) -> tuple:
        spin = lone_spin(self) or 0
        density = spinless(self, gmp2.GMP2).make_rdm2((self.t2 if t2 is None else t2)[2 * spin])
        if ao_repr:
            density = ao2mo.incore.full(density, self.mo_coeff[spin].T)
        return tuple(density if k == 2 * spin else np.zeros_like(density) for k in range(3))


class SphereROMP2(OnMeanField):
    def kernel(self, *args: Any, **kwargs: Any) -> Any:
        if self.mol.spin < 0:
            raise NotImplementedError("PySCF's ROMP2 is wrong for spin < 0. Use UHF.")
        self._check()
        with _room(self):
            return super().kernel(*args, **kwargs)


with suppress(ModuleNotFoundError):  # PySCF 2.13 has no ROMP2
    from pyscf.mp.romp2 import ROMP2

    serves(ROMP2)(SphereROMP2)


@serves(rpa.RPA, urpa.URPA)
class SphereRPA(SphereMP2):
    def kernel(self, eris: Any = None, nw: int = 100, x0: float | None = None) -> float:
        """Half of the `nw` frequencies lie below `x0`: by default a typical orbital gap."""
        if not self.mol.nelec[0]:
            raise NotImplementedError("PySCF's RPA needs alpha electrons. Use spin=+nelectron.")
        if x0 is None:
            gaps = orbital_gaps(self._scf)
            x0 = np.sqrt(gaps.min() * gaps.max())
        return super().kernel(eris, nw, x0)


def _room(method: OnMeanField) -> AbstractContextManager:
    """PySCF counts the whole process against max_memory, and cannot put an empty spin on disk."""
    memory, mol = max(method.max_memory, FREE_WORKSPACE), method.mol
    if getattr(method, "with_df", None) and not min(mol.nelec):
        doubles = 1.3 * method.with_df.get_naoaux() * mol.nelectron * mol.nao
        require_memory(doubles, memory, "The factors over orbital pairs", "Use a smaller basis")
    return overriding(method, max_memory=memory + lib.current_memory()[0])


def orbital_gaps(mf: hf.SCF) -> np.ndarray:
    """ε_a − ε_i for each spin."""
    levels = zip(np.atleast_2d(mf.mo_energy), np.atleast_2d(mf.mo_occ))
    gaps = np.concatenate([(e[n == 0, None] - e[n > 0]).ravel() for e, n in levels])
    if not gaps.size or gaps.min() <= 0:
        raise ValueError("This method needs virtual orbitals, all above the occupied ones")
    return gaps
