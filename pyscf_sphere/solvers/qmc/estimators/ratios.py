"""The ratios ψ(x_i → x′) / ψ, when one electron at a time is moved to a probe point x′.

Moving electron i replaces one row of each Slater matrix A_ia = φ_a(x_i) of its spin, so that

    D(x_i → x′) / D = Σ_a φ_a(x′) (A⁻¹)_ai

(Ceperley, Chester and Kalos, Phys. Rev. B 16, 3081 (1977)). In the Jastrow factor only the terms
that hold electron i change. All n ratios of a probe then cost less than one evaluation of ψ.
`by_evaluation` is the plain reference, and serves for a factor of the user's own.

Points are (walkers, n, D+1), probes are (walkers, probes, D+1), and ratios (walkers, n, probes).
"""

import numpy as np
from numpy.polynomial import polynomial

from ....basis import polynomials
from ....geometry.sphere import area
from ..projector import Projector
from ..walk import rows
from ..walk.determinants import LOWEST_EXPONENT, Determinants, Orbitals
from ..walk.jastrow import JastrowFactor
from ..walk.kernels import Walk
from ..walk.model import Model
from ..walk.trial import Trial
from .protocol import Samples

# Costs in evaluations of ψ, for each probe and electron.
UPDATE_COST, PROJECTOR_COST = 5, 10  # the first is also divided by the number of electrons squared
LEAST_UPDATED = 3  # electrons. With fewer, the C kernel evaluates ψ faster than NumPy updates it


def weighted_ratios(
    trial: Trial, projector: Projector | None, samples: Samples, probes: np.ndarray
) -> np.ndarray:
    """Return each sample's weight times ψ(x_i → x′) / ψ.

    With released nodes, ψ includes the factor Σ_M f_M(ancestor) f_M(x).
    """
    ratios = (by_update if _is_updated(trial) else by_evaluation)(trial, samples.points, probes)
    if projector is None:
        return samples.weights[:, None, None] * ratios
    projections = projector(_moved(samples.points, probes))[0].reshape(*ratios.shape, -1)
    return np.einsum("wipm,wm->wip", projections, samples.ancestor_factors) * ratios


def cost_per_probe(trial: Trial, projector: Projector | None) -> float:
    """Return about how many evaluations of ψ it costs to move each electron to one probe."""
    n = trial.model.electrons
    return n * (PROJECTOR_COST if projector else UPDATE_COST / n**2 if _is_updated(trial) else 1)


def numbers_per_probe(trial: Trial, projector: Projector | None) -> int:
    """Return about how many numbers `weighted_ratios` holds for one walker and one probe."""
    n, coordinates = trial.model.electrons, trial.model.dim + 1
    if projector or not _is_updated(trial):
        return 4 * n * n * coordinates
    return 2 * coordinates * (n + len(trial.harmonics.links))


