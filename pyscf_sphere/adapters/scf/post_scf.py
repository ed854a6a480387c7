"""`mf.CCSD()` is `cc.CCSD(mf)`, and so on, for each of PySCF's RHF, ROHF, UHF and GHF."""

from typing import Any

from pyscf import cc, ci, lib, mcscf, mp, tdscf
from pyscf.scf import addons, ghf, hf, rohf

from ..mixin import Mixin


class PostSCF(Mixin):
    """The part of the mixin that makes correlated solvers. Each method takes PySCF's arguments."""

    def MP2(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for second-order perturbation theory."""
        return mp.MP2(self, *args, **kwargs)

    def CCSD(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for coupled cluster, with (T), density matrices and EOM."""
        return cc.CCSD(self, *args, **kwargs)

    def CISD(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for configuration interaction with singles and doubles."""
        return (ci.GCISD if isinstance(self, ghf.GHF) else ci.CISD)(self, *args, **kwargs)

    def CASCI(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for full CI in an active space, for UHF of its majority spin."""
        return mcscf.CASCI(self._collinear(), *args, **kwargs)

    def CASSCF(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for full CI in an active space whose orbitals are optimised."""
        return mcscf.CASSCF(self._collinear(), *args, **kwargs)

    def TDA(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for excitation energies in the Tamm-Dancoff approximation."""
        return self._response("TDA", *args, **kwargs)

    def TDHF(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return a solver for time-dependent Hartree-Fock's excitations, without zero modes."""
        return self._response("TDHF", *args, **kwargs)

    def _response(self, name: str, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Return the TDA or TDHF solver, by `name`, that suits this kind of mean field."""
        mf = self.remove_soscf() if self.mo_coeff is not None else self.run().remove_soscf()
        mf = addons.convert_to_uhf(mf) if isinstance(mf, rohf.ROHF) else mf
        kind = "u" if mf.istype("UHF") else "g" if mf.istype("GHF") else "r"
        module = getattr(tdscf, kind + ("ks" if isinstance(mf, hf.KohnShamDFT) else "hf"))
        return getattr(module, name)(mf, *args, **kwargs)

    def _collinear(self) -> PostSCF:
        """Return this mean field, or raise NotImplementedError if it is GHF."""
        if isinstance(self, ghf.GHF):
            raise NotImplementedError("PySCF has no active spaces for GHF. Use scf.HF(mol).")
        return self
