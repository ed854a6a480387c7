"""The energy of localised orbitals in higher shells or harmonics, from a Fock build on a grid.

It starts on a coarse grid, with exchange between close orbitals only. That finds the minimum and
tests it. The last few builds are on the grid that the molecule's tolerance asks for. The working
basis is the molecule's, orthogonalised.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ...basis import Gaussians
from ...basis.gaussians import Shell
from ...system.hamiltonian import Hamiltonian
from .canonical import fock_matrices
from .hessian import ModelHessian
from .minimiser import Matrix, OrbitalEnergy, Point
from .saddle import find_negative_curvature

COARSE_ERROR = 1e-6  # of an integral on the unit sphere
REBUILD_ANGLE = 0.02  # radians by which an orbital rotates before the model Hessian is rebuilt
LEAST_CURVATURE = 1e-4  # of the energy scale: the model is not trusted below this
SOFT_CURVATURE = 1e-2  # of the energy scale: the test for a saddle starts from the modes below
DIFFERENCE_STEP = 1e-6  # radians, for products with the true Hessian
FUNCTIONS_PER_SITE = 5  # that are held on the grid beside the basis
BREATHING = 1.3  # the ratio of exponents of two s functions that let an orbital change its width


class GridEnergy(OrbitalEnergy):
    """The Hartree-Fock energy of a few occupied orbitals, from their values on a grid."""

    is_coarse = True

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        hcore: np.ndarray,
        sites: np.ndarray,
        exponent: float,
        unit: float,
        strength: float,
    ) -> None:
        """Set up the Hartree-Fock energy of localised orbitals on a coarse quadrature grid.

        `hcore` is (nao, nao). Each orbital is guessed as an s gaussian of this `exponent` on one of
        the `sites` (n, D+1). `unit` is the energy scale in hartree, and `strength` is the size of
        the interaction relative to Coulomb's.
        """
        basis, engine = hamiltonian.functions, hamiltonian.integrals_on_grid
        engine.require_grid(engine.lmax, FUNCTIONS_PER_SITE * len(sites))
        self.engine, self.radius, self.unit = engine, hamiltonian.radius, unit
        self.overlap, self.x = hamiltonian.overlap, hamiltonian.orthogonaliser
        self.hamiltonian, self.hcore, self.core = hamiltonian, hcore, self.x.T @ hcore @ self.x

        def on_each_site(shells: list[Shell]) -> np.ndarray:
            """Return these shells on every site, projected on the orthonormal basis, as columns."""
            owners = np.repeat(np.arange(len(sites)), len(shells))
            gaussians = Gaussians(
                (*shells,) * len(sites), sites[owners], owners, basis.antiperiodic
            )
            return self.x.T @ self.coarse.project(gaussians.values(self.coarse.grid.points))

        if isinstance(basis, Gaussians):
            degree = min(basis.primitives.series_degree(COARSE_ERROR), engine.lmax)
            self.coarse = engine.sample(degree)
            owners = np.repeat(basis.owners, np.diff(basis.shell_offsets))
            local = [self.x.T @ self.overlap[:, owners == k] for k in range(len(sites))]
        else:
            self.coarse = engine.sampled
            shells = [Shell(l, (exponent,)) for l in range(min(basis.dim, 2) + 1)]
            local = np.hsplit(
                on_each_site([*shells, Shell(0, (BREATHING * exponent,))]), len(sites)
            )
        self._site_functions = [scipy.linalg.orth(functions, 1e-4) for functions in local]
        self.site_orbitals = self.x @ on_each_site([Shell(0, (exponent,))])
        self.sampled, self.exchange_cutoff, self.strength = self.coarse, COARSE_ERROR, strength

    def occupy(self, sites: list[np.ndarray], coefficients: list[Matrix]) -> np.ndarray:
        """Set each orbital's site and spin, and return the orbitals in an orthonormal basis.

        For each spin, `sites` has indices (nocc,) and `coefficients` has the orbitals (nao, nocc).
        The result is (nmo, nelectron), with alpha first.
        """
        self.spins = np.repeat([0, 1], [len(chosen) for chosen in sites])
        self.same_spin = self.spins[:, None] == self.spins
        self.exchanging = np.zeros_like(self.same_spin)
        self.local = [self._site_functions[k] for k in np.concatenate(sites)]
        self._model: ModelHessian | None = None
        return self.x.T @ self.overlap @ np.hstack(coefficients)

    def coefficients(self, orbitals: Matrix) -> list[Matrix]:
        """Return the orbitals of alpha and of beta over the molecule's basis, each (nao, nocc)."""
        return [self.x @ orbitals[:, self.spins == spin] for spin in (0, 1)]

    def fock_matrices(self, orbitals: Matrix) -> list[Matrix]:
        """Return the Fock matrix (nao, nao) of each spin, from a full build of J and K."""
        return fock_matrices(self.hamiltonian, self.hcore, self.coefficients(orbitals))

    def refine(self, gradient_tolerance: float) -> None:
        """Switch to the fine grid, and include exchange between more distant orbitals."""
        self.is_coarse, self.sampled = False, self.engine.sampled
        # A pair of size s adds s² to the energy, and a few times s to the gradient.
        for_gradient = 3e-3 * gradient_tolerance * self.radius / self.strength
        self.exchange_cutoff = min(for_gradient, (self.engine.tolerance / self.strength) ** 0.5)

    def evaluate(self, orbitals: Matrix, add_pairs: bool = True) -> Point:
        """Return the Löwdin-orthonormalised orbitals, their Hartree-Fock energy and its gradient.

        `orbitals` is (nmo, nelectron), in an orthonormal basis. Exchange is computed for a list of
        orbital pairs only, and `add_pairs` extends that list by the pairs that now overlap enough.
        """
        values, vectors = np.linalg.eigh(orbitals.T @ orbitals * self.same_spin)
        orbitals = orbitals @ ((vectors / np.sqrt(values)) @ vectors.T * self.same_spin)
        psi = (self.x @ orbitals).T @ self.sampled.values
        if add_pairs:  # none is ever dropped again, which would make the energy jump about
            is_large = self.sampled.pair_sizes(psi) > self.exchange_cutoff * self.strength**0.5
            self.exchanging |= np.triu(is_large, 1) & self.same_spin
        on_grid = self.sampled.repulsion(psi, np.argwhere(self.exchanging))
        repulsion = self.x.T @ self.sampled.project(on_grid) / self.radius
        fock = self.core @ orbitals + repulsion
        energy = float(np.vdot(orbitals, fock - repulsion / 2))
        return Point(orbitals, energy, self._virtual_part(orbitals, fock))

    def _virtual_part(self, orbitals: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Return each column of `vectors` less its part in the occupied space of its spin."""
        return vectors - orbitals @ (orbitals.T @ vectors * self.same_spin)

    def _model_hessian(self, orbitals: np.ndarray, angle: float) -> ModelHessian:
        """Return the cached approximate orbital Hessian at `orbitals` (nmo, nelectron).

        It is rebuilt if an orbital has rotated by more than `angle` radians since it was built.
        """
        model = self._model
        if model is None or np.linalg.norm(orbitals - model.orbitals, axis=0).max() > angle:
            parts = self.coarse, self.radius, self.x, self.core, orbitals, self.spins, self.local
            model = self._model = ModelHessian(*parts)
        return model

    def preconditioner(self, point: Point) -> Callable[[Matrix], Matrix]:
        """Return a function that applies an approximate inverse orbital Hessian to a gradient."""
        model = self._model_hessian(point.orbitals, REBUILD_ANGLE)
        least = max(LEAST_CURVATURE * self.unit, point.gradient_norm / 10)  # short steps at first

        def solve(gradient: np.ndarray) -> np.ndarray:
            """Return the approximate inverse orbital Hessian times a gradient (nmo, nelectron).

            Both the gradient and the result are projected on the virtual space.
            """
            step = model.solve(self._virtual_part(point.orbitals, gradient), least, self.unit)
            return self._virtual_part(point.orbitals, step)

        return solve

    def check_stability(self, point: Point) -> tuple[bool | None, np.ndarray | None]:
        """Test a Hartree-Fock stationary point by the lowest eigenvalue of its orbital Hessian.

        Returns whether it is a minimum (None if undecided), and for a saddle point a change of the
        orbitals (nmo, nelectron) that lowers the energy, or else None.
        """

        def hessian(direction: np.ndarray) -> np.ndarray:
            """Return the orbital Hessian times a direction, by a finite difference of gradients."""
            moved = self.evaluate(point.orbitals + DIFFERENCE_STEP * direction, add_pairs=False)
            change = self._virtual_part(point.orbitals, moved.gradient - point.gradient)
            return change / DIFFERENCE_STEP

        model = self._model_hessian(point.orbitals, REBUILD_ANGLE / 10)
        # A search keeps the symmetry of its starts. Where the orbitals overlap, the model is too
        # stiff by about its curvature along the free rotations, so all such modes must be there.
        dim = self.coarse.grid.dim
        of_rotations = model.curvatures[: dim * (dim + 1) // 2].max(initial=0)
        is_soft = model.curvatures < max(SOFT_CURVATURE * self.unit, 2 * of_rotations)
        if not is_soft.any():
            return True, None
        modes = np.array([model.mode(k) for k in range(is_soft.sum())])
        return find_negative_curvature(hessian, self.preconditioner(point), modes, self.unit)
