"""What all solvers on top of a mean field share."""

from typing import Any

import numpy as np
from pyscf.scf import uhf

from ..system.molecule import SphereMole
from . import hamiltonian, memory
from .changes import (
    StampedOrbitals,
    has_foreign_orbitals,
    orbital_stamp,
    refuse_outdated,
    require_current,
)
from .mixin import Mixin, require_real

Arrays = np.ndarray | tuple | list  # one array, or for unrestricted orbitals one for each spin


class OnMeanField(Mixin):
    """A solver that starts from a mean field, and checks that this is still valid."""

    mo_coeff: Any = StampedOrbitals()
    _needs_mean_field_orbitals = True
    _cleared_by_reset: tuple[str, ...] = ()  # results that would be the start of the next run

    def _settle(self) -> None:
        """Record which molecule the mean field's orbitals belong to, to detect a later change."""
        self._orbital_stamp = orbital_stamp(self._scf)

    def reset(self, mol: SphereMole | None = None) -> OnMeanField:
        """Drop the intermediates, and for another molecule also the results of the last run."""
        if mol is not None:
            self.set(**dict.fromkeys(self._cleared_by_reset))
        super().reset(mol)
        return self

    def _require_both_spins(self, method: str) -> None:
        """Raise NotImplementedError, naming the Green's function `method`, if a spin is empty."""
        if not min(self.mol.nelec):
            raise NotImplementedError(
                f"PySCF's {method} needs electrons of both spins. Use mf.CCSD().run() and its "
                "ipccsd() or eaccsd()."
            )

    def _takes_complex_orbitals(self) -> bool:
        """Return whether PySCF's integral transformation for this solver takes complex orbitals."""
        return False

    def _peak_size(self) -> float:
        """Estimate the solver's peak memory in floats. This default, 0, skips the check."""
        return 0

    def _require_current(self, mo_coeff: Arrays | None = None) -> None:
        """Raise RuntimeError if the molecule has changed since the orbitals were computed.

        `mo_coeff` are the orbitals that the solver is about to use, if not its own.
        """
        mf, own = self._scf, self.mo_coeff
        uses_own = own is not None and (mo_coeff is None or mo_coeff is own)
        if uses_own or self._needs_mean_field_orbitals:
            require_current(mf)
        if self.mol._state != mf.mol._state or uses_own and has_foreign_orbitals(self):
            refuse_outdated(self)

    def _check(self, mo_coeff: Arrays | None = None) -> None:
        """Raise if the correlated solver cannot run correctly on `mo_coeff`, by default its own.

        It refuses orbitals of a molecule that has since changed, complex orbitals where PySCF takes
        none, a user's Hamiltonian that the solver would ignore, and a need for more than
        `max_memory`.
        """
        self._require_current(mo_coeff)
        mf = self._scf
        if not self._takes_complex_orbitals():
            require_real(self.mo_coeff if mo_coeff is None else mo_coeff, type(self).__name__)
        hamiltonian.require_integrals(mf)
        fitting: Any = getattr(self, "with_df", None)
        is_separate = fitting and fitting is not getattr(mf, "with_df", None)
        if is_separate and hamiltonian.has_own_integrals(mf) and not fitting._is_own:
            raise NotImplementedError(
                "The factors of this solver are the molecule's, so they would drop the mean "
                "field's own integrals. Do without density_fit() on the solver."
            )
        purpose = f"{type(self).__name__} for {self.mol.nao} functions"
        self._reserve(self._peak_size(), purpose, "Use a smaller basis or fewer active orbitals")


class Correlated(OnMeanField):
    """What MP2, CISD and coupled cluster share: frozen orbitals and checked integrals."""

    @property
    def frozen(self) -> int | list | None:
        """The frozen orbitals, adjusted for a spin that has no electrons.

        PySCF would take a count from that spin too, and cannot freeze all of its orbitals.
        """
        frozen, mf = self.__dict__["frozen"], self._scf
        if frozen is None or not isinstance(mf, uhf.UHF) or min(mf.nelec):
            return frozen
        if isinstance(frozen, int | np.integer):
            return [list(range(frozen if n.any() else 0)) for n in self.mo_occ] if frozen else None
        if len(frozen) == 2 and np.ndim(frozen[0]) == 1:
            spins = zip(frozen, self.mo_occ)
            return [list(some if n.any() else some[: len(n) - 1]) for some, n in spins]
        return frozen

    @frozen.setter
    def frozen(self, value: int | list | None) -> None:
        """Store the frozen orbitals as the user gave them."""
        self.__dict__["frozen"] = value

    def _sizes(self) -> memory.Sizes:
        """Return the counts of occupied and of all unfrozen orbitals, for estimates of memory."""
        return memory.sizes_of(self._scf, self.mo_occ, self.get_frozen_mask())

    def _peak_size(self) -> float:
        """Estimate the memory, in floats, of the integrals and amplitudes of CISD or CCSD."""
        return memory.cluster(self._sizes(), fitted=bool(getattr(self, "with_df", None)))

    def get_e_hf(self, *args: Any, **kwargs: Any) -> float:
        """Return the reference energy, or raise if the molecule has changed since the SCF."""
        self._require_current(*args, **kwargs)
        return super().get_e_hf(*args, **kwargs)

    def ao2mo(self, mo_coeff: Arrays | None = None, *args: object, **kwargs: object) -> object:
        """Check the reference, and return PySCF's integrals over the orbitals."""
        self._check(mo_coeff)
        return super().ao2mo(mo_coeff, *args, **kwargs)


def lone_spin(method: Correlated) -> int | None:
    """Return 0 or 1 if a UHF reference has only alpha or only beta electrons, and else None."""
    if isinstance(method._scf, uhf.UHF) and not min(method._scf.nelec):
        return int(not method.mo_occ[0].any())
    return None


def spinless(method: Correlated, general_class: type) -> Correlated:
    """Return a spin-orbital (GHF-based) equivalent of a UHF-based solver with one empty spin.

    The new solver is of `general_class`, such as GCCSD or GMP2, and has only the orbitals of the
    spin that has electrons. It takes over the frozen orbitals and the energies, but no amplitudes.
    """
    spin = lone_spin(method)
    method._check()
    orbitals = np.zeros((2, *method.mo_coeff[spin].shape))
    orbitals[spin] = method.mo_coeff[spin]
    frozen = np.flatnonzero(~method.get_frozen_mask()[spin]).tolist() or None
    general = general_class(
        method._scf.to_ghf(), frozen, np.concatenate(orbitals), method.mo_occ[spin]
    )
    shared = "verbose", "stdout", "max_memory", "e_hf", "e_corr"
    return general.set(**{name: getattr(method, name) for name in shared})
