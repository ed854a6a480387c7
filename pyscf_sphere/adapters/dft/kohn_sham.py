"""PySCF's RKS, ROKS and UKS, with the functionals of the right dimension and a converged grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import dft
from pyscf.dft import gen_grid
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ...system.molecule import SphereMole
from ..mixin import is_given
from ..registry import overrides, serves
from ..scf.mean_field import SphereSCF
from .functionals import default_functional, require_fitting, require_usable

GRID_ERROR = 1e-7  # in the exchange-correlation energy, as a part of it


@overrides(dft.KS, dft.RKS, dft.ROKS, dft.UKS)
def make(original: Callable, mol: SphereMole, xc: str | None = None) -> hf.SCF:
    """`dft.RKS` and its siblings, whose own default is a functional for three dimensions."""
    return original(mol, default_functional(mol) if xc is None else xc)


@serves(dft.rks.RKS, dft.roks.ROKS, dft.uks.UKS, dft.gks.GKS)
class SphereKS(SphereSCF):
    grids: gen_grid.Grids

    def __init__(self, mol: SphereMole, xc: str | None = None) -> None:
        if isinstance(self, ghf.GHF):
            raise NotImplementedError("On a sphere there is no GKS. Use dft.UKS.")
        default = default_functional(mol)
        super().__init__(mol, default if xc is None else xc)

    def _settle(self) -> None:
        super()._settle()
        self.grids.__dict__.pop("level", None)

    def define_xc_(self, description: str | Callable, *args: Any, **kwargs: Any) -> "SphereKS":
        if isinstance(description, str):
            require_fitting(description, self.mol)
        return super().define_xc_(description, *args, **kwargs)

    def _start(self) -> None:
        super()._start()
        self._check_functional()

    def _check_functional(self) -> None:
        require_usable(self._numint, self.mol, self.xc)
        if self.do_nlc() or self.do_disp():
            raise NotImplementedError(
                "Non-local correlation and dispersion do not hold on a sphere"
            )

    def get_veff(
        self, mol: SphereMole | None = None, dm: np.ndarray | None = None, *args: Any, **kwargs: Any
    ) -> np.ndarray:
        self._check_functional()
        if self.grids.mol is not self.mol:
            self.grids = self.grids.copy().set(mol=self.mol)
        if self.mol.spin < 0 and self.istype("ROHF"):  # PySCF misreads the orbitals on this dm
            dm = np.asarray(self._own_density() if dm is None else dm)
        return super().get_veff(mol, dm, *args, **kwargs)

    def scf(self, dm0: np.ndarray | None = None, **kwargs: Any) -> float:
        super().scf(dm0, **kwargs)
        while self._refine_grid():
            super().scf(**kwargs)
        return self.e_tot

    def _refine_grid(self) -> bool:
        """Unless the user has chosen a grid, take a finer one if that moves the energy."""
        if not self.converged or is_given(self.grids, "level") or self.grids._is_by_hand():
            return False
        finer = self._finer_grid()
        self.grids = finer or self.grids
        return finer is not None

    def _finer_grid(self) -> gen_grid.Grids | None:
        level = self.grids._level + 2
        finer = self.grids.copy().reset().set(_level=level)
        dm = self.make_rdm1()
        integrate = self._numint.nr_uks if np.ndim(dm) == 3 else self._numint.nr_rks
        try:
            now, then = (
                integrate(self.mol, grids, self.xc, np.asarray(dm))[1]
                for grids in (self.grids, finer)
            )
        except MemoryError:
            logger.warn(self, "There is no memory to check the grid against a finer one")
            return None
        if abs(now - then) <= GRID_ERROR * abs(then):
            return None
        if level > 9:
            logger.warn(self, "The finest grid leaves an error of about %.0e Eh", abs(now - then))
            return None
        logger.info(self, "A grid of level %d moves the energy by %.1e Eh", level, then - now)
        return finer

    def TDHF(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("TDHF needs Hartree-Fock. Use TDDFT() or TDA().")
