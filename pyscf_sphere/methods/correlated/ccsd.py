"""CCSD that converges for a Wigner molecule, where some amplitudes cost almost no energy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import ci, lib
from pyscf.cc import dfuccsd, gccsd, uccsd
from pyscf.lib import logger

from ..adapt import AdaptsReader, overriding
from ..changes import require_current_solver
from ..convergence import Scaled, ScaledDIIS, energy_tolerance
from . import cisd, eom
from .base import Correlated


class AmplitudeDIIS(lib.diis.DIIS):
    extrapolate = ScaledDIIS.extrapolate


def _eom_method(name: str, solve: bool) -> Callable:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        solver = eom.make(self, name)
        return solver.kernel(*args, **kwargs) if solve else solver

    return method


class SphereCCSD(Correlated):
    max_memory: Any = AdaptsReader()  # EOM reads it
    conv_tol: Any = Scaled(energy_tolerance)
    conv_tol_normt = 1e-8
    max_cycle = 300
    diis_space = 20

    def ccsd(self: Any, t1: Any = None, t2: Any = None, eris: Any = None, **options: Any) -> tuple:
        with self._with_diis():
            result = super().ccsd(t1, t2, eris, **options)  # type: ignore[misc]
        self.l1 = self.l2 = None
        if not self.converged and not options.get("mbpt2"):
            logger.warn(self, "CCSD did not converge, so its energy has no meaning")
        return result

    def kernel(self, t1: Any = None, t2: Any = None, eris: Any = None, **options: Any) -> tuple:
        return self.ccsd(t1, t2, eris, **options)

    def solve_lambda(self: Any, *args: Any, **kwargs: Any) -> tuple:
        with self._with_diis():
            result = super().solve_lambda(*args, **kwargs)  # type: ignore[misc]
        if not self.converged_lambda:
            logger.warn(self, "The lambda equations did not converge; nor will density matrices")
        return result

    def ccsd_t(self: Any, *args: Any, **kwargs: Any) -> float:
        return super().ccsd_t(*args, **kwargs) if self.vector_size() else 0.0  # type: ignore[misc]

    def _with_diis(self: Any) -> Any:
        diis = self.diis
        if diis is True:
            diis = AmplitudeDIIS(self, self.diis_file, incore=self.incore_complete)
            diis.space = self.diis_space
        return overriding(self, diis=diis)

    def get_init_guess(self: Any, eris: Any = None) -> tuple:
        """MP2, but CISD for two electrons, where it picks the ground state among exact roots."""
        eris = self.ao2mo(self.mo_coeff) if eris is None else eris
        guess = self.init_amps(eris)[1:]
        if self.mol.nelectron == 2 and self.vector_size() and not np.iscomplexobj(self.mo_coeff):
            return _from_cisd(self, eris) or guess
        return guess

    def ao2mo(self: Any, mo_coeff: Any = None) -> Any:
        if isinstance(self, dfuccsd.UCCSD) and not min(self.nocc):  # beyond PySCF's DF code
            require_current_solver(self, mo_coeff)
            return uccsd.UCCSD.ao2mo(self, mo_coeff)
        return super().ao2mo(mo_coeff)  # type: ignore[misc]

    def reset(self: Any, mol: Any = None) -> Any:
        if mol is not None:  # the amplitudes belong to the old orbitals
            self.t1 = self.t2 = self.l1 = self.l2 = None
        return super().reset(mol)  # type: ignore[misc]

    ipccsd, eomip_method = _eom_method("EOMIP", True), _eom_method("EOMIP", False)
    eaccsd, eomea_method = _eom_method("EOMEA", True), _eom_method("EOMEA", False)
    eeccsd, eomee_method = _eom_method("EOMEE", True), _eom_method("EOMEE", False)
    eomee_ccsd = _eom_method("EOMEESpinKeep", True)
    eomsf_ccsd = _eom_method("EOMEESpinFlip", True)


def _from_cisd(cc: Any, eris: Any) -> tuple | None:
    """The amplitudes with exp(T) = 1 + C₁ + C₂ up to doubles."""
    unrestricted, general = isinstance(cc, uccsd.UCCSD), isinstance(cc, gccsd.GCCSD)
    kind = ci.ucisd.UCISD if unrestricted else ci.gcisd.GCISD if general else ci.cisd.RCISD
    solver = kind(cc._scf, cc.frozen, cc.mo_coeff, cc.mo_occ).set(verbose=logger.QUIET)
    vector = cisd.solve(solver, eris).vectors[0]
    if vector[0] < 1e-3:
        return None
    _, t1, c2 = solver.cisdvec_to_amplitudes(vector / vector[0])
    if not unrestricted:
        return t1, c2 - _product(t1, t1, antisymmetric=general)
    a, b = t1
    return t1, (c2[0] - _product(a, a, True), c2[1] - _product(a, b), c2[2] - _product(b, b, True))


def _product(first: np.ndarray, second: np.ndarray, antisymmetric: bool = False) -> np.ndarray:
    product = np.einsum("ia,jb->ijab", first, second)
    return product - product.swapaxes(0, 1) if antisymmetric else product
