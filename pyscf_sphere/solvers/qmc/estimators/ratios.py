"""The ratios ψ(x_i → x′) / ψ, when one electron at a time is moved to a destination x′.

Moving electron i replaces one row of each Slater matrix A_ia = φ_a(x_i) of its spin, so that

    D(x_i → x′) / D = Σ_a φ_a(x′) (A⁻¹)_ai

(Ceperley, Chester and Kalos, Phys. Rev. B 16, 3081 (1977)). In the Jastrow factor only the terms
that hold electron i change. All n ratios of a destination then cost less than one evaluation of ψ.
`by_evaluation` is the plain reference, and serves for a factor of the user's own.

Points are (walkers, n, D+1), destinations are (walkers, destinations, D+1), and ratios are
(walkers, n, destinations).
"""

import numpy as np

from ....basis import polynomials
from ....geometry.sphere import area
from ..projector import Projector
from ..walk import rows
from ..walk.determinants import LOWEST_EXPONENT, Determinants, Orbitals
from ..walk.expansion import CIExpansion, distinct_rows
from ..walk.jastrow import JastrowFactor, radial_function
from ..walk.kernels import Walk
from ..walk.model import Model
from ..walk.trial import Trial
from .protocol import Samples

# Rough costs for one destination, in evaluations of ψ by the C kernel.
PROJECTOR_COST = 10  # for each electron
UPDATE_COST = 5  # over the number of electrons
STRING_COST = 0.05  # for each distinct determinant of a CI expansion, which the kernel shares out


def weighted_ratios(
    trial: Trial, projector: Projector | None, samples: Samples, destinations: np.ndarray
) -> np.ndarray:
    """Return each sample's weight times ψ(x_i → x′) / ψ, as (walkers, n, destinations).

    That is the ratio of the wave function after and before electron i alone is moved to x′, one of
    the `destinations` (walkers, destinations, D+1). It gives the one-body density matrix. With
    released nodes, ψ is the trial function times the `projector` on the fermionic state.
    """
    ratios = (by_update if _prefers_update(trial) else by_evaluation)(
        trial, samples.points, destinations
    )
    if projector is None:
        return samples.weights[:, None, None] * ratios
    projections = projector(_moved(samples.points, destinations))[0].reshape(*ratios.shape, -1)
    return np.einsum("wipm,wm->wip", projections, samples.ancestor_factors) * ratios


def cost_per_destination(trial: Trial, projector: Projector | None) -> float:
    """Estimate the time for the n wave-function ratios of moving each electron to one point.

    The unit is one evaluation of the trial function.
    """
    n = trial.model.electrons
    return n * PROJECTOR_COST if projector else min(n, _update_cost(trial))


def floats_per_destination(trial: Trial, projector: Projector | None) -> int:
    """Estimate the memory of `weighted_ratios` in floats, for one walker and one destination.

    A destination is a point to which each electron in turn is moved.
    """
    n, coordinates = trial.model.electrons, trial.model.dim + 1
    if projector or not _prefers_update(trial):
        return 4 * n * n * coordinates
    return 2 * n * (coordinates + _determinant_count(trial)) + 3 * len(trial.harmonics.links)


