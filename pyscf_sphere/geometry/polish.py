"""The last digits of a minimum."""

import numpy as np

from .coulomb import coulomb_energy
from .relax import Pattern, relax
from .symmetry import Symmetry

BLUR = 2e-3  # how far from the floor of a quartic valley the forces are lost in rounding


def polish(sites: np.ndarray) -> np.ndarray:
    """Descend from unit vectors (n, D+1) until the gradient is at its rounding error."""
    sites = _descend(sites)
    if sites.shape[1] <= 3:  # stored integrals use a symmetry only if it holds to the last digits
        return Symmetry(sites, 1e-9).symmetrised()
    # Some minima in more dimensions have a mode of no curvature, which only symmetry can settle.
    loose = Symmetry(sites, BLUR)
    if loose.order == Symmetry(sites, 1e-9).order:
        return sites
    settled = _descend(loose.symmetrised())
    return settled if coulomb_energy(settled) <= coulomb_energy(sites) * (1 + 1e-14) else sites


def _descend(sites: np.ndarray) -> np.ndarray:
    n, width = sites.shape
    pattern = Pattern.asymmetric(n, width - 1)
    return relax(sites, pattern, tolerance=3e-16 * n**1.75, max_steps=40000).free
