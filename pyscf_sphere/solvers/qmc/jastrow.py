"""The free parameters θ of the Jastrow factor, and steps to a better θ.

log ψ is linear in θ. So at fixed points, with g its gradient and G_p and L_p the gradient and
Laplacian that each parameter adds,

    E_L(θ + δ) = E_L(θ) − [Σ δ_p (L_p + 2 g·G_p) + |Σ δ_p G_p|²] / 2R².

This is the unreweighted variance minimisation of Drummond and Needs, Phys. Rev. B 72, 085124
(2005). The cusps are those of Kato, Commun. Pure Appl. Math. 10, 151 (1957).

The energy is lowered by an implicit step of imaginary time τ within the family, a form of
stochastic reconfiguration (Sorella, Phys. Rev. B 64, 024512 (2001)). With O_p = ∂ log ψ / ∂θ_p,

    [⟨G_p·G_q⟩ / 2R² + Cov(O_p, O_q) / τ] δ_q = −Cov(O_p, E_L).

For a long τ this is Newton's step, since the first matrix is half the Hessian at an eigenstate.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from ...basis.polynomials import count, degrees
from ...geometry.sphere import seitz_ratio
from .model import free_degree
from .walk import Determinants, JastrowFactor, Model, Trial, Walk, rows
from .walk.jastrow import DEGREE

# The radial basis, as coefficients of the powers of s: integrals of Bernstein polynomials. Each is
# a smooth step from 0 to 1 in its own part of [0, 1], and has no slope at 0.
SMOOTH_STEPS = np.array(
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
SHORT_RANGE_STEPS = 3  # this many of them lie at distances where pairs are rare
NEAR_SURFACE = 1.0  # decay lengths from the surface, within which a charge gets a cusp
ON_SURFACE = 1e-12  # on the unit sphere: a height that is only a rounding error
SMOOTHING_PER_HEIGHT = 1 + math.sqrt(2)  # with this h, E_L stays level beneath a charge
SMOOTHING_PER_THICKNESS = 4  # likewise where two electrons meet; the thickness is Z / v(0)
CHARGE_RANGE = 6  # of the radial function around a charge, in decay lengths of its bound state
TRIPLES_BELOW = 0.25  # ε in hartree at rs = 3.4, below which the three-body term repays its cost
TRIPLES_WIDTH = 0.3  # its w, over the squared distance of neighbours
EXACT_STD = 1e-11  # in units of ε: with no more variation than this, the trial function is exact
ITERATIONS, DAMPING = 8, 0.7  # of the Gauss-Newton method
OUTLIER = 3  # standard deviations, past which a sample next to a node loses weight
# Penalties on a step, for the variance that it gives log ψ and for its length. A step that changes
# |ψ|² by much goes beyond what the samples can tell.
REWEIGHTING_PENALTY, RIDGE_PENALTY = 0.01, 1e-5
CONFINED_STD = 0.1  # of the kinetic energy: in a potential the penalties never assume a lower σ
TAILS = 0.002  # the fraction of the local energies, at each end, that is clipped
SHIFTS = 0.1 * 2.0 ** np.arange(50)  # the values of 1/τ that a step in energy tries, in units of ε
TRUST_RADIUS = 0.7  # the root mean square change of log ψ that such a step may make
UNSAMPLED_WEIGHT = 0.003  # of the change where there are no samples, in that mean
SMALLEST_SHELL = 0.01  # the share of a one-body function below which a shell of it is left out


class Jastrow:
    """The family of Jastrow factors for a model and its determinants.

    θ holds the weights of the smooth steps in each radial function, those of the one-body
    functions, and the strength λ of the three-body term.
    """

    def __init__(self, model: Model, determinants: Determinants | None) -> None:
        """Set up the fixed parts of a Jastrow factor: its cusps, ranges and one-body functions."""
        self.model, self.determinants = model, determinants
        dim, spacing = model.dim, min(2.0, 2 * seitz_ratio(model.dim, model.electrons))
        opposite = 1 / (dim - 1) if dim > 1 else 0.0
        equal = 1 / (dim + 1) if determinants else opposite  # without one, no node lies between
        lengths = np.linalg.norm(model.positions, axis=1)
        decays = 2 * model.charges * opposite * model.radius
        heights = np.abs(lengths - 1)
        near = heights * np.abs(decays) < NEAR_SURFACE
        strength, pair_smoothing, self.amplitude = _pair_cusp(model)
        charge_smoothing = SMOOTHING_PER_HEIGHT * heights * (heights > ON_SURFACE)
        self.smoothing = np.r_[pair_smoothing, pair_smoothing, charge_smoothing]
        self.cusps = np.r_[strength * model.radius * np.array([equal, opposite]), -decays * near]
        inverse_ranges = 1 / spacing + np.abs(self.cusps[2:]) / CHARGE_RANGE
        self.ranges = np.r_[spacing, spacing, 1 / inverse_ranges]
        farthest = np.r_[2, 2, 1 + lengths]
        self.largest_s = farthest / (farthest + self.ranges)
        correction = determinants.density_correction if determinants else np.zeros(0)
        self.one_body = _one_body_functions(model, correction)
        has_triples = model.electrons > 3 and model.scale < TRIPLES_BELOW
        self.size = len(self.cusps) * len(SMOOTH_STEPS) + len(self.one_body) + has_triples

    def trial(self, parameters: np.ndarray) -> Trial:
        """Return the Slater-Jastrow trial function with these free Jastrow `parameters` (size,).

        They are the coefficients of the radial basis functions (equal spins, opposite spins, then
        each point charge), of the one-body functions, and of the three-body term if there is one.
        """
        ends = np.cumsum([self.cusps.size * len(SMOOTH_STEPS), len(self.one_body)])
        heights, weights, strength = np.split(parameters, ends)
        powers = heights.reshape(-1, len(SMOOTH_STEPS)) @ SMOOTH_STEPS
        powers /= self.largest_s[:, None] ** np.arange(DEGREE + 1)
        radial, spacing = np.column_stack([self.cusps, self.ranges, powers]), float(self.ranges[0])
        triples = float(strength.sum()) * spacing**6, TRIPLES_WIDTH * spacing**2
        factor = JastrowFactor(
            radial, weights @ self.one_body, triples, self.smoothing, self.amplitude
        )
        return Trial(self.model, self.determinants, factor)

    def lower_bounds(self) -> np.ndarray:
        """Return lower bounds (size,) on the Jastrow parameters, −inf where there is none.

        They keep the pair term u(r) of log ψ rising at short distances r, where samples are too
        rare to fix it. Electrons that attract have no bounds.
        """
        s = self.largest_s[0] * np.arange(1.5, SHORT_RANGE_STEPS + 2) / DEGREE
        bounds = np.full(self.size, -np.inf)
        chords = self.model.radius * self.ranges[0] * s / (1 - s)
        if np.any(np.diff(self.model.interaction.pair_energy(chords)) > 0):
            return bounds  # the electrons attract, so u may fall
        for row, cusp in enumerate(self.cusps[:2]):
            logs = self.amplitude * np.log1p(cusp * self.ranges[row] * s / (1 - s) / self.amplitude)
            bounds[row * len(SMOOTH_STEPS) :][:SHORT_RANGE_STEPS] = -np.diff(logs) - 1e-9
        return bounds

    def improved(self, parameters: np.ndarray, walkers: np.ndarray) -> np.ndarray:
        """Return the Jastrow parameters that minimise the variance of the local energy.

        `walkers` are fixed samples of |ψ|² for the present `parameters`. The minimisation is by
        damped Gauss-Newton steps, with less weight on outliers and a penalty on long steps.
        """
        model, unit = self.model, 2 * self.model.radius**2
        energies = walkers[:, rows.ENERGY] - np.median(walkers[:, rows.ENERGY])
        if _robust_std(energies) < EXACT_STD * model.scale:
            return parameters
        logs, gradients, laplacians = self._derivatives(rows.points(walkers, model))
        drift = rows.gradients(walkers, model).reshape(len(walkers), -1, 1)
        linear = (laplacians + 2 * (gradients @ drift)[..., 0]) / unit
        penalty = REWEIGHTING_PENALTY * np.cov(logs.T) + RIDGE_PENALTY * np.eye(self.size)
        # In a well, the samples say nothing of ψ elsewhere. Chasing the last digits would spoil it.
        kinetic = np.mean(drift**2) * (model.dim + 1) / unit
        least_sigma = 0 if model.isotropic else CONFINED_STD * kinetic
        least, delta = np.minimum(self.lower_bounds() - parameters, 0), np.zeros(self.size)
        for _ in range(ITERATIONS):
            curvature = (gradients @ (delta @ gradients)[..., None])[..., 0] / unit
            residuals, jacobian = energies - (linear + curvature) @ delta, linear + 2 * curvature
            residuals -= np.median(residuals)
            sigma = _robust_std(residuals)
            weights = 1 / np.hypot(1, residuals / (OUTLIER * sigma))
            weights /= weights.sum()
            jacobian -= weights @ jacobian
            restraint = max(sigma, least_sigma) ** 2 * penalty
            matrix = jacobian.T * weights @ jacobian + restraint
            downhill = weights * residuals @ jacobian - restraint @ delta
            delta += DAMPING * _bounded_minimum(matrix, downhill, least - delta)
        return parameters + delta

    def lowered(
        self, parameters: np.ndarray, walkers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return Jastrow parameters of lower energy, by one step of stochastic reconfiguration.

        `walkers` are samples of |ψ|² for the present `parameters`. Also return the change of log ψ
        at each walker, less its mean, and whether the least damped step, which is nearly Newton's,
        lay within the trust radius.
        """
        logs, gradients, _ = self._derivatives(rows.points(walkers, self.model))
        energies = walkers[:, rows.ENERGY]
        energies = np.clip(energies, *np.quantile(energies, [TAILS, 1 - TAILS]))
        logs -= logs.mean(axis=0)
        force = -(energies - energies.mean()) @ logs / len(logs)
        metric = logs.T @ logs / len(logs) + UNSAMPLED_WEIGHT * np.eye(self.size)
        stiffness = np.tensordot(gradients, gradients, ([0, 2], [0, 2]))
        stiffness /= 2 * self.model.radius**2 * len(logs)
        least = np.minimum(self.lower_bounds() - parameters, 0)
        for shift in self.model.scale * SHIFTS:
            delta = _bounded_minimum(stiffness + shift * metric, force, least)
            if delta @ metric @ delta < TRUST_RADIUS**2:
                break
        return parameters + delta, logs @ delta, shift == self.model.scale * SHIFTS[0]

    def tilted(self, vector: np.ndarray) -> np.ndarray:
        """Return the Jastrow parameters that add Σ_i vector·x_i to log ψ, for electrons at x_i.

        This draws them towards the direction of `vector` (D+1,). The model must have an external
        potential.
        """
        dims, parameters = len(vector), np.zeros(self.size)
        on_axes = self.trial(parameters).harmonics.evaluate(np.eye(dims))[0][:, 1 : dims + 1]
        parameters[self.cusps.size * len(SMOOTH_STEPS) :][:dims] = np.linalg.solve(on_axes, vector)
        return parameters

    def _derivatives(self, points: np.ndarray) -> list[np.ndarray]:
        """Return the derivatives of log ψ, ∇ log ψ and ∇² log ψ by each Jastrow parameter.

        At `points` (walkers, n, D+1) they are (walkers, parameters), (walkers, parameters, n (D+1))
        and (walkers, parameters).
        """
        terms = [self._log_terms(self._term(unit), points) for unit in np.eye(self.size)]
        return [np.stack(parts, axis=1) for parts in zip(*terms)]

    def _term(self, parameters: np.ndarray) -> Trial:
        """Return a trial function whose log ψ is only the Jastrow terms linear in `parameters`.

        It has no determinants and no cusp terms, so a unit vector gives the derivative of log ψ by
        one parameter. The charges and harmonics on which it does not depend are left out, for
        speed.
        """
        factor = self.trial(parameters).jastrow
        used = factor.radial[2:, 2:].any(axis=1)
        radial = np.c_[np.zeros(len(factor.radial)), factor.radial[:, 1:]][np.r_[True, True, used]]
        # The kernel reaches the charges only if there is a harmonic.
        one_body = factor.one_body if factor.one_body.any() else np.zeros(int(used.any()))
        charges, positions = self.model.charges[used], self.model.positions[used]
        model = replace(self.model, charges=charges, positions=positions, potential=np.zeros(0))
        return Trial(model, None, JastrowFactor(radial, one_body, factor.triples))

    def _log_terms(self, trial: Trial, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return log ψ of a trial function, its gradient and its Laplacian, from the C kernel."""
        walkers = Walk(trial).evaluate(points)
        gradient = rows.gradients(walkers, self.model).reshape(len(points), -1)
        kinetic = walkers[:, rows.ENERGY] - walkers[:, rows.POTENTIAL]
        laplacian = -2 * self.model.radius**2 * kinetic - np.sum(gradient**2, axis=1)
        return walkers[:, rows.LOG], gradient, laplacian


def _pair_cusp(model: Model) -> tuple[float, float, float]:
    """Return the strength Z, smoothing h and amplitude a of the Jastrow electron-electron cusp.

    The pair energy is about Z / r at short distances r. The cusp is rounded off within h on the
    unit sphere, and log ψ grows as a log r beyond it. An interaction that is finite, but like
    Coulomb's down to less than a Bohr radius, gets h > 0. One that is softer gets no cusp, Z = 0.
    """
    interaction = model.interaction
    if interaction.cusp:
        # Past the screening length log ψ grows as a log r, with a = ∫ r v dr to first order.
        chords = np.geomspace(ON_SURFACE, 2 / interaction.cusp, 1000)
        screened = (chords * interaction.pair_energy(chords)) @ np.gradient(chords)
        return interaction.cusp, 0.0, min(1.0, float(screened))
    chords = np.geomspace(ON_SURFACE, min(1, 2 * model.radius))  # in bohr
    energies = interaction.pair_energy(chords)
    strength, contact = float(np.max(chords * energies)), float(energies[0])
    if not contact > max(strength**2, 2 * energies[-1], 0):
        return 0.0, 0.0, 1.0
    return strength, SMOOTHING_PER_THICKNESS * strength / (contact * model.radius), 1.0


def _bounded_minimum(matrix: np.ndarray, vector: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Return the x ≥ least that minimises xᵀ matrix x / 2 − vector·x."""
    values, vectors = np.linalg.eigh(matrix / matrix.max())
    roots = np.sqrt(np.maximum(values, 1e-14))
    wanted = vector @ vectors / (roots * matrix.max())
    return scipy.optimize.lsq_linear((vectors * roots).T, wanted, (least, np.inf), "bvls", 1e-14).x


def _robust_std(deviations: np.ndarray) -> float:
    """Return a standard deviation that ignores outliers, from the median absolute deviation."""
    return float(1.5 * np.median(np.abs(deviations)))


def _one_body_functions(model: Model, density_correction: np.ndarray) -> np.ndarray:
    """Return the basis of the Jastrow one-body term, as coefficients (functions, harmonics).

    In an external potential each spherical harmonic of low degree is one function. So is the
    normalised part of each higher degree of the potential, and of `density_correction`, the
    harmonic coefficients of the term that makes the orbitals' density uniform.
    """
    size, dim = max(len(model.potential), len(density_correction)), model.dim
    l = degrees(dim, next(top for top in itertools.count() if count(dim, top) >= size))[:size]
    free = 0 if model.isotropic else free_degree(dim)
    functions = list(np.eye(count(dim, free), size)[1:])
    for whole in density_correction, model.potential:
        whole = np.pad(whole, (0, size - len(whole)))
        for shell in (whole * (l == degree) for degree in np.unique(l[l > free])):
            if np.linalg.norm(shell) > SMALLEST_SHELL * np.linalg.norm(whole):
                functions.append(shell / np.linalg.norm(shell))
    return np.reshape(functions, (len(functions), size))
