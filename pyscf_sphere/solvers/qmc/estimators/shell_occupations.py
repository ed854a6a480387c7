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
    """The `Estimator` of n_l for l = 0 to lmax, or l = 1/2 to lmax + 1/2 on an antiperiodic ring.

    Attributes:
        trial: The wave function ψ.
        projector: With released nodes, the one set of functions f_M that multiply ψ.
        lmax: The index of the last shell.
    """

    trial: Trial
    projector: Projector | None
    lmax: int

    @property
    def name(self) -> str:
        """The key of its sums."""
        return f"shell occupations up to degree {self.lmax}"

    @property
    def grid(self) -> Grid:
        """The quadrature rule, which is exact for the orbitals of a liquid times Π_lmax."""
        model = self.trial.model
        fermi_degree = polynomials.degree_for(model.dim, max(model.up, model.down))
        degree = (self.lmax + fermi_degree + JASTROW_DEGREES + 1) // 2
        while degree > 1 and grid_size(model.dim, degree) > MAX_POINTS:
            degree -= 1
        return Grid(model.dim, degree)

    @property
    def stride(self) -> int:
        """One walker in this many is worth sampling, so that it costs about as much as the walk."""
        evaluations = len(self.grid.points) * ratios.cost_per_probe(self.trial, self.projector)
        return math.ceil(evaluations / WALK_STEPS)

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return Σ weight × n_l, as (lmax + 1,)."""
        _, n, coordinates = samples.points.shape
        grid, total = self.grid, np.zeros(self.lmax + 1)
        random = samples.random_numbers()
        per_probe = max(n * self.lmax, ratios.numbers_per_probe(self.trial, self.projector))
        for part in samples.split(len(grid.points) * per_probe):
            count = len(part.points)
            turns = scipy.stats.special_ortho_group.rvs(coordinates, count, random)
            probes = grid.points @ turns.reshape(count, coordinates, coordinates)
            weighted = ratios.weighted_ratios(self.trial, self.projector, part, probes)
            total += self._shell_projectors(part.points, probes) @ (weighted * grid.weights).ravel()
        return total

    def _shell_projectors(self, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """Return Π_l(x_i, x′) as (shell, walkers × electrons × probes)."""
        if self.trial.antiperiodic:  # ψ changes sign at φ = ±π, and so must Π
            own, probed = (np.arctan2(x[..., 1], x[..., 0]) for x in (points, probes))
            differences = (own[:, :, None] - probed[:, None]).ravel()
            return np.cos(np.outer(np.arange(self.lmax + 1) + 0.5, differences)) / np.pi
        dim, cosines = self.trial.model.dim, (points @ probes.swapaxes(1, 2)).ravel()
        return zonal_peaks(dim, self.lmax)[:, None] * zonal_polynomials(dim, self.lmax, cosines)
