"""A model of the orbital Hessian, from values on a grid.

Within the virtual functions a of its own site, orbital i is one electron in the field v_i of the
others, and the sites couple as vibrations do:

    A_ia,jb = δ_ij ⟨a| h + v_i − ε_i |b⟩ + 2 (1 − δ_ij) (ia|jb)

That gives the soft modes, such as the rotation of the whole molecule, to about the square of the
orbitals' overlap. A move to another site is stiff, and F − ε_i serves for it.
"""

import numpy as np
import scipy.linalg

from ...integrals.spectral.sampled import Sampled


class ModelHessian:
    """A model of the orbital Hessian, with its eigenvalues in ascending order as `curvatures`."""

    def __init__(
        self,
        sampled: Sampled,
        radius: float,
        x: np.ndarray,
        hcore: np.ndarray,
        orbitals: np.ndarray,
        spins: np.ndarray,
        local: list[np.ndarray],
    ) -> None:
        """Build and diagonalise an approximate Hartree-Fock orbital Hessian of localised electrons.

        `sampled` has the basis on a grid, and `x` (nao, nmo) orthonormalises it. In that
        orthonormal basis are `hcore`, the occupied `orbitals` (nmo, nelectron), and `local`, which
        holds for each orbital the functions of its site as columns. `spins` is 0 or 1 for each
        orbital.
        """
        self.orbitals, weights = orbitals, sampled.grid.weights
        virtuals = [
            _virtual_combinations(functions, orbitals[:, spins == spin])
            for functions, spin in zip(local, spins)
        ]
        self.virtuals = np.hstack(virtuals)
        self.owners = np.repeat(np.arange(len(spins)), [part.shape[1] for part in virtuals])
        on_site = self.owners[:, None] == self.owners

        psi, phi = ((x @ part).T @ sampled.values for part in (orbitals, self.virtuals))
        fields = sampled.fields(psi) / radius
        levels = np.einsum("ri,ri->i", orbitals, hcore @ orbitals) + (fields * psi**2) @ weights
        factors = sampled.factors(len(phi), lambda rows: phi[rows] * psi[self.owners[rows]])
        coupling = sampled.repulsion_between(factors, factors) / radius
        wells = [
            phi[self.owners == i] * ((field - level) * weights) @ phi[self.owners == i].T
            for i, (field, level) in enumerate(zip(fields, levels))
        ]
        within = self.virtuals.T @ hcore @ self.virtuals + scipy.linalg.block_diag(*wells)
        self.curvatures, self._modes = np.linalg.eigh(np.where(on_site, within, 2 * coupling))

        hartree = hcore + x.T @ sampled.matrix(fields.sum(axis=0) / (len(spins) - 1)) @ x
        self._bands, gaps = [], np.zeros_like(coupling)
        for spin in np.unique(spins):
            mine = spins[self.owners] == spin
            block, own = np.ix_(mine, mine), self.virtuals[:, mine]
            if sampled.grid.dim == 1:  # only the whole of K cancels the contact term of J
                fock = hartree - x.T @ sampled.exchange(psi[spins == spin]) @ x / radius
            else:
                fock = hartree - own @ (coupling * on_site)[block] @ own.T
            empty = scipy.linalg.null_space(orbitals[:, spins == spin].T)
            energies, vectors = np.linalg.eigh(empty.T @ fock @ empty)
            self._bands.append((spins == spin, empty @ vectors, energies[:, None] - levels))
            gaps[block] = own.T @ fock @ own - np.diag(levels[self.owners[mine]])
        self._gaps = np.linalg.eigh(gaps * on_site)

    def mode(self, k: int) -> np.ndarray:
        """Return the approximate orbital Hessian's k-th lowest eigenvector, (nmo, nelectron)."""
        return self._as_step(self._modes[:, k])

    def solve(self, gradient: np.ndarray, least_curvature: float, least_gap: float) -> np.ndarray:
        """Return the approximate inverse orbital Hessian times a gradient (nmo, nelectron).

        Within each orbital's site it divides by the Hessian's eigenvalues, taken as at least
        `least_curvature`. Elsewhere it divides by orbital-energy gaps, of at least `least_gap`.
        """
        own = np.einsum("rk,rk->k", self.virtuals, gradient[:, self.owners])
        soft = self._modes @ (own @ self._modes / np.maximum(abs(self.curvatures), least_curvature))
        gaps, vectors = self._gaps
        step = self._as_step(soft - vectors @ (own @ vectors / np.maximum(gaps, least_gap)))
        for columns, empty, gaps in self._bands:
            stiff = empty.T @ gradient[:, columns] / np.maximum(gaps[:, columns], least_gap)
            step[:, columns] += empty @ stiff
        return step

    def _as_step(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the change of the occupied orbitals (nmo, nelectron) for these rotation angles.

        `amplitudes` has one angle for each virtual function of each orbital's site. Column i is the
        sum of orbital i's virtual functions, weighted by their angles.
        """
        members = self.owners[:, None] == np.arange(self.orbitals.shape[1])
        return (self.virtuals * amplitudes) @ members


def _virtual_combinations(functions: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """Return orthonormal columns that span `functions` with the `occupied` orbitals projected out.

    Both are orthonormal columns. Combinations that keep under half their norm are dropped.
    """
    vectors, sizes, _ = np.linalg.svd(functions - occupied @ (occupied.T @ functions), False)
    return vectors[:, sizes > 0.5]
