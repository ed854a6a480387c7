"""The kernels in NumPy. A factor gives its logarithm with the gradient and Laplacian of that."""

import numpy as np
from numpy.polynomial import polynomial

from ....geometry.sphere import tangent_frames
from . import rows
from .recurrence import Recurrence
from .trial import Determinants, Orbitals, Trial

LONGEST_ARC = 2.0

Factor = tuple[np.ndarray, np.ndarray, np.ndarray]


def evaluate(trial: Trial, x: np.ndarray) -> np.ndarray:
    model, table = trial.model, trial.harmonics
    y, dy = harmonics(table, x)
    sign, factors = np.ones(len(x)), []
    if trial.determinants:
        sign, factor = _determinants(trial.determinants, model.up, x, y, dy, table.eigenvalues)
        factors.append(factor)
    i, j = np.nonzero(~np.eye(model.electrons, dtype=bool))
    kinds = ((i < model.up) != (j < model.up)).astype(int)
    r, (log, gradient, laplacian) = _radial(trial.radial[kinds], x, i, x[:, j])
    factors.append((log / 2, gradient, laplacian))  # each pair came twice
    factors.append(_triples(*trial.triples, x))
    potential = np.sum(0.5 / r, axis=1) / model.radius

    i, m = np.indices((model.electrons, len(model.charges))).reshape(2, -1)
    r, factor = _radial(trial.radial[2 + m], x, i, model.positions[m])
    chi, used = trial.one_body, slice(len(trial.one_body))
    total = y[..., used].sum(axis=1)
    potential += total @ trial.potential - np.sum(model.charges[m] / r, axis=1) / model.radius
    one_body = total @ chi, chi @ dy[:, :, used], -total @ (chi * table.eigenvalues[used])

    log, gradient, laplacian = (np.sum(parts, 0) for parts in zip(*factors, factor, one_body))
    kinetic = -(laplacian + np.square(gradient).sum(axis=(1, 2))) / (2 * model.radius**2)
    flat = (np.reshape(a, (len(x), -1)) for a in (x, gradient))
    return np.column_stack([*flat, log, sign, kinetic + potential, potential])


