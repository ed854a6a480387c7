"""Read back what was stored."""

import os
from typing import Any

from ..methods import checkpoint
from .molecule import SphereMole


def load(chkfile: str | os.PathLike) -> Any:
    """The mean field in a chkfile, as `mol.UHF()` or a sibling, with its molecule and orbitals.

    The file is only read, and nothing in it is run. Set `chkfile` on the result to write to it
    again. A truncated, foreign or newer file raises ValueError.
    """
    stored = checkpoint.read(chkfile, SphereMole)
    mf = getattr(stored.mol, stored.kind)(converged=stored.converged, **stored.results)
    mf._orbital_stamp = mf.mol._state
    if stored.kind == "UHF":
        counts = tuple(round(float(n.real)) for n in mf.mo_occ.sum(axis=1))
        if counts != tuple(mf.nelec):  # the run had its own mf.nelec
            mf.nelec = counts
    return mf


def loads(text: str | bytes) -> SphereMole:
    """The built molecule that `mol.dumps()` wrote. Nothing in the text is run."""
    return SphereMole.loads(text)
