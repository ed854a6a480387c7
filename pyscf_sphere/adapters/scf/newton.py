"""PySCF's second-order SCF, with the gradient and Hessian in units of the energy scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import ghf, hf
from pyscf.soscf import newton_ah

from ...system.molecule import SphereMole
from .. import hamiltonian
from ..mixin import Mixin, overriding
from ..registry import overrides
from ..units import divided
from .guess import spin_counts

FUNCTIONAL = "xc", "nlc", "grids", "_numint"
SHARED = *hamiltonian.ONE_BODY, *hamiltonian.BUILDERS, *FUNCTIONAL, "_held", "with_df"


def can_rotate(mf: hf.SCF) -> bool:
    """Whether the basis holds more than one determinant."""
    rank, counts = mf.mol._hamiltonian.rank, spin_counts(mf, mf.mol)
    if isinstance(mf, ghf.GHF):
        return sum(counts) < 2 * rank
    return any(0 < count < rank for count in counts)


def copy_results(source: hf.SCF, target: hf.SCF) -> None:
    for name in "converged", "e_tot", "mo_energy", "mo_coeff", "mo_occ":
        setattr(target, name, getattr(source, name))


@overrides(newton_ah.newton)
def newton(original: Callable, mf: hf.SCF) -> hf.SCF:
    if isinstance(mf, SphereNewton):
        return mf
    solver = original(mf).set(_followed=[(mf, _shared(mf))])
    return lib.set_class(solver, (SphereNewton, type(solver)))


def _shared(mf: hf.SCF) -> dict[str, Any]:
    own = {name: vars(mf)[name] for name in SHARED if name in vars(mf)}
    return {name: value for name, value in own.items() if name != "_held" or value and value.own}


class SphereNewton(Mixin):
    """Its log gives |g| in units of the energy scale.

    PySCF takes the energy from an inner mean field, and the Hessian from this one. Here the inner
    one is a view of this one, so that there is one Hamiltonian.
    """

    __name_mixin__ = ""
    _followed: list[tuple[hf.SCF, dict[str, Any]]] = []  # each with what it shared when last seen

    # PySCF's values stop the inner solver once a step is below 1e-7.
    ah_lindep = 1e-24
    ah_conv_tol = 1e-20

    def kernel(
        self,
        mo_coeff: np.ndarray | None = None,
        mo_occ: np.ndarray | None = None,
        dm0: np.ndarray | str | None = None,
    ) -> float:
        self._follow()
        self._start()
        self._minimise(mo_coeff, mo_occ, dm0)
        while isinstance(self, hf.KohnShamDFT) and self._refine_grid():
            self._minimise(self.mo_coeff, self.mo_occ, None)
        self._followed = [*self._followed[:1], (self._scf, _shared(self._scf))]
        return self.e_tot

    def _minimise(self, *start: np.ndarray | str | None) -> float:
        if not can_rotate(self):
            copy_results(self.undo_soscf().run(), self)
            return self.e_tot
        if not getattr(self, "with_df", None):
            self._integrals_for_jk()  # once for both
        self._scf, unit = self.undo_soscf(), self._unit
        tolerance = self.conv_tol_grad or np.sqrt(self.conv_tol * unit)
        scaled = {name: divided(getattr(self, name), unit) for name in ("gen_g_hop", "get_grad")}
        with overriding(self, _pinned=True), overriding(self._scf, _pinned=True):
            self.build()  # PySCF's check of the attributes would report the overrides
            with overriding(self, conv_tol_grad=tolerance / unit, check_sanity=tuple, **scaled):
                return super().kernel(*start)

    def _follow(self) -> None:
        """Take up what the user has since set on `_scf`, or on the mean field that made this."""
        for source, before in self._followed:
            self.__dict__.update(
                {k: v for k, v in _shared(source).items() if v is not before.get(k)}
            )
        self._followed = [(source, _shared(source)) for source, _ in self._followed]

    def reset(self, mol: SphereMole | None = None) -> "SphereNewton":
        plain = self.undo_soscf().reset(mol)
        self.__dict__.update(vars(plain), _scf=plain)
        return self

    def undo_soscf(self) -> hf.SCF:
        plain = super().undo_soscf()
        vars(plain).update(_shared(self))
        vars(plain).pop("_followed", None)
        return plain.view(lib.drop_class(type(plain), SphereNewton))

    undo_newton = undo_soscf

    def density_fit(
        self, auxbasis: None = None, with_df: lib.StreamObject = None, only_dfj: bool = False
    ) -> hf.SCF:
        """The factors are exact, so they serve the energy as well as the Hessian."""
        return self.undo_soscf().density_fit(auxbasis, with_df, only_dfj).newton()

    approx_hessian = density_fit
