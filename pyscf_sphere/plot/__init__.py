"""Pictures of electrons on a sphere, and the arrays behind them. docs/plots.md is the manual.

Each picture draws on `ax`, or on a new figure, and returns the Axes. Only drawing needs matplotlib.
"""

from .fields import density, orbital, pair_density, spin_density
from .lattices import lattice, mode, neighbours
from .values import density_values, orbital_values, pair_density_values, spin_density_values

__all__ = [
    "density",
    "density_values",
    "lattice",
    "mode",
    "neighbours",
    "orbital",
    "orbital_values",
    "pair_density",
    "pair_density_values",
    "spin_density",
    "spin_density_values",
]
