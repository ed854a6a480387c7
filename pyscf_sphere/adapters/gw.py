"""The GW approximation. PySCF has it only where each spin has electrons."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from pyscf.gw import gw_ac, ugw_ac
from pyscf.lib import logger
from pyscf.scf import hf

from . import hamiltonian
from .correlated import OnMeanField
from .mixin import is_given
from .mp import orbital_gaps
from .registry import serves
from .units import copy_scaled, divided, mean_field_in

FACTOR_COPIES = 2  # of the factors over all pairs of orbitals, which PySCF holds at once


@serves(gw_ac.GWAC)
class SphereGW(OnMeanField):
    """GW in units of twice the orbital gap, since PySCF's frequency grid suits a gap of 1/2.

    That is also the unit of `qpe_tol` and `ac_iw_cutoff`.
    """

    eta = 5e-3  # by default in that unit too, where it is below a hartree
    converged: bool
    Lpq: np.ndarray | None
    mo_energy: np.ndarray
    _results: tuple = ()  # `mo_energy` and `Lpq` of the last run, which are no input to the next
    _solver: SphereGW  # the last run, in `_gap_unit`

    def _settle(self) -> None:
        """After construction, replace PySCF's default broadening `eta` by ours."""
        super()._settle()
        self._use_defaults(eta=SphereGW.eta)

    def kernel(self) -> None:
        """Compute the quasiparticle energies, and store them in `mo_energy` in hartree."""
        self._check()
        self._require_both_spins("GW")
        if self._scf.istype("ROHF"):
            raise NotImplementedError("PySCF's GW needs RHF or UHF. Use mf.to_uhf().")
        if hasattr(self, "set_hf_object") and isinstance(self._scf, hf.KohnShamDFT):
            raise NotImplementedError(
                "On a sphere, start qsGW from Hartree-Fock. It ends the same."
            )
        unit = self._gap_unit = 2 * orbital_gaps(self._scf).min()
        solver = self._solver = self._in_unit(unit)
        has_given_factors = solver.Lpq is not None
        super(SphereGW, solver).kernel()
        copy_scaled(solver, self, unit, "mo_energy", "vk", "vxc", "ef")
        copy_scaled(solver, self, np.sqrt(unit), "Lpq")
        self.mo_coeff = solver.mo_coeff
        self._results = self.mo_energy, None if has_given_factors else self.Lpq
        self.initialize_df()
        if hasattr(solver, "converged"):
            self.converged = solver.converged
        logger.note(self, "GW mo_energy =\n%s", self.mo_energy)

    def _in_unit(self, unit: float) -> SphereGW:
        """Return a quiet copy of this GW solver with all energies divided by `unit`, in hartree.

        PySCF's fixed frequency grid can then suit any orbital gap. MemoryError is raised if the
        density-fitting factors over orbital pairs would not fit.
        """
        # gw.GW gives the restricted class even for UHF.
        is_misplaced = self._scf.istype("UHF") and not isinstance(self, ugw_ac.UGWAC)
        energies, factors = (
            None if any(x is result for result in self._results) else x
            for x in (self.mo_energy, self.Lpq)
        )
        solver = self.view(ugw_ac.UGWAC if is_misplaced else type(self)).set(
            _scf=mean_field_in(unit, self._scf, fitted=True),
            eta=self.eta / (unit if is_given(self, "eta") else max(unit, 1)),
            mo_energy=np.array(self._scf.mo_energy if energies is None else energies) / unit,
            Lpq=None if factors is None else np.asarray(factors) / np.sqrt(unit),
            verbose=min(self.verbose, logger.WARN),
        )
        solver.initialize_df()
        factors_size = solver.with_df.get_naoaux() * np.size(self.mo_occ) * self.mol.nao
        self._reserve(FACTOR_COPIES * factors_size, f"GW for {self.mol.nao} functions")
        if isinstance(self._scf, hf.KohnShamDFT):
            # PySCF builds the exchange from this density and a new Hartree-Fock object of the
            # molecule, which works in hartree. The exchange is linear in the density.
            hamiltonian.require_unchanged(self._scf, "GW on Kohn-Sham", but=("get_hcore",))
            solver._scf.make_rdm1 = divided(self._scf.make_rdm1, unit)
        return solver

    def make_rdm1(self, *args: object, **kwargs: object) -> np.ndarray:
        """Return the GW one-particle density matrix of the last run."""
        return super(SphereGW, self._solver).make_rdm1(*args, **kwargs)

    def energy_tot(self, *args: object, **kwargs: object) -> tuple[float, float, float]:
        """Return the total, the Hartree-Fock and the GW correlation energy, in hartree."""
        mf = self._scf.to_hf() if isinstance(self._scf, hf.KohnShamDFT) else self._scf
        mean_field = mf.energy_tot()
        correlation = self._gap_unit * super(SphereGW, self._solver).energy_tot(*args, **kwargs)[2]
        return mean_field + correlation, mean_field, correlation

    def make_gf(self, omega: ArrayLike, eta: float = 0.0, *args: object, **kwargs: object) -> tuple:
        """Return the GW and mean-field Green's functions and the self-energy, at `omega` in Eh."""
        unit = self._gap_unit
        green, free, sigma = super(SphereGW, self._solver).make_gf(
            np.asarray(omega) / unit, eta / unit, *args, **kwargs
        )
        return green / unit, free / unit, sigma * unit

    def make_diag_dos(self, omega: ArrayLike, eta: float) -> NoReturn:
        """Refuse PySCF's diagonal density of states, which depends on the unit of energy."""
        raise NotImplementedError(
            "PySCF's make_diag_dos depends on the unit of energy. Use the trace of make_gf()."
        )
