"""The setting `estimators` of VMC and DMC, and their result `estimates`."""

from collections.abc import Mapping

import numpy as np
from pyscf.lib import logger

from ...solvers.error_bars import ArrayWithError
from ...solvers.qmc.estimators.averages import stored_mean
from ...solvers.qmc.estimators.protocol import Estimator
from ...solvers.qmc.estimators.spin_projection import in_spin_projection
from ...solvers.qmc.estimators.user import PREFIX, UserEstimator, checked_estimator
from ...solvers.qmc.sampling import Sampling
from ...solvers.qmc.walk.model import Model
from ...solvers.qmc.walk.trial import Trial
from ...system import checks

SAME_FUNCTION = 1e-6  # relative, between the values of two functions at the same points


def checked(functions: object, model: Model) -> list[UserEstimator]:
    """Return the user's `{name: function}` as estimators, each tried on random configurations."""
    if functions is None:
        return []
    if not (
        isinstance(functions, Mapping)
        and all(isinstance(name, str) and callable(f) for name, f in functions.items())
    ):
        raise TypeError(
            "estimators must be a dictionary from names to functions, such as "
            f"{{'z': lambda x: x[..., 2].sum(axis=1)}}, got {checks.brief(functions)}"
        )
    return [checked_estimator(name, f, model.electrons, model.dim) for name, f in functions.items()]


def register(estimators: list[UserEstimator], sampling: Sampling) -> None:
    """Record in a run each user's estimator, identified by its mean over fixed configurations.

    Raise ValueError if the run holds samples of a different function under the same name.
    """
    for estimator in estimators:
        new = estimator.fingerprint
        old = sampling.user_estimators.get(estimator.name, new)
        if old.shape != new.shape or not np.allclose(old, new, SAME_FUNCTION, SAME_FUNCTION**2):
            raise ValueError(
                f"The chkfile holds samples of an estimator {estimator.label!r} that was a "
                "different function. They are kept; give the new function another name."
            )
    sampling.user_estimators |= {estimator.name: estimator.fingerprint for estimator in estimators}


def for_molecule(estimators: list[UserEstimator], trial: Trial, up: int) -> list[Estimator]:
    """Adapt the user's estimators to the molecule's S_z, where the walk samples another.

    The molecule has `up` electrons of spin up, while `trial` may be the member of the spin
    multiplet with S_z = S. Estimators that do not depend on the spins are returned unchanged.
    """
    return [
        in_spin_projection(e, trial, up, f"The estimator {e.label!r}") if e.sees_spins else e
        for e in estimators
    ]


def estimates(
    estimators: list[UserEstimator], sampling: Sampling | None, log: logger.Logger
) -> dict[str, ArrayWithError]:
    """Return the means of these estimators and of all that the run has stored, by name.

    One that has too few samples is NaN, with a warning.
    """
    shapes = {name: f.shape for name, f in (sampling.user_estimators if sampling else {}).items()}
    results = {}
    for name, shape in (shapes | {e.name: e.fingerprint.shape for e in estimators}).items():
        label, mean = name.removeprefix(PREFIX), stored_mean(sampling, name) if sampling else None
        results[label] = mean.as_array() if mean else ArrayWithError(np.full(shape, np.nan), np.nan)
        if mean is None:
            log.warn("The estimator %r has too few samples, so its estimate is NaN.", label)
    return results
