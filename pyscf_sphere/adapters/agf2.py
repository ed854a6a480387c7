"""AGF2, in units of the energy scale: few of its inner thresholds can be set."""

import contextlib
import copy
from typing import Any

import numpy as np
from pyscf.agf2 import ragf2
from pyscf.agf2.aux_space import AuxiliarySpace, SelfEnergy
from pyscf.lib import logger

from . import hamiltonian
from .correlated import OnMeanField
from .mixin import Scaled
from .registry import serves
from .units import mean_field_in


@serves(ragf2.RAGF2)
class SphereAGF2(OnMeanField):
    converged: bool
    diis: bool
    gf: Any
    se: Any
    with_df = None  # PySCF's property would change the class of the mean field's factors

    _keys = {"with_df"}
    _constructor_defaults = ("conv_tol",)
    conv_tol = Scaled(1e-7, per_electron=True)

    def kernel(
        self, eri: Any = None, gf: Any = None, se: Any = None, dump_chk: bool = True
    ) -> tuple:
        """`weight_tol` is in units of the square of the energy scale."""
        self._check()
        if not min(self.mol.nelec) or not np.array_equal(*hamiltonian.core(self._scf)):
            raise NotImplementedError(
                "PySCF's AGF2 needs electrons of both spins, and one get_hcore for both. Use "
                "mf.CCSD().run() and its ipccsd() or eaccsd()."
            )
        # Integrals that are handed in are in hartree, and so then is the whole run.
        unit, solver = self._unit if eri is None else 1.0, self.copy()
        fitted = bool(self.with_df)
        solver._scf = mean_field_in(unit, self._scf, fitted=fitted)
        if fitted:
            solver.with_df = solver._scf.with_df
        solver.mo_energy, solver.conv_tol = np.asarray(self.mo_energy) / unit, self.conv_tol / unit
        solver.gf, solver.se = (_times(1 / unit, x) for x in (gf or self.gf, se or self.se))
        solver.verbose = min(self.verbose, logger.WARN)
        self.dump_flags()
        solver = solver._iterated(eri)
        if not solver.converged:
            logger.warn(self, "AGF2 did not converge, so its energies have no meaning")
        self.converged = solver.converged
        self.gf, self.se = _times(unit, solver.gf), _times(unit, solver.se)
        self.e_1b, self.e_2b, self.e_init = (
            unit * e for e in (solver.e_1b, solver.e_2b, solver.e_init)
        )
        if dump_chk and self.chkfile:
            self.dump_chk()
        self._finalize()
        return self.converged, self.e_1b, self.e_2b, self.gf, self.se

    def _iterated(self, eri: Any) -> "SphereAGF2":
        """With few electrons the self-energy is singular, and DIIS can then lead it astray."""
        if self.diis is True:
            first = self.copy().set(se=copy.deepcopy(self.se))
            with contextlib.suppress(np.linalg.LinAlgError):
                if super(SphereAGF2, first).kernel(eri, dump_chk=False)[0]:
                    return first
            self.diis = False
        super().kernel(eri, dump_chk=False)
        return self


def _times(factor: float, poles: AuxiliarySpace | tuple | None) -> Any:
    """A Green's function or a self-energy, or one for each spin, in another unit."""
    if not isinstance(poles, AuxiliarySpace):
        return poles and tuple(_times(factor, part) for part in poles)
    scaled = copy.copy(poles)
    scaled.energy, scaled.chempot = factor * poles.energy, factor * poles.chempot
    scaled.coupling = poles.coupling * (factor if isinstance(poles, SelfEnergy) else 1)
    return scaled
