"""ADC. PySCF has it only where each spin has electrons."""

import types
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.adc import (
    radc,
    radc_ea,
    radc_ee,
    radc_ip,
    radc_ip_cvs,
    uadc,
    uadc_ea,
    uadc_ee,
    uadc_ip,
    uadc_ip_cvs,
)
from pyscf.scf import hf

from ..solvers.davidson import DavidsonSettings, near
from .correlated import OnMeanField
from .iterative import Iterative
from .mixin import Scaled, overriding
from .registry import serves


@serves(radc.RADC, uadc.UADC)
class SphereADC(OnMeanField):
    _constructor_defaults = "conv_tol", "tol_residual", "max_cycle", "max_space"
    conv_tol, tol_residual = Scaled(1e-7), Scaled(1e-7)
    max_cycle, max_space = DavidsonSettings.max_cycle, DavidsonSettings.max_space

    def __init__(self, mf: hf.SCF, *args: Any, **kwargs: Any) -> None:
        intor = mf.mol.intor  # PySCF asks for 3 components of the position, but takes any number
        with overriding(mf.mol, intor=lambda name, comp=None, **more: intor(name, **more)):
            super().__init__(mf, *args, **kwargs)

    def _settle(self) -> None:
        super()._settle()
        self.imds = types.SimpleNamespace()  # PySCF keeps them on a lambda, which has no pickle

    def kernel(self, *args: Any, **kwargs: Any) -> tuple:
        self._check()
        return super().kernel(*args, **kwargs)

    def __getstate__(self) -> dict:
        """PySCF's kernel puts a local function here, afresh in each run."""
        return {k: v for k, v in super().__getstate__().items() if k != "transform_integrals"}

    def kernel_gs(self, *args: Any, **kwargs: Any) -> tuple:
        self._check()
        return super().kernel_gs(*args, **kwargs)


@serves(
    radc_ip.RADCIP,
    radc_ea.RADCEA,
    radc_ee.RADCEE,
    uadc_ip.UADCIP,
    uadc_ea.UADCEA,
    uadc_ee.UADCEE,
    radc_ip_cvs.RADCIPCVS,
    uadc_ip_cvs.UADCIPCVS,
)
class SphereADCStates(Iterative):
    """Hands PySCF's solver the lowest roots as its guess; it then adds the properties."""

    def __init__(self, adc: SphereADC) -> None:
        super().__init__(adc)
        self._ground = adc
        del self.transform_integrals  # a bound method that pickle cannot find by its name

    def transform_integrals(self) -> Any:
        return self._ground.transform_integrals()

    def kernel(
        self, nroots: int = 1, guess: Any = None, eris: Any = None, *log: Any, **more: Any
    ) -> tuple:
        self._ground._check()
        eris = self.transform_integrals() if eris is None else eris
        imds = self.get_imds(eris)
        apply, diagonal = self.gen_matvec(imds, eris)
        if self.method_type == "ee" and np.ndim(self.mo_occ) == 1:
            apply = _on_paired_doubles(apply, self._nocc, self._nvir, 2 * abs(diagonal).max())
        if isinstance(guess, str):  # one of PySCF's own starts
            return super().kernel(nroots, guess, eris, *log, **more)
        if guess is not None:
            guess = np.array(guess)
            guess = guess if guess.shape[-1] == len(diagonal) else guess.T
            guess = guess if len(guess) >= nroots else near(guess, diagonal, nroots, self._unit)
        converged, _, vectors = self._lowest_roots(
            lambda xs: [apply(x) for x in xs],
            diagonal,
            nroots,
            start=guess,
            symmetric=False,
            residual=min(self.conv_tol, self.tol_residual),
        )
        found = {"get_imds": lambda eris: imds, "get_init_guess": lambda *_, **__: list(vectors)}
        accepted = {"conv_tol": np.inf, "tol_residual": np.inf} if converged.all() else {}
        with overriding(self, check_sanity=lib.StreamObject, max_cycle=1, **found, **accepted):
            return super().kernel(nroots, None, eris, *log, **more)


def _on_paired_doubles(apply: Callable, nocc: int, nvir: int, height: float) -> Callable:
    """Only r_ijab = r_jiba describes a state, so the rest is lifted out of the way."""

    def lifted(vector: np.ndarray) -> np.ndarray:
        paired = vector.copy()
        doubles = paired[nocc * nvir :].reshape(nocc, nocc, nvir, nvir)
        doubles[:] = (doubles + doubles.transpose(1, 0, 3, 2)) / 2
        return apply(paired) + height * (vector - paired)

    return lifted
