"""`pyscf_sphere.load` and `loads`: rebuild one of PySCF's mean fields, or a molecule, as stored."""

from pyscf.scf import hf

from ...storage import scf as storage
from ...system.molecule import SphereMole
from .chkfile import warn_of_other_hamiltonian


def load(chkfile: storage.PathLike) -> hf.SCF:
    """Return the mean field in a chkfile, with its molecule and orbitals.

    The file is only read, and nothing in it is run. It does not hold a Hamiltonian that was changed
    by hand, so there is a RuntimeWarning if its energy is not that of its orbitals and molecule.

    Args:
        chkfile: The path of the chkfile of an SCF run.

    Returns:
        A finished RHF, ROHF, UHF, GHF or Kohn-Sham object. Set its `chkfile` to write to the file
        again.

    Raises:
        ValueError: If the file is truncated, of another kind, or from a newer release.
    """
    stored = storage.read(chkfile)
    kind = stored.kind.replace("HF", "KS") if stored.functional else stored.kind
    mf = getattr(stored.mol, kind)(converged=stored.converged, **stored.all_results())
    if stored.functional:
        mf.xc, mf.grids.level = stored.functional
    if stored.kind == "UHF":
        counts = tuple(round(float(n.real)) for n in mf.mo_occ.sum(axis=1))
        mf.nelec = None if counts == mf.mol.nelec else counts  # the run may have had its own
    warn_of_other_hamiltonian(mf.copy().set(direct=True), chkfile)
    return mf


def loads(text: str | bytes) -> SphereMole:
    """Return the molecule that `mol.dumps()` wrote. Nothing in the text is run.

    Args:
        text: The molecule as JSON.

    Returns:
        The built molecule.

    Raises:
        ValueError: If the text is damaged, of another kind, or from a newer release.
    """
    return SphereMole.loads(text)
