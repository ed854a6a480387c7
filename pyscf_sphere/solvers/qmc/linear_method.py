"""Optimise the coefficients of a CI expansion for the lowest energy, beside its Jastrow factor.

ψ = J Σ_k p_k Φ_k is linear in p. So the best p solves H p = E S p, with means over samples of |ψ|²,

    S_kl = ⟨(J Φ_k / ψ) (J Φ_l / ψ)⟩,    H_kl = ⟨(J Φ_k / ψ) (H J Φ_l / ψ)⟩.

H is left unsymmetrised, since the solution then has no statistical error if the space holds the
exact state (Nightingale and Melik-Alaverdian, Phys. Rev. Lett. 87, 043401 (2001)). That holds for
any weights of the samples. Shifts stabilise the step, as in the linear method of Toulouse and
Umrigar, J. Chem. Phys. 126, 084102 (2007). Steps in p alternate with the Jastrow factor's own.
"""

import dataclasses

import numpy as np
import scipy

from .configurations import MAX_OPERATIONS, CSFSpace
from .optimise import Optimised, optimise
from .runner import Runner
from .walk import StepParameters, Trial, Walk, rows

ROUNDS = 2
SAMPLES_PER_CSF, MIN_SAMPLES = 40, 8192
WALKERS, STRIDE = 512, 6  # that are moved at once, and the steps between their samples
# In units of ε: what is added to the energy of any change of ψ, and of any change of p. The second
# holds back combinations of CSFs that nearly vanish where the electrons go.
SHIFT, PARAMETER_SHIFT = 0.05, 0.01
NEAR_NODE = 10  # a sample weighs less if Σ_k (J Φ_k / ψ)² is over this many times its median
DIFFERENCE_STEP = 1e-7  # for a derivative along the orbitals, in which Φ is a polynomial


def is_worth_optimising(space: CSFSpace) -> bool:
    """Return whether an expansion has several coefficients, and is short enough to vary them."""
    return len(space.parameters) > 1 and len(space.expansion.weights) <= MAX_OPERATIONS


def optimise_coefficients(
    start: Optimised, space: CSFSpace, random: np.random.Generator, runner: Runner
) -> Optimised:
    """Return a trial function with its CI coefficients and its Jastrow factor both optimised.

    `start` is the expansion of `space` with only its Jastrow factor optimised.
    """
    best, model = start, start.trial.model
    for _ in range(ROUNDS):
        overlap, hamiltonian = _sampled_matrices(best, space, random, runner)
        space = space.with_parameters(_step(overlap, hamiltonian / model.scale, space.parameters))
        best = optimise(model, space.expansion, random, runner, best.parameters)
    return best


def _sampled_matrices(
    current: Optimised, space: CSFSpace, random: np.random.Generator, runner: Runner
) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear method's overlap and Hamiltonian matrices, from new VMC samples.

    Both are (CSFs, CSFs), in the basis of the Jastrow factor times each configuration state
    function (CSF) of `space`. They share an arbitrary normalisation.
    """
    walk, walkers, p = Walk(current.trial), current.walkers[-WALKERS:].copy(), space.parameters
    overlap, hamiltonian = np.zeros((2, len(p), len(p)))
    for _ in range(max(MIN_SAMPLES, SAMPLES_PER_CSF * len(p)) // len(walkers)):
        runner.tick()
        walk.move(walkers, random, StepParameters(current.time_step, STRIDE))
        values, images = csf_terms(current.trial, space, rows.points(walkers, walk.model))
        values, images = values / (psi := p @ values), images / psi
        sizes = np.sum(values**2, axis=0)  # they diverge at a node, and so would the variance
        weighted = values / (1 + sizes / (NEAR_NODE * np.median(sizes)))
        overlap += weighted @ values.T
        hamiltonian += weighted @ images.T
    return overlap, hamiltonian


def csf_terms(trial: Trial, space: CSFSpace, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each configuration state function Φ_k, and (H J Φ_k) / J, as (CSFs, walkers).

    H is the Hamiltonian, J the Jastrow factor of `trial`, and `points` is (walkers, n, D+1). On a
    sphere of radius R the second is Φ_k (H J) / J − Σ_i (∇_i log J·∇_i + ∇_i² / 2) Φ_k / R². A
    one-electron operator acts on determinants as their derivative when each orbital changes by its
    image.
    """
    model, jastrow = trial.model, Walk(dataclasses.replace(trial, determinants=None))
    alone, here, moved = jastrow.evaluate(points), [], []
    for spin, drift in enumerate(np.split(rows.gradients(alone, model), [model.up], axis=1)):
        values, gradients, laplacians = space.expansion.orbitals(model, points, spin)
        change = (gradients @ drift[..., None])[..., 0] + laplacians / 2
        here.append(values)
        moved.append(values + DIFFERENCE_STEP * change)
    csfs = space.values(*here)
    derivative = (space.values(*moved) - csfs) / DIFFERENCE_STEP
    return csfs, alone[:, rows.ENERGY] * csfs - derivative / model.radius**2


def _step(overlap: np.ndarray, hamiltonian: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return the normalised CI coefficients after one step of the linear method from `p`.

    They solve H c = E S c, where S is `overlap` and H is `hamiltonian`, in units of the model's
    energy scale, plus stabilising shifts. The eigenvector that overlaps most with the present state
    `p` is taken, since it stays with that state and is no artefact of noise.
    """
    image = overlap @ p
    # This takes the part of a change that is orthogonal to ψ.
    change = np.eye(len(p)) - np.outer(p, image) / (p @ image)
    shifts = SHIFT * overlap + PARAMETER_SHIFT * (p @ image) / (p @ p) * np.eye(len(p))
    vectors = scipy.linalg.eig(hamiltonian + change.T @ shifts @ change, overlap)[1].real
    closeness = (image @ vectors) ** 2 / np.sum(vectors * (overlap @ vectors), axis=0)
    closest = vectors[:, np.nanargmax(closeness)]
    return closest * np.sign(image @ closest) / np.linalg.norm(closest)
