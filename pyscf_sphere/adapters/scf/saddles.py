"""After PySCF's loop, which is as content with a saddle point as with a minimum."""

from pyscf.lib import logger
from pyscf.scf import hf

from ...basis import Gaussians
from ...integrals.zonal.engine import Zonal
from .guess import GUESSES
from .minimiser_start import is_crystal
from .newton import copy_results
from .settings import may_leave_sites

# Beyond, the test takes too long beside the run: by whether it may lead on, or only to a warning.
MOST_FUNCTIONS = {True: 130, False: 90}
MOST_DESCENTS = 5


def leave_saddle(mf: hf.SCF) -> None:
    """Go on downhill in polarised SGFs, as the minimiser does. Any other run warns."""
    follows = may_leave_sites(mf) and isinstance(mf.mol._hamiltonian.functions, Gaussians)
    from_sites = isinstance(mf.init_guess, str) and mf.init_guess.lower() in GUESSES
    if not (mf.converged and from_sites and (follows or mf.verbose >= logger.WARN)):
        return
    if isinstance(mf.mol._hamiltonian.integrals, Zonal) and is_crystal(mf):
        return  # an orbital of s functions can only breathe or hop, and both are stiff
    if mf.mol.nao > MOST_FUNCTIONS[follows] or (not follows and mf._is_direct()):
        return logger.note(mf, "This may be a saddle point. stability() tells.")
    for descents in range(MOST_DESCENTS + 1):
        try:
            orbitals, _, stable, _ = mf.stability(
                verbose=logger.QUIET, return_status=True, nroots=1
            )
        except (RuntimeError, MemoryError) as error:
            return logger.warn(mf, "This may be a saddle point. %s", error)
        if stable:
            return
        if not follows or descents == MOST_DESCENTS:
            break
        solver = mf.newton().set(verbose=logger.QUIET, chkfile=None, callback=None)
        solver.kernel(orbitals, mf.mo_occ)
        if not (solver.converged and solver.e_tot < mf.e_tot):
            break
        copy_results(solver, mf)
        mf.energy_tot()  # for scf_summary
        if mf.chkfile:
            mf.dump_chk(mf.chkfile)
        logger.note(mf, "That was a saddle point. Downhill from it, SCF energy = %.15g", mf.e_tot)
    logger.warn(mf, "This solution is a saddle point. stability() gives orbitals below it.")