def by_evaluation(trial: Trial, points: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """Return the ratios ψ(x_i → x′) / ψ of any trial function, evaluating it for each move.

    Electron i of `points` (walkers, n, D+1) is moved to each x′ of `destinations` (walkers,
    destinations, D+1). The result is (walkers, n, destinations).
    """
    walk = Walk(trial)
    old = walk.evaluate(points)[:, None, None]
    new = walk.evaluate(_moved(points, destinations)).reshape(
        *points.shape[:2], destinations.shape[1], -1
    )
    signs = new[..., rows.SIGN] * old[..., rows.SIGN]
    return signs * np.exp(new[..., rows.LOG] - old[..., rows.LOG])


def by_update(trial: Trial, points: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """Return the ratios ψ(x_i → x′) / ψ of a Slater-Jastrow function, by one-electron updates.

    Electron i of `points` (walkers, n, D+1) is moved to each x′ of `destinations` (walkers,
    destinations, D+1). The result is (walkers, n, destinations).
    """
    n, jastrow = points.shape[1], trial.jastrow
    both = np.concatenate([points, destinations], axis=1)
    harmonics = _harmonics(trial, both)
    one_body = harmonics[..., : len(jastrow.one_body)] @ jastrow.one_body
    for row, position in zip(jastrow.radial_table[2:], trial.model.positions):
        one_body += radial_function(row, np.linalg.norm(both - position, axis=-1))
    change = one_body[:, None, n:] - one_body[:, :n, None]
    change += _pair_change(jastrow, trial.model, points, both)
    if jastrow.triples[0]:
        change += _three_body_change(*jastrow.triples, points, both)
    if trial.determinants is None:
        return np.exp(change)
    return np.exp(change) * _determinant_ratios(trial.determinants, trial.model, both, harmonics)


def _update_cost(trial: Trial) -> float:
    """Estimate the time of `by_update` to move each electron to one point, in evaluations of ψ.

    It is infinite if the trial function ψ has a factor of the user's own, which cannot be updated.
    """
    strings = _determinant_count(trial) if isinstance(trial.determinants, CIExpansion) else 0
    cost = UPDATE_COST / trial.model.electrons + STRING_COST * strings
    return np.inf if trial.extra_factors else cost


def _prefers_update(trial: Trial) -> bool:
    """Return whether the ratios ψ(x_i → x′) / ψ are faster by updates than by evaluating ψ anew."""
    return _update_cost(trial) < trial.model.electrons


def _moved(points: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """Return all configurations in which one electron of a walker is moved to one destination.

    `points` is (walkers, n, D+1), `destinations` is (walkers, destinations, D+1), and the result is
    (walkers × n × destinations, n, D+1).
    """
    n = points.shape[1]
    moved = np.tile(points[:, None, None], (1, n, destinations.shape[1], 1, 1))
    for i in range(n):
        moved[:, i, :, i] = destinations
    return moved.reshape(-1, *points.shape[1:])


def _harmonics(trial: Trial, points: np.ndarray) -> np.ndarray:
    """Return the spherical harmonics that the trial function uses, at points (walkers, count, D+1).

    The result is (walkers, count, harmonic), scaled so that the constant harmonic is 1.
    """
    if trial.antiperiodic:
        return trial.harmonics.evaluate(points)[0]
    dim = trial.model.dim  # the table itself also finds the gradients, at ten times the cost
    lmax = polynomials.degree_for(dim, len(trial.harmonics.links))
    return np.moveaxis(polynomials.solid_harmonics(points, lmax), 0, -1) * np.sqrt(area(dim))


def _pair_change(
    jastrow: JastrowFactor, model: Model, points: np.ndarray, both: np.ndarray
) -> np.ndarray:
    """Return the change in the two-body Jastrow exponent Σ u(r_ij) when one electron is moved.

    `points` (walkers, n, D+1) are the electrons, and `both` has them followed by the destinations
    of the moves. The result is (walkers, moved electron, destination).
    """
    n, own = model.electrons, np.arange(model.electrons)
    chords = np.sqrt(np.maximum(2 - 2 * points @ both.swapaxes(1, 2), 0))
    equal, opposite = (radial_function(row, chords) for row in jastrow.radial_table[:2])
    is_up = (own < model.up)[:, None]
    # For an electron of each spin at each place: the sum of u over all n electrons.
    as_up, as_down = (np.where(s, equal, opposite).sum(axis=1)[:, None] for s in (is_up, ~is_up))
    others = np.where(is_up, as_up, as_down) - equal
    return others[..., n:] - others[:, own, own, None]


def _three_body_change(
    strength: float, width: float, points: np.ndarray, both: np.ndarray
) -> np.ndarray:
    """Return the change in the three-body Jastrow exponent when one electron is moved.

    The exponent is (strength / 2) Σ_j |Σ_k g(x_j − x_k)|², with g(d) = d / (width + |d|²)².
    `points` (walkers, n, D+1) are the electrons x, and `both` has them followed by the destinations
    of the moves. The result is (walkers, moved electron, destination).
    """
    count, n, _ = points.shape
    differences = points[:, :, None] - both[:, None]
    g = differences / (width + np.sum(differences**2, axis=-1, keepdims=True)) ** 2
    to_electron, to_destination = g[:, :, :n], g[:, :, n:]
    vectors = to_electron.sum(axis=2)  # N_j
    without = (vectors[:, :, None] - to_electron) * (1 - np.eye(n))[..., None]  # N_j less i, j ≠ i
    squares = np.sum(to_destination**2, axis=-1)
    others = np.sum(without**2, axis=(1, 3))[..., None] + squares.sum(axis=1)[:, None] - squares
    others += (
        2
        * without.transpose(0, 2, 1, 3).reshape(count, n, -1)
        @ to_destination.swapaxes(2, 3).reshape(count, -1, squares.shape[2])
    )
    moved = np.sum((to_destination.sum(axis=1)[:, None] - to_destination) ** 2, axis=-1)
    return strength / 2 * (others + moved - np.sum(vectors**2, axis=(1, 2))[:, None, None])


def _determinant_ratios(
    slater: Determinants, model: Model, both: np.ndarray, harmonics: np.ndarray
) -> np.ndarray:
    """Return the factor by which a sum of Slater determinants changes when one electron is moved.

    `both` (walkers, n + destinations, D+1) has the electrons followed by the destinations of the
    moves, and `harmonics` the spherical harmonics there. The result is (walkers, moved electron,
    destination).
    """
    n, electrons = model.electrons, (slice(0, model.up), slice(model.up, model.electrons))
    spins = [_distinct_determinants(slater, spin, both, harmonics) for spin in range(2)]
    signs, logs = slater.weights[:, None], np.zeros(1)
    for (values, index), own in zip(spins, electrons):
        sign, log = np.linalg.slogdet(values[:, :, own])
        signs, logs = signs * sign[index], logs + log[index]
    shares = signs * np.exp(logs - logs.max(axis=0))  # of each term in the sum, (terms, walkers)
    ratios = []
    for (values, index), own in zip(spins, electrons):
        totals = np.zeros(values.shape[:2])
        np.add.at(totals, index, shares / shares.sum(axis=0))
        inverses = np.linalg.inv(values[:, :, own]) * totals[..., None, None]
        ratios.append(np.sum(values[:, :, n:] @ inverses, axis=0))
    return np.concatenate(ratios, axis=2).swapaxes(1, 2)


def _distinct_determinants(
    slater: Determinants, spin: int, points: np.ndarray, harmonics: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the orbitals of one spin's Slater determinants in a multi-determinant function.

    Return their values at `points` as (determinants, walkers, points, orbital), and for each term
    of the sum the index of its determinant. The terms of a CI expansion share equal determinants.
    `harmonics` are the spherical harmonics at the points.
    """
    orbitals, terms = (slater.up, slater.down)[spin], np.arange(len(slater.weights))
    if not isinstance(slater, CIExpansion):
        return np.array(
            [_orbital_values(orbitals, k, points, harmonics) for k in terms.tolist()]
        ), terms
    strings, index = distinct_rows((slater.up_strings, slater.down_strings)[spin])
    return np.moveaxis(_orbital_values(orbitals, 0, points, harmonics)[..., strings], 2, 0), index


def _determinant_count(trial: Trial) -> int:
    """Return how many distinct determinants of one spin the trial function has at most."""
    slater = trial.determinants
    if isinstance(slater, CIExpansion):
        return max(len(distinct_rows(s)[0]) for s in (slater.up_strings, slater.down_strings))
    return len(slater.weights) if slater else 0


def _orbital_values(o: Orbitals, k: int, points: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    """Return the k-th Slater determinant's orbitals at `points`, as (walkers, points, orbital).

    Each is a spherical gaussian times a harmonic, or a combination of such products. `harmonics`
    (walkers, points, harmonic) holds the values of the latter.
    """
    exponents = o.exponents * (points @ o.centres[k].T - 1)
    terms = (
        np.exp(np.maximum(exponents, LOWEST_EXPONENT))[..., o.gaussian] * harmonics[..., o.harmonic]
    )
    return terms if o.coefficients is None else terms @ o.coefficients
