"""A trial wave function as plain data, and the kernels that evaluate it and walk with it."""

from .determinants import Determinants, Orbitals
from .jastrow import JastrowFactor
from .kernels import Walk
from .model import Model
from .step import StepParameters
from .trial import Trial

__all__ = ["Determinants", "JastrowFactor", "Model", "Orbitals", "StepParameters", "Trial", "Walk"]
