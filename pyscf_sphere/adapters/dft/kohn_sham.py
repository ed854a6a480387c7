"""PySCF's RKS, ROKS and UKS, with the functionals of the right dimension and a converged grid."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from pyscf import dft
from pyscf.lib import logger
from pyscf.scf import ghf, hf

from ...system.molecule import SphereMole
from ..hamiltonian import has_own_array
from ..mixin import is_given
from ..registry import overrides, serves
from ..scf.mean_field import SphereSCF
from .functionals import default_functional, is_from_library, require_same_system, require_usable
from .grids import HIGHEST_LEVEL, SphereGrids
from .thresholds import relative_error

GRID_ERROR = 1e-7  # in the exchange-correlation energy, as a part of it
THRESHOLD_ERROR = 1e-6  # the same for libxc's density thresholds; a larger one gets a warning


@overrides(dft.KS, dft.RKS, dft.ROKS, dft.UKS)
def make(original: Callable, mol: SphereMole, xc: str | None = None) -> hf.SCF:
    """Replace `dft.RKS`, `UKS`, `ROKS` and `KS`: return the Kohn-Sham object of a SphereMole.

    `xc` is by default the LDA of the molecule's dimension.
    """
    return original(mol, default_functional(mol) if xc is None else xc)


@serves(dft.rks.RKS, dft.roks.ROKS, dft.uks.UKS, dft.gks.GKS)
class SphereKS(SphereSCF):
    """Kohn-Sham with a functional of the sphere's dimension, on a grid refined as needed."""

    grids: SphereGrids

    def __init__(self, mol: SphereMole, xc: str | None = None) -> None:
        """Set up Kohn-Sham for the functional `xc`, by default the LDA of this dimension."""
        if isinstance(self, ghf.GHF):
            raise NotImplementedError("On a sphere there is no GKS. Use dft.UKS.")
        default = default_functional(mol)
        super().__init__(mol, default if xc is None else xc)

    def _settle(self) -> None:
        """After construction, make the grid's level automatic, unless the user configured it."""
        super()._settle()
        self.grids._use_defaults(level=self.grids._level)

    def define_xc_(self, description: str | Callable, *args: object, **kwargs: object) -> SphereKS:
        """Set a custom exchange-correlation functional, as PySCF does, and return the mean field.

        `description` is a string of libxc's functionals, or a function like `eval_xc`. A string is
        refused if it names a functional for another dimension or interaction than the molecule's.
        """
        if isinstance(description, str):
            require_same_system(self._numint, self.mol, description)
        return super().define_xc_(description, *args, **kwargs)

    def _start(self) -> None:
        """Prepare for an SCF, and check the functional before any work is done."""
        super()._start()
        self._check_functional()
        is_semilocal = self._numint._xc_type(self.xc) != "HF"
        if is_semilocal and is_from_library(self._numint) and has_own_array(self):
            raise NotImplementedError(
                f"xc={self.xc!r} is for the Coulomb interaction, and cannot follow your _eri. Use "
                "Hartree-Fock, or a functional of your own through define_xc_."
            )

    def _check_functional(self) -> None:
        """Raise if `xc` is not valid for the molecule's dimension, interaction or density.

        Meta-GGAs, range separation, non-local correlation and dispersion corrections are refused
        too.
        """
        require_usable(self._numint, self.mol, self.xc)
        if self.do_nlc() or self.do_disp():
            raise NotImplementedError(
                "Non-local correlation and dispersion do not hold on a sphere. Leave nlc and disp "
                "unset, and use an xc without them."
            )

    def get_veff(
        self,
        mol: SphereMole | None = None,
        dm: np.ndarray | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> np.ndarray:
        """Return the Hartree and exchange-correlation potential, on the present molecule's grid."""
        self._check_functional()
        if self.grids.mol is not self.mol:
            self.grids = self.grids.copy().set(mol=self.mol)
        if self.mol.spin < 0 and self.istype("ROHF"):  # PySCF misreads the orbitals on this dm
            dm = np.asarray(self._current_density() if dm is None else dm)
        return super().get_veff(mol, dm, *args, **kwargs)

    def _refine_grid(self) -> bool:
        """After an SCF, switch to a finer DFT grid if the xc energy needs it; return whether so.

        A grid that the user has chosen is kept. If the grid stays, a warning is given where libxc's
        density thresholds affect the energy.
        """
        is_automatic = not (is_given(self.grids, "level") or self.grids._is_users())
        if self.converged and is_automatic and (finer := self._finer_grid()):
            self.grids = finer.reset()  # PySCF applies small_rho_cutoff as it builds a grid
            return True
        self._warn_of_thresholds()
        return False

    def _warn_of_thresholds(self) -> None:
        """Warn if libxc's density thresholds notably change the energy of the present density."""
        if self.grids.coords is None or not is_from_library(self._numint):
            return
        spins = np.reshape(np.asarray(self.make_rdm1()), (-1, self.mol.nao, self.mol.nao))
        densities = np.array([self._numint.get_rho(self.mol, dm, self.grids) for dm in spins])
        error = relative_error(self._numint, self.xc, densities, self.grids.weights)
        if error > THRESHOLD_ERROR:
            message = "libxc's density thresholds change the xc energy by about %.1e of itself"
            logger.warn(self, message, error)

    def _finer_grid(self) -> SphereGrids | None:
        """Return a DFT grid two levels finer if it changes the present xc energy, and else None.

        If that grid is beyond the highest level or the memory, the result is None with a warning.
        """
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
        if abs(now - then) <= (GRID_ERROR + self.small_rho_cutoff) * abs(then):
            return None
        if level > HIGHEST_LEVEL:
            logger.warn(self, "The finest grid leaves an error of about %.0e Eh", abs(now - then))
            return None
        logger.info(self, "A grid of level %d moves the energy by %.1e Eh", level, then - now)
        return finer

    def TDHF(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse TDHF, which is for Hartree-Fock."""
        raise NotImplementedError("TDHF needs Hartree-Fock. Use TDDFT() or TDA().")
