"""Integrals by quadrature over the values of the basis, with no expansion in harmonics."""

import numpy as np
import scipy.linalg
from scipy.special import roots_jacobi, roots_legendre


def sphere_rule(dim, order):
    if dim == 0:
        return np.array([[1.0], [-1.0]]), np.ones(2)
    lower, lower_weights = sphere_rule(dim - 1, order)
    height, weights = roots_jacobi(order, dim / 2 - 1, dim / 2 - 1)
    rings = np.sqrt(1 - height**2)[:, None, None] * lower
    points = np.c_[np.repeat(height, len(lower)), rings.reshape(-1, dim)]
    return points, np.outer(weights, lower_weights).ravel()


def values(mol, points):
    return mol.eval_gto("GTOval", points) * mol.radius ** (mol.dim / 2)


def one_electron(mol, order):
    """S, r, and T = Σ_(i<j) ⟨L_ij a|L_ij b⟩ / 2R² with the rotations L differenced."""
    points, weights = sphere_rule(mol.dim, order)
    chi, step = values(mol, points), 1e-3
    kinetic = 0
    for i, j in zip(*np.triu_indices(mol.dim + 1, 1)):
        generator = np.zeros((mol.dim + 1,) * 2)
        generator[i, j], generator[j, i] = step, -step
        turned = {k: values(mol, points @ scipy.linalg.expm(k * generator)) for k in (-2, -1, 1, 2)}
        slope = (8 * (turned[1] - turned[-1]) - turned[2] + turned[-2]) / (12 * step)
        kinetic += slope.T * weights @ slope / (2 * mol.radius**2)
    position = np.array([chi.T * (weights * axis) @ chi for axis in points.T]) * mol.radius
    return chi.T * weights @ chi, position, kinetic


def repulsion(mol, order, pair_energy=np.reciprocal):
    """(ab|cd), with polar coordinates about the first electron, in which 1/chord is smooth.

    For the ring's finite part, the second density is taken less its value at the first electron.
    """
    dim = mol.dim
    directions, direction_weights = sphere_rule(dim - 1, order)
    nodes, polar_weights = roots_legendre(2 * order)
    theta = np.pi * (nodes + 1) / 2
    polar_weights = polar_weights * np.pi / 2 * np.sin(theta) ** (dim - 1)
    polar_weights *= pair_energy(2 * mol.radius * np.sin(theta / 2))
    is_finite_part = dim == 1 and mol.interaction.cusp != 0
    kernel = np.outer(polar_weights, direction_weights).ravel()
    local = np.c_[
        np.repeat(np.cos(theta), len(directions)),
        np.kron(np.sin(theta)[:, None], directions),
    ]
    result = np.zeros((mol.nao,) * 4)
    for point, weight in zip(*sphere_rule(dim, order)):
        second = local @ np.vstack([point, scipy.linalg.null_space(point[None]).T])
        chi = values(mol, np.vstack([point, second]))
        density = np.outer(chi[0], chi[0])
        potential = chi[1:].T * kernel @ chi[1:] - is_finite_part * kernel.sum() * density
        result += weight * np.multiply.outer(density, potential)
    return result
