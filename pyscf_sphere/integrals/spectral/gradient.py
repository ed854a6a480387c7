"""Derivatives of the Hartree-Fock energy for any shells:  δE = 2 Σ_a ⟨δχ_a|R_a⟩.

R_a = Σ_i c_ai (F − ε_i) ψ_i is what the basis misses of the Fock equations. It is formed once on
the grid, and each derivative then needs only the values of one primitive.
"""

import numpy as np

from ...basis import Gaussians
from ...basis.gaussians import Shell
from ...basis.protocol import values_nearby
from ...geometry.sphere import tangent_frames

STEP = 1e-5  # of a width: the central difference of values is then good to 1e-10


def primitive_derivatives(
    basis: Gaussians, points: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return an energy's derivatives by each primitive's exponent and centre, by differences.

    A change δχ_a of the basis functions changes the energy by 2 Σ_a ⟨δχ_a|R_a⟩. `residuals`
    (size, point) holds the functions R_a at the grid's `points`, times the quadrature weights. The
    results are (nprimitives,) and, tangent to the sphere, (nprimitives, D+1).
    """
    p = basis.primitives
    slopes, forces = np.zeros(len(p)), np.zeros_like(p.centres)

    def overlap(k: int, exponent: float, axis: np.ndarray, angle: float) -> float:
        """Return the overlap of a displaced primitive k with the `residuals` of its shell.

        The primitive takes this `exponent`, and its centre is turned by `angle` towards `axis`. The
        overlap is summed over the shell's functions, and includes the contraction coefficient.
        """
        centre = p.centres[k]
        generator = np.outer(axis, centre) - np.outer(centre, axis)
        turned = points + points @ (
            np.sin(angle) * generator + (1 - np.cos(angle)) * generator @ generator
        )
        shell = Shell(int(p.l[k]), (exponent,))
        primitive = Gaussians((shell,), centre[None], p.shells[:1], basis.antiperiodic)
        values = values_nearby(primitive, points, turned)
        return p.coefficients[k] * np.vdot(values, residuals[p.functions[k] :][: len(values)])

    for k, (alpha, frame) in enumerate(zip(p.exponents, tangent_frames(p.centres))):
        step, angle = STEP * (1 + alpha), STEP / np.sqrt(1 + alpha)
        slopes[k] = (
            overlap(k, alpha + step, frame[0], 0) - overlap(k, alpha - step, frame[0], 0)
        ) / step
        for axis in frame:
            forces[k] += (
                axis * (overlap(k, alpha, axis, angle) - overlap(k, alpha, axis, -angle)) / angle
            )
    return slopes, forces
