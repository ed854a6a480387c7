"""A trial wave function as plain data, and the kernels that evaluate it and walk with it."""

from .determinants import Determinants, Orbitals
from .expansion import CIExpansion
from .jastrow import JastrowFactor
from .kernels import Walk
from .model import Model
from .step import StepParameters
from .trial import Trial

__all__ = [
    "CIExpansion",
    "Determinants",
    "JastrowFactor",
    "Model",
    "Orbitals",
    "StepParameters",
    "Trial",
    "Walk",
]
