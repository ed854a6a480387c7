"""The Jastrow factor's parameters θ, and the θ that makes the local energy vary least.

log ψ is linear in θ. So at fixed points, with g its gradient and G_p and L_p the gradient and
Laplacian that each parameter adds,

    E_L(θ + δ) = E_L(θ) − [Σ δ_p (L_p + 2 g·G_p) + |Σ δ_p G_p|²] / 2R².
"""

import dataclasses
import itertools
import math

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from ...basis.polynomials import count, degrees
from ...geometry.sphere import seitz_ratio
from .model import free_degree
from .walk import rows
from .walk.determinants import Determinants
from .walk.jastrow import DEGREE, JastrowFactor
from .walk.kernels import Walk
from .walk.model import Model
from .walk.trial import Trial

# Sums of Bernstein's polynomials: each rises from 0 to 1 in its own part of [0, 1], from no slope.
RISES = np.array(
    [
        (
            DEGREE
            * math.comb(DEGREE - 1, k)
            * Polynomial.basis(k)
            * Polynomial([1, -1]) ** (DEGREE - 1 - k)
        )
        .integ()
        .coef
        for k in range(1, DEGREE)
    ]
)
CRYSTALLINE = 0.1  # below this ε in hartree, the three-body term repays its cost
ITERATIONS = 8
SHORT = 3  # this many rises lie where pairs are rare


class Jastrow:
    """θ holds the rises of each radial function, the weights of the one-body terms, and λ."""

    def __init__(self, model: Model, determinants: Determinants | None) -> None:
        self.model, self.determinants = model, determinants
        dim, spacing = model.dim, min(2.0, 2 * seitz_ratio(model.dim, model.electrons))
        # Kato's cusps. With no determinant, equal spins meet as opposite ones do.
        opposite = 1 / (dim - 1) if dim > 1 else 0.0
        equal = 1 / (dim + 1) if determinants else opposite
        lengths = np.linalg.norm(model.positions, axis=1)
        pulls = 2 * model.charges * opposite * model.radius
        near = np.abs(lengths - 1) * np.abs(pulls) < 0.5  # well within its Bohr radius
        self.cusps = np.r_[equal * model.radius, opposite * model.radius, -pulls * near]
        self.ranges = np.r_[spacing, spacing, 1 / (1 / spacing + np.abs(self.cusps[2:]) / 6)]
        farthest = np.r_[2, 2, 1 + lengths]
        self.ends = farthest / (farthest + self.ranges)  # the largest s
        self.shapes = _one_body_shapes(
            model, determinants.density_correction if determinants else np.zeros(0)
        )
        self.triples = model.electrons > 3 and model.scale < CRYSTALLINE
        self.size = len(self.cusps) * len(RISES) + len(self.shapes) + self.triples

    def trial(self, theta: np.ndarray) -> Trial:
        rises, weights, rest = np.split(
            theta, np.cumsum([self.cusps.size * len(RISES), len(self.shapes)])
        )
        powers = rises.reshape(-1, len(RISES)) @ RISES / self.ends[:, None] ** np.arange(DEGREE + 1)
        radial = np.column_stack([self.cusps, self.ranges, powers])
        spacing = float(self.ranges[0])
        triples = float(rest.sum()) * spacing**6, 0.3 * spacing**2
        factor = JastrowFactor(radial, weights @ self.shapes, triples)
        return Trial(self.model, self.determinants, factor)

    def lowest(self) -> np.ndarray:
        """Bounds that keep u rising at short range, where no sample would object to a well."""
        s = self.ends[0] * np.arange(1.5, SHORT + 2) / DEGREE
        bounds = np.full(self.size, -np.inf)
        for row, cusp in enumerate(self.cusps[:2]):
            logs = np.log1p(cusp * self.ranges[row] * s / (1 - s))
            bounds[row * len(RISES) :][:SHORT] = -np.diff(logs) - 1e-9
        return bounds

    def improved(self, theta: np.ndarray, walkers: np.ndarray) -> np.ndarray:
        """The best θ on walkers that were drawn from the trial of `theta`."""
        model, unit = self.model, 2 * self.model.radius**2
        points, gradient = rows.points(walkers, model), rows.gradients(walkers, model)
        base, *others = (self._alone(t, points) for t in np.eye(self.size + 1, self.size, -1))
        logs, slopes, laplacians = (
            np.stack([other[k] - base[k] for other in others], axis=1) for k in range(3)
        )
        energies = walkers[:, rows.ENERGY] - np.median(walkers[:, rows.ENERGY])
        if _spread(energies) < 1e-11 * model.scale:  # exact already
            return theta
        linear = (laplacians + 2 * (slopes @ gradient.reshape(len(walkers), -1, 1))[..., 0]) / unit
        quadratic = slopes @ slopes.transpose(0, 2, 1) / unit
        # A step that changes the samples' weights by much is past what they can tell.
        leash = 0.01 * np.cov(logs.T) + 1e-5 * np.eye(self.size)
        room, delta = np.minimum(self.lowest() - theta, 0), np.zeros(self.size)
        for _ in range(ITERATIONS):  # of Gauss and Newton
            bend = quadratic @ delta
            misfit, slope = energies - (linear + bend) @ delta, linear + 2 * bend
            misfit -= np.median(misfit)
            spread = _spread(misfit)
            weights = 1 / np.hypot(1, misfit / (3 * spread))  # a few next to a node must not decide
            weights /= weights.sum()
            slope -= weights @ slope
            springs = spread**2 * leash
            matrix, pull = (
                slope.T * weights @ slope + springs,
                weights * misfit @ slope - springs @ delta,
            )
            delta += 0.7 * _bounded_step(matrix, pull, room - delta)
        return theta + delta

    def _alone(self, theta: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The logarithm of the factor, with its gradient and Laplacian."""
        walkers = Walk(dataclasses.replace(self.trial(theta), determinants=None)).evaluate(points)
        gradient = rows.gradients(walkers, self.model).reshape(len(points), -1)
        kinetic = walkers[:, rows.ENERGY] - walkers[:, rows.POTENTIAL]
        laplacian = -2 * self.model.radius**2 * kinetic - np.sum(gradient**2, axis=1)
        return walkers[:, rows.LOG], gradient, laplacian


def _bounded_step(matrix: np.ndarray, pull: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The x ≥ least with the lowest xᵀ matrix x / 2 − pull·x."""
    values, vectors = np.linalg.eigh(matrix / matrix.max())
    roots = np.sqrt(np.maximum(values, 1e-14))
    wanted = pull @ vectors / (roots * matrix.max())
    return scipy.optimize.lsq_linear((vectors * roots).T, wanted, (least, np.inf), "bvls", 1e-14).x


def _spread(deviations: np.ndarray) -> float:
    return float(1.5 * np.median(np.abs(deviations)))


def _one_body_shapes(model: Model, flattening: np.ndarray) -> np.ndarray:
    """Each low harmonic if there is a potential, then each shell of it and the flattening."""
    size, dim = max(len(model.potential), len(flattening)), model.dim
    l = degrees(dim, next(top for top in itertools.count() if count(dim, top) >= size))[:size]
    free = 0 if model.isotropic else free_degree(dim)
    shapes = list(np.eye(count(dim, free), size)[1:])
    for function in flattening, model.potential:
        function = np.pad(function, (0, size - len(function)))
        for part in (function * (l == degree) for degree in np.unique(l[l > free])):
            if np.linalg.norm(part) > 0.01 * np.linalg.norm(function):
                shapes.append(part / np.linalg.norm(part))
    return np.reshape(shapes, (len(shapes), size))
