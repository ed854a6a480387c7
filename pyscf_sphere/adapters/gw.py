"""GW. PySCF has it only where each spin has electrons."""

import copy
from typing import Any

import numpy as np
from pyscf.gw import gw_ac, ugw_ac
from pyscf.lib import logger
from pyscf.scf import hf

from . import hamiltonian
from .correlated import OnMeanField
from .mixin import is_given
from .mp import orbital_gaps
from .registry import serves
from .units import mean_field_in


@serves(gw_ac.GWAC)
class SphereGW(OnMeanField):
    """PySCF's frequency grid is fixed, and suits a gap of about 1/2. So it runs with twice the
    gap as its unit, which is also that of `qpe_tol` and `ac_iw_cutoff`."""

    _constructor_defaults = ("eta",)
    eta = 5e-3  # in that unit too, where it is below a hartree
    Lpq: Any
    mo_energy: Any
    _results: tuple = ()  # those of the last run, which are no input to the next

    def kernel(self) -> None:
        self._check()
        if not min(self.mol.nelec) or self._scf.istype("ROHF"):
            raise NotImplementedError(
                "PySCF's GW needs RHF or UHF with electrons of both spins. Otherwise use "
                "mf.CCSD().run() and its ipccsd() or eaccsd()."
            )
        if hasattr(self, "set_hf_object") and isinstance(self._scf, hf.KohnShamDFT):
            raise NotImplementedError(
                "On a sphere, start qsGW from Hartree-Fock. It ends the same."
            )
        unit = self._gap_unit = 2 * orbital_gaps(self._scf).min()
        restricted = self._scf.istype("UHF") and not isinstance(self, ugw_ac.UGWAC)
        solver = self._solver = self.view(ugw_ac.UGWAC if restricted else type(self))  # by gw.GW
        solver.eta = self.eta / (unit if is_given(self, "eta") else max(unit, 1))
        solver.verbose = min(self.verbose, logger.WARN)
        solver._scf = mean_field_in(unit, self._scf, fitted=True)
        energies, factors = (
            None if any(x is result for result in self._results) else x
            for x in (self.mo_energy, self.Lpq)
        )
        solver.mo_energy = np.array(self._scf.mo_energy if energies is None else energies) / unit
        solver.Lpq = None if factors is None else np.asarray(factors) / np.sqrt(unit)
        solver.initialize_df()
        if isinstance(self._scf, hf.KohnShamDFT):  # PySCF takes the exchange from the molecule
            hamiltonian.require_unchanged(self._scf, "GW on Kohn-Sham", but=("get_hcore",))
            solver.mol = self.mol.copy(deep=False)
            solver.mol._current = copy.copy(self.mol._hamiltonian)
            solver.mol._current.radius *= unit
        super(SphereGW, solver).kernel()
        self.mo_coeff = solver.mo_coeff
        for name in "mo_energy", "vk", "vxc", "ef":
            if getattr(solver, name, None) is not None:
                setattr(self, name, unit * np.asarray(getattr(solver, name)))
        self.Lpq = None if solver.Lpq is None else np.sqrt(unit) * np.asarray(solver.Lpq)
        self._results = self.mo_energy, self.Lpq if factors is None else None
        self.initialize_df()
        if hasattr(solver, "converged"):
            self.converged = solver.converged
        logger.note(self, "GW mo_energy =\n%s", self.mo_energy)

    def make_rdm1(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return super(SphereGW, self._solver).make_rdm1(*args, **kwargs)

    def energy_tot(self, *args: Any, **kwargs: Any) -> tuple:
        mf = self._scf.to_hf() if isinstance(self._scf, hf.KohnShamDFT) else self._scf
        mean_field = mf.energy_tot()
        correlation = self._gap_unit * super(SphereGW, self._solver).energy_tot(*args, **kwargs)[2]
        return mean_field + correlation, mean_field, correlation

    def make_gf(self, omega: Any, eta: float = 0.0, *args: Any, **kwargs: Any) -> tuple:
        unit = self._gap_unit
        green, free, sigma = super(SphereGW, self._solver).make_gf(
            np.asarray(omega) / unit, eta / unit, *args, **kwargs
        )
        return green / unit, free / unit, sigma * unit

    def make_diag_dos(self, omega: Any, eta: float) -> np.ndarray:
        raise NotImplementedError(
            "PySCF's make_diag_dos depends on the unit of energy. Use the trace of make_gf()."
        )
