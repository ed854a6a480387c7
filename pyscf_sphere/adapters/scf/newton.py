"""PySCF's second-order SCF, `mf.newton()`, with its thresholds in units of the energy scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.lib import logger
from pyscf.scf import ghf, hf
from pyscf.soscf import newton_ah

from ...system.molecule import SphereMole
from .. import hamiltonian
from ..mixin import Default, Mixin, overriding
from ..registry import overrides
from ..units import divided
from .guess import spin_counts, starts_from_sites
from .monitor import Monitor
from .state import uncomputed

# The attributes of a mean field that define its energy, beside its integrals.
ENERGY_ATTRIBUTES = (
    *hamiltonian.ONE_BODY,
    *hamiltonian.JK_METHODS,
    *("with_df", "xc", "nlc", "grids", "_numint"),
)


def can_rotate(mf: hf.SCF) -> bool:
    """Return whether there is any rotation between an occupied and a virtual orbital."""
    rank, counts = mf.mol._hamiltonian.rank, spin_counts(mf, mf.mol)
    if isinstance(mf, ghf.GHF):
        return sum(counts) < 2 * rank
    return any(0 < count < rank for count in counts)


def helper_solver(mf: hf.SCF, **settings: object) -> hf.SCF:
    """Return `mf.newton()` with no callback and no saddle-point test, for use within a run."""
    solver = mf.remove_soscf().newton()
    return solver.set(callback=None, on_saddle="ignore", scf_summary={}, **settings)


def copy_results(source: hf.SCF, target: hf.SCF) -> None:
    """Put the energies and orbitals of one finished mean field on another, with its grid if any."""
    grid = ["grids"] if isinstance(source, hf.KohnShamDFT) else []
    for name in "converged", "e_tot", "scf_summary", "mo_energy", "mo_coeff", "mo_occ", *grid:
        setattr(target, name, getattr(source, name))


@overrides(newton_ah.newton)
def newton(original: Callable, mf: hf.SCF) -> hf.SCF:
    """Return PySCF's second-order solver for this mean field, with our mixin."""
    if isinstance(mf, SphereNewton):
        return mf
    solver = original(mf)
    solver._update_state(parents=[(mf, _energy_settings(mf))])
    return lib.set_class(solver, (SphereNewton, type(solver)))


def _energy_settings(mf: hf.SCF) -> dict[str, Any]:
    """Return by name the attributes set on this mean field that define its Hamiltonian.

    These are overrides such as `get_hcore`, the functional, grid and density fitting, and under
    "integrals" the user's `_eri`.
    """
    settings = {name: value for name, value in vars(mf).items() if name in ENERGY_ATTRIBUTES}
    integrals = hamiltonian.users_integrals(mf)
    return settings | ({"integrals": integrals} if integrals else {})


def _apply(mf: hf.SCF, settings: dict[str, Any]) -> hf.SCF:
    """Set the attributes in `settings` on a mean field, and return that mean field.

    The key "integrals" replaces its cached two-electron integrals.
    """
    mf._update_state(integrals=settings.pop("integrals", mf._scf_state.integrals))
    return mf.set(**settings)


