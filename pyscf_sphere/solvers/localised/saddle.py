"""Tell a minimum from a saddle point, by Davidson's method from the softest modes of a model."""

from collections.abc import Callable

import numpy as np

MOST_STEPS = 60

Map = Callable[[np.ndarray], np.ndarray]


class UndecidedError(RuntimeError):
    """The search ended with neither a way down nor proof that there is none."""


def negative_curvature(
    hessian: Map, inverse: Map, modes: list[np.ndarray], flat: float
) -> np.ndarray | None:
    """A direction whose curvature is below −`flat`, or None. `inverse` is the model's."""
    basis: list[np.ndarray] = []
    images: list[np.ndarray] = []
    for _ in range(MOST_STEPS):
        if not modes:
            return None
        for vector in modes:
            for known in basis * 2:
                vector = vector - np.vdot(known, vector) * known
            basis.append(vector / np.linalg.norm(vector))
            images.append(hessian(basis[-1]))
        projected = np.tensordot(basis, images, ([1, 2], [1, 2]))
        curvatures, mixing = np.linalg.eigh((projected + projected.T) / 2)
        if curvatures[0] < -flat:
            return np.tensordot(mixing[:, 0], basis, 1)
        # Each root may still fall by about r·H⁻¹r, where r is its residual.
        residuals = np.tensordot(mixing.T, images - np.tensordot(projected.T, basis, 1), 1)
        steps = [inverse(residual) for residual in residuals]
        falls = np.array([np.vdot(*pair) for pair in zip(residuals, steps)])
        modes = [step for step, open_ in zip(steps, curvatures - 4 * falls < -flat) if open_][:1]
    raise UndecidedError