def harmonics(table: Recurrence, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values (..., harmonics) and the gradients (..., harmonics, D+1) at points (..., D+1)."""
    axes = np.eye(x.shape[-1])
    y, dy = [np.ones_like(x[..., :1])], [np.zeros_like(x)]
    for (axis, last, before), (a, b) in zip(table.links[1:], table.steps[1:]):
        if axis < 0:
            phase = np.arctan2(x[..., 1:], x[..., :1]) / 2 - last * np.pi / 2
            y.append(np.cos(phase))
            dy.append(np.sin(phase) / 2 * x[..., ::-1] * [1, -1])
            continue
        part, height = x * axes[: max(axis, 1) + 1].sum(axis=0), x[..., axis, None]
        square = _dot(part, part)
        y.append(a * height * y[last] - b * square * y[before])
        raised = axes[axis] * y[last] + height * dy[last]
        dy.append(a * raised - b * (2 * part * y[before] + square * dy[before]))
    return np.concatenate(y, axis=-1), _tangent(np.stack(dy, axis=-2), x[..., None, :])


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b, axis=-1, keepdims=True)


def _tangent(v: np.ndarray, x: np.ndarray) -> np.ndarray:
    return v - _dot(v, x) * x


def _radial(
    table: np.ndarray, x: np.ndarray, i: np.ndarray, p: np.ndarray
) -> tuple[np.ndarray, Factor]:
    """The distances from the electrons i to the points p, and Σ u of them."""
    cusp, b, powers = table[:, 0], table[:, 1], table[:, 2:].T
    r = np.linalg.norm(x[:, i] - p, axis=-1)
    s, ds, argument = r / (r + b), b / (r + b) ** 2, 1 + np.abs(cusp) * r
    u, du, ddu = (polynomial.polyval(s, polynomial.polyder(powers, k), False) for k in range(3))
    slope = (cusp / argument + du * ds) / r
    second = ddu * ds**2 - 2 * du * ds / (r + b) - cusp * np.abs(cusp) / argument**2
    d = _tangent(x[:, i] - p, x[:, i])
    gradient = np.eye(x.shape[1])[:, i] @ (slope[..., None] * d)
    laplacian = (second - slope) * _dot(d, d)[..., 0] / r**2
    laplacian += (x.shape[-1] - 1) * _dot(x[:, i], p)[..., 0] * slope
    return r, (np.sum(u + np.sign(cusp) * np.log(argument), 1), gradient, laplacian.sum(axis=1))


def _triples(strength: float, width: float, x: np.ndarray) -> Factor:
    """triples.c has the equations."""
    dim, here, one = x.shape[2] - 1, x[:, :, None], np.eye(x.shape[2])
    d = here - x[:, None]
    over = (1 - np.eye(x.shape[1]))[..., None] / (width + _dot(d, d))
    xi, slope, flat = over**2, -4 * over**3, _tangent(d, here)
    n = np.sum(xi * d, axis=2)
    change = n[:, :, None] - n[:, None]
    t = xi[..., None] * one + (slope * d)[..., None] * d[..., None, :]
    gradient = _tangent(np.einsum("wijab,wijb->wia", t, change), x)
    bend = 24 * over**4 * _dot(flat, flat) + slope * dim * _dot(here, x[:, None])
    laplacian = np.sum(change * (bend * d + 2 * slope * flat - dim * xi * here), axis=(1, 2, 3))
    t = np.concatenate([t, t.sum(axis=2, keepdims=True)], axis=2)
    laplacian += np.sum(_tangent(t, here[..., None, :]) ** 2, axis=(1, 2, 3, 4))
    return strength / 2 * np.sum(n**2, axis=(1, 2)), strength * gradient, strength * laplacian


def _determinants(
    slater: Determinants,
    up: int,
    x: np.ndarray,
    y: np.ndarray,
    dy: np.ndarray,
    eigenvalues: np.ndarray,
) -> tuple[np.ndarray, Factor]:
    spins = (slater.up, np.s_[:, :up]), (slater.down, np.s_[:, up:])
    terms = []
    for k in range(len(slater.weights)):
        a, b = (_one_spin(o, k, x[own], y[own], dy[own], eigenvalues) for o, own in spins)
        terms.append((a[0] * b[0], a[1] + b[1], np.hstack([a[2], b[2]]), a[3] + b[3]))
    signs, logs, gradients, curvatures = map(np.array, zip(*terms))
    shares = slater.weights[:, None] * signs * np.exp(logs - logs.max(axis=0))
    total = shares.sum(axis=0)
    gradient = np.einsum("kw,kwic->wic", shares / total, gradients)
    laplacian = np.sum(shares / total * curvatures, axis=0) - np.sum(gradient**2, axis=(1, 2))
    return np.sign(total), (np.log(np.abs(total)) + logs.max(axis=0), gradient, laplacian)


def _one_spin(
    o: Orbitals, k: int, x: np.ndarray, y: np.ndarray, dy: np.ndarray, eigenvalues: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The sign of D, log|D|, ∇D/D and ∇²D/D."""
    alpha, centres = o.exponents[o.gaussian], o.centres[k, o.gaussian]
    y, dy = y[:, :, o.harmonic], dy[:, :, o.harmonic]
    cosine = x @ centres.T
    gaussian = np.exp(np.maximum(alpha * (cosine - 1), -300))
    pull = alpha[:, None] * _tangent(centres, x[:, :, None])
    curvature = _dot(pull, pull * y[..., None] + 2 * dy)[..., 0]
    curvature -= ((x.shape[-1] - 1) * alpha * cosine + eigenvalues[o.harmonic]) * y
    c = np.eye(len(alpha)) if o.coefficients is None else o.coefficients
    matrix = (gaussian * y) @ c
    weight = gaussian * (c @ np.linalg.inv(matrix)).transpose(0, 2, 1)
    gradient = np.einsum("wit,witc->wic", weight, dy + pull * y[..., None])
    return *np.linalg.slogdet(matrix), gradient, np.sum(weight * curvature, axis=(1, 2))


def move(
    trial: Trial,
    walkers: np.ndarray,
    noise: np.ndarray,
    chances: np.ndarray,
    step: float,
    reference: float,
    cut: float,
) -> np.ndarray:
    model, tau = trial.model, step / trial.model.radius**2

    def drift(walkers: np.ndarray) -> np.ndarray:
        gradient = rows.gradients(walkers, model)
        return tau * gradient / (1 + (_dot(gradient, gradient) * tau / 2) ** 2) ** 0.25

    weight, sums = np.ones(len(walkers)), np.zeros((rows.TALLIES - 1, len(walkers)))
    for kick, chance in zip(noise, chances):
        x = rows.points(walkers, model)
        v = drift(walkers) + np.sqrt(tau) * np.einsum("wia,wiac->wic", kick, tangent_frames(x))
        arc = np.sqrt(_dot(v, v))
        y = np.cos(arc) * x + np.sinc(arc / np.pi) * v
        new = evaluate(trial, y / np.sqrt(_dot(y, y)))
        reverse = (arc * np.sin(arc) * x - np.cos(arc) * v - drift(new)) / np.sqrt(tau)
        ratio = (
            2 * (new - walkers)[:, rows.LOG]
            + (_dot(kick, kick) - _dot(reverse, reverse)).sum((1, 2)) / 2
        )
        sign = new[:, rows.SIGN] * walkers[:, rows.SIGN]
        if trial.antiperiodic:
            turn = np.arctan2(y[..., 1], y[..., 0]) - np.arctan2(x[..., 1], x[..., 0])
            sign *= np.where(np.abs(turn) > np.pi, -1, 1).prod(axis=1)
        allowed = (arc.max(axis=(1, 2)) < LONGEST_ARC) & ((sign > 0) | (cut == 0))
        allowed &= np.isfinite(ratio + new[:, rows.ENERGY])
        p = np.where(allowed, np.exp(np.minimum(ratio, 0)), 0)
        mean = sum(np.clip(w[:, rows.ENERGY] - reference, -cut, cut) for w in (walkers, new)) / 2
        accept = chance < p
        walkers[accept] = new[accept]
        weight = weight * np.exp(np.where(accept, -step * mean, 0))
        excess = walkers[:, rows.ENERGY] - reference
        sums += [weight, weight * excess, weight * excess**2, walkers[:, rows.POTENTIAL], p]
    return np.column_stack([weight, *sums])


def fit_frames(
    x: np.ndarray,
    sites: np.ndarray,
    gains: np.ndarray,
    anchors: np.ndarray,
    starts: np.ndarray,
    rough: int,
    fine: int,
) -> np.ndarray:
    one = np.eye(len(gains))

    def turn(frames: np.ndarray, times: int) -> tuple[np.ndarray, np.ndarray]:
        for _ in range(times):
            y = x[:, None] @ frames
            cosines = y @ sites.T
            pull = y.swapaxes(2, 3) @ sites[cosines.argmax(axis=-1)]
            frames = frames @ (one + gains * (pull - pull.swapaxes(2, 3)))
            for _ in range(3):
                frames = frames @ (3 * one - frames.swapaxes(2, 3) @ frames) / 2
        return frames, cosines.max(axis=-1).sum(axis=-1)

    frames, scores = turn((anchors[:, :, None] @ starts).reshape(len(x), -1, *one.shape), rough)
    return turn(frames[np.arange(len(x)), scores.argmax(axis=1), None], fine)[0][:, 0]
