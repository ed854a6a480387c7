"""Coupled cluster for a Wigner molecule, where some amplitudes cost almost no energy."""

from collections.abc import Callable

import numpy as np
import pyscf
from pyscf import ci
from pyscf.cc import QCISD, ccsd, dfuccsd, gccsd, uccsd
from pyscf.lib import logger
from pyscf.scf import hf

from ..system.molecule import SphereMole
from . import eom
from .correlated import Arrays, Correlated
from .mixin import Default, require_real
from .registry import overrides, serves
from .scf.convergence import ENERGY_TOLERANCE

LEAST_REFERENCE = 1e-3  # the smallest CI coefficient of the reference that amplitudes can describe


def _eom_method(name: str, solve: bool) -> Callable:
    """Return a method for CCSD that creates PySCF's EOM solver `name`, such as "EOMIP".

    With `solve` the method runs that solver and returns its energies and vectors.
    """

    def method(self: SphereCCSD, *args: object, **kwargs: object) -> object:
        """Return an EOM-CCSD solver for this CCSD, or if `solve`, its energies and vectors."""
        solver = eom.make(self, name)
        return solver.kernel(*args, **kwargs) if solve else solver

    return method


@serves(ccsd.CCSDBase)
class Amplitudes(Correlated):
    """The tighter settings of all methods that iterate cluster amplitudes: CCSD, QCISD, CCSDT."""

    conv_tol = Default(ENERGY_TOLERANCE, pyscf=1e-7)
    conv_tol_normt = Default(1e-8, pyscf=(1e-5, 1e-6))
    max_cycle = Default(300, pyscf=50)
    diis_space = Default(20, pyscf=6)
    _cleared_by_reset = "t1", "t2", "l1", "l2"

    def _finalize(self) -> Amplitudes:
        """Log the result, with a warning if the amplitudes did not converge."""
        if not self.converged:
            name = type(self).__name__.removeprefix("U").removeprefix("R").removeprefix("G")
            logger.warn(self, "%s did not converge, so its energy has no meaning", name)
        return super()._finalize()


@serves(ccsd.CCSD, uccsd.UCCSD, gccsd.GCCSD)
class SphereCCSD(Amplitudes):
    """CCSD, with its triples correction and EOM, also where one spin has no electrons."""

    def _takes_complex_orbitals(self) -> bool:
        """Return whether this is GCCSD, which alone takes complex orbitals, from PySCF 2.14."""
        return isinstance(self, gccsd.GCCSD) and not pyscf.__version__.startswith("2.13.")

    def ccsd(self, *args: object, **kwargs: object) -> tuple:
        """Solve the amplitude equations, and discard the lambda amplitudes of any earlier run."""
        self.l1 = self.l2 = None
        return super().ccsd(*args, **kwargs)

    def solve_lambda(self, *args: object, **kwargs: object) -> tuple:
        """Solve the lambda equations, with a warning if they do not converge."""
        result = super().solve_lambda(*args, **kwargs)
        if not self.converged_lambda:
            logger.warn(self, "The lambda equations did not converge; nor will density matrices")
        return result

    def ccsd_t(self, *args: object, **kwargs: object) -> float:
        """Return the (T) correction, which is 0 where there are no virtual orbitals."""
        return super().ccsd_t(*args, **kwargs) if self.vector_size() else 0.0

    uccsd_t = ccsd_t

    def get_init_guess(self, eris: object = None) -> tuple:
        """Return the starting amplitudes (t1, t2): those of MP2, or for two electrons of CISD.

        For two electrons every exact state solves CCSD, and CISD picks the ground state.
        """
        eris = self.ao2mo(self.mo_coeff) if eris is None else eris
        guess = self.init_amps(eris)[1:]
        if self.mol.nelectron == 2 and self.vector_size() and not np.iscomplexobj(self.mo_coeff):
            return _from_cisd(self, eris) or guess
        return guess

    def ao2mo(self, mo_coeff: Arrays | None = None, *args: object, **kwargs: object) -> object:
        """Return the repulsion integrals over molecular orbitals, in PySCF's container for CCSD.

        If one spin has no electrons, PySCF's density-fitted UCCSD fails, so four-index integrals
        are used.
        """
        if isinstance(self, dfuccsd.UCCSD) and not min(self.nocc):
            self._check(mo_coeff)
            return uccsd.UCCSD.ao2mo(self, mo_coeff)
        return super().ao2mo(mo_coeff, *args, **kwargs)

    ipccsd, eomip_method = _eom_method("EOMIP", True), _eom_method("EOMIP", False)
    eaccsd, eomea_method = _eom_method("EOMEA", True), _eom_method("EOMEA", False)
    eeccsd, eomee_method = _eom_method("EOMEE", True), _eom_method("EOMEE", False)
    eomee_ccsd = _eom_method("EOMEESpinKeep", True)
    eomsf_ccsd = _eom_method("EOMEESpinFlip", True)


@overrides(QCISD)
def quadratic_ci(original: Callable, mf: hf.SCF, **kwargs: object) -> Amplitudes:
    """Return PySCF's QCISD solver, or refuse a mean field that is not a closed-shell RHF."""
    if mf.mol.spin or not mf.istype("RHF"):
        raise NotImplementedError("PySCF's QCISD needs the RHF of a closed shell. Use CCSD.")
    require_real(mf.mo_coeff, "QCISD")
    return original(mf, **kwargs)


@overrides(ccsd._contract_vvvv_t2)
def direct_ladder(
    original: Callable,
    mycc: Correlated,
    mol: SphereMole,
    vvvv: np.ndarray | None,
    t2: np.ndarray,
    **kwargs: object,
) -> np.ndarray:
    """Return the particle-particle ladder term of CCSD, Σ_cd (ac|bd) t2_ijcd.

    With `direct=True` the integrals `vvvv` are None and c, d run over the basis functions. The term
    is then built as the exchange matrix of each t2_ij.
    """
    if vvvv is not None:
        return original(mycc, mol, vvvv, t2, **kwargs)
    return mycc._scf._spatial_jk(t2, hermi=0, with_j=False)[1]


def _from_cisd(cc: SphereCCSD, eris: object) -> tuple | None:
    """Return starting cluster amplitudes (t1, t2), converted from the CISD ground state.

    With its coefficients in intermediate normalisation, t1 = c1 and t2 = c2 − t1 t1. Return None if
    that state hardly contains the reference determinant.
    """
    unrestricted, general = isinstance(cc, uccsd.UCCSD), isinstance(cc, gccsd.GCCSD)
    kind = ci.ucisd.UCISD if unrestricted else ci.gcisd.GCISD if general else ci.cisd.RCISD
    solver = kind(cc._scf, cc.frozen, cc.mo_coeff, cc.mo_occ).set(verbose=logger.QUIET, nroots=1)
    vector = solver._solve(eris).vectors[0]
    if vector[0] < LEAST_REFERENCE:
        return None
    _, t1, c2 = solver.cisdvec_to_amplitudes(vector / vector[0])
    if not unrestricted:
        return t1, c2 - _product(t1, t1, antisymmetric=general)
    a, b = t1
    return t1, (c2[0] - _product(a, a, True), c2[1] - _product(a, b), c2[2] - _product(b, b, True))


def _product(first: np.ndarray, second: np.ndarray, antisymmetric: bool = False) -> np.ndarray:
    """Return P_ijab = first_ia second_jb for two arrays (nocc, nvir) of single excitations.

    If `antisymmetric`, return P_ijab − P_jiab.
    """
    product = np.einsum("ia,jb->ijab", first, second)
    return product - product.swapaxes(0, 1) if antisymmetric else product
