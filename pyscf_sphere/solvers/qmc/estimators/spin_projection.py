"""Samples of a spin multiplet's member S_z = M, from a walk in its member S_z = S.

The positions have the same distribution in every member, and only the spins differ. At fixed
positions, let c(U) be the amplitude for the electrons U to have the majority spin. The lowering
operator gives the amplitude of the smaller set A in the other member,

    c′(A) ∝ Σ_(U ⊃ A) c(U),

and the spins are drawn anew with the probability c′(A)². The c(U) are the trial function's, so what
depends on the spins keeps that part of its bias.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..projector import spin_patterns
from ..walk import rows
from ..walk.kernels import Walk
from ..walk.trial import Trial
from .protocol import Estimator, Samples

MAX_ARRANGEMENTS = 300  # of the spins, each an evaluation of ψ. Any 10 electrons have fewer


@dataclass(frozen=True, eq=False)
class InSpinProjection:
    """The `Estimator` that evaluates another one with `up` electrons of spin up.

    Attributes:
        estimator: The other estimator, which gets its samples with those electrons first.
        trial: The wave function of the walk, which has S_z = ±S.
        up: The number of electrons with spin up in the member that is wanted.
    """

    estimator: Estimator
    trial: Trial
    up: int

    @property
    def name(self) -> str:
        """The key under which a Monte Carlo run stores the sums: that of the wrapped estimator."""
        return self.estimator.name

    def weighted_sum(self, samples: Samples) -> np.ndarray:
        """Return the wrapped estimator's weighted sum, for another S_z of the sampled multiplet.

        The spins of each configuration are first drawn anew, with `up` of them up.
        """
        model, random = self.trial.model, samples.random_numbers()
        size = math.comb(model.electrons, model.up) * 4 * samples.points[0].size
        points = [
            relabelled(self.trial, part.points, self.up, random) for part in samples.split(size)
        ]
        new = Samples(np.concatenate(points), samples.weights, samples.ancestor_factors)
        return self.estimator.weighted_sum(new)


def why_unavailable(trial: Trial) -> str | None:
    """Return why a walk's samples cannot be converted to another S_z of its spin multiplet.

    The reason is a clause for an error message, or None if they can be converted.
    """
    count = math.comb(trial.model.electrons, trial.model.up)
    if count > MAX_ARRANGEMENTS:
        return f"its spins have {count:,} arrangements, and the limit is {MAX_ARRANGEMENTS}"
    return "its trial function has no nodes" if count > 1 and not trial.determinants else None


def in_spin_projection(estimator: Estimator, trial: Trial, up: int, what: str) -> Estimator:
    """Return a spin-dependent estimator, adapted to the S_z that has `up` electrons of spin up.

    It is unchanged if the trial function has that S_z, and otherwise wrapped so that the spins are
    drawn anew. If that cannot be done, NotImplementedError names the observable `what`.
    """
    if up == trial.model.up:
        return estimator
    if reason := why_unavailable(trial):
        spin = trial.model.up - trial.model.down
        raise NotImplementedError(
            f"{what} depends on the spins. This state is sampled with 2 S_z = {spin}, and cannot "
            f"be turned to the molecule's S_z, since {reason}. Give the molecule spin={spin}."
        )
    return InSpinProjection(estimator, trial, up)


def relabelled(
    trial: Trial, points: np.ndarray, up: int, random: np.random.Generator
) -> np.ndarray:
    """Draw the spins of sampled configurations anew, for another S_z of the same spin multiplet.

    Return `points` (count, n, D+1) with the electrons reordered so that the first `up` have spin
    up. The probabilities come from the spin ladder operator acting on the trial function.
    """
    model, walkers = trial.model, np.arange(len(points))[:, None]
    if not model.up * model.down:  # the spin function is symmetric
        return points[walkers, np.argsort(random.random(points.shape[:2]))]
    sampled, wanted = (spin_patterns(model.electrons, count) for count in (model.up, up))
    found = Walk(trial).evaluate(points[:, sampled].reshape(-1, *points.shape[1:]))
    logs, signs = (found[:, column].reshape(len(points), -1) for column in (rows.LOG, rows.SIGN))
    parities = np.linalg.det(np.eye(model.electrons)[sampled])
    amplitudes = parities * signs * np.exp(logs - logs.max(axis=1, keepdims=True))
    # One set of spins up must hold the other, whether S_z is lowered from S or raised from −S.
    shared = np.sum(sampled[:, None, : model.up, None] == wanted[:, None, :up], axis=(2, 3))
    cumulative = np.cumsum((amplitudes @ (shared == min(up, model.up))) ** 2, axis=1)
    chosen = np.sum(cumulative < random.random((len(points), 1)) * cumulative[:, -1:], axis=1)
    # The order within a spin must carry no information, as in a walk.
    shuffled = np.argsort(random.random(points.shape[:2]) + (np.arange(model.electrons) >= up))
    return points[walkers, wanted[chosen[:, None], shuffled]]
