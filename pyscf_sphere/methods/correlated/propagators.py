"""GW and ADC. PySCF has both only where each spin has electrons."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.gw import ugw_ac
from pyscf.lib import logger

from ..adapt import AdaptsReader, Mixin, overriding
from ..changes import require_current_solver
from ..eigensolver import lowest_roots
from ..units import mean_field_in
from .perturbation import orbital_gaps


class SphereGW(Mixin):
    """PySCF's frequency grid is fixed, and suits a gap of about 1/2. So it runs with twice the
    gap as its unit, which is also that of `qpe_tol` and `ac_iw_cutoff`."""

    def kernel(self: Any) -> None:
        require_current_solver(self)
        if not min(self.mol.nelec) or self._scf.istype("ROHF"):
            raise NotImplementedError(
                "PySCF's GW needs RHF or UHF with electrons of both spins. Otherwise use "
                "mf.CCSD().run() and its ipccsd() or eaccsd()."
            )
        if not getattr(self._scf, "with_df", None):
            raise NotImplementedError("GW needs three-index factors: use mf.density_fit().run()")
        unit = self._unit = 2 * orbital_gaps(self._scf).min()
        kind = lib.drop_class(type(self), SphereGW)
        if self._scf.istype("UHF") and kind.__name__ == "GWAC":  # gw.GW picks the restricted class
            kind = ugw_ac.UGWAC
        solver = self._solver = self.view(kind)
        solver.eta = self.eta / max(unit, 1)
        solver._scf, solver.verbose = mean_field_in(unit, self._scf), min(self.verbose, logger.WARN)
        solver.mo_energy, solver.Lpq = solver._scf.mo_energy.copy(), None
        solver.kernel()
        for name in "mo_energy", "vk", "vxc", "ef":
            if getattr(solver, name, None) is not None:
                setattr(self, name, unit * np.asarray(getattr(solver, name)))
        if hasattr(solver, "converged"):
            self.converged = solver.converged
        logger.note(self, "GW mo_energy =\n%s", self.mo_energy)

    def make_rdm1(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return self._solver.make_rdm1(*args, **kwargs)

    def energy_tot(self: Any) -> tuple:
        mean_field, correlation = self._scf.e_tot, self._unit * self._solver.energy_tot()[2]
        return mean_field + correlation, mean_field, correlation

    def make_gf(self, omega: Any, eta: float = 0.0, **options: Any) -> tuple:
        unit = self._unit
        green, free, sigma = self._solver.make_gf(np.asarray(omega) / unit, eta / unit, **options)
        return green / unit, free / unit, sigma * unit


class SphereADC(Mixin):
    max_memory: Any = AdaptsReader()  # the solvers for its states read it

    def kernel(self: Any, *args: Any, **kwargs: Any) -> tuple:
        require_current_solver(self)
        return super().kernel(*args, **kwargs)  # type: ignore[misc]

    def kernel_gs(self: Any) -> tuple:
        require_current_solver(self)
        return super().kernel_gs()  # type: ignore[misc]


class SphereADCStates(Mixin):
    """Hands PySCF's solver the lowest roots as its guess; it then adds the properties."""

    def kernel(
        self: Any, nroots: int = 1, guess: Any = None, eris: Any = None, **log: Any
    ) -> tuple:
        eris = self.transform_integrals() if eris is None else eris
        imds = self.get_imds(eris)
        apply, diagonal = self.gen_matvec(imds, eris)
        overrides = {"get_imds": lambda eris: imds}
        if type(self).__name__ == "RADCEE":
            apply = _on_paired_doubles(apply, self._nocc, self._nvir, 2 * abs(diagonal).max())
        if guess is None:
            roots = lowest_roots(
                self, lambda xs: [apply(x) for x in xs], diagonal, nroots, symmetric=False
            )
            overrides["get_init_guess"] = lambda *args, **kwargs: list(roots.vectors)
        with overriding(self, check_sanity=lambda: self, **overrides):
            return super().kernel(nroots, guess, eris, **log)  # type: ignore[misc]


def _on_paired_doubles(apply: Callable, nocc: int, nvir: int, height: float) -> Callable:
    """Only r_ijab = r_jiba describes a state, so the rest is lifted out of the way."""

    def lifted(vector: np.ndarray) -> np.ndarray:
        paired = vector.copy()
        doubles = paired[nocc * nvir :].reshape(nocc, nocc, nvir, nvir)
        doubles[:] = (doubles + doubles.transpose(1, 0, 3, 2)) / 2
        return apply(paired) + height * (vector - paired)

    return lifted
