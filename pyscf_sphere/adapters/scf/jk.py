"""J and K of a mean field: direct, or from integrals that it holds."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import ghf

from ...system import checks
from ...system.molecule import SphereMole
from .. import hamiltonian
from ..changes import Held, for_pickle, require_current, still_valid
from ..mixin import Mixin, is_given, overriding
from ..opposite_spin import refuse_two_spins


class Repulsion(Mixin):
    """`direct` is True to build J and K afresh in each cycle, False to store the integrals, or
    None to choose from the cost and `max_memory`."""

    _keys = {"direct"}

    direct: bool | None = None
    _held: Held | None = None
    _pinned = False  # PySCF is only asking whether there are integrals, or passing them on

    @property
    def _eri(self) -> np.ndarray | None:
        """The integrals of the Hamiltonian as it is now, computed when first read."""
        if hamiltonian.has_own_factors(self):
            return None if self._pinned else hamiltonian.from_factors(self.with_df)
        if self._stored_eri() is None and not self._pinned:
            self._store_eri()
        return self._stored_eri()

    @_eri.setter
    def _eri(self, value: np.ndarray | None) -> None:
        if self._pinned and (value is None or value is self._stored_eri()):
            return
        self._held = None if value is None else Held(value, self.mol._stamp, self._differ(value))
        if self._held and self._held.own and getattr(self, "with_df", None):
            self._held = None
            raise NotImplementedError("A fitted mean field has no use for _eri. Set its _cderi.")

    def _differ(self, integrals: np.ndarray) -> bool:
        molecular, dm = self.mol._hamiltonian, hamiltonian.probe_density(self.mol.nao)
        sizes = [molecular.repulsion_size(aosym) for aosym in ("s1", "s4", "s8")]
        if np.size(integrals) not in sizes:
            raise ValueError(
                f"_eri must hold (ab|cd) over {self.mol.nao} functions, whole or packed, so have "
                f"one of the sizes {sizes}; got {np.size(integrals)}"
            )
        theirs, ours = (
            molecular.coulomb_exchange(dm, 1, True, False, s) for s in (integrals, None)
        )
        return not hamiltonian.agree(theirs[0], ours[0])

    def _stored_eri(self) -> Any:
        return still_valid(self._held, self.mol, "_eri")

    def _store_eri(self) -> None:
        with lib.temporary_env(self.mol, max_memory=max(self.max_memory, self.mol.max_memory)):
            self._held = Held(self.mol.intor("int2e", aosym="s8"), self.mol._stamp)

    def _is_direct(self) -> bool:
        if self.direct and hamiltonian.has_own_integrals(self):
            raise NotImplementedError(
                "direct=True builds J and K from the molecule, and so cannot use your own "
                "integrals. Leave direct as None."
            )
        if self.direct is not None or is_given(self.mol, "intor"):
            return bool(self.direct)
        molecular = self.mol._hamiltonian
        fits = molecular.repulsion_size() * 8e-6 < 0.95 * self.max_memory  # as in PySCF
        return self._stored_eri() is None and (not fits or molecular.integrals.prefers_direct())

    def _integrals_for_jk(self) -> np.ndarray | None:
        if self._is_direct():
            return None
        if self._stored_eri() is None:
            self._store_eri()
        return self._stored_eri()

    def _spatial_jk(
        self, dm: np.ndarray, hermi: int = 1, with_j: bool = True, with_k: bool = True
    ) -> tuple:
        """J and K over the basis functions, whatever the kind of orbitals."""
        if hamiltonian.has_own_factors(self):
            return self.with_df.get_jk(dm, hermi, with_j, with_k)
        stored = self._integrals_for_jk()
        return self.mol._hamiltonian.coulomb_exchange(dm, hermi, with_j, with_k, stored)

    def _own_density(self) -> np.ndarray:
        """`make_rdm1` itself must not refuse: an outdated density still serves as a guess."""
        require_current(self)
        return self.make_rdm1()

    def energy_elec(self, dm: np.ndarray | None = None, *args: Any, **kwargs: Any) -> tuple:
        return super().energy_elec(self._own_density() if dm is None else dm, *args, **kwargs)

    def get_jk(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        hermi: int | None = None,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> tuple:
        mol = self.mol if mol is None else mol
        dm = self._own_density() if dm is None else dm
        if omega or mol.omega:
            checks.refuse_range_separation()

        def build(mol: SphereMole, dm: np.ndarray, *options: Any) -> tuple:
            is_ours = mol._stamp == self.mol._stamp
            jk = self._spatial_jk if is_ours else mol._hamiltonian.coulomb_exchange
            return jk(dm, *options[:3])

        if isinstance(self, ghf.GHF):
            return ghf.get_jk(mol, dm, hermi or 0, with_j, with_k, build)
        return build(mol, dm, 1 if hermi is None else hermi, with_j, with_k)

    def get_veff(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        dm_last: np.ndarray | None = None,
        vhf_last: np.ndarray | None = None,
        hermi: int = 1,
    ) -> np.ndarray:
        dm = self._own_density() if dm is None else dm
        refuse_two_spins(self.mol, dm)
        incremental = (
            self.mol._hamiltonian.integrals.incremental and getattr(dm_last, "ndim", 0) > 0
        )
        last = {"dm_last": dm_last, "vhf_last": vhf_last} if incremental else {}
        with overriding(self, _pinned=True):
            return super().get_veff(mol, dm, hermi=hermi, **last)

    def reset(self, mol: SphereMole | None = None) -> "Repulsion":
        """The user's own integrals stay, until `_eri` is set to None."""
        with overriding(self, _pinned=bool(self._held and self._held.own)):
            return super().reset(mol)

    def __getstate__(self) -> dict:
        return super().__getstate__() | {"_held": for_pickle(self._held, self.mol)}

    def __setstate__(self, state: dict) -> None:
        with overriding(self, _pinned=True):
            super().__setstate__(state)
