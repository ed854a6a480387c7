"""TDA and TDHF. PySCF drops roots below 1 mEh, which at low density is all that matter."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import lib, tdscf
from pyscf.data import nist
from pyscf.lib import logger
from pyscf.scf import hf, uhf

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..integrals.moments import velocity
from ..solvers.davidson import near
from ..system.molecule import SphereMole
from . import hamiltonian
from .changes import orbital_stamp, refuse_outdated, require_current
from .iterative import Iterative
from .mixin import Scaled, is_given
from .opposite_spin import refuse_spin_mixing
from .registry import overrides, serves
from .scf.stability import flat_curvature


@overrides(tdscf.rhf._charge_center)
def centre(original: Callable, mol: SphereMole, *args: object) -> np.ndarray:
    """Return the sphere's centre, where PySCF asks for the centre of the nuclear charge."""
    return np.zeros(3)


class Response(Iterative):
    __getstate__, __setstate__ = lib.generate_pickle_methods(excludes=("chkfile",))

    nstates: int
    conv_tol = Scaled(1e-7)
    positive_eig_threshold = -np.inf

    def kernel(self, x0: Any = None, nstates: int | None = None) -> tuple:
        """The lowest `nstates` roots, which `x0` only helps to find."""
        require_current(self._scf)
        self.mol, self._orbital_stamp = self._scf.mol, self._scf.mol._state
        if is_given(self._scf, "get_veff"):  # the response follows get_jk alone
            hamiltonian.require_integrals(self._scf)
        refuse_spin_mixing(self.mol, self._scf.mo_coeff, "an excitation")
        self.nstates = self.nstates if nstates is None else nstates
        self.check_sanity()
        self.dump_flags()
        if not any(nocc * nvir for nocc, nvir in self._shapes()):
            raise ValueError("There are no excitations: the basis has no virtual orbitals")
        converged, energies, xs, ys = self._solve(x0)
        chosen = np.flatnonzero(energies > self.positive_eig_threshold)[: self.nstates]
        self.converged, self.e = converged[chosen], energies[chosen]
        nothing = (0, 0) if isinstance(self._scf, uhf.UHF) else 0
        self.xy = [(self._split(xs[i]), self._split(ys[i]) if len(ys) else nothing) for i in chosen]
        if self.chkfile:
            lib.chkfile.save(self.chkfile, "tddft/e", self.e)
            lib.chkfile.save(self.chkfile, "tddft/xy", self.xy)
        self._finalize()
        return self.e, self.xy

    def _require_current(self) -> None:
        """The amplitudes are over the mean field's orbitals, which a new run replaces."""
        if orbital_stamp(self) != self._scf.mol._state:
            refuse_outdated(self)

    @property
    def e_tot(self) -> np.ndarray:
        self._require_current()
        return super().e_tot

    def _contract_multipole(self, *args: Any, **kwargs: Any) -> np.ndarray:
        self._require_current()
        return super()._contract_multipole(*args, **kwargs)

    def get_nto(self, state: int = 1, threshold: float = 0.3, verbose: int | None = None) -> tuple:
        """PySCF's fails on a spin that has no excitations."""
        self._require_current()
        if all(nocc * nvir for nocc, nvir in self._shapes()):
            return super().get_nto(state, threshold, verbose)
        mf, amplitudes = self._scf, self.xy[state - (state > 0)][0]
        weights, orbitals = [], []
        for x, c, n, active in zip(amplitudes, mf.mo_coeff, mf.mo_occ, self.get_frozen_mask()):
            holes, values, particles = np.linalg.svd(x)
            weights.append(values**2 / sum(np.sum(part**2) for part in amplitudes))
            occupied, virtual = c[:, active & (n > 0)], c[:, active & (n == 0)]
            orbitals.append(np.hstack([occupied @ holes, virtual @ particles.T]))
        return tuple(weights), tuple(orbitals)

    def get_ab(self, mf: hf.SCF | None = None, frozen: Any = None) -> tuple:
        """PySCF asks the molecule for the integrals, so it is given one with the mean field's."""
        mf = (self._scf if mf is None else mf).copy()
        require_current(mf)
        if isinstance(mf, hf.KohnShamDFT):
            mf._check_functional()
        integrals, mf.mol = hamiltonian.repulsion(mf), mf.mol.copy(deep=False)
        mf.mol.intor = lambda *args, **kwargs: integrals
        return super().get_ab(mf, frozen) if frozen is not None else super().get_ab(mf)

    def analyze(self, verbose: int | None = None) -> "Response":
        """Log each state's energy and oscillator strength; from verbose=4, its main excitations."""
        log, dipoles = logger.new_logger(self, verbose), self.transition_dipole()
        for state, (energy, strength) in enumerate(zip(self.e, self.oscillator_strength())):
            line = "Excited State %3d: %14.8g Eh %14.8g eV  f=%.4f"
            log.note(line, state + 1, energy, energy * nist.HARTREE2EV, strength)
            x = self.xy[state][0]
            for spin, block in zip("ab", x) if isinstance(x, tuple) else [("", x)]:
                for i, a in np.argwhere(abs(block) > 0.1):
                    log.info(
                        "  %4d%s -> %d%s %12.5f", i + 1, spin, a + 1 + len(block), spin, block[i, a]
                    )
            log.info("  transition dipole / bohr: %s", dipoles[state].round(6))
        return self

    def transition_dipole(self, xy: Any = None) -> np.ndarray:
        """(nstates, D+1) in bohr. PySCF's would take the centre of the nuclei as its origin."""
        return self._contract_multipole(self.mol.intor("int1e_r"), hermi=True, xy=xy)

    def oscillator_strength(
        self, e: Any = None, xy: Any = None, gauge: str = "length", order: int = 0
    ) -> np.ndarray:
        """2/3 ω |⟨0|r|n⟩|², or the same from the velocity, as in PySCF."""
        e = self.e if e is None else e
        if gauge == "length":
            return 2 / 3 * e * (self.transition_dipole(xy) ** 2).sum(axis=1)
        if order:
            raise NotImplementedError(f"On a sphere, order must be 0, got {order}")
        return 2 / 3 / e * (self.transition_velocity_dipole(xy) ** 2).sum(axis=1)

    def transition_velocity_dipole(self, xy: Any = None) -> np.ndarray:
        commutator = velocity(self.mol._hamiltonian.functions, self.max_memory) / self.mol.radius
        return -self._contract_multipole(commutator, hermi=False, xy=xy)

    def _shapes(self) -> list[tuple[int, int]]:
        spins = zip(np.atleast_2d(self._scf.mo_occ), np.atleast_2d(self.get_frozen_mask()))
        return [(np.sum(n[active] > 0), np.sum(n[active] == 0)) for n, active in spins]

    def _split(self, vector: np.ndarray) -> Any:
        """PySCF's amplitudes (nocc, nvir): a pair for UHF, and of norm² 1/2 for RHF."""
        first, *second = self._shapes()
        if not second:
            return vector.reshape(first) * np.sqrt(0.5 if isinstance(self._scf, hf.RHF) else 1)
        alpha, beta = np.split(vector, [np.prod(first)])
        return alpha.reshape(first), beta.reshape(second[0])