def by_evaluation(trial: Trial, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the ratios of any trial function, by evaluating it afresh for each move."""
    walk = Walk(trial)
    old = walk.evaluate(points)[:, None, None]
    new = walk.evaluate(_moved(points, probes)).reshape(*points.shape[:2], probes.shape[1], -1)
    signs = new[..., rows.SIGN] * old[..., rows.SIGN]
    return signs * np.exp(new[..., rows.LOG] - old[..., rows.LOG])


def by_update(trial: Trial, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the ratios of a Slater-Jastrow function, from the terms that each move changes."""
    n, jastrow = points.shape[1], trial.jastrow
    both = np.concatenate([points, probes], axis=1)
    harmonics = _harmonics(trial, both)
    one_body = harmonics[..., : len(jastrow.one_body)] @ jastrow.one_body
    for row, position in zip(jastrow.radial_table[2:], trial.model.positions):
        one_body += _radial(row, np.linalg.norm(both - position, axis=-1))
    change = one_body[:, None, n:] - one_body[:, :n, None]
    change += _pair_change(jastrow, trial.model, points, both)
    if jastrow.triples[0]:
        change += _three_body_change(*jastrow.triples, points, both)
    if trial.determinants is None:
        return np.exp(change)
    return np.exp(change) * _determinant_ratios(trial.determinants, trial.model, both, harmonics)


def _is_updated(trial: Trial) -> bool:
    """Return whether `by_update` knows all the factors of a trial function, and is the faster."""
    is_known = type(trial.determinants) in (Determinants, type(None)) and not trial.extra_factors
    return is_known and trial.model.electrons >= LEAST_UPDATED


def _moved(points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Return the configurations (walkers × n × probes, n, D+1) with one electron on a probe."""
    n = points.shape[1]
    moved = np.tile(points[:, None, None], (1, n, probes.shape[1], 1, 1))
    for i in range(n):
        moved[:, i, :, i] = probes
    return moved.reshape(-1, *points.shape[1:])


def _harmonics(trial: Trial, points: np.ndarray) -> np.ndarray:
    """Return the values (walkers, points, K) of the trial function's table of harmonics."""
    if trial.antiperiodic:
        return trial.harmonics.evaluate(points)[0]
    dim = trial.model.dim  # the table itself also finds the gradients, at ten times the cost
    lmax = polynomials.degree_for(dim, len(trial.harmonics.links))
    return np.moveaxis(polynomials.solid_harmonics(points, lmax), 0, -1) * np.sqrt(area(dim))


def _radial(row: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Return u(r) of walk/jastrow.py, for one row (γ, b, p_0 … p_8, h, 1 / a) of its table."""
    cusp, length, *powers, h, inverse = row
    smooth = polynomial.polyval(chords / (chords + length), powers)
    rounding = cusp * h**2 / (chords + h) if h else 0
    return smooth + rounding + np.sign(cusp) * np.log1p(abs(cusp) * chords * inverse) / inverse


def _pair_change(
    jastrow: JastrowFactor, model: Model, points: np.ndarray, both: np.ndarray
) -> np.ndarray:
    """Return the change of Σ u(r_ij) by each move. `both` holds the points and then the probes."""
    n, own = model.electrons, np.arange(model.electrons)
    chords = np.sqrt(np.maximum(2 - 2 * points @ both.swapaxes(1, 2), 0))
    equal, opposite = (_radial(row, chords) for row in jastrow.radial_table[:2])
    is_up = (own < model.up)[:, None]
    # For an electron of each spin at each place: the sum of u over all n electrons.
    as_up, as_down = (np.where(s, equal, opposite).sum(axis=1)[:, None] for s in (is_up, ~is_up))
    others = np.where(is_up, as_up, as_down) - equal
    return others[..., n:] - others[:, own, own, None]


def _three_body_change(
    strength: float, width: float, points: np.ndarray, both: np.ndarray
) -> np.ndarray:
    """Return the change of (λ/2) Σ_j |N_j|² by each move, where N_j = Σ_k g(x_j − x_k)."""
    count, n, _ = points.shape
    differences = points[:, :, None] - both[:, None]
    g = differences / (width + np.sum(differences**2, axis=-1, keepdims=True)) ** 2
    to_electron, to_probe = g[:, :, :n], g[:, :, n:]
    vectors = to_electron.sum(axis=2)  # N_j
    without = (vectors[:, :, None] - to_electron) * (1 - np.eye(n))[..., None]  # N_j less i, j ≠ i
    squares = np.sum(to_probe**2, axis=-1)
    others = np.sum(without**2, axis=(1, 3))[..., None] + squares.sum(axis=1)[:, None] - squares
    others += (
        2
        * without.transpose(0, 2, 1, 3).reshape(count, n, -1)
        @ to_probe.swapaxes(2, 3).reshape(count, -1, squares.shape[2])
    )
    moved = np.sum((to_probe.sum(axis=1)[:, None] - to_probe) ** 2, axis=-1)
    return strength / 2 * (others + moved - np.sum(vectors**2, axis=(1, 2))[:, None, None])


def _determinant_ratios(
    slater: Determinants, model: Model, both: np.ndarray, harmonics: np.ndarray
) -> np.ndarray:
    """Return the ratios of Σ_k c_k D↑_k D↓_k, from the harmonics at the points and the probes."""
    n, spins = model.electrons, (slice(0, model.up), slice(model.up, model.electrons))
    signs, logs, ratios = [], [], []
    for k in range(len(slater.weights)):
        values = [_orbital_values(o, k, both, harmonics) for o in (slater.up, slater.down)]
        matrices = [phi[:, electrons] for phi, electrons in zip(values, spins)]
        (sign_up, log_up), (sign_down, log_down) = map(np.linalg.slogdet, matrices)
        signs.append(sign_up * sign_down)
        logs.append(log_up + log_down)
        moved = [phi[:, n:] @ np.linalg.inv(a) for phi, a in zip(values, matrices)]
        ratios.append(np.concatenate(moved, axis=2))
    shares = slater.weights[:, None] * signs * np.exp(logs - np.max(logs, axis=0))
    return np.einsum("kw,kwpi->wip", shares / shares.sum(axis=0), ratios)


def _orbital_values(o: Orbitals, k: int, points: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """Return φ_a of the k-th determinant as (walkers, points, a), given the harmonics there."""
    exponents = o.exponents * (points @ o.centres[k].T - 1)
    terms = (
        np.exp(np.maximum(exponents, LOWEST_EXPONENT))[..., o.gaussian] * harmonics[..., o.harmonic]
    )
    return terms if o.coefficients is None else terms @ o.coefficients
