"""What the observables and pictures accept: solvers, exact levels and Monte Carlo runs."""

from pyscf import lib

from ...adapters.qmc.driver import MonteCarlo
from ...solvers.exact.landau_levels import LandauLevels
from ...system.molecule import SphereMole
from ..levels import Level, System
from ..states import molecule_of, states
from .level import Multiplet
from .monte_carlo import MonteCarloState
from .orbitals import StateInOrbitals
from .protocol import Source

type Solver = lib.StreamObject | Level


def sources(solver: Solver, *, for_pairs: bool) -> list[Source]:
    """Return, for each root of a finished solver or for a level, an object that gives observables.

    `for_pairs` says that a two-electron quantity is wanted. A mean field must then have whole
    occupations, and MP2 is taken to first order.
    """
    if isinstance(solver, Level):
        return [Multiplet(solver)]
    if isinstance(solver, MonteCarlo):
        return [MonteCarloState(solver)]
    mol = _molecule_of(solver)
    return [StateInOrbitals(mol, state) for state in states(solver, for_pairs=for_pairs)]


def system_of(solver: Solver) -> System:
    """Return the molecule of a solver, or the molecule or Haldane sphere of a level."""
    return Multiplet(solver).system if isinstance(solver, Level) else _molecule_of(solver)


def _molecule_of(solver: lib.StreamObject) -> SphereMole:
    """Return a solver's molecule, or raise TypeError if a system was given in place of a state."""
    if isinstance(solver, LandauLevels):
        raise TypeError(
            "Expected a level or a model state, got the HaldaneSphere itself. For its ground "
            "state, use pyscf_sphere.spectrum(system, nlevels=1)[0]."
        )
    return molecule_of(solver)
