"""The electrons, orbitals and integrals of a polarised mean-field object."""

import numpy as np
from pyscf import ao2mo, scf

from ...solvers.exact.same_spin import memory
from .. import hamiltonian
from ..changes import has_foreign_orbitals
from ..mixin import Mixin
from . import inputs

MINORITY = 1e-3  # electrons of the other spin, beyond which a GHF state is not polarised


def nelec(mf: scf.hf.SCF) -> tuple[int, int]:
    """Return a polarised mean field's (n_alpha, n_beta). GHF electrons count as alpha."""
    if not isinstance(mf, scf.hf.RHF | scf.uhf.UHF | scf.ghf.GHF):
        raise TypeError(
            f"SameSpinFCI takes a UHF, ROHF or GHF object, got {type(mf).__name__}. "
            "Call SameSpinFCI(scf.UHF(mol).run())."
        )
    if isinstance(mf, scf.ghf.GHF):
        if mf.mo_coeff is not None:
            _polarised_orbitals(mf)
        return mf.mol.nelectron, 0
    n, spin = inputs.electrons(getattr(mf, "nelec", mf.mol.nelec))
    return (0, n) if spin else (n, 0)


def orbitals(mf: scf.hf.SCF, spin: int) -> np.ndarray:
    """Return the orbitals (nao, norb) of one spin, running the mean field if it has none."""
    if mf.mo_coeff is None:
        mf.run()
    if isinstance(mf, Mixin):
        hamiltonian.require_integrals(mf)
    if isinstance(mf, scf.ghf.GHF):
        return _polarised_orbitals(mf)
    return _orthonormal(mf.mo_coeff[spin] if np.ndim(mf.mo_coeff[0]) == 2 else mf.mo_coeff, mf)


def integrals(
    mf: scf.hf.SCF, mo: np.ndarray, n: int, spin: int, max_memory: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return h1e and packed eri in the working orbitals, and the rotation from those to `mo`.

    The working orbitals are `mo` itself (the rotation is then None), or else the basis functions if
    they are orthonormal: harmonics have the reflections that HF orbitals break.
    """
    nao, norb = mo.shape
    is_orthonormal = nao == norb and inputs.is_identity(mo.T @ mo, 1e-11)
    memory.require(memory.integrals(nao, transformed=not is_orthonormal), max_memory, norb, n)
    h1e = inputs.real(mf.get_hcore(), "mf.get_hcore()")
    if h1e.ndim == 3:
        h1e = h1e[spin]
    if isinstance(mf, scf.ghf.GHF):
        if not np.array_equal(h1e, np.kron(np.eye(2), h1e[:nao, :nao])):
            raise NotImplementedError("SameSpinFCI needs a core Hamiltonian that is free of spin")
        h1e = h1e[:nao, :nao]
    eri = mf._eri
    h1e, eri = inputs.integrals(h1e, mf.mol.intor("int2e", aosym="s8") if eri is None else eri, nao)
    if is_orthonormal:
        return h1e, eri, mo
    return mo.T @ h1e @ mo, ao2mo.restore(8, ao2mo.incore.full(eri, mo), norb).ravel(), None


def _orthonormal(mo: np.ndarray, mf: scf.hf.SCF) -> np.ndarray:
    """Return `mo` as real orbitals, or raise ValueError unless they are orthonormal for `mf`."""
    mo, overlap = inputs.real(mo, "mf.mo_coeff"), mf.get_ovlp()
    is_old = isinstance(mf, Mixin) and has_foreign_orbitals(mf)
    if is_old or len(mo) != len(overlap) or not inputs.is_identity(mo.T @ overlap @ mo, 1e-6):
        raise ValueError(
            "mf.mo_coeff is not orthonormal in the basis of mf.mol. "
            "If the molecule has changed, call mf.reset(mol).run() first."
        )
    return mo


def _polarised_orbitals(mf: scf.hf.SCF) -> np.ndarray:
    """Return the canonical spatial orbitals of the spin that all electrons of a GHF state have."""
    parts = np.array(np.split(_orthonormal(mf.mo_coeff, mf), 2))  # alpha and beta
    overlap = mf.get_ovlp()[: parts.shape[1], : parts.shape[1]]
    populations, axes = np.linalg.eigh(np.einsum("spi,tpi,i", parts, overlap @ parts, mf.mo_occ))
    if populations[0] > MINORITY:
        raise ValueError(
            f"SameSpinFCI needs electrons of one spin, but this GHF state has {populations[0]:.3g} "
            "of the other. Use UHF with spin=nelectron, or pyscf.fci.FCI(mf) for any spins."
        )
    along = np.tensordot(axes[:, 1], parts, 1)
    weights, span = np.linalg.eigh(along.T @ overlap @ along)
    span = span[:, weights > 0.5] / np.sqrt(weights[weights > 0.5])
    return along @ span @ np.linalg.eigh(span.T * mf.mo_energy @ span)[1]
