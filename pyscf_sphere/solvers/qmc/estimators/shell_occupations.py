"""The number of electrons in each shell of harmonics, from the one-body density matrix.

With Π_l(x, x′) = Σ_K Y_lK(x) Y_lK(x′) the projector on shell l, the local value of Σ_i Π_l(i) is

    n_l(x_1 … x_n) = Σ_i ∫ dx′ Π_l(x_i, x′) ψ(x_i → x′) / ψ

(McMillan, Phys. Rev. 138, A442 (1965)). The integral is taken on a Gauss grid in a random
orientation, which leaves no bias at any size of grid. For a determinant of harmonics the grid is
exact and n_l has no variance at all, so few configurations are needed.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ....basis import polynomials
from ....basis.zonal import zonal_peaks, zonal_polynomials
from ....integrals.spectral.transform import Grid, grid_size
from ..projector import Projector
from ..walk.trial import Trial
from . import ratios
from .protocol import Samples

MAX_POINTS = 2000  # of the grid. One that is too coarse only adds noise
JASTROW_DEGREES = 3  # that the Jastrow factor adds to the orbitals, as far as the noise matters
WALK_STEPS = 100  # about the cost of the walk from one sample to the next, in evaluations of ψ


@dataclass(frozen=True, eq=False)
class ShellOccupations:
    """The estimator of the number of electrons in each shell l of harmonics, up to lmax.

    Attributes:
        trial: The wave function ψ.
        projector: With released nodes, the one set of functions f_M that multiply ψ.
        lmax: The index of the last shell. On an antiperiodic ring the shells have l = 1/2, 3/2, ….
    """

    trial: Trial
    projector: Projector | None
    lmax: int

    @property
    def name(self) -> str:
        """The key under which a Monte Carlo run stores this estimator's sums."""
        return f"shell occupations up to degree {self.lmax}"

    @property
    def grid(self) -> Grid:
        """The quadrature grid over the point x′ to which an electron is moved in ψ(x_i → x′) / ψ.

        It is exact for the occupied harmonics of a uniform gas times those of degree `lmax`, unless
        that would take more than `MAX_POINTS` points.
        """
        model = self.trial.model
        fermi_degree = polynomials.degree_for(model.dim, max(model.up, model.down))
        degree = (self.lmax + fermi_degree + JASTROW_DEGREES + 1) // 2
        while degree > 1 and grid_size(model.dim, degree) > MAX_POINTS:
            degree -= 1
        return Grid(model.dim, degree)

    @property
    def stride(self) -> int:
        """The k such that measuring every k-th walker costs about as much as the walk itself."""
        evaluations = len(self.grid.points) * ratios.cost_per_destination(
            self.trial, self.projector
        )
        return math.ceil(evaluations / WALK_STEPS)

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return Σ weight × n_l over the samples, as (lmax + 1,).

        n_l = Σ_i ∫ dx′ Π_l(x_i, x′) ψ(x_i → x′) / ψ is the local estimate of the number of
        electrons in shell l, and Π_l the projector on its harmonics. The integral is on a randomly
        rotated grid.
        """
        _, n, coordinates = samples.points.shape
        grid, total = self.grid, np.zeros(self.lmax + 1)
        random = samples.random_numbers()
        floats_each = max(n * self.lmax, ratios.floats_per_destination(self.trial, self.projector))
        for part in samples.split(len(grid.points) * floats_each):
            count = len(part.points)
            turns = scipy.stats.special_ortho_group.rvs(coordinates, count, random)
            destinations = grid.points @ turns.reshape(count, coordinates, coordinates)
            weighted = ratios.weighted_ratios(self.trial, self.projector, part, destinations)
            total += (
                self._shell_projectors(part.points, destinations)
                @ (weighted * grid.weights).ravel()
            )
        return total

    def _shell_projectors(self, points: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """Return the kernel Σ_m Y_lm(x) Y_lm(x′) of the projector on each shell l of harmonics.

        x runs over the electrons `points` (walkers, n, D+1), and x′ over `destinations` (walkers,
        destinations, D+1). The result is (shell, walkers × n × destinations).
        """
        if self.trial.antiperiodic:  # ψ changes sign at φ = ±π, and so must Π
            own, moved = (np.arctan2(x[..., 1], x[..., 0]) for x in (points, destinations))
            differences = (own[:, :, None] - moved[:, None]).ravel()
            return np.cos(np.outer(np.arange(self.lmax + 1) + 0.5, differences)) / np.pi
        dim, cosines = self.trial.model.dim, (points @ destinations.swapaxes(1, 2)).ravel()
        return zonal_peaks(dim, self.lmax)[:, None] * zonal_polynomials(dim, self.lmax, cosines)
