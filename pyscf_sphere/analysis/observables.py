"""The observables of a finished solver or an exact level.

Each function checks its arguments here, and leaves the work to the state's `Source`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..system import checks
from .sources import Solver, sources

MAX_DEGREE = 1000
PAIR_SPINS = {None: (1, 1), "parallel": (1, 0), "antiparallel": (0, 1)}  # the weight of each kind


def angular_momentum(solver: Solver) -> float | np.ndarray:
    """Return ⟨L²⟩, the squared total angular momentum, in units of ħ².

    On the sphere an eigenstate has L(L + 1). In any D it is the sum over all planes of rotation.

    Args:
        solver: A finished mean field, MP2, CISD, CCSD, full CI or active space, a level, or a
            Monte Carlo run whose trial function fixes L.

    Returns:
        One number, or an array with one for each root.

    Raises:
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
        NotImplementedError: If the solver has no two-particle density matrix.
        MemoryError: If that matrix would exceed the molecule's `max_memory`.
    """
    values = [source.angular_momentum() for source in sources(solver, for_pairs=True)]
    return values[0] if len(values) == 1 else np.array(values)


def pair_correlation(solver: Solver, angles: ArrayLike, *, spins: str | None = None) -> np.ndarray:
    """Return g(θ): the density of pairs at the angle θ, over that of a uniform gas.

    It is averaged over positions, and its mean over the sphere is (n − 1)/n. That of MP2 is of
    first order in the amplitudes, so its repulsion is the mean field's plus twice the correlation
    energy.

    Args:
        solver: A finished mean field, correlated solver or Monte Carlo run, or a level.
        angles: Angles from 0 to π, in radians.
        spins: "parallel" or "antiparallel" counts only the pairs whose spins are so along z. The
            two add up to the default, which counts all pairs.

    Returns:
        g in the shape of `angles`, with a leading axis if the solver has several roots. For Monte
        Carlo, `.error` holds the standard errors.

    Raises:
        ValueError: If an angle is out of range, or the occupations are fractional.
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
        MemoryError: If the two-particle density matrix would exceed the molecule's `max_memory`.
    """
    angles = np.asarray(angles, dtype=float)
    if not np.all((angles >= 0) & (angles <= np.pi + 1e-9)):
        raise ValueError(
            f"angles must be from 0 to π radians, got {angles.min()} to {angles.max()}"
        )
    kind = None if spins is None else checks.choice("spins", spins, ("parallel", "antiparallel"))
    return _by_root(
        [
            source.pair_correlation(angles.ravel(), np.array(PAIR_SPINS[kind])).reshape(
                angles.shape
            )
            for source in sources(solver, for_pairs=True)
        ]
    )


def structure_factor(solver: Solver, lmax: int) -> np.ndarray:
    """Return the static structure factor of n electrons, S_l = ⟨Σ_ij P_l(cos θ_ij)⟩ / n.

    P_l is Legendre's polynomial on the sphere, and in any D the Gegenbauer polynomial that is 1 at
    θ = 0. So S_0 = n, and S_l tends to 1. The degree l stands for the wave number l / R.

    Args:
        solver: A finished mean field, correlated solver or Monte Carlo run, or a level.
        lmax: The highest degree.

    Returns:
        S_0 to S_lmax, in a row for each root if the solver has several. For Monte Carlo, `.error`
        holds the standard errors.

    Raises:
        ValueError: If `lmax` is out of range, or the occupations are fractional.
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
        MemoryError: If the two-particle density matrix would exceed the molecule's `max_memory`.
    """
    lmax = checks.integer("lmax", lmax, 0, MAX_DEGREE)
    return _by_root([source.structure_factor(lmax) for source in sources(solver, for_pairs=True)])


def shell_occupations(solver: Solver, lmax: int) -> np.ndarray:
    """Return the number of electrons in each shell l of harmonics: the momentum distribution.

    Both spins are counted, so all the shells add up to n. On an antiperiodic ring the shells are
    l = 1/2, 3/2, …, and on Haldane's sphere they are the Landau levels 0, 1, …. Monte Carlo makes
    a further walk for them when they are first asked for.

    Args:
        solver: A finished mean field, correlated solver or Monte Carlo run, or a level.
        lmax: The index of the last shell.

    Returns:
        lmax + 1 occupations, in a row for each root if the solver has several. For Monte Carlo,
        `.error` holds the standard errors.

    Raises:
        ValueError: If `lmax` is out of range.
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
    """
    lmax = checks.integer("lmax", lmax, 0, MAX_DEGREE)
    return _by_root([source.shell_occupations(lmax) for source in sources(solver, for_pairs=False)])


def _by_root(results: list[np.ndarray]) -> np.ndarray:
    """Return the one root's result as it is, or those of several roots along a leading axis."""
    return results[0] if len(results) == 1 else np.array(results)
