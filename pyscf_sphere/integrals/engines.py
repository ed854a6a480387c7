"""The choice of an integral engine for a basis."""

from ..basis import Basis, Gaussians, Harmonics, polynomials
from ..native import library
from .axial.engine import Axial
from .base import Integrals
from .local.engine import Local
from .spectral.gridded import Gridded, grid_degree
from .spectral.harmonic import Harmonic
from .spectral.transform import grid_size
from .unit_interaction import UnitInteraction, unit_coulomb
from .zonal.engine import Zonal


def choose_engine(
    basis: Basis, interaction: UnitInteraction, tolerance: float, max_memory: float
) -> Integrals:
    """Return the integral engine that should be fastest for this basis.

    Periodic harmonics and gaussians have their own engines. Any other basis is integrated on a
    grid.
    """
    engine: type[Integrals] = Gridded
    if isinstance(basis, Harmonics) and not basis.antiperiodic:
        engine = Harmonic
    elif isinstance(basis, Gaussians) and basis.is_zonal:
        engine = Zonal
    elif isinstance(basis, Gaussians) and basis.dim > 1:
        if _grid_seconds(basis, tolerance / interaction.strength) >= _local_seconds(basis):
            engine = Local
        elif basis.dim == 2 and library.compiled():
            engine = Axial
    return engine(basis, interaction, tolerance, max_memory)


def one_electron_engine(basis: Basis, tolerance: float, max_memory: float) -> Integrals:
    """Return an integral engine for the overlap, kinetic and position matrices of a basis."""
    return choose_engine(basis, unit_coulomb(basis.dim), tolerance, max_memory)


# The two estimates of time are fits to one-thread timings. Only their ratio matters.


def _grid_seconds(basis: Gaussians, tolerance: float) -> float:
    """Estimate the seconds that all repulsion integrals take on a grid over the sphere."""
    degree, pairs = grid_degree(basis, tolerance), basis.size**2 / 2
    points = grid_size(basis.dim, degree)
    factors = polynomials.count(basis.dim, degree)
    return float(points * (1.5e-8 * pairs + 2e-7 * basis.size) + 5e-12 * factors * pairs**2)


def _local_seconds(basis: Gaussians) -> float:
    """Estimate the seconds that all repulsion integrals take with the engine `Local`.

    That engine expands each product of two gaussians about the product's own centre.
    """
    pairs, highest = len(basis.primitives) ** 2 / 2, int(basis.primitives.l.max())
    width = polynomials.count(basis.dim, highest)
    return pairs * 2e-3 * (1 + highest) ** 2 + pairs**2 * (2e-5 + 5e-8 * width**2)
