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
        """Build the model Hessian for `orbitals` (function, orbital) of the given spins.

        They and `hcore` are in the orthonormal basis `x`, as is `local`, which holds for each
        orbital the functions of its site as columns.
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
        """Return the eigenvector of `curvatures[k]` as a step (function, orbital)."""
        return self._as_step(self._modes[:, k])

    def solve(self, gradient: np.ndarray, least_curvature: float, least_gap: float) -> np.ndarray:
        """Return the inverse of the model Hessian times a gradient (function, orbital).

        On each orbital's site it divides by the model's curvatures, and off it by differences of
        orbital energies. Neither may be less than the least value given.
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
        """Return amplitudes of the sites' virtual functions as a step (function, orbital)."""
        members = self.owners[:, None] == np.arange(self.orbitals.shape[1])
        return (self.virtuals * amplitudes) @ members


def _virtual_combinations(functions: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the virtual space, as far as it lies in `functions`."""
    vectors, sizes, _ = np.linalg.svd(functions - occupied @ (occupied.T @ functions), False)
    return vectors[:, sizes > 0.5]
