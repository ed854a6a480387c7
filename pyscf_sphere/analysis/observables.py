"""⟨L²⟩ and the pair correlation function of a finished solver."""

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib

from ..basis import polynomials
from ..geometry.sphere import area
from ..integrals import sampling
from ..integrals.base import FREE_WORKSPACE, require_memory
from ..integrals.potential import zonal_polynomials
from ..integrals.rotation import generators
from ..system.molecule import SphereMole
from .states import Operators, molecule_of, states


def angular_momentum(solver: lib.StreamObject) -> float | np.ndarray:
    """⟨L²⟩ in units of ħ², of a mean field, MP2, CISD, CCSD, full CI or an active space.

    On the sphere an eigenstate has L(L + 1). In any D it is the sum over all planes of rotation.
    A solver with several roots gives one for each.
    """
    mol, roots = molecule_of(solver), states(solver)
    hamiltonian = mol._hamiltonian
    squares = _over_orbitals(2 * mol.radius**2 * hamiltonian.kinetic()[None])
    turns = _over_orbitals(generators(hamiltonian.functions, mol.max_memory))
    values = [state.one_body(squares).sum() - state.two_body(turns).sum() for state in roots]
    return float(values[0]) if len(values) == 1 else np.array(values)


def pair_correlation(solver: lib.StreamObject, angles: ArrayLike) -> np.ndarray:
    """g(θ) at angles from 0 to π: the density of pairs that far apart, over that of a uniform gas.

    It is averaged over positions and summed over spins, and its mean over the sphere is (n − 1)/n.
    A solver with several roots gives a row for each. For Monte Carlo the result has its standard
    error as `.error`, and that of DMC is extrapolated, as 2 DMC − VMC.

    That of MP2 is of first order in the amplitudes, so its repulsion is the mean field's plus twice
    the correlation energy.
    """
    mol, angles = molecule_of(solver), np.asarray(angles, dtype=float)
    if not np.all((angles >= 0) & (angles <= np.pi + 1e-9)):
        raise ValueError(
            f"angles must be from 0 to π radians, got {angles.min()} to {angles.max()}"
        )
    if hasattr(solver, "_pair_correlation"):
        g, error = (np.reshape(x, angles.shape) for x in solver._pair_correlation(angles.ravel()))
        return lib.tag_array(g, error=error)
    roots = states(solver)
    lmax = mol._hamiltonian.functions.bandwidth(1e-7)
    multipoles, degrees = _multipoles(mol, lmax), polynomials.degrees(mol.dim, lmax)
    # g = (area / n²) Σ_n ⟨Σ_(i≠j) Σ_K Y_nK(r_i) Y_nK(r_j)⟩ C_n(cos θ) / C_n(1)
    moments = np.array([np.bincount(degrees, state.two_body(multipoles)) for state in roots])
    n = roots[0].one_body(_over_orbitals(mol._hamiltonian.overlap[None]))[0]
    g = area(mol.dim) / n**2 * moments @ zonal_polynomials(mol.dim, lmax, np.cos(angles.ravel()))
    return g.reshape(angles.shape if len(g) == 1 else (len(g), *angles.shape))


def _over_orbitals(matrices: np.ndarray) -> Operators:
    return lambda orbitals: np.sum([c.conj().T @ matrices @ c for c in orbitals], axis=0)


def _multipoles(mol: SphereMole, lmax: int) -> Operators:
    """⟨p|Y_nK|q⟩, from the products of the orbitals on a grid."""

    def operators(orbitals: np.ndarray) -> np.ndarray:
        count, size = polynomials.count(mol.dim, lmax), orbitals.shape[2]
        limit, purpose = max(mol.max_memory, FREE_WORKSPACE), "the pair correlation"
        require_memory(
            3 * count * size**2, limit, f"The harmonics for {purpose}", "Use fewer orbitals"
        )
        grid = sampling.affordable_grid(mol.dim, lmax, limit, purpose, rows=mol.nao + 4 * size)
        values = orbitals.swapaxes(1, 2) @ mol._hamiltonian.functions.values(grid.points)
        result = np.empty((count, size, size), values.dtype)
        for p in range(size):
            products = np.sum(values[:, p, None].conj() * values[:, : p + 1], axis=0)
            row = grid.analyse(products.real)
            row = row + 1j * grid.analyse(products.imag) if np.iscomplexobj(products) else row
            result[:, p, : p + 1], result[:, : p + 1, p] = row, row.conj()
        return result

    return operators
