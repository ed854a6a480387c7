"""All that the mixin of PySCF's `SCF` classes keeps on a mean field, as `mf._scf_state`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf.scf import hf

from ...integrals.base import FREE_WORKSPACE
from ...solvers.localised.canonical import LazyOrbitals
from ..changes import CachedIntegrals
from ..mixin import Mixin


@dataclass(frozen=True)
class SCFState:
    """The private state of a mean field. It is frozen, since PySCF's shallow copies share it."""

    integrals: CachedIntegrals | None = None  # what `_eri` returns
    eri_on_demand: bool = True  # False while PySCF reads `_eri` only to ask whether it is stored
    jk_methods_verified: bool = False  # whether overrides of get_jk etc. match `_eri`
    inherited_memory: float | None = None  # the molecule's `max_memory` at construction
    orbital_stamp: str | None = None  # the `_state` of the molecule that `mo_coeff` belongs to
    # For newton(): the mean fields whose Hamiltonian it follows, each with that as last seen.
    parents: Sequence[tuple[hf.SCF, dict[str, Any]]] = ()


class OrbitalAttribute:
    """`mo_coeff` or `mo_energy`, which may be set to `LazyOrbitals` and is then computed when read.

    The value is kept where PySCF keeps it, because users restore results with
    `mf.__dict__.update(...)`.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        """Note which of the two attributes this is."""
        self.name = name

    def __get__(self, mf: hf.SCF | None, owner: type) -> Any:
        """Return `mo_coeff` or `mo_energy`, first computing the canonical orbitals if need be."""
        if mf is not None and isinstance(lazy := uncomputed(mf, self.name), LazyOrbitals):
            vars(mf)[self.name] = lazy.result(self.name, mf._memory_limit)
        return None if mf is None else uncomputed(mf, self.name)

    def __set__(self, mf: hf.SCF, value: np.ndarray | LazyOrbitals | None) -> None:
        """Store `mo_coeff` or `mo_energy` on the mean field.

        If `mo_coeff` was None, the molecule's hash is noted too, to detect a later change of it.
        """
        # A conversion replaces orbitals, and must not make outdated ones pass for new.
        if self.name == "mo_coeff" and uncomputed(mf) is None:
            mf._update_state(orbital_stamp=mf.mol._state)
        vars(mf)[self.name] = value


def uncomputed(mf: hf.SCF, name: str = "mo_coeff") -> np.ndarray | LazyOrbitals | None:
    """Return the stored value of `mf.mo_coeff` or `mf.mo_energy`, without computing anything.

    It is an array, None, or a `LazyOrbitals` that stands for canonical orbitals yet to be computed.
    """
    return vars(mf).get(name)


class WithState(Mixin):
    """The base of the mean field's mixins, which gives them its state and its orbitals."""

    _scf_state = SCFState()
    mo_coeff: Any = OrbitalAttribute()
    mo_energy: Any = OrbitalAttribute()

    def _update_state(self, **changes: Any) -> None:
        """Replace this mean field's state by one with these fields changed."""
        self._scf_state = replace(self._scf_state, **changes)

    def _settle(self) -> None:
        """After PySCF's constructor, record the `max_memory` that was copied from the molecule.

        A value that the user sets later can then be told from it.
        """
        super()._settle()
        self._update_state(inherited_memory=self.max_memory)

    @property
    def _max_memory(self) -> float:
        """The memory limit in MB: the larger of the mean field's and molecule's `max_memory`.

        If the user has lowered the mean field's, the molecule's counts only up to `FREE_WORKSPACE`.
        """
        if self.max_memory < (self._scf_state.inherited_memory or 0):
            return max(self.max_memory, min(self.mol.max_memory, FREE_WORKSPACE))
        return max(self.max_memory, self.mol.max_memory)

    @property
    def _memory_limit(self) -> float:
        """The memory limit in MB for work arrays: `max_memory`, but at least `FREE_WORKSPACE`."""
        return max(self._max_memory, FREE_WORKSPACE)

    @property
    def _orbital_stamp(self) -> str | None:
        """The hash of the molecule for which the orbitals were computed."""
        return self._scf_state.orbital_stamp
