"""The columns of a walker and of its tally, as in walk.c."""

import numpy as np

from .model import Model

# A walker holds its points, the gradient of log|ψ|, and then these. ENERGY is the local energy.
NUMBERS = 4
LOG, SIGN, ENERGY, POTENTIAL = range(-NUMBERS, 0)

# A tally holds the last weight w, and then sums over the steps of a block: w, w δ, w δ², V and the
# probability of acceptance, where δ is the local energy less the reference energy.
TALLIES = 6
WEIGHT, WEIGHTS, EXCESS, SQUARES, POTENTIALS, ACCEPTED = range(TALLIES)


def points(walkers: np.ndarray, model: Model) -> np.ndarray:
    """Return the electrons' positions as a view (walkers, electrons, D+1)."""
    return walkers[:, :LOG].reshape(len(walkers), 2, model.electrons, -1)[:, 0]


def gradients(walkers: np.ndarray, model: Model) -> np.ndarray:
    """Return the gradient of log|ψ| as a view (walkers, electrons, D+1)."""
    return walkers[:, :LOG].reshape(len(walkers), 2, model.electrons, -1)[:, 1]
