"""Coupled cluster for a Wigner molecule, where some amplitudes cost almost no energy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import ci
from pyscf.cc import QCISD, ccsd, dfuccsd, gccsd, uccsd
from pyscf.lib import logger
from pyscf.scf import hf

from ..system.molecule import SphereMole
from . import ci as cisd
from . import eom
from .correlated import Correlated
from .registry import overrides, serves
from .scf.convergence import ENERGY_TOLERANCE


def _eom_method(name: str, solve: bool) -> Callable:
    def method(self: "SphereCCSD", *args: Any, **kwargs: Any) -> Any:
        solver = eom.make(self, name)
        return solver.kernel(*args, **kwargs) if solve else solver

    return method


@serves(ccsd.CCSDBase)
class Amplitudes(Correlated):
    """CCSD, QCISD, CCSDT and their kin."""

    conv_tol = ENERGY_TOLERANCE
    conv_tol_normt = 1e-8
    max_cycle = 300
    diis_space = 20

    def _finalize(self) -> "Amplitudes":
        if not self.converged:
            name = type(self).__name__.removeprefix("U").removeprefix("R").removeprefix("G")
            logger.warn(self, "%s did not converge, so its energy has no meaning", name)
        return super()._finalize()

    def reset(self, mol: SphereMole | None = None) -> "Amplitudes":
        if mol is not None:  # the amplitudes belong to the old orbitals
            self.t1 = self.t2 = self.l1 = self.l2 = None
        return super().reset(mol)


@serves(ccsd.CCSD, uccsd.UCCSD, gccsd.GCCSD)
class SphereCCSD(Amplitudes):
    def ccsd(
        self, t1: Any = None, t2: Any = None, eris: Any = None, *args: Any, **kwargs: Any
    ) -> tuple:
        self.l1 = self.l2 = None
        return super().ccsd(t1, t2, eris, *args, **kwargs)

    def solve_lambda(self, *args: Any, **kwargs: Any) -> tuple:
        result = super().solve_lambda(*args, **kwargs)
        if not self.converged_lambda:
            logger.warn(self, "The lambda equations did not converge; nor will density matrices")
        return result

    def ccsd_t(self, *args: Any, **kwargs: Any) -> float:
        return super().ccsd_t(*args, **kwargs) if self.vector_size() else 0.0

    uccsd_t = ccsd_t

    def get_init_guess(self, eris: Any = None) -> tuple:
        """MP2, but CISD for two electrons, where it picks the ground state among exact roots."""
        eris = self.ao2mo(self.mo_coeff) if eris is None else eris
        guess = self.init_amps(eris)[1:]
        if self.mol.nelectron == 2 and self.vector_size() and not np.iscomplexobj(self.mo_coeff):
            return _from_cisd(self, eris) or guess
        return guess

    def ao2mo(self, mo_coeff: np.ndarray | None = None) -> Any:
        if isinstance(self, dfuccsd.UCCSD) and not min(self.nocc):  # beyond PySCF's DF code
            self._check(mo_coeff)
            return uccsd.UCCSD.ao2mo(self, mo_coeff)
        return super().ao2mo(mo_coeff)

    ipccsd, eomip_method = _eom_method("EOMIP", True), _eom_method("EOMIP", False)
    eaccsd, eomea_method = _eom_method("EOMEA", True), _eom_method("EOMEA", False)
    eeccsd, eomee_method = _eom_method("EOMEE", True), _eom_method("EOMEE", False)
    eomee_ccsd = _eom_method("EOMEESpinKeep", True)
    eomsf_ccsd = _eom_method("EOMEESpinFlip", True)


@overrides(QCISD)
def quadratic_ci(original: Callable, mf: hf.SCF, *args: Any, **kwargs: Any) -> Amplitudes:
    if mf.mol.spin or not mf.istype("RHF"):
        raise NotImplementedError("PySCF's QCISD needs the RHF of a closed shell. Use CCSD.")
    return original(mf, *args, **kwargs)


@overrides(ccsd._contract_vvvv_t2)
def direct_ladder(
    original: Callable,
    mycc: Correlated,
    mol: SphereMole,
    vvvv: np.ndarray | None,
    t2: np.ndarray,
    out: np.ndarray | None = None,
    verbose: int | None = None,
) -> np.ndarray:
    """With `direct=True`, t2 is over the basis, and Σ (ac|bd) t2_cd is its exchange matrix."""
    if vvvv is not None:
        return original(mycc, mol, vvvv, t2, out, verbose)
    return mycc._scf._spatial_jk(t2, hermi=0, with_j=False)[1]


def _from_cisd(cc: SphereCCSD, eris: Any) -> tuple | None:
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
