"""What happens after each cycle of any SCF algorithm, for PySCF's RHF, ROHF, UHF and GHF."""

from collections import ChainMap, UserDict
from collections.abc import MutableMapping
from functools import partial
from typing import Any

from pyscf.scf import hf

from ...solvers.localised.canonical import MATRICES_HELD, LazyOrbitals
from ...storage.scf import checked_path
from ..mixin import is_given
from ..shared_chkfile import warn_unwritten
from .chkfile import is_named
from .state import uncomputed

MOST_IN_A_FILE = 4000  # functions, beyond which lazy orbitals are not computed for a chkfile


class OnDemand(partial):
    """A value of `LoopVariables` that is yet to be computed, by calling it."""


class LoopVariables(UserDict):
    """The `envs` of a callback: a dict in which the costly values are computed when first read."""

    def __getitem__(self, name: str) -> Any:
        """Return the variable of this name, computing it if that has not been done."""
        if isinstance(self.data[name], OnDemand):
            self.data[name] = self.data[name]()
        return self.data[name]


class Monitor:
    """The callback of one run. It notes the progress, writes the chkfile and calls the user's."""

    def __init__(self, mf: hf.SCF, dump_chk: bool) -> None:
        """Watch a run of this mean field, which writes no chkfile unless `dump_chk`.

        A chkfile that cannot be written, or that holds something else, is refused here.
        """
        self.mf, self.callback = mf, mf.callback
        self.saves, self.is_named = bool(dump_chk and mf.chkfile), is_named(mf)
        if self.saves and self.is_named:
            self.saves = self.is_named = checked_path(mf.chkfile) is not None
        # A temporary file that nobody reads would take a third of each cycle of a small run.
        self.saves_each_cycle = bool(self.is_named or self.callback or is_given(mf, "dump_chk"))
        self.has_warned = False
        self.envs: MutableMapping[str, Any] = {}
        self.cycles = 0

    def __call__(self, envs: MutableMapping[str, Any]) -> None:
        """After an SCF cycle with locals `envs`, write any chkfile and call the user's callback."""
        self.envs, self.cycles = envs, self.cycles + 1
        if self.saves_each_cycle:
            self._save(envs)
        if callable(self.callback):
            self.callback(envs)

    def _save(self, envs: MutableMapping[str, Any]) -> None:
        """Write the chkfile from these variables. The first failure warns, and the run goes on."""
        try:
            if self.saves:
                self.mf.dump_chk(envs)
        except (OSError, ValueError) as error:
            if not self.has_warned:
                warn_unwritten(self.mf, self.mf.chkfile, error)
            self.has_warned = True

    def status(self) -> str:
        """Return the number of cycles so far and the last energy, for the progress line."""
        return f"cycle {self.cycles}, E = {self.envs['e_tot']:.12g}" if self.cycles else ""

    def save_results(self) -> None:
        """Write the final energy and orbitals of an SCF run to its chkfile.

        Virtual orbitals that are not yet computed are left out, unless the user has named the file
        and the basis is small enough.
        """
        mf, lazy = self.mf, uncomputed(self.mf)
        results = LoopVariables(e_tot=mf.e_tot, mo_occ=mf.mo_occ, scf_conv=mf.converged)
        results |= {name: OnDemand(getattr, mf, name) for name in ("mo_energy", "mo_coeff")}
        fits = MATRICES_HELD * mf.mol.nao**2 * 8e-6 <= mf._memory_limit
        wants_all = self.is_named and fits and mf.mol.nao <= MOST_IN_A_FILE
        stays_lazy = isinstance(lazy, LazyOrbitals) and not wants_all
        results["occupied"] = lazy.occupied if stays_lazy else None  # type: ignore[union-attr]
        if self.cycles:  # the energy of a guess must not replace a stored result
            self._save(ChainMap(results, self.envs))
