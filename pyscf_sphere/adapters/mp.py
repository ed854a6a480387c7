"""MP2 and the random-phase approximation (RPA)."""

from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np
from pyscf import ao2mo, lib
from pyscf.gw import rpa, urpa
from pyscf.mp import dfgmp2, gmp2, mp2
from pyscf.scf import hf

from . import memory
from .changes import orbital_stamp
from .correlated import Arrays, Correlated, OnMeanField, lone_spin, spinless
from .mixin import Default, is_given, overriding, require_real
from .registry import serves
from .scf.convergence import ENERGY_TOLERANCE

UNRESOLVED = 1e-13  # a natural occupation of the size of the squared error in converged orbitals
FACTOR_COPIES = 1.3  # PySCF's DF-MP2 holds the factors B_K,ia, and work arrays of 30% of them


@serves(mp2.MP2Base)
class SphereMP2(Correlated):
    """MP2 on any kind of mean field, with or without density fitting."""

    conv_tol = Default(ENERGY_TOLERANCE, pyscf=1e-7)  # only an unconverged reference iterates
    _first_stamp = ""  # the molecule that the solver was made for

    def _settle(self) -> None:
        """Record which molecule the constructor's `mo_energy` is for, to detect a later change."""
        super()._settle()
        self._first_stamp = self._orbital_stamp

    def _peak_size(self) -> float:
        """Estimate the peak memory of MP2 in floats: 0 if density-fitted, as PySCF limits that."""
        return 0 if getattr(self, "with_df", None) else memory.mp2(self._sizes())

    def _takes_complex_orbitals(self) -> bool:
        """Return whether this is fitted GMP2, the only kind that takes complex orbitals."""
        return isinstance(self, dfgmp2.DFGMP2)

    def kernel(self, *args: Any, **kwargs: Any) -> tuple | float:
        """Run MP2 or RPA, and return PySCF's result, such as (correlation energy, amplitudes).

        If the solver has moved to another molecule, its stored Hartree-Fock and orbital energies
        are renewed first.
        """
        if orbital_stamp(self) != self._first_stamp:
            self.e_hf = None
            if is_given(self, "mo_energy"):
                self.mo_energy = self._scf.mo_energy
        with _memory_allowance(self):
            return super().kernel(*args, **kwargs)

    def make_fno(self, thresh: float = 1e-6, *args: object, **kwargs: object) -> tuple:
        """Return the frozen natural orbitals. A `thresh` below the SCF's precision freezes none.

        Symmetry can leave an orbital empty in MP2 which coupled cluster does use.
        """
        with np.errstate(invalid="ignore"):  # an empty spin has no occupation to share out
            return super().make_fno(thresh if thresh > UNRESOLVED else -1, *args, **kwargs)

    def make_rdm2(self, *args: Any, **kwargs: Any) -> Arrays:
        """Return the two-particle density matrix, also where one spin has no electrons."""
        blocks = 3 if np.ndim(self.mo_occ) == 2 else 1
        self._reserve(blocks * np.shape(self.mo_occ)[-1] ** 4, "The two-particle density matrix")
        if (spin := lone_spin(self)) is None:
            return super().make_rdm2(*args, **kwargs)
        return self._one_spin_rdm2(spin, *args, **kwargs)

    def _one_spin_rdm2(self, spin: int, t2: tuple | None = None, ao_repr: bool = False) -> tuple:
        """Return the UMP2 two-particle density matrix (αα, αβ, ββ) of a fully polarised system.

        `spin` is 0 or 1 if all electrons are alpha or beta. The other two blocks are zero.
        """
        density = spinless(self, gmp2.GMP2).make_rdm2((self.t2 if t2 is None else t2)[2 * spin])
        if ao_repr:
            density = ao2mo.incore.full(density, self.mo_coeff[spin].T)
        return tuple(density if k == 2 * spin else np.zeros_like(density) for k in range(3))


class SphereROMP2(OnMeanField):
    """MP2 on an ROHF reference."""

    def ao2mo(self, *args: object, **kwargs: object) -> object:
        """Check the memory, and return the integrals over the semicanonical orbitals."""
        if not getattr(self, "with_df", None):
            sizes = memory.sizes_of(self._scf, self.mo_occ, self.get_frozen_mask())
            self._reserve(memory.mp2(sizes), f"ROMP2 for {self.mol.nao} functions")
        return super().ao2mo(*args, **kwargs)

    def kernel(self, *args: object, **kwargs: object) -> tuple:
        """Check the reference, and return the correlation energy and the amplitudes."""
        if self.mol.spin < 0:
            raise NotImplementedError("PySCF's ROMP2 is wrong for spin < 0. Use UHF.")
        self._check()
        with _memory_allowance(self):
            return super().kernel(*args, **kwargs)


with suppress(ModuleNotFoundError):  # PySCF 2.13 has no ROMP2
    from pyscf.mp.romp2 import ROMP2

    serves(ROMP2)(SphereROMP2)


@serves(rpa.RPA, urpa.URPA)
class SphereRPA(SphereMP2):
    """The direct RPA, with a frequency grid that suits the orbital gaps."""

    def kernel(self, eris: object = None, nw: int = 100, x0: float | None = None) -> tuple | float:
        """Return the RPA correlation energy, integrated over `nw` imaginary frequencies.

        Half of them lie below `x0`, by default the geometric mean of the extreme orbital gaps.
        """
        if not self.mol.nelec[0]:
            raise NotImplementedError("PySCF's RPA needs alpha electrons. Use spin=+nelectron.")
        require_real(self.mo_coeff, "RPA")
        if x0 is None:
            gaps = orbital_gaps(self._scf)
            x0 = np.sqrt(gaps.min() * gaps.max())
        return super().kernel(eris, nw, x0)


def _memory_allowance(solver: OnMeanField) -> AbstractContextManager:
    """Return a context that raises the solver's `max_memory` by what the process already uses.

    PySCF counts the whole process against that limit. It also cannot put the density-fitting
    factors on disk if one spin has no electrons, so MemoryError is raised if they would not fit.
    """
    if getattr(solver, "with_df", None) and not min(solver.mol.nelec):
        doubles = solver.with_df.get_naoaux() * solver.mol.nelectron * solver.mol.nao
        solver._reserve(FACTOR_COPIES * doubles, "The factors over orbital pairs")
    return overriding(solver, max_memory=solver._memory_limit + lib.current_memory()[0])


def orbital_gaps(mf: hf.SCF) -> np.ndarray:
    """Return the orbital energy gaps ε_a − ε_i, for all virtual a and occupied i of one spin.

    Those of both spins are in one flat array. ValueError is raised unless there are some and all
    are positive.
    """
    levels = zip(np.atleast_2d(mf.mo_energy), np.atleast_2d(mf.mo_occ))
    gaps = np.concatenate([(e[n == 0, None] - e[n > 0]).ravel() for e, n in levels])
    if not gaps.size or gaps.min() <= 0:
        raise ValueError("This method needs virtual orbitals, all above the occupied ones")
    return gaps
