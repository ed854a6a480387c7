"""Pictures of electrons on a sphere, and the arrays behind them. docs/observables.md is the manual.

Each picture draws on `ax`, or on a new figure, and returns the Axes. Only drawing needs matplotlib.
"""

from .curves import pair_correlation, shell_occupations, structure_factor
from .entanglement import entanglement_spectrum
from .fields import density, orbital, pair_density, spin_density
from .lattices import lattice, mode, neighbours
from .levels import spectrum
from .monte_carlo import monte_carlo
from .response import response
from .values import density_values, orbital_values, pair_density_values, spin_density_values

__all__ = [
    "density",
    "density_values",
    "entanglement_spectrum",
    "lattice",
    "mode",
    "monte_carlo",
    "neighbours",
    "orbital",
    "orbital_values",
    "pair_correlation",
    "pair_density",
    "pair_density_values",
    "response",
    "shell_occupations",
    "spectrum",
    "spin_density",
    "spin_density_values",
    "structure_factor",
]
