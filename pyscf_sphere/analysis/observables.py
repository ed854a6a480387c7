"""Expectation values of a finished solver: ⟨L²⟩ and the pair correlation function.

With P_l the Gegenbauer polynomial that is 1 at θ = 0, d_l the number of harmonics of degree l and
A the area of the unit sphere, the addition theorem Σ_K Y_lK(x) Y_lK(x′) = d_l P_l(cos θ) / A gives

    g(θ) = (A / n²) Σ_l ⟨Σ_(i≠j) Σ_K Y_lK(x_i) Y_lK(x_j)⟩ P_l(cos θ).
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib

from ..basis import polynomials
from ..basis.zonal import zonal_polynomials
from ..geometry.sphere import area
from ..integrals import sampling
from ..integrals.base import FREE_WORKSPACE, require_memory
from ..integrals.rotation import generators
from ..system.molecule import SphereMole
from .density_matrices import pair_expectation
from .states import molecule_of, states

# The series of g ends where the multipoles fall below this. g is quadratic in them.
SMALLEST_MULTIPOLE = 1e-7


def angular_momentum(solver: lib.StreamObject) -> float | np.ndarray:
    """Return ⟨L²⟩, the squared total angular momentum, in units of ħ².

    On the sphere an eigenstate has L(L + 1). In any D it is the sum over all planes of rotation.

    Args:
        solver: A finished mean field, MP2, CISD, CCSD, full CI or active space.

    Returns:
        One number, or an array with one for each root.

    Raises:
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
        NotImplementedError: If the solver has no two-particle density matrix.
    """
    mol = molecule_of(solver)
    roots, hamiltonian = states(solver, for_pairs=True), mol._hamiltonian
    rotations = generators(hamiltonian.functions, mol.max_memory)  # i times the components of L
    values = [
        2 * mol.radius**2 * np.sum(state.densities() * hamiltonian.kinetic())
        - pair_expectation(state, lambda c: c.conj().T @ rotations @ c).sum()
        for state in roots
    ]
    return float(values[0]) if len(values) == 1 else np.array(values)


def pair_correlation(solver: lib.StreamObject, angles: ArrayLike) -> np.ndarray:
    """Return g(θ): the density of pairs at the angle θ, over that of a uniform gas.

    It is averaged over positions and summed over spins, and its mean over the sphere is (n − 1)/n.
    That of MP2 is of first order in the amplitudes, so its repulsion is the mean field's plus twice
    the correlation energy. That of DMC is the extrapolated estimate 2 DMC − VMC.

    Args:
        solver: A finished mean field, correlated solver or Monte Carlo run.
        angles: Angles from 0 to π, in radians.

    Returns:
        g in the shape of `angles`, with a leading axis if the solver has several roots. For Monte
        Carlo, `.error` holds the standard errors.

    Raises:
        ValueError: If an angle is out of range, or the occupations are fractional.
        RuntimeError: If the solver has not been run, has not converged, or its molecule changed.
    """
    mol, angles = molecule_of(solver), np.asarray(angles, dtype=float)
    if not np.all((angles >= 0) & (angles <= np.pi + 1e-9)):
        raise ValueError(
            f"angles must be from 0 to π radians, got {angles.min()} to {angles.max()}"
        )
    if hasattr(solver, "_pair_correlation"):
        g, error = (np.reshape(x, angles.shape) for x in solver._pair_correlation(angles.ravel()))
        return lib.tag_array(g, error=error)
    roots = states(solver, for_pairs=True)
    lmax = mol._hamiltonian.functions.bandwidth(SMALLEST_MULTIPOLE)
    pairs = [pair_expectation(state, partial(_multipoles, mol, lmax)).sum(0) for state in roots]
    moments = np.array([np.bincount(polynomials.degrees(mol.dim, lmax), row) for row in pairs])
    n = np.sum(roots[0].densities() * mol._hamiltonian.overlap)
    g = area(mol.dim) / n**2 * moments @ zonal_polynomials(mol.dim, lmax, np.cos(angles.ravel()))
    return g.reshape(angles.shape if len(g) == 1 else (len(g), *angles.shape))


def _multipoles(mol: SphereMole, lmax: int, orbitals: np.ndarray) -> np.ndarray:
    """Return ⟨p|Y_lK|q⟩ for l ≤ lmax as (harmonic, p, q), from orbitals (nao, p) on a grid."""
    count, size = polynomials.count(mol.dim, lmax), orbitals.shape[1]
    limit, purpose = max(mol.max_memory, FREE_WORKSPACE), "the pair correlation"
    require_memory(3 * count * size**2, limit, f"The harmonics for {purpose}", "Use fewer orbitals")
    grid = sampling.affordable_grid(mol.dim, lmax, limit, purpose, rows=mol.nao + 4 * size)
    values = orbitals.T @ mol._hamiltonian.functions.values(grid.points)
    result = np.empty((count, size, size), values.dtype)
    for p in range(size):
        products = values[p].conj() * values[: p + 1]
        row = grid.analyse(products.real)
        row = row + 1j * grid.analyse(products.imag) if np.iscomplexobj(products) else row
        result[:, p, : p + 1], result[:, : p + 1, p] = row, row.conj()
    return result
