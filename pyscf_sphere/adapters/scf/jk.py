"""J and K for PySCF's RHF, ROHF, UHF and GHF: direct, or from stored integrals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import ghf

from ...storage.scf import migrate_pickle
from ...system import checks
from ...system.molecule import SphereMole
from .. import hamiltonian
from ..changes import CachedIntegrals, for_pickle, require_current, still_valid
from ..mixin import is_given
from ..opposite_spin import refuse_two_spins
from .state import WithState

MEMORY_SHARE = 0.95  # of max_memory, that stored integrals may take, as in PySCF


class Repulsion(WithState):
    """The part of the mean field's mixin that builds J and K, and caches the integrals."""

    _keys = {"direct"}

    direct: bool | None = None

    @property
    def _eri(self) -> np.ndarray | None:
        """PySCF's packed two-electron integrals for the present Hamiltonian, or None.

        They are computed on the first read and cached, or built from the user's own factors in
        `with_df`. Where computing them is switched off, only stored ones are returned.
        """
        on_demand = self._scf_state.eri_on_demand
        if hamiltonian.has_own_factors(self):
            return hamiltonian.from_factors(self.with_df) if on_demand else None
        return self._computed_eri() if on_demand else self._stored_eri()

    @_eri.setter
    def _eri(self, value: np.ndarray | None) -> None:
        """Store the user's integrals, or with None go back to those of the molecule."""
        if not self._scf_state.eri_on_demand and (value is None or value is self._stored_eri()):
            return
        is_users = value is not None and hamiltonian.differ_from_molecule(value, self.mol)
        if is_users and getattr(self, "with_df", None):
            raise NotImplementedError("A fitted mean field has no use for _eri. Set its _cderi.")
        cached = None if value is None else CachedIntegrals(value, self.mol._stamp, is_users)
        self._update_state(integrals=cached)

    @contextmanager
    def _eri_as_stored(self) -> Iterator[None]:
        """Make `_eri` return only already cached repulsion integrals, or None, within the block.

        PySCF reads `_eri` to ask whether they are stored, which must not compute them. Setting it
        to None in the block is ignored.
        """
        before = self._scf_state.eri_on_demand
        self._update_state(eri_on_demand=False)
        try:
            yield
        finally:
            self._update_state(eri_on_demand=before)

    def _stored_eri(self) -> Any:
        """Return the cached two-electron integrals if they are the present molecule's, or None."""
        return still_valid(self._scf_state.integrals, self.mol, "_eri")

    def _computed_eri(self) -> np.ndarray:
        """Return the packed two-electron integrals (ab|cd), computing and caching them once."""
        if self._stored_eri() is None:
            with lib.temporary_env(self.mol, max_memory=self._max_memory):
                packed = self.mol.intor("int2e", aosym="s8")
            self._update_state(integrals=CachedIntegrals(packed, self.mol._stamp))
        return self._stored_eri()

    def _is_direct(self) -> bool:
        """Return whether J and K are built directly, as `direct` asks or else by the cost."""
        if self.direct and hamiltonian.has_own_integrals(self):
            raise NotImplementedError(
                "direct=True builds J and K from the molecule, and so cannot use your own "
                "integrals. Leave direct as None."
            )
        if self.direct is not None or is_given(self.mol, "intor"):
            return bool(self.direct)
        molecular = self.mol._hamiltonian
        fits = molecular.repulsion_size() * 8e-6 < MEMORY_SHARE * self.max_memory
        return self._stored_eri() is None and (not fits or molecular.integrals.prefers_direct())

    def _spatial_jk(
        self, dm: np.ndarray, hermi: int = 1, with_j: bool = True, with_k: bool = True
    ) -> tuple:
        """Return J and K of densities (..., nao, nao), whatever the kind of mean field."""
        if hamiltonian.has_own_factors(self):
            return self.with_df.get_jk(dm, hermi, with_j, with_k)
        stored = None if self._is_direct() else self._computed_eri()
        return self.mol._hamiltonian.coulomb_exchange(dm, hermi, with_j, with_k, stored)

    def _current_density(self) -> np.ndarray:
        """Return `make_rdm1()`, or raise RuntimeError if the molecule has changed since the run."""
        require_current(self)  # make_rdm1 itself must not: an outdated density serves as a guess
        return self.make_rdm1()

    def energy_elec(self, dm: np.ndarray | None = None, *args: Any, **kwargs: Any) -> tuple:
        """Return the electronic energy and its two-electron part, as PySCF's method does."""
        return super().energy_elec(self._current_density() if dm is None else dm, *args, **kwargs)

    def get_jk(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        hermi: int | None = None,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> tuple:
        """Return the Coulomb and exchange matrices, each in the shape of `dm`, as in PySCF."""
        mol = self.mol if mol is None else mol
        dm = self._current_density() if dm is None else dm
        if omega or mol.omega:
            checks.refuse_range_separation()
        jk = (
            self._spatial_jk if mol._stamp == self.mol._stamp else mol._hamiltonian.coulomb_exchange
        )
        if isinstance(self, ghf.GHF):
            return ghf.get_jk(mol, dm, hermi or 0, with_j, with_k, lambda _, *args: jk(*args[:4]))
        return jk(dm, 1 if hermi is None else hermi, with_j, with_k)

    def get_veff(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        dm_last: np.ndarray | None = None,
        vhf_last: np.ndarray | None = None,
        hermi: int = 1,
    ) -> np.ndarray:
        """Return the effective potential, from the change since `dm_last` where that is cheaper."""
        dm = self._current_density() if dm is None else dm
        refuse_two_spins(self.mol, dm)
        incremental = self.mol._hamiltonian.integrals.incremental and getattr(dm_last, "ndim", 0)
        last = {"dm_last": dm_last, "vhf_last": vhf_last} if incremental else {}
        with self._eri_as_stored():
            return super().get_veff(mol, dm, hermi=hermi, **last)

    def reset(self, mol: SphereMole | None = None) -> Repulsion:
        """Drop the cached integrals. The user's own stay, until `_eri` is set to None."""
        users = hamiltonian.users_integrals(self)
        super().reset(mol)._update_state(integrals=users)
        return self

    def __getstate__(self) -> dict:
        """Return the attributes to pickle: all the orbitals, and only the user's own integrals."""
        integrals = for_pickle(self._scf_state.integrals, self.mol)
        state = replace(self._scf_state, integrals=integrals, eri_on_demand=True)
        orbitals = {"mo_energy": self.mo_energy, "mo_coeff": self.mo_coeff}
        return super().__getstate__() | orbitals | {"_scf_state": state}

    def __setstate__(self, attributes: dict) -> None:
        """Restore the attributes of a mean field that this or an earlier release has pickled."""
        state = replace(attributes.get("_scf_state", self._scf_state), **migrate_pickle(attributes))
        super().__setstate__(attributes)  # which sets _eri to None
        self._scf_state = state
