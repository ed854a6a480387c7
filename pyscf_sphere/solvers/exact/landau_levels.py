"""Electrons in Landau levels, on a sphere with a magnetic monopole at its centre.

F. D. M. Haldane, Phys. Rev. Lett. 51, 605 (1983). The monopole sends 2Q flux quanta through the
sphere, whose radius is then R = √Q magnetic lengths l_B. Landau level j is the shell l = Q + j. In
units of e²/(ε l_B), with κ = (e²/ε l_B) / ħω_c and the chord as the distance,

    H = Σ_i (l(l + 1) − Q²) / (2Qκ) + Σ_(i<j) v(r_ij),

where the kinetic energy is counted from the lowest level in use.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, NoReturn

import numpy as np
from pyscf import gto, lib, scf

from ...integrals.interaction import Interaction
from ...system import checks
from ...system.interactions import as_interaction
from . import operators
from .shells import Shells

LARGEST_FLUX = 10**5
KAPPAS = 1e-6, 1e9  # below that, the kinetic energy's rounding would hide the interaction
FIT_TOLERANCE = 1e-13  # of the series that stands for a function of the chord
# What PySCF's solvers read from a molecule or a mean field.
PYSCF_NAMES = {*dir(gto.Mole()), *dir(scf.hf.SCF), *scf.hf.SCF._keys}


class PolarisedSpin(int):
    """The default spin, which is the number of electrons.

    Its type tells it from a given spin, so a copy with another `nelectron` is polarised too.
    """


@dataclass(frozen=True)
class LandauLevels:
    """The checked definition of Haldane's sphere. `HaldaneSphere` documents the fields."""

    nelectron: int
    flux: int
    _: KW_ONLY
    spin: int = None  # type: ignore[assignment]  # which stands for nelectron
    landau_levels: Sequence[int] = (0,)
    kappa: float | None = None
    interaction: Interaction | Callable[[np.ndarray], np.ndarray] | None = None
    pseudopotentials: Mapping[int, float] | None = None
    verbose: int = lib.logger.NOTE
    max_memory: float = lib.param.MAX_MEMORY
    _in_real_space: Interaction | None = field(default=None, init=False, repr=False, compare=False)

    dim: ClassVar[int] = 2

    def __post_init__(self) -> None:
        """Validate the electrons, flux, Landau levels and interaction, and fill in the defaults."""
        n = checks.integer("nelectron", self.nelectron, 1, checks.MAX_ELECTRONS)
        is_whole = isinstance(self.flux, float | np.floating) and self.flux % 1 == 0
        flux = int(self.flux) if is_whole else self.flux
        is_default_spin = self.spin is None or isinstance(self.spin, PolarisedSpin)
        self._set(
            nelectron=n,
            flux=checks.integer("flux, the whole number 2Q of flux quanta,", flux, 1, LARGEST_FLUX),
            spin=PolarisedSpin(n) if is_default_spin else checks.spin(self.spin, n, False),
            landau_levels=self._checked_levels(),
            kappa=None if self.kappa is None else checks.real("kappa", self.kappa, *KAPPAS),
            verbose=checks.integer("verbose", self.verbose, 0, 9),
            max_memory=checks.real("max_memory (MB)", self.max_memory, 0, checks.LARGEST),
        )
        if max(self.nelec) > self._shells.size:
            raise ValueError(
                f"The Landau levels {self.landau_levels} have {self._shells.size} orbitals at flux="
                f"{self.flux}, too few for {max(self.nelec)} electrons of one spin. Raise the "
                "flux, add a Landau level, or lower |spin|."
            )
        if len(self.landau_levels) > 1 and self.kappa is None:
            raise ValueError(
                "Several Landau levels need kappa, the ratio (e²/ε l_B) / ħω_c that sets their "
                f"spacing. Give it with landau_levels={self.landau_levels}."
            )
        if self.pseudopotentials is None:
            self._set(_in_real_space=as_interaction(self.interaction, self.radius, FIT_TOLERANCE))
        else:
            self._set(pseudopotentials=self._checked_pseudopotentials())

    def _set(self, **fields: object) -> None:
        """Set fields while the system is being made. Afterwards it is frozen."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _checked_levels(self) -> tuple[int, ...]:
        """Return the indices of the Landau levels in ascending order."""
        given = self.landau_levels
        if not (checks.is_list(given) or isinstance(given, range)):
            raise TypeError(
                "landau_levels must list the levels in use, such as (0,) or (0, 1, 2), "
                f"got {checks.brief(given)}"
            )
        levels = sorted(checks.integer("Each of landau_levels", j, 0, LARGEST_FLUX) for j in given)
        if not levels or len(set(levels)) < len(levels):
            raise ValueError(f"landau_levels must list one or more distinct levels, got {levels}")
        return tuple(levels)

    def _checked_pseudopotentials(self) -> dict[int, float]:
        """Return the pseudopotentials as a dict of our own, {relative angular momentum: V_m}."""
        given = self.pseudopotentials
        if not isinstance(given, Mapping):
            raise TypeError(
                "pseudopotentials must be a dict {relative angular momentum m: V_m}, such as "
                f"{{1: 1.0}}, got {checks.brief(given)}"
            )
        if self.interaction is not None:
            raise ValueError(
                "Give an interaction or pseudopotentials, not both. To change one V_m of an "
                "interaction, start from the dict of haldane_pseudopotentials()."
            )
        if len(self.landau_levels) > 1:
            raise ValueError(
                "pseudopotentials describe one Landau level, but got landau_levels="
                f"{self.landau_levels}. For several, give an interaction."
            )
        return {
            checks.integer("The m of a pseudopotential", m, 0, self._shells.size - 1): checks.real(
                "A pseudopotential", value, -checks.LARGEST, checks.LARGEST
            )
            for m, value in given.items()
        }

    def __hash__(self) -> int:
        """Return a hash of the fields that are always hashable."""
        return hash((self.nelectron, self.flux, self.spin, self.landau_levels, self.kappa))

    def __getattr__(self, name: str) -> NoReturn:
        """Raise TypeError if PySCF asks for a part of a molecule, or else AttributeError."""
        if name in PYSCF_NAMES and not name.startswith("__"):
            raise TypeError(
                f"A HaldaneSphere is not a PySCF molecule, so it has no {name!r}. Its integrals "
                "lack the 8-fold symmetry that PySCF's solvers assume, so they would be silently "
                "wrong. Use pyscf_sphere.spectrum(system), or system.integrals() with a solver "
                "that takes 4-fold symmetry."
            )
        raise AttributeError(f"A HaldaneSphere has no attribute {name!r}")

    @property
    def radius(self) -> float:
        """The radius √Q, in magnetic lengths."""
        return math.sqrt(self.flux / 2)

    @property
    def nelec(self) -> tuple[int, int]:
        """The numbers of electrons of spin up and of spin down."""
        return (self.nelectron + self.spin) // 2, (self.nelectron - self.spin) // 2

    @property
    def _shells(self) -> Shells:
        """The orbitals: a shell of angular momentum l = flux/2 + j for each Landau level j."""
        return self._shells_of(*self.landau_levels)

    def _shells_of(self, *levels: int) -> Shells:
        """Return the orbitals of these Landau levels j: the shells with l = flux/2 + j."""
        return Shells(self.dim, tuple(self.flux / 2 + j for j in levels), self.flux)

    def _operator(self, shells: Shells) -> operators.Operator:
        """Return the many-electron Hamiltonian in the Landau levels `shells`, in e²/(ε l_B).

        It is the interaction or the pseudopotentials, plus the cyclotron energy above the lowest.
        """
        if self.pseudopotentials is not None:
            values = [self.pseudopotentials.get(m, 0.0) for m in range(shells.size)]
            return operators.from_pseudopotentials(shells, np.array(values))
        squares = np.array([l * (l + 1) for l in shells.degrees])
        kinetic = (squares - squares[0]) / (self.flux * (self.kappa or 1))
        return operators.hamiltonian(shells, kinetic, self._interaction, self.radius)

    @property
    def _interaction(self) -> Interaction:
        """The pair interaction in real space. With only pseudopotentials it raises ValueError."""
        if self._in_real_space is None:
            raise ValueError(
                "This needs an interaction in real space, but the system has only pseudopotentials"
            )
        return self._in_real_space
