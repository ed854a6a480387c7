"""The columns of a walker and of its tally, as in walk.c."""

import numpy as np

from .model import Model

# A walker holds its points, the gradient of log|ψ|, and then these. ENERGY is the local energy.
NUMBERS = 4
LOG, SIGN, ENERGY, POTENTIAL = range(-NUMBERS, 0)

# The last weight w, then sums over the steps: w, w δ, w δ², V and the chance of acceptance,
# where δ is the local energy less the reference.
TALLIES = 6
WEIGHT, WEIGHTS, EXCESS, SQUARES, POTENTIALS, ACCEPTED = range(TALLIES)


def points(walkers: np.ndarray, model: Model) -> np.ndarray:
    """A view (count, electrons, D+1)."""
    return walkers[:, :LOG].reshape(len(walkers), 2, model.electrons, -1)[:, 0]


def gradients(walkers: np.ndarray, model: Model) -> np.ndarray:
    return walkers[:, :LOG].reshape(len(walkers), 2, model.electrons, -1)[:, 1]
