"""What happens after each cycle of any SCF algorithm, for PySCF's RHF, ROHF, UHF and GHF."""

from collections import ChainMap, UserDict
from collections.abc import MutableMapping
from functools import partial
from typing import Any

from pyscf.scf import hf

from ...solvers.localised.canonical import LazyOrbitals
from ..mixin import is_given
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
        """Watch a run of this mean field, which writes no chkfile unless `dump_chk`."""
        self.mf, self.callback, self.saves = mf, mf.callback, bool(dump_chk and mf.chkfile)
        # Writing a temporary file that nobody reads would be a third of each cycle of a small run.
        is_read = is_named(mf) or mf.callback or is_given(mf, "dump_chk")
        self.saves_cycles = self.saves and bool(is_read)
        self.envs: MutableMapping[str, Any] = {}
        self.cycles = 0

    def __call__(self, envs: MutableMapping[str, Any]) -> None:
        """Handle the end of a cycle, whose variables are `envs`."""
        self.envs, self.cycles = envs, self.cycles + 1
        if self.saves_cycles:
            self.mf.dump_chk(envs)
        if callable(self.callback):
            self.callback(envs)

    def status(self) -> str:
        """Return the number of cycles so far and the last energy, for the progress line."""
        return f"cycle {self.cycles}, E = {self.envs['e_tot']:.12g}" if self.cycles else ""

    def save_results(self) -> None:
        """Write the final results. Lazy orbitals are computed only for a named file."""
        mf, lazy = self.mf, uncomputed(self.mf)
        results = LoopVariables(e_tot=mf.e_tot, mo_occ=mf.mo_occ, scf_conv=mf.converged)
        results |= {name: OnDemand(getattr, mf, name) for name in ("mo_energy", "mo_coeff")}
        wants_all = is_named(mf) and mf.mol.nao <= MOST_IN_A_FILE
        stays_lazy = isinstance(lazy, LazyOrbitals) and not wants_all
        results["occupied"] = lazy.occupied if stays_lazy else None  # type: ignore[union-attr]
        if self.saves:
            mf.dump_chk(ChainMap(results, self.envs))
