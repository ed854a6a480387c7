"""MP2 and the random-phase approximation."""

from typing import Any

import numpy as np
from pyscf import ao2mo, lib
from pyscf.mp import gmp2

from ...integrals.base import FREE_WORKSPACE, require_memory
from ..adapt import Mixin, overriding
from ..changes import require_current_solver
from ..convergence import Scaled, energy_tolerance
from ..stock import restore_integrals
from .base import Correlated, lone_spin, spinless


class SphereMP2(Correlated):
    conv_tol: Any = Scaled(energy_tolerance)  # only a reference that has not converged iterates

    def kernel(self: Any, *args: Any, **kwargs: Any) -> Any:
        if "_outdated" in vars(self):  # PySCF keeps the first molecule's values of these
            self.e_hf = None
            if "mo_energy" in vars(self):
                self.mo_energy = self._scf.mo_energy
        with _room(self):
            return super().kernel(*args, **kwargs)  # type: ignore[misc]

    def make_rdm2(self: Any, t2: Any = None, ao_repr: bool = False) -> Any:
        if (spin := lone_spin(self)) is None:
            return super().make_rdm2(t2, ao_repr=ao_repr)  # type: ignore[misc]
        density = spinless(self, gmp2.GMP2).make_rdm2((self.t2 if t2 is None else t2)[2 * spin])
        if ao_repr:
            density = ao2mo.incore.full(density, self.mo_coeff[spin].T)
        return tuple(density if k == 2 * spin else np.zeros_like(density) for k in range(3))


class SphereROMP2(Mixin):
    def kernel(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self.mol.spin < 0:
            raise NotImplementedError("PySCF's ROMP2 is wrong for spin < 0. Use mol.UHF().MP2().")
        require_current_solver(self)
        restore_integrals(self._scf)
        with _room(self):
            return super().kernel(*args, **kwargs)  # type: ignore[misc]


class SphereRPA(SphereMP2):
    def kernel(self: Any, eris: Any = None, nw: int = 100, x0: float | None = None) -> float:
        """Half of the `nw` frequencies lie below `x0`: by default a typical orbital gap."""
        if not self.mol.nelec[0]:
            raise NotImplementedError("PySCF's RPA needs alpha electrons. Use spin=+nelectron.")
        if x0 is None:
            gaps = orbital_gaps(self._scf)
            x0 = np.sqrt(gaps.min() * gaps.max())
        return super().kernel(eris, nw, x0)


def _room(method: Any) -> Any:
    """PySCF counts the whole process against max_memory, and cannot put an empty spin on disk."""
    memory, mol = max(method.max_memory, FREE_WORKSPACE), method.mol
    if getattr(method, "with_df", None) and not min(mol.nelec):
        doubles = 1.3 * method.with_df.get_naoaux() * mol.nelectron * mol.nao
        require_memory(doubles, memory, "The factors over orbital pairs", "Use a smaller basis")
    return overriding(method, max_memory=memory + lib.current_memory()[0])


def orbital_gaps(mf: Any) -> np.ndarray:
    """ε_a − ε_i for each spin."""
    levels = zip(np.atleast_2d(mf.mo_energy), np.atleast_2d(mf.mo_occ))
    gaps = np.concatenate([(e[n == 0, None] - e[n > 0]).ravel() for e, n in levels])
    if not gaps.size or gaps.min() <= 0:
        raise ValueError("This method needs virtual orbitals, all above the occupied ones")
    return gaps
