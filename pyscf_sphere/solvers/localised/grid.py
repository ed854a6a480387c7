"""The landscape of higher shells and harmonics, whose Fock build is on a grid.

It starts rough, on a coarse grid and with exchange between close orbitals only. That finds the
minimum and tests it. The last few builds are on the grid that the molecule's tolerance asks for.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ...adapters.scf.canonical import fock_matrices
from ...adapters.scf.stability import FLAT
from ...basis import Gaussians
from ...basis.gaussians import Shell
from ...system.hamiltonian import Hamiltonian
from .descent import Landscape, Matrix, Point
from .hessian import ModelHessian
from .saddle import negative_curvature

ROUGH = 1e-6  # the error of its integrals on the unit sphere
STALE = 0.02  # the turn of an orbital, in radians, after which the model Hessian is made anew
SOFTEST = 1e-4  # of the energy scale: no curvature of the model is trusted below this
SOFT = 1e-2  # and those below this are tested
PROBE = 1e-6  # the step of the differences that test them


class GridLandscape(Landscape):
    is_rough = True

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        hcore: np.ndarray,
        sites: np.ndarray,
        exponent: float,
        unit: float,
    ) -> None:
        """A gaussian of that exponent is near to each orbital, and `unit` is the energy scale."""
        basis, engine = hamiltonian.functions, hamiltonian.integrals_on_grid
        engine.require_grid(engine.lmax, 5 * len(sites))
        self.engine, self.radius, self.unit = engine, hamiltonian.radius, unit
        self.overlap, self.x = hamiltonian.overlap, hamiltonian.orthogonaliser
        self.hamiltonian, self.hcore, self.core = hamiltonian, hcore, self.x.T @ hcore @ self.x

        def projected(shells: list[Shell], centres: np.ndarray) -> np.ndarray:
            owners = np.repeat(np.arange(len(centres)), len(shells))
            gaussians = Gaussians(
                (*shells,) * len(centres), centres[owners], owners, basis.antiperiodic
            )
            return self.x.T @ self.rough.project(gaussians.values(self.rough.grid.points))

        if isinstance(basis, Gaussians):
            self.rough = engine.sample(min(basis.primitives.series_degree(ROUGH), engine.lmax))
            owners = np.repeat(basis.owners, np.diff(basis.shell_offsets))
            local = [self.x.T @ self.overlap[:, owners == k] for k in range(len(sites))]
        else:
            self.rough = engine.sampled
            shells = [Shell(l, (exponent,)) for l in range(min(basis.dim, 2) + 1)]
            local = np.hsplit(projected([*shells, Shell(0, (1.3 * exponent,))], sites), len(sites))
        self._by_site = [scipy.linalg.orth(functions, 1e-4) for functions in local]
        self.centred = self.x @ projected([Shell(0, (exponent,))], sites)
        self.sampled, self.cut = self.rough, ROUGH

    def occupy(self, sites: list[np.ndarray], coefficients: list[Matrix]) -> np.ndarray:
        self.spins = np.repeat([0, 1], [len(chosen) for chosen in sites])
        self.same_spin = self.spins[:, None] == self.spins
        self.exchanging = np.zeros_like(self.same_spin)
        self.local = [self._by_site[k] for k in np.concatenate(sites)]
        self._model: ModelHessian | None = None
        return self.x.T @ self.overlap @ np.hstack(coefficients)

    def coefficients(self, orbitals: Matrix) -> list[Matrix]:
        return [self.x @ orbitals[:, self.spins == spin] for spin in (0, 1)]

    def fock_matrices(self, orbitals: Matrix) -> list[Matrix]:
        return fock_matrices(self.hamiltonian, self.hcore, self.coefficients(orbitals))

    def refine(self, gradient_tolerance: float) -> None:
        """A pair of size s adds s² to the energy, and a few times s to the gradient."""
        self.is_rough, self.sampled = False, self.engine.sampled
        self.cut = min(3e-3 * gradient_tolerance * self.radius, self.engine.tolerance**0.5)

    def at(self, orbitals: Matrix, new_pairs: bool = True) -> Point:
        values, vectors = np.linalg.eigh(orbitals.T @ orbitals * self.same_spin)
        orbitals = orbitals @ ((vectors / np.sqrt(values)) @ vectors.T * self.same_spin)
        psi = (self.x @ orbitals).T @ self.sampled.values
        if new_pairs:  # none is ever dropped again, which would make the energy jump about
            self.exchanging |= np.triu(self.sampled.pair_sizes(psi) > self.cut, 1) & self.same_spin
        on_grid = self.sampled.repulsion(psi, np.argwhere(self.exchanging))
        repulsion = self.x.T @ self.sampled.project(on_grid) / self.radius
        fock = self.core @ orbitals + repulsion
        energy = float(np.vdot(orbitals, fock - repulsion / 2))
        return Point(orbitals, energy, self._virtual_part(orbitals, fock))

    def _virtual_part(self, orbitals: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return vectors - orbitals @ (orbitals.T @ vectors * self.same_spin)

    def _model_at(self, orbitals: np.ndarray, stale: float) -> ModelHessian:
        model = self._model
        if model is None or np.linalg.norm(orbitals - model.orbitals, axis=0).max() > stale:
            parts = self.rough, self.radius, self.x, self.core, orbitals, self.spins, self.local
            model = self._model = ModelHessian(*parts)
        return model

    def inverse_hessian(self, point: Point) -> Callable[[Matrix], Matrix]:
        model = self._model_at(point.orbitals, STALE)
        softest = max(SOFTEST * self.unit, point.slope / 10)  # far from the floor, go gently

        def solve(gradient: np.ndarray) -> np.ndarray:
            step = model.solve(self._virtual_part(point.orbitals, gradient), softest, self.unit)
            return self._virtual_part(point.orbitals, step)

        return solve

    def downhill(self, point: Point) -> np.ndarray | None:
        def hessian(direction: np.ndarray) -> np.ndarray:
            moved = self.at(point.orbitals + PROBE * direction, new_pairs=False)
            return self._virtual_part(point.orbitals, moved.gradient - point.gradient) / PROBE

        model = self._model_at(point.orbitals, STALE / 10)
        # A search keeps the symmetry of its starts. Where the orbitals overlap, the model is too
        # stiff by about its curvature along the free rotations, so all such modes must be there.
        dim = self.rough.grid.dim
        turning = model.curvatures[: dim * (dim + 1) // 2].max(initial=0)
        soft = model.curvatures < max(SOFT * self.unit, 2 * turning)
        modes = [model.mode(k) for k in range(soft.sum())]
        # Both directions of a rotation count in PySCF's Hessian, which is twice this one.
        return negative_curvature(hessian, self.inverse_hessian(point), modes, FLAT * self.unit / 2)
