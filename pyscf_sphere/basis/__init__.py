"""What a basis function is, and its values on the unit sphere."""

from .gaussians import Gaussians
from .harmonics import Harmonics

Basis = Gaussians | Harmonics
