"""Read back what was stored."""

import warnings

from pyscf.lib import logger
from pyscf.scf import hf

from ...system.molecule import SphereMole
from . import chkfile as checkpoint


def load(chkfile: checkpoint.Path) -> hf.SCF:
    """The mean field in a chkfile, with its molecule and orbitals.

    The file is only read, and nothing in it is run. Set `chkfile` on the result to write to it
    again. A truncated, foreign or newer file raises ValueError. A file does not hold a Hamiltonian
    that was changed by hand, so there is a RuntimeWarning if its energy is not its molecule's.
    """
    stored = checkpoint.read(chkfile)
    kind = stored.kind.replace("HF", "KS") if stored.functional else stored.kind
    mf = getattr(stored.mol, kind)(converged=stored.converged, **stored.results)
    if stored.functional:
        mf.xc, mf.grids.level = stored.functional[0], int(stored.functional[1])
    if stored.kind == "UHF":
        counts = tuple(round(float(n.real)) for n in mf.mo_occ.sum(axis=1))
        if counts != tuple(mf.nelec):  # the run had its own mf.nelec
            mf.nelec = counts
    energy = mf.copy().set(direct=True, scf_summary={}, verbose=logger.QUIET).energy_tot()
    if abs(energy - mf.e_tot) > 1e-7 * (abs(energy) + mf._unit):
        message = (
            f"{chkfile} holds the energy {mf.e_tot:.10g}, but its orbitals and molecule give "
            f"{energy:.10g}. If that run had its own get_hcore, _eri, _cderi or "
            "functional, set it again."
        )
        logger.warn(mf, "%s", message)
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return mf


def loads(text: str | bytes) -> SphereMole:
    """The built molecule that `mol.dumps()` wrote. Nothing in the text is run."""
    return SphereMole.loads(text)
