"""Auxiliary second-order Green's function theory (AGF2).

It runs in units of the energy scale, since few of its inner thresholds can be set.
"""

import contextlib
import copy

import numpy as np
from pyscf.agf2.aux_space import AuxiliarySpace, SelfEnergy
from pyscf.agf2.ragf2 import RAGF2
from pyscf.lib import logger

from . import hamiltonian, memory
from .correlated import OnMeanField
from .mixin import Scaled
from .registry import serves
from .units import copy_scaled, mean_field_in

# A Green's function or a self-energy, or one for each spin.
type Poles = AuxiliarySpace | tuple | None


@serves(RAGF2)
class SphereAGF2(OnMeanField):
    """AGF2. Its `weight_tol` is in units of the square of the energy scale."""

    converged: bool
    diis: bool
    gf: Poles
    se: Poles
    with_df = None  # PySCF's property would change the class of the mean field's factors

    _keys = {"with_df"}
    conv_tol = Scaled(1e-7, per_electron=True)

    def _settle(self) -> None:
        """After construction, replace PySCF's default `conv_tol` by ours."""
        super()._settle()
        self._use_defaults(conv_tol=1e-7)

    def _peak_size(self) -> float:
        """Estimate the memory of the integrals over all orbitals in floats: 0 if density-fitted."""
        return 0 if self.with_df else memory.all_integrals(memory.sizes_of(self._scf, self.mo_occ))

    def kernel(
        self, eri: object = None, gf: Poles = None, se: Poles = None, dump_chk: bool = True
    ) -> tuple:
        """Solve AGF2, and return (converged, e_1b, e_2b, Green's function, self-energy).

        e_1b and e_2b are the one- and two-body energies in hartree. Both spins must have electrons,
        and share one core Hamiltonian.
        """
        self._check()
        self._require_both_spins("AGF2")
        if not np.array_equal(*hamiltonian.core(self._scf)):
            raise NotImplementedError("PySCF's AGF2 needs one get_hcore for both spins. Use CCSD.")
        # Integrals that are handed in are in hartree, and so then is the whole run.
        unit, fitted = self._unit if eri is None else 1.0, bool(self.with_df)
        solver = self.copy().set(
            _scf=mean_field_in(unit, self._scf, fitted=fitted),
            gf=_scaled(gf or self.gf, 1 / unit),
            se=_scaled(se or self.se, 1 / unit),
            verbose=min(self.verbose, logger.WARN),
        )
        if fitted:
            solver.with_df = solver._scf.with_df
        copy_scaled(self, solver, 1 / unit, "mo_energy", "conv_tol")
        self.dump_flags()
        solver = solver._iterate(eri)
        if not solver.converged:
            logger.warn(self, "AGF2 did not converge, so its energies have no meaning")
        self.converged = solver.converged
        self.gf, self.se = _scaled(solver.gf, unit), _scaled(solver.se, unit)
        copy_scaled(solver, self, unit, "e_1b", "e_2b", "e_init")
        if dump_chk and self.chkfile:
            self.dump_chk()
        self._finalize()
        return self.converged, self.e_1b, self.e_2b, self.gf, self.se

    def _iterate(self, eri: object) -> SphereAGF2:
        """Run PySCF's self-consistent AGF2 iteration, and return the solver that has the result.

        It is tried with DIIS on a copy, and if that fails, without DIIS on this solver. With few
        electrons the self-energy is singular, and DIIS can then diverge.
        """
        if self.diis is True:
            first = self.copy().set(se=copy.deepcopy(self.se))
            with contextlib.suppress(np.linalg.LinAlgError):
                if super(SphereAGF2, first).kernel(eri, dump_chk=False)[0]:
                    return first
            self.diis = False
        super().kernel(eri, dump_chk=False)
        return self


def _scaled(poles: Poles, factor: float) -> Poles:
    """Return a copy of a Green's function or self-energy with all its energies times `factor`."""
    if not isinstance(poles, AuxiliarySpace):
        return None if poles is None else tuple(_scaled(part, factor) for part in poles)
    scaled = copy.copy(poles)
    scaled.energy, scaled.chempot = factor * poles.energy, factor * poles.chempot
    scaled.coupling = poles.coupling * (factor if isinstance(poles, SelfEnergy) else 1)
    return scaled
