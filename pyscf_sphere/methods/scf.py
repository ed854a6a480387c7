"""PySCF's Hartree-Fock classes, each with one spin-neutral mixin. `mol.UHF()` makes them."""

import os
import time
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import ghf, hf, rohf, uhf

from ..native.serial import SMALL_BASIS, serial_if_small
from . import checkpoint
from .adapt import overriding
from .analysis import Analysis, analyze
from .changes import has_foreign_orbitals, renew_stamp
from .convergence import Scaled, ScaledDIIS, energy_tolerance, gradient_tolerance, has_converged
from .derivatives import basis_gradient
from .guess import localised_guess, refuse_meaningless
from .post_scf import PostSCF

GUESSES = "minao", "atom", "sap", "vsap", "sites"  # all of these stand for the default
QUIET_SECONDS = 5


class SphereSCF(PostSCF):
    """Adds direct J and K, restarts, analysis, and settings that follow the energy scale.

    `direct` is True to build J and K afresh in each cycle, False to store the integrals, or None
    to choose from the cost and `max_memory`.
    """

    __name_mixin__ = "Sphere"
    _keys = {"direct", "check_convergence"}

    direct: bool | None = None
    conv_tol: Any = Scaled(energy_tolerance)
    conv_tol_grad: Any = Scaled(gradient_tolerance)
    check_convergence: Any = has_converged
    DIIS = ScaledDIIS
    max_cycle = 100
    _within_veff = False

    @property
    def _eri(self) -> np.ndarray | None:
        """The integrals of the molecule as it is now built, computed when first read."""
        if self._stored_eri() is None and not self._within_veff:
            self._store_eri()
        return self._stored_eri()

    @_eri.setter
    def _eri(self, value: np.ndarray | None) -> None:
        self.__dict__.update(_eri=value, _eri_stamp=self.mol._stamp)

    def _stored_eri(self) -> np.ndarray | None:
        is_current = self.__dict__.get("_eri_stamp") == self.mol._stamp
        return self.__dict__.get("_eri") if is_current else None

    def _store_eri(self) -> None:
        with lib.temporary_env(self.mol, max_memory=max(self.max_memory, self.mol.max_memory)):
            self._eri = self.mol.intor("int2e", aosym="s8")

    def _is_direct(self) -> bool:
        if self.direct is not None:
            return self.direct
        hamiltonian = self.mol._hamiltonian
        fits = hamiltonian.repulsion_size() * 8e-6 < 0.8 * self.max_memory
        return self._stored_eri() is None and (not fits or hamiltonian.integrals.prefers_direct())

    def get_jk(
        self,
        mol: Any = None,
        dm: Any = None,
        hermi: int | None = None,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> tuple:
        mol = self.mol if mol is None else mol
        dm = self.make_rdm1() if dm is None else dm
        if omega or mol.omega:
            raise NotImplementedError("There is no range-separated repulsion on a sphere")

        def build(mol: Any, dm: Any, hermi: int, with_j: bool, with_k: bool, omega: None) -> tuple:
            if mol is not self.mol or self._is_direct():
                return mol._hamiltonian.coulomb_exchange(dm, hermi, with_j, with_k)
            if self._stored_eri() is None:
                self._store_eri()
            return mol._hamiltonian.coulomb_exchange(dm, hermi, with_j, with_k, self._stored_eri())

        if isinstance(self, ghf.GHF):
            return ghf.get_jk(mol, dm, hermi or 0, with_j, with_k, build)
        return build(mol, dm, 1 if hermi is None else hermi, with_j, with_k, None)

    def get_veff(
        self,
        mol: Any = None,
        dm: Any = None,
        dm_last: Any = None,
        vhf_last: Any = None,
        hermi: int = 1,
    ) -> np.ndarray:
        incremental = self.mol._hamiltonian.integrals.incremental and np.ndim(dm_last) > 0
        last = {"dm_last": dm_last, "vhf_last": vhf_last} if incremental else {}
        with lib.temporary_env(self, _within_veff=True):
            return super().get_veff(mol, dm, hermi=hermi, **last)

    def get_init_guess(self, mol: Any = None, key: Any = "minao", **kwargs: Any) -> np.ndarray:
        mol = self.mol if mol is None else mol
        if not isinstance(key, str):
            return key
        if key.lower() in ("1e", "hcore"):
            return self.init_guess_by_1e(mol)
        if key.lower().startswith("chk"):
            return checkpoint.restart_or_localised_guess(self, mol)
        if key.lower() in GUESSES:
            return localised_guess(self, mol)
        raise ValueError(f"init_guess must be 'sites' (the default), '1e' or 'chk', got {key!r}")

    def init_guess_by_chkfile(self, chkfile: Any = None, project: Any = None) -> np.ndarray:
        """The stored orbitals, always projected on the present basis."""
        return checkpoint.restart_guess(self, self.mol, chkfile or self.chkfile)

    def dump_chk(self, envs_or_file: Any) -> "SphereSCF":
        if isinstance(envs_or_file, str | os.PathLike):
            results = {name: getattr(self, name) for name in checkpoint.RESULTS}
            checkpoint.write(envs_or_file, self.mol, results, bool(self.converged))
        elif self.chkfile:
            converged = bool(envs_or_file.get("scf_conv"))
            checkpoint.write(self.chkfile, self.mol, envs_or_file, converged)
        return self

    def update_from_chk(self, chkfile: Any = None) -> "SphereSCF":
        """Take the stored results as they are, which needs the same molecule."""
        stored = checkpoint.read_for(self, chkfile or self.chkfile)
        return self.set(**stored.results, _orbital_stamp=self.mol._state)

    update = update_from_chk

    def get_occ(self, *args: Any, **kwargs: Any) -> np.ndarray:
        """PySCF warns of any gap below 1 mEh, and counts the levels of an empty spin."""
        quiet = self.verbose if self.verbose >= logger.INFO else logger.QUIET
        with overriding(self, verbose=quiet):
            return super().get_occ(*args, **kwargs)

    def check_linear_dependency(self, s: np.ndarray, verbose: Any = None) -> np.ndarray:
        hamiltonian = self.mol._hamiltonian
        if np.array_equal(s, hamiltonian.overlap):
            return hamiltonian.orthogonaliser  # the molecule has said what it drops
        return super().check_linear_dependency(s, verbose)

    def _eigh(self, h: Any, s: Any, overwrite: bool = False, x: Any = None) -> tuple:
        if x is None or len(x) < SMALL_BASIS:
            return super()._eigh(h, s, overwrite, x)
        # NumPy divides and conquers, which on the flat bands of a crystal is several times faster.
        energies, vectors = np.linalg.eigh(x.conj().T @ h @ x)
        return energies, x @ vectors

    def _forget_foreign_orbitals(self) -> None:
        foreign = has_foreign_orbitals(self)
        renew_stamp(self)
        if foreign:
            self.mo_coeff = None

    def scf(self, dm0: Any = None, **kwargs: Any) -> float:
        refuse_meaningless(self, self.mol)
        self._forget_foreign_orbitals()
        callback, start = self.callback, time.monotonic()

        def report(envs: dict) -> None:
            if (
                self.verbose == logger.NOTE
                and (seconds := time.monotonic() - start) > QUIET_SECONDS
            ):
                progress = envs["cycle"] + 1, envs["e_tot"], envs["norm_gorb"], seconds
                logger.note(self, "cycle %d  E = %.12g  |g| = %.2g  (%.0f s)", *progress)
            if callable(callback):
                callback(envs)

        with lib.temporary_env(self, callback=report), serial_if_small(self.mol.nao):
            return super().scf(dm0, **kwargs)

    def analyze(self, verbose: Any = None, **kwargs: Any) -> Analysis:
        """Print and return the energy by term, the gap, and where the electrons are."""
        result = analyze(self)
        logger.new_logger(self, verbose).note("%s", result)
        return result

    def basis_gradient(self) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives of the converged energy, in hartree, with respect to the basis.

        Returns dE/dα for each primitive, in the order of the basis, and dE/dA (nsites, D+1),
        which is tangent to the unit sphere at each site A.
        """
        return basis_gradient(self)


class RHF(SphereSCF, hf.RHF):
    pass


class ROHF(SphereSCF, rohf.ROHF):
    def spin_square(self, mo_coeff: Any = None, s: Any = None) -> tuple[float, float]:
        spin = abs(self.nelec[0] - self.nelec[1]) / 2
        return spin * (spin + 1), 2 * spin + 1


class UHF(SphereSCF, uhf.UHF):
    pass


class GHF(SphereSCF, ghf.GHF):
    pass
