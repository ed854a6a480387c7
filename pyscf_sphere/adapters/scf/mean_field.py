"""The mixin of PySCF's RHF, ROHF, UHF and GHF, and the base of that for Kohn-Sham."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import diis, ghf, hf

from ...native.progress import reporting
from ...native.serial import SMALL_BASIS, serial_if_small
from ...solvers.localised.canonical import LazyOrbitals
from ...solvers.localised.minimiser import Minimiser, dot
from ...storage import scf as storage
from ...system.molecule import SphereMole
from ..changes import has_foreign_orbitals
from ..mixin import Default, is_given, overriding
from ..registry import serves
from . import algorithm, derivatives, guess, minimiser, moments, saddles  # noqa: F401
from . import chkfile as checkpoint
from .convergence import ENERGY_TOLERANCE, GRADIENT_TOLERANCE, ScaledDIIS, has_converged
from .conversions import EitherSpin
from .jk import Repulsion
from .monitor import Monitor
from .newton import copy_results, helper_solver
from .post_scf import PostSCF
from .settings import check_settings
from .state import uncomputed

LOOP_MATRICES = 20  # of nao² doubles each, that PySCF's loop holds
TOO_LARGE = (
    "UHF needs less for a Wigner crystal of one electron a site, in s functions and with the "
    "default settings. Use that, or a smaller basis"
)


@serves(hf.SCF)
class SphereSCF(Repulsion, EitherSpin, PostSCF):
    """What a mean field on a sphere has beside PySCF's attributes and methods.

    Its default tolerances follow the molecule's energy scale, and its default guess has one
    gaussian on each site.

    Attributes:
        algorithm: "localised" minimises the energy over one localised orbital a site, and "diis" is
            PySCF's loop. "auto" (the default) takes the faster of those that can do the run. The
            log says which runs, and why.
        on_saddle: What to do if the solution is a saddle point: "descend" to a minimum, "warn", or
            "ignore", which skips the test. "auto" (the default) descends in a plain run of UHF or
            one-spin ROHF whose basis lets the electrons leave their sites, and otherwise warns.
        direct: True to build J and K afresh in each cycle, False to store the integrals, or None
            (the default) to choose by the cost and `max_memory`.
    """

    _keys = {"algorithm", "on_saddle", "check_convergence"}

    algorithm = Default("auto", pyscf="auto")
    on_saddle = Default("auto", pyscf="auto")
    conv_tol = Default(ENERGY_TOLERANCE, pyscf=1e-9)
    conv_tol_grad = Default(GRADIENT_TOLERANCE, pyscf=None)
    max_cycle = Default(100, pyscf=50)
    DIIS = Default(ScaledDIIS, pyscf=diis.SCF_DIIS)
    check_convergence = Default(has_converged, pyscf=None)

    def scf(self, dm0: np.ndarray | None = None, *, dump_chk: bool = True, **kwargs: Any) -> float:
        """Run the SCF by the chosen `algorithm`, and test its solution for a saddle point.

        Args:
            dm0: The initial density matrix. By default it is that of the present orbitals, or else
                of `init_guess`.
            dump_chk: Whether to write the chkfile.
            **kwargs: Passed to `get_init_guess`, as in PySCF.

        Returns:
            The total energy in hartree.

        Raises:
            ValueError: If `algorithm` is "localised", and the minimiser cannot do this run.
        """
        with self._running(dump_chk) as monitor:
            from_guess = dm0 is None and guess.starts_from_sites(self)
            with serial_if_small(self.mol.nao // 2):  # the minimiser's matrices are thin
                if localised := self._choose_algorithm(dm0, kwargs):
                    minimiser.minimise(self, localised, monitor)
            if not localised:
                self._iterate(dm0, monitor, kwargs)
                while self._refine_grid():
                    self._iterate(None, monitor, kwargs)
            self._check_for_saddle(from_guess, localised)
        return self.e_tot

    @contextmanager
    def _running(self, dump_chk: bool) -> Iterator[Monitor]:
        """Wrap an SCF run: check its input, log its progress, and afterwards write its chkfile."""
        self._start()
        monitor, log = Monitor(self, dump_chk), logger.new_logger(self)
        with serial_if_small(self.mol.nao), reporting(log, "SCF", monitor.status):
            yield monitor
        monitor.save_results()
        monitor.envs = {}  # they refer to the monitor, and that cycle would keep them in memory

    def _start(self) -> None:
        """Refuse input that has no meaning, and drop the orbitals of an earlier molecule."""
        if not isinstance(self.mol, SphereMole):
            raise TypeError("This mean field was made for a sphere. Make another for a molecule.")
        check_settings(self)
        guess.refuse_meaningless(self, self.mol)
        if has_foreign_orbitals(self):
            self.mo_coeff = None
        self._update_state(orbital_stamp=self.mol._state)
        if guess.guess_name(self.init_guess) == "chk" and not storage.has_results(self.chkfile):
            logger.note(self, "%s has no orbitals yet. Using the default guess.", self.chkfile)

    def _choose_algorithm(self, dm0: np.ndarray | None, kwargs: dict) -> Minimiser | None:
        """Choose between direct minimisation over localised orbitals and DIIS, and log why.

        Returns the minimiser, set up to start from the density matrix `dm0`, or None for DIIS.
        """
        is_auto, was_set = self.algorithm == "auto", f"algorithm={self.algorithm!r} was set"
        try:
            algorithm.require((self.algorithm != "diis", was_set))
            algorithm.require_site_orbitals(self, only_if_faster=is_auto)
            algorithm.require_no_loop_settings(self, kwargs)
            chosen = minimiser.prepare(self, dm0, saddles.choose_action(self, True))
        except algorithm.UnsuitableError as reason:
            if self.algorithm == "localised":
                raise ValueError(
                    f"algorithm='localised' cannot do this run, because {reason}. Change that, or "
                    "set algorithm to 'auto' or 'diis'."
                ) from None
            return logger.note(self, "SCF algorithm: diis, because %s", reason)
        because = "each electron keeps to a site of its own" if is_auto else was_set
        logger.note(self, "SCF algorithm: localised, because %s", because)
        return chosen

    def _iterate(self, dm0: np.ndarray | None, monitor: Monitor, kwargs: dict) -> None:
        """Run PySCF's loop, and if it fails to converge start again with `newton`.

        DIIS can wander for ever where paired electrons move between sites, or where a Wigner
        molecule rotates almost freely. There is no second start if the user has set the number of
        cycles, the occupations or the test of convergence.
        """
        self._reserve_dense_matrices()
        with overriding(self, callback=monitor):
            super().scf(dm0, dump_chk=False, **kwargs)
        is_users = any(is_given(self, n) for n in ("max_cycle", "get_occ", "check_convergence"))
        if not (self.converged or is_users or hasattr(self, "sigma") or isinstance(self, ghf.GHF)):
            logger.note(self, "Starting again with the second-order solver")
            solver = helper_solver(self, mo_coeff=None, chkfile=monitor.saves and self.chkfile)
            solver.kernel(dm0=dm0)
            if solver.converged:
                copy_results(solver, self)

    def _reserve_dense_matrices(self) -> None:
        """Raise MemoryError if the dense matrices of PySCF's solvers would pass `max_memory`."""
        purpose = f"PySCF's SCF loop for {self.mol.nao:,} functions"
        size = self.mol.nao * (2 if isinstance(self, ghf.GHF) else 1)
        self._reserve(LOOP_MATRICES * size**2, purpose, TOO_LARGE)

    def _refine_grid(self) -> bool:
        """Return whether the run is to be repeated on a finer grid, which only Kohn-Sham has."""
        return False

    def _check_for_saddle(self, from_guess: bool, finished: Minimiser | None = None) -> None:
        """Test a converged solution for a saddle point, and act as `on_saddle` says."""
        if self.converged:
            saddles.check_for_saddle(self, from_guess, finished)

    def _finalize(self) -> SphereSCF:
        """Log the final SCF energy and ⟨S²⟩ as PySCF does, without computing virtual orbitals."""
        if not isinstance(lazy := uncomputed(self), LazyOrbitals) or lazy.restricted:
            return super()._finalize()
        (alpha, beta), overlap = lazy.occupied, self.mol._hamiltonian.compact_overlap
        shared, (n_alpha, n_beta) = alpha.T @ (overlap @ beta), self.nelec
        square = (n_alpha - n_beta) ** 2 / 4 + (n_alpha + n_beta) / 2 - dot(shared, shared)
        line = "converged SCF energy" if self.converged else "SCF not converged.\nSCF energy"
        figures = self.e_tot, square, np.sqrt(4 * square + 1)
        logger.note(self, line + " = %.15g  <S^2> = %.8g  2S+1 = %.8g", *figures)
        return self

    def __repr__(self) -> str:
        """Return the kind of mean field, its molecule, and its energy if it has been run."""
        result = f"e_tot={self.e_tot:.12g}, {'' if self.converged else 'not '}converged"
        return f"<{type(self).__name__} of {self.mol!r}: {result if self.e_tot else 'not run'}>"

    def reset(self, mol: SphereMole | None = None) -> SphereSCF:
        """Drop the cached integrals, and take the molecule `mol` if it is given."""
        if isinstance(self, lib.SinglePointScanner):  # the last orbitals may lead to a saddle
            self.mo_coeff = None
        super().reset(mol)
        return self

    def get_init_guess(
        self, mol: SphereMole | None = None, key: str | np.ndarray = "minao", **kwargs: Any
    ) -> np.ndarray:
        """Return the initial density matrix for `key`: "sites" (the default), "1e" or "chk"."""
        mol, name = self.mol if mol is None else mol, guess.guess_name(key)
        if unused := set(kwargs) - {"s1e"}:
            logger.warn(self, "kernel() ignores %s. Set them as attributes.", sorted(unused))
        if name is None:
            return np.asanyarray(key)
        self._reserve_dense_matrices()
        if method := guess.users_guess(self, key):
            return method(mol)
        if name == "1e":
            return self.init_guess_by_1e(mol)
        make = checkpoint.restart_or_localised_guess if name == "chk" else guess.localised_guess
        return make(self, mol)

    def init_guess_by_chkfile(
        self, chkfile: storage.PathLike | None = None, project: bool | None = None
    ) -> np.ndarray:
        """Return the density of a chkfile's orbitals, projected on this basis unless told not."""
        stored = storage.read(chkfile or self.chkfile)
        return checkpoint.projected_density(stored, self, self.mol, project is not False)

    def dump_chk(self, envs_or_file: Mapping | storage.PathLike) -> SphereSCF:
        """Write this mean field's results to a path, or a loop's variables to `self.chkfile`."""
        if isinstance(envs_or_file, str | os.PathLike):
            results = {name: getattr(self, name) for name in storage.RESULTS}
            checkpoint.write(self, envs_or_file, results | {"scf_conv": self.converged})
        elif self.chkfile:
            checkpoint.write(self, self.chkfile, envs_or_file)
        return self

    def update_(self, chkfile: storage.PathLike | None = None) -> SphereSCF:
        """Take a chkfile's energy and orbitals as they are, which needs the same molecule."""
        results = checkpoint.results_for(self, chkfile or self.chkfile)
        self.set(mo_coeff=None).set(**results)
        checkpoint.warn_of_other_hamiltonian(self, chkfile or self.chkfile)
        return self

    update = update_from_chk = update_from_chk_ = update_

    def get_occ(
        self, mo_energy: np.ndarray | None = None, mo_coeff: np.ndarray | None = None
    ) -> np.ndarray:
        """Return PySCF's occupations, without its warning of any gap below 1 mEh."""
        with overriding(
            self, verbose=self.verbose if self.verbose >= logger.INFO else logger.QUIET
        ):
            return super().get_occ(mo_energy, mo_coeff)

    def check_linear_dependency(self, s: np.ndarray, verbose: int | None = None) -> np.ndarray:
        """Return X (nao, nmo) with X† s X = 1, without the nearly dependent combinations."""
        if np.array_equal(s, self.mol._hamiltonian.overlap):
            return self.mol._hamiltonian.orthogonaliser  # the molecule has said what it drops
        return super().check_linear_dependency(s, verbose)

    def _eigh(
        self, h: np.ndarray, s: np.ndarray, overwrite: bool = False, x: np.ndarray | None = None
    ) -> tuple:
        """Return the eigenvalues and eigenvectors of h c = ε s c, within the space of `x`."""
        if x is None:  # PySCF omits it in its guesses and restarts, and keeps dependent functions
            x = self.check_linear_dependency(s, logger.QUIET)
        if len(x) < SMALL_BASIS:
            return super()._eigh(h, s, overwrite, x)
        # NumPy divides and conquers, which on the flat bands of a crystal is several times faster.
        energies, vectors = np.linalg.eigh(x.conj().T @ h @ x)
        return energies, x @ vectors

    basis_gradient = derivatives.basis_gradient
    _primitive_gradient = derivatives.primitive_gradient
