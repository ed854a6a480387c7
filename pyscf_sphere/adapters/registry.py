"""How an adapter declares the classes and functions of PySCF that it serves.

The declarations hold the objects themselves, so they follow a class that PySCF renames, and fail
on import if it is gone. They only fill the tables below, which `plugin.py` applies to PySCF.

    @serves(cisd.CISD)
    class SphereCISD(Mixin): ...

    @overrides(hf.get_jk)
    def get_jk(original, mol, dm, hermi=1, ...): ...

A new adapter module must be imported by `plugin._import_adapters`.
"""

from collections.abc import Callable
from typing import NamedTuple

from pyscf import lib

from ..system.molecule import SphereMole


class Override(NamedTuple):
    """A function of ours that runs in place of one of PySCF's, if `applies` to the arguments."""

    replacement: Callable
    applies: Callable[..., bool]


MIXINS: dict[type, type] = {}  # a class, and the mixin that it and its subclasses get
OVERRIDES: dict[Callable, Override] = {}  # by PySCF's function
REFUSED: dict[type, str] = {}  # a class that cannot work on a sphere, and the error message


def on_sphere(*args: object, **kwargs: object) -> bool:
    """Return whether any argument is a SphereMole, or a solver whose `mol` is one."""
    # getattr(item, "mol") would make an ordinary molecule import all of PySCF to look for it.
    return any(
        isinstance(item, lib.StreamObject) and isinstance(vars(item).get("mol", item), SphereMole)
        for item in (*args, *kwargs.values())
    )


def serves[Class: type](*classes: type) -> Callable[[Class], Class]:
    """Return a class decorator that registers a mixin for these solver classes of PySCF.

    The mixin is added whenever such a solver is created for a SphereMole. A class gets the mixin of
    its nearest registered ancestor. A mixin may also be registered for another mixin, and is then
    added wherever that one is.
    """

    def declare(mixin: Class) -> Class:
        """Register `mixin` for each of the enclosing call's solver classes, and return it."""
        MIXINS.update(dict.fromkeys(classes, mixin))
        return mixin

    return declare


def overrides[Function: Callable](
    *functions: Callable, when: Callable[..., bool] = on_sphere
) -> Callable[[Function], Function]:
    """Return a decorator that declares a replacement for these functions of PySCF.

    The replacement runs if `when` is true of the arguments. It receives PySCF's original function,
    then the required arguments by position, and then by keyword those optional arguments that are
    not left at PySCF's default.
    """

    def declare(replacement: Function) -> Function:
        """Register `replacement` for the enclosing call's PySCF functions, and return it."""
        OVERRIDES.update(dict.fromkeys(functions, Override(replacement, when)))
        return replacement

    return declare
