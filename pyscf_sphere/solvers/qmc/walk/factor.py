"""The interface of a factor of the trial wave function."""

from typing import NamedTuple, Protocol

import numpy as np

from .model import Model


class FactorValues(NamedTuple):
    """A factor f at each walker. Derivatives are on the unit sphere."""

    sign: np.ndarray  # of f, (walkers,)
    log: np.ndarray  # log|f|, (walkers,)
    drift: np.ndarray  # the tangent gradient ∇_i log|f|, (walkers, electrons, D+1)
    laplacian: np.ndarray  # Σ_i ∇_i² log|f|, (walkers,)


class WaveFunction(Protocol):
    """A factor of the trial wave function, such as the determinants or the Jastrow factor.

    The trial function is the product of its factors, so their logarithms, drifts and Laplacians
    add. To add a factor:

    1. Write a frozen class with these three members. It must be symmetric under the exchange of
       equal spins, since the determinants supply the antisymmetry.
    2. Put it in `Trial.extra_factors`. The walk then runs in NumPy, for VMC and DMC alike.
       tests/qmc/test_walk.py does this for a toy factor, and checks it by finite differences.
    3. For speed, write a C function that adds the same three terms to the `Sums` of trial.h, as
       jastrow.c does. Call it from `evaluate` in walk.c, and pass its data in kernels.py.
    """

    def evaluate(self, model: Model, points: np.ndarray) -> FactorValues:
        """Return the sign of this factor f of ψ, log|f|, and the gradient and Laplacian of log|f|.

        `points` are unit vectors (walkers, electrons, D+1), with spin up first.
        """

    @property
    def parameters(self) -> np.ndarray:
        """The variational parameters, as one flat array."""

    def with_parameters(self, parameters: np.ndarray) -> WaveFunction:
        """Return a copy of the factor that has these variational parameters."""
