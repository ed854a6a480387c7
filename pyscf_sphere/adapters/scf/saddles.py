"""Test a converged RHF, ROHF, UHF, GHF or Kohn-Sham solution for a saddle point, and leave it.

An SCF converges on any stationary point. A Wigner molecule in gaussians often starts on a saddle
point, since by rotating off its sites it borrows functions that it lacks.
"""

from contextlib import suppress

import numpy as np
from pyscf.lib import logger
from pyscf.scf import ghf, hf, uhf

from ...integrals.zonal.engine import Zonal
from ...solvers.localised.minimiser import Minimiser
from .. import hamiltonian
from ..mixin import is_given
from .algorithm import (
    UnsuitableError,
    can_leave_sites,
    has_free_orbitals,
    is_crystal,
    require_site_orbitals,
)
from .guess import is_localised
from .minimiser import MOST_CYCLES, prepare, store_results
from .newton import copy_results, helper_solver
from .stability import internal_stability

ACTIONS = "auto", "descend", "warn", "ignore"
# With on_saddle="auto", PySCF's Hessian is tested up to so many functions. Beyond, the test takes
# too long beside the run.
MOST_FUNCTIONS = {"descend": 130, "warn": 90}
MOST_DESCENTS = 5
FIRST_STEP = 0.2  # radians; PySCF's whole radian can jump past the nearest minimum


def choose_action(mf: hf.SCF, from_sites: bool) -> str:
    """Return what this run does at a saddle point: "descend", "warn" or "ignore".

    With on_saddle="auto" it stays wherever the user may have meant that solution: one from another
    start, in a minimal basis, with a Hamiltonian or occupations of their own, or of a restricted,
    general or Kohn-Sham mean field. `from_sites` is whether the run began with the default guess,
    or has one electron on each site.
    """
    if mf.on_saddle != "auto":
        return mf.on_saddle
    is_free = has_free_orbitals(mf) and can_leave_sites(mf) and not isinstance(mf, hf.KohnShamDFT)
    is_users = (is_given(mf, name) for name in ("get_hcore", "get_occ"))
    if from_sites and is_free and not (any(is_users) or hamiltonian.changes(mf)):
        return "descend"
    return "warn" if mf.verbose >= logger.WARN else "ignore"


def check_for_saddle(mf: hf.SCF, from_guess: bool, finished: Minimiser | None) -> None:
    """Test a converged SCF solution for a saddle point, and go downhill from it or warn.

    `from_guess` is whether the run began with the default guess. `finished` is the direct minimiser
    that did the run, whose own test is reused, or None if PySCF's solver did it.
    """
    if choose_action(mf, from_sites=True) == "ignore":
        return
    was_chosen = bool(finished) and mf.algorithm == "auto"  # which it is only for a crystal
    on_sites = was_chosen or (is_crystal(mf) and bool(from_guess or finished or is_localised(mf)))
    action = finished.on_saddle if finished else choose_action(mf, from_guess or on_sites)
    if action == "ignore" or (on_sites and _has_rigid_orbitals(mf)):
        return
    energy, cause = mf.e_tot, "The test did not converge."
    if finished and finished.is_minimum is not None:
        is_minimum: bool | None = finished.is_minimum
    else:
        try:
            is_minimum = _test_and_descend(mf, action, by_minimiser=on_sites and not finished)
        except (RuntimeError, MemoryError) as error:
            is_minimum, cause = None, str(error)
    if mf.e_tot < energy:
        logger.note(mf, "That was a saddle point. Downhill from it:")
        mf._finalize()
    if is_minimum is None:
        logger.warn(mf, "This solution may be a saddle point. %s", cause)
    elif not is_minimum:
        advice = "on_saddle='descend' goes on downhill, and " * (action == "warn")
        logger.warn(mf, "This solution is a saddle point: %sstability() gives a way down.", advice)


def _has_rigid_orbitals(mf: hf.SCF) -> bool:
    """Return whether this is plain Hartree-Fock in s functions that are centred on the sites.

    A localised orbital can then only change its width or hop, and neither lowers the energy.
    """
    molecular, basis = mf.mol._hamiltonian, mf.mol._hamiltonian.functions
    return (
        isinstance(molecular.integrals, Zonal)
        and np.allclose(basis.centres, mf.mol.sites[basis.owners])
        and not isinstance(mf, hf.KohnShamDFT)
        and mf.mol.interaction.cusp > 0  # or else two electrons may share a site cheaply
        and not hamiltonian.has_own_integrals(mf)
        and not hamiltonian.own_jk_methods(mf)
    )


def _test_and_descend(mf: hf.SCF, action: str, by_minimiser: bool) -> bool | None:
    """Return whether the SCF solution is a local minimum, or None if that stays unknown.

    If `action` is "descend", `mf` is first moved downhill from any saddle point. The test is
    PySCF's orbital Hessian, or with `by_minimiser` direct minimisation where that applies.
    """
    if by_minimiser:
        with suppress(UnsuitableError):
            return _test_by_minimiser(mf, action)
    if np.any(np.asarray(mf.mo_occ) % 1):
        raise RuntimeError("There is no test for fractional occupations.")
    if mf.on_saddle == "auto" and mf.mol.nao > MOST_FUNCTIONS[action]:
        raise RuntimeError(
            "The test would be slow. Set on_saddle to 'warn' or 'descend' for it, or to 'ignore'."
        )
    if not isinstance(mf, hf.RHF | uhf.UHF | ghf.GHF):
        raise RuntimeError("PySCF has no orbital Hessian for its base class. Use scf.RHF.")
    if is_given(mf, "get_veff") and "get_veff" in hamiltonian.changes(mf):
        raise RuntimeError("PySCF's orbital Hessian cannot follow your get_veff.")
    for descents in range(MOST_DESCENTS + 1):
        orbitals, is_minimum = internal_stability(mf, logger.QUIET, nroots=1, angle=FIRST_STEP)
        if is_minimum or action == "warn" or descents == MOST_DESCENTS:
            break
        solver = helper_solver(mf, verbose=logger.QUIET, chkfile=None)
        solver.kernel(orbitals, mf.mo_occ)
        if not (solver.converged and solver.e_tot < mf.e_tot):
            break
        copy_results(solver, mf)
    return is_minimum


def _test_by_minimiser(mf: hf.SCF, action: str) -> bool | None:
    """Return whether an SCF solution is a local minimum, by direct minimisation from it.

    None means undecided. Unless `action` is "warn", a lower solution that is found replaces that of
    `mf`, and the answer is for the new one.
    """
    require_site_orbitals(mf, only_if_faster=True)
    minimiser = prepare(mf, mf.make_rdm1(), action)
    for _ in range(MOST_CYCLES):
        minimiser.cycle()
        if minimiser.converged:
            break
    margin = 10 * minimiser.tolerances.energy + minimiser.tolerances.noise
    if minimiser.point.energy + mf.energy_nuc() > mf.e_tot - margin:
        return minimiser.is_minimum and not minimiser.saddles_left
    if action == "warn" or not minimiser.converged:
        return False
    store_results(mf, minimiser)
    return minimiser.is_minimum
