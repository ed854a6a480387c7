"""Run the minimiser for a mean field, with PySCF's log, tolerances, chkfile and results."""

import time
from functools import partial

import numpy as np
from pyscf.lib import logger
from pyscf.scf import hf, rohf

from ...native.progress import QUIET_SECONDS
from ...solvers.localised.descent import Descent, Landscape, Matrix, dot
from ...solvers.localised.saddle import UndecidedError
from ..mixin import is_given
from . import chkfile as checkpoint
from .canonical import Pending
from .convergence import rounding_noise, tolerances
from .minimiser_start import first_orbitals, landscape_for

STATIONARY = 1e-6  # of the energy scale: the gradient at which the curvature is tested
RISE = 1e-10  # and, for each electron, a rise of the energy that the cut-offs can cause
MOST_CYCLES = 600  # unless the user sets max_cycle: a turning molecule takes many, but cheap, ones
MOST_IN_A_FILE = 4000  # functions, beyond which a chkfile has only the occupied orbitals


def minimise(mf: hf.SCF, dm0: np.ndarray | None) -> bool:
    """Whether this was a run for the minimiser. If so, its results are in `mf`."""
    landscape = landscape_for(mf)
    orbitals = None if landscape is None else first_orbitals(mf, landscape, dm0)
    if landscape is None or orbitals is None:
        return False
    mf.dump_flags()
    mf.build(mf.mol)
    log, constant = logger.new_logger(mf), mf.energy_nuc()
    log.info("Minimising over one localised orbital a site, in place of DIIS")
    largest = max(abs(c).max() for c in landscape.coefficients(orbitals) if c.shape[1]) ** 2
    wanted = mf.conv_tol, mf.conv_tol_grad or np.sqrt(mf.conv_tol)
    energy_tolerance, gradient_tolerance = tolerances(mf, largest, *wanted)
    noise, floor = rounding_noise(mf.mol, largest)
    started = saved = time.monotonic()
    descent = Descent(landscape, orbitals, max(noise, RISE * mf.mol.nelectron * mf._unit))
    last, mf.cycles = descent.point.energy, 0
    log.info("init E= %.15g", last + constant)

    def has_converged() -> bool:
        point = descent.point
        settled = abs(point.energy - last) < energy_tolerance and point.slope < gradient_tolerance
        return settled and not landscape.is_rough

    most = mf.max_cycle if is_given(mf, "max_cycle") else MOST_CYCLES
    while not has_converged() and mf.cycles < most:
        last, escapes, mf.cycles = descent.point.energy, descent.escapes, mf.cycles + 1
        try:
            descent.advance(max(STATIONARY * mf._unit, floor), gradient_tolerance)
        except UndecidedError:
            log.warn("This may be a saddle point. stability() tells.")
            descent.refine(gradient_tolerance)
        point, seconds = descent.point, time.monotonic() - started
        if descent.escapes > escapes:
            log.info("That was a saddle point. Going on downhill.")
        progress = mf.cycles, point.energy + constant, point.slope, seconds
        report = log.note if seconds > QUIET_SECONDS else log.info
        report("cycle %d  E = %.12g  |g| = %.2g  (%.0f s)", *progress)
        if checkpoint.is_named(mf) and time.monotonic() - saved > checkpoint.SECONDS_BETWEEN_WRITES:
            occupied = landscape.coefficients(point.orbitals)
            checkpoint.write_occupied(mf, point.energy + constant, occupied, False)
            saved = time.monotonic()
    mf.converged = has_converged()
    if landscape.is_rough:  # even an unfinished run reports the true energy of its orbitals
        descent.refine(gradient_tolerance)
    _hand_over(mf, landscape, descent.point.orbitals, descent.point.energy + constant)
    return True


def _hand_over(mf: hf.SCF, landscape: Landscape, orbitals: Matrix, energy: float) -> None:
    occupied, log = landscape.coefficients(orbitals), logger.new_logger(mf)
    focks = partial(landscape.fock_matrices, orbitals)
    pending = Pending(mf.mol._hamiltonian, occupied, focks, isinstance(mf, rohf.ROHF), log)
    mf.e_tot, mf.mo_occ = np.float64(energy), pending.occupations()
    mf.mo_energy = mf.mo_coeff = pending
    one_body, nuclear = sum(dot(c, landscape.hcore @ c) for c in occupied), mf.energy_nuc()
    mf.scf_summary.update(e1=one_body, e2=energy - one_body - nuclear, nuc=nuclear)

    if checkpoint.is_named(mf) and mf.mol.nao > MOST_IN_A_FILE:
        checkpoint.write_occupied(mf, energy, occupied, mf.converged)
    elif checkpoint.is_named(mf):
        mf.dump_chk(mf.chkfile)
    elif mf.chkfile:
        as_now = mf.copy().set(mol=mf.mol.copy(), mo_occ=mf.mo_occ.copy(), _unwritten=[])
        vars(mf).setdefault("_unwritten", []).append(partial(as_now.dump_chk, mf.chkfile))

    if not mf.converged:
        log.note("SCF not converged.")
    line = "converged SCF energy = %.15g" if mf.converged else "SCF energy = %.15g"
    if isinstance(mf, rohf.ROHF):
        return log.note(line, energy)
    alpha, beta = mf.nelec
    shared = occupied[0].T @ (landscape.overlap @ occupied[1])
    square = (alpha - beta) ** 2 / 4 + (alpha + beta) / 2 - dot(shared, shared)
    log.note(line + "  <S^2> = %.8g  2S+1 = %.8g", energy, square, np.sqrt(4 * square + 1))
