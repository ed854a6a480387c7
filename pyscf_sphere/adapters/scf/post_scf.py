"""`mf.CCSD()` and the like are `cc.CCSD(mf)` and the like, for every kind of mean field."""

from typing import Any

from pyscf import lib
from pyscf.scf import ghf, hf, rohf

from ..mixin import Mixin


class PostSCF(Mixin):
    """Each method takes PySCF's arguments, and imports its part of PySCF on first use."""

    def MP2(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Second-order perturbation theory."""
        from pyscf import mp

        return mp.MP2(self, *args, **kwargs)

    def CCSD(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Coupled cluster, with (T), density matrices and EOM."""
        from pyscf import cc

        return cc.CCSD(self, *args, **kwargs)

    def CISD(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Configuration interaction with singles and doubles."""
        from pyscf import ci

        return (ci.GCISD if isinstance(self, ghf.GHF) else ci.CISD)(self, *args, **kwargs)

    def CASCI(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Full CI in an active space; UHF supplies the orbitals of its majority spin."""
        from pyscf import mcscf

        return mcscf.CASCI(self._collinear(), *args, **kwargs)

    def CASSCF(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Full CI in an optimised active space; UHF supplies the orbitals of its majority spin."""
        from pyscf import mcscf

        return mcscf.CASSCF(self._collinear(), *args, **kwargs)

    def TDA(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Excitation energies from single excitations, in hartree."""
        return self._response("TDA", *args, **kwargs)

    def TDHF(self, *args: Any, **kwargs: Any) -> lib.StreamObject:
        """Excitation energies of time-dependent Hartree-Fock, in hartree, without zero modes."""
        return self._response("TDHF", *args, **kwargs)

    def _response(self, name: str, *args: Any, **kwargs: Any) -> lib.StreamObject:
        from pyscf import tdscf
        from pyscf.scf import addons

        mf = self.remove_soscf() if self.mo_coeff is not None else self.run().remove_soscf()
        mf = addons.convert_to_uhf(mf) if isinstance(mf, rohf.ROHF) else mf
        kind = "u" if mf.istype("UHF") else "g" if mf.istype("GHF") else "r"
        module = getattr(tdscf, kind + ("ks" if isinstance(mf, hf.KohnShamDFT) else "hf"))
        return getattr(module, name)(mf, *args, **kwargs)

    def _collinear(self) -> "PostSCF":
        if isinstance(self, ghf.GHF):
            raise NotImplementedError("PySCF has no active spaces for GHF. Use scf.HF(mol).")
        return self
