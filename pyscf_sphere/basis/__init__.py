"""What a basis function is, and its values on the unit sphere. `Basis` is the interface."""

from .gaussians import Gaussians
from .harmonics import Harmonics
from .protocol import KINDS, Basis, is_basis

__all__ = ["KINDS", "Basis", "Gaussians", "Harmonics", "is_basis"]
