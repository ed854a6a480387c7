"""Keep PySCF's other writers from changing a chkfile in place, where a failure would destroy it.

CASSCF, TDA, AGF2, CISD and coupled cluster inherit the chkfile of their mean field, and add their
results to it. This serves their `dump_chk`, and `save_mol` and `dump_scf`.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyscf import lib, scf
from pyscf.agf2.chkfile import dump_agf2
from pyscf.cc import ccsd, rccsdt, rccsdtq, uccsdt
from pyscf.ci import cisd
from pyscf.lib import logger
from pyscf.mcscf.chkfile import dump_mcscf

from ..storage import scf as storage
from .mixin import overriding
from .registry import overrides


def warn_unwritten(solver: lib.StreamObject, path: storage.PathLike, error: Exception) -> None:
    """Warn, in the log and by a RuntimeWarning, that a chkfile could not be written."""
    message = (
        f"The chkfile {path} could not be written ({error}). It is as it was before, and the "
        "results are kept in memory."
    )
    logger.warn(solver, "%s", message)
    warnings.warn(message, RuntimeWarning, stacklevel=2)


@contextmanager
def updating(solver: lib.StreamObject, path: storage.PathLike) -> Iterator[storage.FileImage]:
    """Yield a copy of a chkfile for PySCF to write to, and then put that in the file's place.

    If the file cannot be written, or is of another kind, it is left alone with a warning.
    """
    try:
        image = storage.FileImage(storage.checked_path(path))
    except (OSError, ValueError) as error:
        warn_unwritten(solver, path, error)
        image = storage.FileImage(None)
    yield image
    try:
        image.save()
    except OSError as error:
        warn_unwritten(solver, path, error)


@overrides(lib.chkfile.save_mol, scf.chkfile.dump_scf, dump_mcscf, dump_agf2)
def dump_to_argument(original: Callable, *args: object, **kwargs: object) -> object:
    """Call a function of PySCF that writes to its argument `chkfile`, on a copy of that file."""
    arguments = inspect.signature(original).bind(*args, **kwargs).arguments
    owner = next(iter(arguments.values()))  # the molecule or the solver
    path = arguments.get("chkfile") or owner.chkfile
    if isinstance(path, storage.FileImage):  # one of these functions has called another
        return original(**arguments)
    with updating(owner, path) as image:
        return original(**arguments | {"chkfile": image})


@overrides(cisd.CISD.dump_chk, ccsd.CCSDBase.dump_chk)
@overrides(rccsdt.dump_chk, rccsdtq.dump_chk, uccsdt.dump_chk)
def dump_to_attribute(original: Callable, solver: lib.StreamObject, **kwargs: object) -> object:
    """Call a method of PySCF that writes to the solver's `chkfile`, on a copy of that file."""
    if not solver.chkfile:
        return original(solver, **kwargs)
    with updating(solver, solver.chkfile) as image, overriding(solver, chkfile=image):
        return original(solver, **kwargs)
