"""The one mixin of RHF, ROHF, UHF and GHF."""

import os
import time
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ...integrals.base import FREE_WORKSPACE, require_memory
from ...native.progress import QUIET_SECONDS, reporting
from ...native.serial import SMALL_BASIS, serial_if_small
from ...system.molecule import SphereMole
from ..changes import StampedOrbitals, has_foreign_orbitals, renew_stamp
from ..mixin import is_given, overriding
from ..registry import serves
from . import chkfile as checkpoint
from .canonical import Deferred, DeferredFile
from .convergence import ENERGY_TOLERANCE, GRADIENT_TOLERANCE, ScaledDIIS, has_converged
from .conversions import EitherSpin
from .derivatives import basis_gradient, primitive_gradient
from .guess import GUESSES, localised_guess, refuse_meaningless
from .jk import Repulsion
from .minimiser import minimise
from .newton import copy_results
from .post_scf import PostSCF
from .saddles import leave_saddle
from .settings import is_hartree_fock, needs_loop

OWN_LOOP = "max_cycle", "get_occ", "check_convergence", "sigma"
TOO_LARGE = (
    "UHF needs less for a Wigner crystal of one electron a site, in s functions and with the "
    "default settings. Use that, or a smaller basis"
)


@serves(hf.SCF)
class SphereSCF(Repulsion, EitherSpin, PostSCF):
    """Adds the localised guess, restarts, and settings that follow the energy scale."""

    _keys = {"check_convergence"}

    conv_tol = ENERGY_TOLERANCE
    conv_tol_grad = GRADIENT_TOLERANCE
    check_convergence = has_converged
    DIIS = ScaledDIIS
    max_cycle = 100
    mo_coeff: Any = StampedOrbitals()
    mo_energy: Any = Deferred()
    chkfile: Any = DeferredFile()

    def scf(self, dm0: np.ndarray | None = None, **kwargs: Any) -> float:
        """A Wigner molecule is minimised directly, unless a setting needs PySCF's own loop."""
        self._start()
        plain = is_hartree_fock(self) and not kwargs
        is_default = plain and dm0 is None and vars(self).get("mo_coeff") is None
        with serial_if_small(self.mol.nao), reporting(logger.new_logger(self), "SCF"):
            with serial_if_small(self.mol.nao // 2):  # its matrices are thin, and gain less
                is_done = plain and not needs_loop(self) and minimise(self, dm0)
            if not is_done:
                self._iterate(dm0, **kwargs)
                if is_default:
                    leave_saddle(self)
        return self.e_tot

    def _iterate(self, dm0: np.ndarray | None, **kwargs: Any) -> None:
        """DIIS can wander for ever where paired electrons slosh between sites, or where a Wigner
        molecule turns almost freely. Unless the user has set `max_cycle` or the occupations, a
        run that fails is redone by `newton`."""
        purpose = f"PySCF's SCF loop for {self.mol.nao:,} functions"
        limit = max(self.max_memory, self.mol.max_memory, FREE_WORKSPACE)
        require_memory(20.0 * self.mol.nao**2, limit, purpose, TOO_LARGE)
        callback, start = self.callback, time.monotonic()

        def report(envs: dict) -> None:
            seconds = time.monotonic() - start
            if self.verbose == logger.NOTE and seconds > QUIET_SECONDS:
                progress = envs["cycle"] + 1, envs["e_tot"], envs["norm_gorb"], seconds
                logger.note(self, "cycle %d  E = %.12g  |g| = %.2g  (%.0f s)", *progress)
            if callable(callback):
                callback(envs)

        # Writing a file that nobody watches would be a third of each cycle of a small run.
        unwatched = is_hartree_fock(self) and not (kwargs or callback or checkpoint.is_named(self))
        writes_once = unwatched and self.mol.nao < SMALL_BASIS
        with overriding(self, callback=report):
            super().scf(dm0, **({"dump_chk": False} if writes_once else kwargs))
        if writes_once and self.chkfile:
            self.dump_chk(self.chkfile)
        chosen = any(is_given(self, name) for name in OWN_LOOP)
        if not (self.converged or chosen or isinstance(self, ghf.GHF)):
            logger.note(self, "Starting again with the second-order solver")
            solver = self.newton().set(mo_coeff=None, callback=None)
            solver.kernel(dm0=dm0)
            if solver.converged:
                copy_results(solver, self)

    def _start(self) -> None:
        """An SCF begins, so its orbitals will be those of the present molecule."""
        if not isinstance(self.mol, SphereMole):
            raise TypeError("This mean field was made for a sphere. Make another for a molecule.")
        refuse_meaningless(self, self.mol)
        if has_foreign_orbitals(self):
            self.mo_coeff = None
        renew_stamp(self)
        if not str(self.init_guess).lower().startswith("chk"):  # the file would be replaced anyway
            vars(self).get("_unwritten", []).clear()

    def __getstate__(self) -> dict:
        results = {name: getattr(self, name) for name in ("mo_energy", "mo_coeff")}
        return super().__getstate__() | results | {"_unwritten": []}

    def reset(self, mol: SphereMole | None = None) -> "SphereSCF":
        if isinstance(self, lib.SinglePointScanner):  # the last orbitals may lead to a saddle
            self.mo_coeff = None
        super().reset(mol)
        return self

    def get_init_guess(
        self, mol: SphereMole | None = None, key: str | np.ndarray = "minao", **kwargs: Any
    ) -> np.ndarray:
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

    def init_guess_by_chkfile(
        self, chkfile: checkpoint.Path | None = None, project: bool | None = None
    ) -> np.ndarray:
        """The stored orbitals, projected on the present basis unless `project` is False."""
        return checkpoint.restart_guess(self, self.mol, chkfile or self.chkfile, project)

    def dump_chk(self, envs_or_file: dict | checkpoint.Path) -> "SphereSCF":
        if isinstance(envs_or_file, str | os.PathLike):
            results = {name: getattr(self, name) for name in checkpoint.RESULTS}
            checkpoint.write(envs_or_file, self, results, bool(self.converged))
        elif self.chkfile:
            checkpoint.write(self.chkfile, self, envs_or_file, bool(envs_or_file.get("scf_conv")))
        return self

    def update_(self, chkfile: checkpoint.Path | None = None) -> "SphereSCF":
        """Take the stored results as they are, which needs the same molecule."""
        stored = checkpoint.read_for(self, chkfile or self.chkfile)
        return self.set(mo_coeff=None).set(**stored.results)

    update = update_from_chk = update_from_chk_ = update_

    def get_occ(
        self, mo_energy: np.ndarray | None = None, mo_coeff: np.ndarray | None = None
    ) -> np.ndarray:
        """PySCF warns of any gap below 1 mEh, and counts the levels of an empty spin."""
        quiet = self.verbose if self.verbose >= logger.INFO else logger.QUIET
        with overriding(self, verbose=quiet):
            return super().get_occ(mo_energy, mo_coeff)

    def check_linear_dependency(self, s: np.ndarray, verbose: int | None = None) -> np.ndarray:
        hamiltonian = self.mol._hamiltonian
        if np.array_equal(s, hamiltonian.overlap):
            return hamiltonian.orthogonaliser  # the molecule has said what it drops
        return super().check_linear_dependency(s, verbose)

    def _eigh(
        self, h: np.ndarray, s: np.ndarray, overwrite: bool = False, x: np.ndarray | None = None
    ) -> tuple:
        if x is None:  # PySCF omits it in its guesses and restarts, and keeps dependent functions
            x = self.check_linear_dependency(s, logger.QUIET)
        if len(x) < SMALL_BASIS:
            return super()._eigh(h, s, overwrite, x)
        # NumPy divides and conquers, which on the flat bands of a crystal is several times faster.
        energies, vectors = np.linalg.eigh(x.conj().T @ h @ x)
        return energies, x @ vectors

    def basis_gradient(self) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives of the converged energy, in hartree, with respect to the basis.

        Returns dE/dα for each primitive, in the order of the basis, and dE/dA (nsites, D+1),
        which is tangent to the unit sphere at each site A.
        """
        return basis_gradient(self)

    _primitive_gradient = primitive_gradient