class SphereNewton(Mixin):
    """The mixin of PySCF's second-order solver. Its log gives |g| in units of the energy scale.

    PySCF takes the energy from an inner mean field, and the Hessian from this one. Here the inner
    one is a view of this one, so that there is one Hamiltonian.
    """

    __name_mixin__ = ""

    # PySCF's values stop the inner solver once a step is below 1e-7.
    ah_lindep = Default(1e-24, pyscf=1e-14)
    ah_conv_tol = Default(1e-20, pyscf=1e-12)

    def kernel(
        self,
        mo_coeff: np.ndarray | None = None,
        mo_occ: np.ndarray | None = None,
        dm0: np.ndarray | str | None = None,
    ) -> float:
        """Run second-order SCF from these orbitals or this density, and return the total energy.

        The solution is then tested for a saddle point, as `on_saddle` says.
        """
        self._follow_parents()
        with self._running(dump_chk=True) as monitor:
            logger.note(self, "SCF algorithm: second order, because newton() was called")
            from_guess = mo_coeff is None and dm0 is None and starts_from_sites(self)
            is_fresh = mo_coeff is None and dm0 is None and uncomputed(self) is None
            if is_fresh:  # the guess may need the chkfile, which PySCF is not shown
                dm0 = self.get_init_guess(self.mol, self.init_guess)
            self._minimise(monitor, mo_coeff, mo_occ, dm0)
            while self._refine_grid():
                self._minimise(monitor, self.mo_coeff, self.mo_occ, None)
            self._check_for_saddle(from_guess)
        inner = self._scf, _energy_settings(self._scf)
        self._update_state(parents=[*self._scf_state.parents[:1], inner])
        return self.e_tot

    def _minimise(self, monitor: Monitor, *start: np.ndarray | str | None) -> None:
        """Run PySCF's second-order solver from `start`: its mo_coeff, mo_occ and dm0."""
        self._reserve_dense_matrices()
        if not can_rotate(self):
            plain = self.undo_soscf().set(algorithm="diis", on_saddle="ignore")
            return copy_results(plain.run(), self)
        if not (getattr(self, "with_df", None) or self._is_direct()):
            self._computed_eri()  # once, for this mean field and the inner one
        self._scf, unit = self.undo_soscf(), self._unit
        tolerance = self.conv_tol_grad or np.sqrt(self.conv_tol * unit)
        scaled = {name: divided(getattr(self, name), unit) for name in ("gen_g_hop", "get_grad")}
        scaled["conv_tol_grad"] = tolerance / unit
        chkfile = self.chkfile

        def after_cycle(envs: dict) -> None:
            """Write the chkfile and call the user's callback, after a cycle of PySCF's solver."""
            with overriding(self, chkfile=chkfile):
                monitor(envs)

        with self._eri_as_stored(), self._scf._eri_as_stored():
            self.build()  # PySCF's check of the attributes would report the overrides
            # PySCF would write the chkfile in place, so that is left to the monitor.
            with overriding(self, check_sanity=tuple, chkfile=None, callback=after_cycle, **scaled):
                super().kernel(*start)

    def _follow_parents(self) -> None:
        """Bring this second-order solver's Hamiltonian up to date with the user's later changes.

        It copies what was set since the last run, such as `get_hcore` or `xc`, on its inner mean
        field `_scf` or on the one whose `newton()` made it.
        """
        parents = self._scf_state.parents
        for parent, before in parents:
            now = _energy_settings(parent)
            _apply(self, {name: now[name] for name in now if now[name] is not before.get(name)})
        self._update_state(parents=[(parent, _energy_settings(parent)) for parent, _ in parents])

    def reset(self, mol: SphereMole | None = None) -> SphereNewton:
        """Reset this solver as its plain mean field is reset. PySCF resets only the inner one."""
        parents, plain = self._scf_state.parents, self.undo_soscf().reset(mol)
        self.__dict__.update(plain.__dict__, _scf=plain)
        self._update_state(parents=parents)
        return self

    def undo_soscf(self) -> hf.SCF:
        """Return a plain mean field with this one's Hamiltonian, settings and results."""
        plain = _apply(super().undo_soscf(), _energy_settings(self))
        plain._update_state(parents=(), eri_on_demand=True)
        return plain.view(lib.drop_class(type(plain), SphereNewton))

    undo_newton = undo_soscf

    def density_fit(
        self, auxbasis: None = None, with_df: lib.StreamObject = None, only_dfj: bool = False
    ) -> hf.SCF:
        """Return this solver on exact factors, which serve the energy as well as the Hessian."""
        return self.undo_soscf().density_fit(auxbasis, with_df, only_dfj).newton()

    approx_hessian = density_fit
