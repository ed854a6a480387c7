"""Tell a minimum from a saddle point by the sign of the orbital Hessian's lowest eigenvalue."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..davidson import DavidsonSettings, lowest_roots

# In units of the energy scale, and for PySCF's Hessian: a smaller curvature is a zero mode. The
# free rotation of a Wigner molecule has one, which vanishes only to within the SCF's convergence.
FLAT = 1e-5
MOST_STEPS = 60
SAFETY = 4  # times the estimate of how far a Ritz value can still fall

Operator = Callable[[np.ndarray], np.ndarray]


def find_negative_curvature(
    hessian: Operator, preconditioner: Operator, modes: np.ndarray, unit: float
) -> tuple[bool | None, np.ndarray | None]:
    """Search for a negative eigenvalue of the orbital Hessian, by Davidson's method.

    Returns (False, its eigenvector) if there is one, (True, None) if not, and (None, None) if
    undecided. `hessian` and `preconditioner` act on changes of the orbitals (nmo, nelectron),
    `modes` (count, nmo, nelectron) are the start vectors, and `unit` is the energy scale. Each root
    is followed only until its sign is certain, since each product is a Fock build.
    """
    count, shape = len(modes), modes.shape[1:]
    flat = FLAT * unit / 2  # PySCF's Hessian is twice this one
    settings = DavidsonSettings(
        unit=unit,
        residual=flat / 10,
        max_cycle=MOST_STEPS,
        floor=-flat,
        ceiling=-flat,
        safety=SAFETY,
    )
    converged, curvatures, directions = lowest_roots(
        partial(_on_rows, hessian, shape),
        np.zeros(modes[0].size),
        count,
        settings,
        start=modes.reshape(count, -1),
        precondition=partial(_on_rows, preconditioner, shape),
    )
    if curvatures[0] < -flat:
        return False, directions[0].reshape(shape)
    return (True if converged.all() else None), None


def _on_rows(operator: Operator, shape: tuple[int, ...], rows: np.ndarray) -> np.ndarray:
    """Apply an operator on matrices of this shape to each row of flattened ones."""
    return np.array([operator(row.reshape(shape)).ravel() for row in rows])