@serves(tdscf.rhf.TDA, tdscf.uhf.TDA, tdscf.ghf.TDA)
class SphereTDA(Response):
    """A X = ω X. A root below zero shows that the reference is not the ground state."""

    def _solve(self, x0: Any) -> tuple:
        apply, diagonal = self.gen_vind(self._scf)
        dropped = 0
        while True:
            count = min(self.nstates + dropped, len(diagonal))
            start = None if x0 is None else near(x0, diagonal, count, self._unit)
            roots = self._lowest_roots(apply, diagonal, count, start=start, residual=self.conv_tol)
            below = int(np.sum(roots.values <= self.positive_eig_threshold))
            if below <= dropped:
                return *roots, ()
            dropped = below


@serves(tdscf.rhf.TDHF, tdscf.uhf.TDHF, tdscf.ghf.TDHF)
class SphereTDHF(Response):
    """(A − B)(A + B)(X + Y) = ω² (X + Y), solved whole, since zero modes defeat iteration."""

    def _solve(self, x0: Any) -> tuple:
        flat = flat_curvature(self.mol)
        plus, minus = (self._root(matrix, flat) for matrix in self._sum_and_difference())
        # With A + B = P Pᵀ and A − B = M Mᵀ, the frequencies are the singular values of Mᵀ P.
        left, energies, right = np.linalg.svd(minus.T @ plus, full_matrices=False)
        kept = np.flatnonzero(energies > flat)[::-1]
        if zero_modes := len(plus) - len(kept):
            logger.note(self, "TDHF leaves out %d modes of zero frequency", zero_modes)
        total = (minus @ left[:, kept] / np.sqrt(energies[kept])).T
        difference = (plus @ right[kept].T / np.sqrt(energies[kept])).T
        xs, ys = (total + difference) / 2, (total - difference) / 2
        return np.ones(len(kept), bool), energies[kept], xs, ys

    def _sum_and_difference(self) -> tuple[np.ndarray, np.ndarray]:
        if np.iscomplexobj(self._scf.mo_coeff):
            raise NotImplementedError("On a sphere, TDHF needs real orbitals")
        # Casida's form, which Kohn-Sham has, would give the square of the matrix.
        is_squared = any(kind.__name__ == "CasidaTDDFT" for kind in type(self).__mro__)
        whole: Any = next(kind for kind in type(self).__mro__ if kind.__name__ == "TDHF")
        apply, diagonal = (whole if is_squared else type(self)).gen_vind(self, self._scf)
        size, limit = len(diagonal) // 2, max(self.max_memory, FREE_WORKSPACE)
        require_memory(10 * size**2, limit, f"TDHF for {size} excitations", "Use mf.TDA()")
        units = np.eye(size, 2 * size)
        images = np.vstack([apply(units[i : i + 32]) for i in range(0, size, 32)])
        a, minus_b = np.hsplit(images, 2)
        return a - minus_b, a + minus_b

    @staticmethod
    def _root(matrix: np.ndarray, flat: float) -> np.ndarray:
        """P with P Pᵀ = matrix, without the flat directions."""
        curvatures, directions = np.linalg.eigh(matrix)
        if curvatures[0] < -flat:
            raise ValueError(
                f"TDHF needs a stable reference, but its Hessian has the eigenvalue "
                f"{curvatures[0]:.3g} Eh. Follow mf.stability(), or use mf.TDA()."
            )
        return directions[:, curvatures > flat] * np.sqrt(curvatures[curvatures > flat])
