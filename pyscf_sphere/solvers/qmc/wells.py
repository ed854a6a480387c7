"""The wells of an external potential, from each of which an optimisation can start."""

import dataclasses

import numpy as np
import scipy

from ...geometry.sphere import even_points
from .walk import Model

GRID_POINTS, NEIGHBOURS_PER_DIM = 2000, 6
MAX_WELLS = 6
OFFSET = 1e-9  # from a charge on the surface, where the potential is infinite


def deepest_wells(model: Model) -> np.ndarray:
    """Return the local minima (wells, D+1) of the potential of one electron, the deepest first.

    They are sought on a grid, and beneath each attractive charge, whose well may be narrower.
    """
    attractive = model.positions[(model.charges > 0) & model.positions.any(axis=1)]
    beneath = attractive * (1 + OFFSET) / np.linalg.norm(attractive, axis=1, keepdims=True)
    points = np.vstack([beneath, even_points(model.dim, GRID_POINTS)])
    values = dataclasses.replace(model, up=1, down=0).potential_energy(points[:, None])
    nearby = scipy.spatial.KDTree(points).query(points, NEIGHBOURS_PER_DIM * model.dim)[1]
    minima = np.flatnonzero(values <= values[nearby].min(axis=1))
    return points[minima[np.argsort(values[minima])][:MAX_WELLS]]
