"""Convert between PySCF's RHF, ROHF, UHF and GHF, and let its ROHF have either sign of spin.

A conversion keeps a Hamiltonian that the user has put on the mean field, or refuses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import lib
from pyscf.scf import addons, ghf, hf, rohf, uhf

from .. import hamiltonian
from ..mixin import Mixin, is_given
from ..registry import overrides


@overrides(addons.convert_to_rhf, addons.convert_to_uhf, addons.convert_to_ghf)
def convert(original: Callable, mf: hf.SCF, *args: object, **kwargs: object) -> hf.SCF:
    """Convert a mean field by one of PySCF's `convert_to_*`, for either sign of spin."""
    # PySCF takes alpha for the majority spin.
    target, beta_leads = original.__name__.removeprefix("convert_to_"), mf.mol.spin < 0
    if isinstance(mf, uhf.UHF) and target == "rhf" and mf.nelec[0] < mf.nelec[1]:
        mf = _spins_swapped(mf)
    if isinstance(mf, rohf.ROHF) and target == "ghf":
        mf = mf.to_uks() if isinstance(mf, hf.KohnShamDFT) else mf.to_uhf()
    result = carry_hamiltonian(mf, original(mf, *args, **kwargs))
    swap = isinstance(mf, rohf.ROHF) and target == "uhf" and beta_leads
    return _spins_swapped(result) if swap else result


def carry_hamiltonian(source: hf.SCF, target: hf.SCF) -> hf.SCF:
    """Copy the user's `get_hcore`, `get_ovlp` and `energy_nuc` to `target`, and return it.

    `target` is a conversion of the mean field `source`. For GHF the matrices become block diagonal
    in spin. Raises NotImplementedError for an override that it cannot keep.
    """
    if _density_kind(source) != _density_kind(target):
        hamiltonian.require_integrals(source)
        for name in hamiltonian.own_jk_methods(source):
            vars(target).pop(name, None)
    for name in hamiltonian.ONE_BODY:
        if is_given(source, name):
            method = getattr(source, name)
            widens = (
                _density_kind(source) is not ghf.GHF is _density_kind(target)
                and name != "energy_nuc"
            )
            setattr(target, name, _ForBothSpins(method) if widens else method)
    if isinstance(target, hf.RHF) and is_given(source, "get_hcore"):
        alpha, beta = hamiltonian.core(source)
        if not np.array_equal(alpha, beta):
            raise NotImplementedError(
                "Restricted orbitals need one get_hcore for both spins, and yours has one for "
                "each. Use the unrestricted form of this method."
            )
    return target


def _density_kind(mf: hf.SCF) -> type:
    """Return the class, RHF, UHF or GHF, whose shape of density matrix this mean field takes."""
    if isinstance(mf, uhf.UHF | rohf.ROHF):
        return uhf.UHF
    return ghf.GHF if isinstance(mf, ghf.GHF) else hf.RHF


@dataclass(frozen=True)
class _ForBothSpins:
    """A user's `get_hcore` or `get_ovlp` over the basis functions, adapted to GHF."""

    method: Callable

    def __call__(self, *args: object, **kwargs: object) -> np.ndarray:
        """Return the method's matrix for alpha and for beta, as one block-diagonal matrix."""
        matrix = np.asarray(self.method(*args, **kwargs))
        return scipy.linalg.block_diag(*np.broadcast_to(matrix, (2, *matrix.shape[-2:])))


def _spins_swapped(mf: hf.SCF) -> hf.SCF:
    """Return a copy of a UHF object with the orbitals of alpha and beta exchanged."""
    arrays = {name: getattr(mf, name) for name in ("mo_energy", "mo_coeff", "mo_occ")}
    return mf.copy().set(**{k: np.array(v[::-1]) for k, v in arrays.items() if v is not None})


class EitherSpin(Mixin):
    """The part of the mixin for ROHF with an empty spin, or with more beta electrons than alpha."""

    def get_grad(
        self, mo_coeff: np.ndarray, mo_occ: np.ndarray, fock: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the orbital gradient, by default from the Fock matrix of `get_fock`."""
        if fock is None:
            fock = self.get_fock(dm=self.make_rdm1(mo_coeff, mo_occ))
        return super().get_grad(mo_coeff, mo_occ, fock)

    def get_fock(
        self,
        h1e: np.ndarray | None = None,
        s1e: np.ndarray | None = None,
        vhf: np.ndarray | None = None,
        dm: np.ndarray | None = None,
        *args: object,
        **kwargs: object,
    ) -> np.ndarray:
        """Return the Fock matrix as PySCF does, but for one-spin ROHF that of the occupied spin.

        ROHF takes its orbital energies from the mean of the two spins' Fock matrices. An empty spin
        has no exchange, which would spoil their order.
        """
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

    def spin_square(
        self, mo_coeff: np.ndarray | None = None, s: np.ndarray | None = None
    ) -> tuple[float, float]:
        """Return ⟨S²⟩ and the multiplicity 2S + 1."""
        if not isinstance(self, rohf.ROHF):
            return super().spin_square(mo_coeff, s)
        spin = abs(self.nelec[0] - self.nelec[1]) / 2
        return spin * (spin + 1), 2 * spin + 1

    def _transfer_attrs_(self, dst: hf.SCF) -> hf.SCF:
        """Copy the settings and the Hamiltonian to `dst`, between Hartree-Fock and Kohn-Sham."""
        if names := hamiltonian.own_jk_methods(self):
            raise NotImplementedError(f"This conversion cannot keep your {' and '.join(names)}")
        return carry_hamiltonian(self, super()._transfer_attrs_(dst))
