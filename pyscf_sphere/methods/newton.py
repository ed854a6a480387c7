"""PySCF's second-order SCF, with the gradient and Hessian in units of the energy scale."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import ghf

from .adapt import overriding
from .convergence import energy_scale
from .guess import refuse_meaningless, spin_counts
from .units import divided


def can_rotate(mf: Any) -> bool:
    """Whether the basis holds more than one determinant."""
    rank, counts = mf.mol._hamiltonian.rank, spin_counts(mf, mf.mol)
    if isinstance(mf, ghf.GHF):
        return sum(counts) < 2 * rank
    return any(0 < count < rank for count in counts)


def copy_results(source: Any, target: Any) -> None:
    for name in "converged", "e_tot", "mo_energy", "mo_coeff", "mo_occ":
        setattr(target, name, getattr(source, name))


class SphereNewton:
    __name_mixin__ = ""

    # PySCF's values stop the inner solver once a step is below 1e-7.
    ah_lindep = 1e-24
    ah_conv_tol = 1e-20

    def kernel(self: Any, mo_coeff: Any = None, mo_occ: Any = None, dm0: Any = None) -> float:
        refuse_meaningless(self, self.mol)
        self._forget_foreign_orbitals()
        if not can_rotate(self):
            copy_results(self.undo_soscf().run(), self)
            return self.e_tot
        unit = energy_scale(self.mol)
        tolerance = self.conv_tol_grad or np.sqrt(self.conv_tol * unit)
        scaled = {name: divided(getattr(self, name), unit) for name in ("gen_g_hop", "get_grad")}
        self.build()  # PySCF's check of the attributes would report the overrides
        with overriding(self, conv_tol_grad=tolerance / unit, check_sanity=lambda: self, **scaled):
            return super().kernel(mo_coeff, mo_occ, dm0)  # type: ignore[misc]

    def eig(self: Any, h: Any, s: Any, overwrite: bool = False, x: Any = None) -> tuple:
        x = self.check_linear_dependency(s, 0) if x is None else x  # PySCF omits it on a restart
        return super().eig(h, s, overwrite, x)  # type: ignore[misc]

    def undo_soscf(self) -> Any:
        plain = super().undo_soscf()  # type: ignore[misc]
        return plain.view(lib.drop_class(type(plain), SphereNewton))

    undo_newton = undo_soscf

    def density_fit(self, *args: Any, **kwargs: Any) -> Any:
        """The factors are exact, so they serve the energy as well as the Hessian."""
        return self.undo_soscf().density_fit(*args, **kwargs).newton()
