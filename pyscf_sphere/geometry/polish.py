"""Converge a minimum of the Coulomb energy to machine precision."""

import numpy as np

from .coulomb import coulomb_energy
from .relax import OrbitPattern, relax
from .symmetry import Symmetry

QUARTIC_UNCERTAINTY = 2e-3  # this near to a quartic minimum, the forces are lost in rounding
EXACT = 1e-9  # the tolerance of a symmetry that holds but for rounding


def polish(sites: np.ndarray) -> np.ndarray:
    """Return the sites (n, D+1) of the nearest Coulomb energy minimum, to machine precision."""
    sites = _descend(sites)
    if sites.shape[1] <= 3:  # stored integrals use a symmetry only if it holds to the last digits
        return Symmetry(sites, EXACT).symmetrised()
    # Some minima in more dimensions have a mode of no curvature, which only symmetry can settle.
    loose = Symmetry(sites, QUARTIC_UNCERTAINTY)
    if loose.order == Symmetry(sites, EXACT).order:
        return sites
    settled = _descend(loose.symmetrised())
    return settled if coulomb_energy(settled) <= coulomb_energy(sites) * (1 + 1e-14) else sites


def _descend(sites: np.ndarray) -> np.ndarray:
    """Return the sites after L-BFGS has reduced the Coulomb energy's gradient to rounding error."""
    n, width = sites.shape
    pattern = OrbitPattern.asymmetric(n, width - 1)
    rounding_error = 3e-16 * n**1.75  # of the gradient's norm, as measured
    return relax(sites, pattern, tolerance=rounding_error, max_steps=40000).free
