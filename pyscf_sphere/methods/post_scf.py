"""The methods that follow Hartree-Fock. Each imports its part of PySCF on first use."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import ghf, hf, rohf, uhf

from .adapt import AdaptsReader, Mixin, adapt
from .newton import SphereNewton, copy_results


class PostSCF(Mixin, hf.SCF):
    """Each method takes PySCF's arguments, and returns PySCF's solver with suitable defaults."""

    max_memory: Any = AdaptsReader()  # TDA and TDHF read it

    def scf(self, dm0: Any = None, **kwargs: Any) -> float:
        """DIIS can wander for ever where paired electrons slosh between sites, or where a Wigner
        molecule turns almost freely. Unless the user has set `max_cycle` or the occupations, a
        run that fails is redone by `newton`."""
        super().scf(dm0, **kwargs)
        chosen = {"max_cycle", "get_occ", "check_convergence", "sigma"} & set(vars(self))
        if not (self.converged or chosen or isinstance(self, ghf.GHF)):
            logger.note(self, "Starting again with the second-order solver")
            solver = self.newton().set(mo_coeff=None, callback=None)
            solver.kernel(dm0=dm0)
            if solver.converged:
                copy_results(solver, self)
        return self.e_tot

    def newton(self) -> Any:
        """Second-order SCF. Its log gives |g| in units of the system's energy scale."""
        if isinstance(self, SphereNewton):
            return self
        solver = super().newton()
        return lib.set_class(solver, (SphereNewton, type(solver)))

    def stability(self, *args: Any, **kwargs: Any) -> Any:
        """Look for a descent from this solution. Free rotations do not count as one."""
        from .stability import ghf_stability, stability

        return (ghf_stability if isinstance(self, ghf.GHF) else stability)(self, *args, **kwargs)

    def density_fit(self, auxbasis: Any = None, with_df: Any = None, only_dfj: bool = False) -> Any:
        """This mean field on exact three-index factors, for D ≥ 2. It needs no `auxbasis`."""
        from .density_fitting import density_fit

        return density_fit(self, auxbasis, with_df, only_dfj)

    def MP2(self, *args: Any, **kwargs: Any) -> Any:
        """Second-order perturbation theory."""
        from pyscf import mp

        return adapt(mp.MP2(self, *args, **kwargs))

    def CCSD(self, *args: Any, **kwargs: Any) -> Any:
        """Coupled cluster, with (T), density matrices and EOM."""
        from pyscf import cc

        return adapt(cc.CCSD(self, *args, **kwargs))

    def CISD(self, *args: Any, **kwargs: Any) -> Any:
        """Configuration interaction with singles and doubles."""
        from pyscf import ci

        return adapt((ci.GCISD if isinstance(self, ghf.GHF) else ci.CISD)(self, *args, **kwargs))

    def CASCI(self, *args: Any, **kwargs: Any) -> Any:
        """Full CI in an active space; UHF supplies the orbitals of its majority spin."""
        from pyscf import mcscf

        return adapt(mcscf.CASCI(self._collinear(), *args, **kwargs))

    def CASSCF(self, *args: Any, **kwargs: Any) -> Any:
        """Full CI in an optimised active space; UHF supplies the orbitals of its majority spin."""
        from pyscf import mcscf

        return adapt(mcscf.CASSCF(self._collinear(), *args, **kwargs))

    def TDA(self, *args: Any, **kwargs: Any) -> Any:
        """Excitation energies from single excitations, in hartree."""
        return self._response("TDA", *args, **kwargs)

    def TDHF(self, *args: Any, **kwargs: Any) -> Any:
        """Excitation energies of time-dependent Hartree-Fock, in hartree, without zero modes."""
        return self._response("TDHF", *args, **kwargs)

    def _response(self, name: str, *args: Any, **kwargs: Any) -> Any:
        from pyscf import tdscf

        mf = self.remove_soscf() if self.mo_coeff is not None else self.run().remove_soscf()
        mf = mf.to_uhf() if isinstance(mf, rohf.ROHF) else mf
        module = tdscf.uhf if mf.istype("UHF") else tdscf.ghf if mf.istype("GHF") else tdscf.rhf
        return adapt(getattr(module, name)(mf, *args, **kwargs))

    def _collinear(self) -> Any:
        if isinstance(self, ghf.GHF):
            raise NotImplementedError("PySCF has no active spaces for GHF. Use mol.HF().")
        return self

    def to_rhf(self) -> Any:
        """PySCF's conversions take alpha for the majority spin."""
        swap = isinstance(self, uhf.UHF) and self.nelec[0] < self.nelec[1]
        return hf.SCF.to_rhf(_spins_swapped(self)) if swap else super().to_rhf()

    def to_uhf(self) -> Any:
        mf = super().to_uhf()
        return _spins_swapped(mf) if isinstance(self, rohf.ROHF) and self.mol.spin < 0 else mf

    def to_ghf(self) -> Any:
        return self.to_uhf().to_ghf() if isinstance(self, rohf.ROHF) else super().to_ghf()

    def get_grad(self, mo_coeff: Any, mo_occ: Any, fock: Any = None) -> np.ndarray:
        if fock is None:
            fock = self.get_fock(dm=self.make_rdm1(mo_coeff, mo_occ))
        return super().get_grad(mo_coeff, mo_occ, fock)

    def get_fock(
        self,
        h1e: Any = None,
        s1e: Any = None,
        vhf: Any = None,
        dm: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> np.ndarray:
        """ROHF takes its orbital energies from the mean of the two spins' Fock matrices. An empty
        spin has no exchange, which spoils their order, so then the other spin stands alone."""
        if not isinstance(self, rohf.ROHF) or 0 < self.nelec[1] <= self.nelec[0]:
            return super().get_fock(h1e, s1e, vhf, dm, *args, **kwargs)
        h1e = self.get_hcore() if h1e is None else h1e
        dm = self.make_rdm1() if dm is None else dm
        vhf = self.get_veff(self.mol, dm) if vhf is None else vhf
        if self.mol.spin < 0 and np.ndim(dm) == 3:  # PySCF's ROHF expects the majority first
            dm, vhf = np.asarray(dm)[::-1], np.asarray(vhf)[::-1]
        fields = vhf if min(self.nelec) else np.array([vhf[0], vhf[0]])
        fock = super().get_fock(h1e, s1e, fields, dm, *args, **kwargs)
        return lib.tag_array(fock, focka=h1e + vhf[0], fockb=h1e + vhf[1])


def _spins_swapped(mf: Any) -> Any:
    arrays = {name: getattr(mf, name) for name in ("mo_energy", "mo_coeff", "mo_occ")}
    return mf.copy().set(**{k: np.array(v[::-1]) for k, v in arrays.items() if v is not None})
