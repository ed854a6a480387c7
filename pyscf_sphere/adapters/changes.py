"""Keep integrals and orbitals from outliving the molecule that they belong to.

Whatever holds them notes the molecule's stamp, and compares it when it uses them.
"""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from pyscf import lib
from pyscf.scf import hf

from ..system.molecule import SphereMole
from .scf.canonical import Deferred, Pending


@dataclass(eq=False)
class Held:
    """Integrals, or the path of their file. Those that are the user's `own` cannot be remade."""

    array: np.ndarray | str
    stamp: str
    given: bool = False
    checksum: float = field(init=False)

    def __post_init__(self) -> None:
        self.checksum = self._sum()

    @property
    def own(self) -> bool:
        """Given, or since edited in place."""
        return self.given or self._sum() != self.checksum

    def _sum(self) -> float:
        return 0.0 if self.given or isinstance(self.array, str) else float(self.array.sum())


def for_pickle(held: Held | None, mol: SphereMole) -> Held | None:
    """The user's own alone. An ionised molecule comes back built, with `_state` as its stamp."""
    if held is None or not held.own:
        return None
    return Held(held.array, mol._state if held.stamp == mol._stamp else held.stamp, given=True)


def still_valid(held: Held | None, mol: SphereMole, name: str) -> np.ndarray | str | None:
    if held is None or held.stamp == mol._stamp or held.stamp == mol._state:
        return None if held is None else held.array
    if held.own:
        raise RuntimeError(
            f"The molecule has changed since you set {name}. Set it again, or set it to None for "
            "the integrals of the molecule."
        )
    return None


class StampedOrbitals(Deferred):
    """`mo_coeff`, which notes in `_orbital_stamp` the state of the molecule that it is for."""

    def __set__(self, holder: lib.StreamObject, value: np.ndarray | Pending | None) -> None:
        attributes = vars(holder)
        old, attributes["mo_coeff"] = attributes.get("mo_coeff"), value
        if isinstance(holder, hf.SCF):
            if old is None:  # a conversion replaces them, and must not make them pass for new
                renew_stamp(holder)
        elif value is not old and "_scf" in attributes:
            holder._orbital_stamp = orbital_stamp(holder._scf)


def renew_stamp(mf: hf.SCF) -> None:
    mf._orbital_stamp = mf.mol._state


def orbital_stamp(holder: lib.StreamObject) -> str:
    return vars(holder).get("_orbital_stamp", holder.mol._state)


def has_foreign_orbitals(holder: lib.StreamObject) -> bool:
    return orbital_stamp(holder) != holder.mol._state


def require_current(mf: hf.SCF) -> None:
    if vars(mf).get("mo_coeff") is not None and has_foreign_orbitals(mf):
        raise RuntimeError(
            "The molecule has changed since these orbitals. Call the mean field's run() again, "
            "and make new solvers from it."
        )


def refuse_outdated(solver: lib.StreamObject) -> NoReturn:
    raise RuntimeError(
        f"The molecule has changed since this {type(solver).__name__} was made. Make a new one "
        "from the mean field, or use as_scanner()."
    )
