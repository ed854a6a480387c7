"""TDA and TDHF. PySCF drops roots below 1 mEh, which at low density is all that matter."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib, tdscf
from pyscf.data import nist
from pyscf.lib import logger
from pyscf.scf import hf, uhf

from ..integrals.moments import velocity
from ..solvers.davidson import near
from ..system.molecule import SphereMole
from . import hamiltonian, memory
from .changes import orbital_stamp, refuse_outdated, require_current
from .correlated import Arrays
from .iterative import Iterative
from .mixin import Default, Scaled, is_given, require_real
from .opposite_spin import refuse_spin_mixing
from .registry import overrides, serves
from .scf.stability import flat_curvature
from .shared_chkfile import updating

LEAST_LOGGED = 0.1  # the smallest amplitude that analyze() lists
DENSE_COPIES = 10  # matrices of the size of A that TDHF holds at once
BATCH = 32  # vectors for each build of J and K


@overrides(tdscf.rhf._charge_center)
def centre(original: Callable, mol: SphereMole, *args: object) -> np.ndarray:
    """Return the origin (3,) for multipoles, in place of PySCF's centre of nuclear charge."""
    return np.zeros(3)


class Response(Iterative):
    """What TDA and TDHF share: the checks, PySCF's form of the results, and their properties."""

    __getstate__, __setstate__ = lib.generate_pickle_methods(excludes=("chkfile",))

    nstates: int
    conv_tol = Default(Scaled(1e-7), pyscf=1e-5)
    positive_eig_threshold = Default(-np.inf, pyscf=1e-3)

    def kernel(self, x0: ArrayLike | None = None, nstates: int | None = None) -> tuple:
        """Return the lowest `nstates` excitation energies and their amplitudes (X, Y).

        `x0` only helps to find them.
        """
        require_current(self._scf)
        self.mol, self._orbital_stamp = self._scf.mol, self._scf.mol._state
        if is_given(self._scf, "get_veff"):  # the response follows get_jk alone
            hamiltonian.require_integrals(self._scf)
        require_real(self._scf.mo_coeff, type(self).__name__)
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
            with updating(self, self.chkfile) as file:
                lib.chkfile.save(file, "tddft/e", self.e)
                lib.chkfile.save(file, "tddft/xy", self.xy)
        self._finalize()
        return self.e, self.xy

    def _require_current(self) -> None:
        """Raise if the mean field's molecule has changed since the amplitudes were computed."""
        if orbital_stamp(self) != self._scf.mol._state:
            refuse_outdated(self)

    @property
    def e_tot(self) -> np.ndarray:
        """The total energies of the excited states, in hartree."""
        self._require_current()
        return super().e_tot

    def _contract_multipole(self, *args: object, **kwargs: object) -> np.ndarray:
        """Return the transition moments of a one-electron operator, one row for each state."""
        self._require_current()
        return super()._contract_multipole(*args, **kwargs)

    def get_nto(self, state: int = 1, threshold: float = 0.3, verbose: int | None = None) -> tuple:
        """Return the weights and natural transition orbitals of an excited state, counted from 1.

        Unlike PySCF's, this also works where one spin has no excitations.
        """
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

    def get_ab(self, mf: hf.SCF | None = None, frozen: int | list | None = None) -> tuple:
        """Return the matrices A and B of linear response (TDHF or TDDFT), in PySCF's layout.

        They use the mean field's own repulsion integrals, which may be the user's or
        density-fitted.
        """
        mf = (self._scf if mf is None else mf).copy()
        require_current(mf)
        require_real(mf.mo_coeff, "get_ab")
        self._reserve(memory.occupied_integrals(memory.sizes_of(mf, mf.mo_occ)), "get_ab")
        if isinstance(mf, hf.KohnShamDFT):
            mf._check_functional()
        integrals, mf.mol = hamiltonian.repulsion(mf), mf.mol.copy(deep=False)
        mf.mol.intor = lambda *args, **kwargs: integrals
        return super().get_ab(mf, frozen) if frozen is not None else super().get_ab(mf)

    def analyze(self, verbose: int | None = None) -> Response:
        """Log each state's energy and oscillator strength; from verbose=4, its main excitations."""
        log, dipoles = logger.new_logger(self, verbose), self.transition_dipole()
        for state, (energy, strength) in enumerate(zip(self.e, self.oscillator_strength())):
            line = "Excited State %3d: %14.8g Eh %14.8g eV  f=%.4f"
            log.note(line, state + 1, energy, energy * nist.HARTREE2EV, strength)
            x: Any = self.xy[state][0]
            for spin, block in zip("ab", x) if isinstance(x, tuple) else [("", x)]:
                for i, a in np.argwhere(abs(block) > LEAST_LOGGED):
                    log.info(
                        "  %4d%s -> %d%s %12.5f", i + 1, spin, a + 1 + len(block), spin, block[i, a]
                    )
            log.info("  transition dipole / bohr: %s", dipoles[state].round(6))
        return self

    def transition_dipole(self, xy: list | None = None) -> np.ndarray:
        """Return the transition dipoles (nstates, D+1) in bohr, from the centre of the sphere."""
        return self._contract_multipole(self.mol.intor("int1e_r"), hermi=True, xy=xy)

    def oscillator_strength(
        self,
        e: np.ndarray | None = None,
        xy: list | None = None,
        gauge: str = "length",
        order: int = 0,
    ) -> np.ndarray:
        """Return the oscillator strengths 2/3 ω |⟨0|r|n⟩|², or their velocity form, as in PySCF."""
        e = self.e if e is None else e
        if gauge == "length":
            return 2 / 3 * e * (self.transition_dipole(xy) ** 2).sum(axis=1)
        if order:
            raise NotImplementedError(f"On a sphere, order must be 0, got {order}")
        # The velocity is i[H, r], which is computed for the molecule's own kinetic energy.
        if "get_hcore" in hamiltonian.changes(self._scf):
            raise NotImplementedError(
                "The velocity gauge cannot follow your get_hcore. Use gauge='length'."
            )
        return 2 / 3 / e * (self.transition_velocity_dipole(xy) ** 2).sum(axis=1)

    def transition_velocity_dipole(self, xy: list | None = None) -> np.ndarray:
        """Return the transition moments (nstates, D+1) of the velocity along the surface."""
        commutator = velocity(self.mol._hamiltonian.functions, self.max_memory) / self.mol.radius
        return -self._contract_multipole(commutator, hermi=False, xy=xy)

    def _shapes(self) -> list[tuple[int, int]]:
        """Return [(nocc, nvir)] of the unfrozen orbitals, with one pair for each spin in UHF."""
        spins = zip(np.atleast_2d(self._scf.mo_occ), np.atleast_2d(self.get_frozen_mask()))
        return [(np.sum(n[active] > 0), np.sum(n[active] == 0)) for n, active in spins]

    def _split(self, vector: np.ndarray) -> Arrays:
        """Reshape a flat excitation vector X or Y into PySCF's amplitudes (nocc, nvir).

        UHF gets an (alpha, beta) pair. For RHF they are scaled by √½, as PySCF normalises them.
        """
        first, *second = self._shapes()
        if not second:
            return vector.reshape(first) * np.sqrt(0.5 if isinstance(self._scf, hf.RHF) else 1)
        alpha, beta = np.split(vector, [np.prod(first)])
        return alpha.reshape(first), beta.reshape(second[0])


@serves(tdscf.rhf.TDA, tdscf.uhf.TDA, tdscf.ghf.TDA)
class SphereTDA(Response):
    """The Tamm-Dancoff approximation, A X = ω X. A negative root shows an unstable reference."""

    def _solve(self, x0: ArrayLike | None) -> tuple:
        """Solve the Tamm-Dancoff equation A X = ω X, and return (converged, ω, X, ()).

        X has one row for each root, and the empty tuple stands for Y. Enough of the lowest roots
        are found that `nstates` lie above `positive_eig_threshold`. `x0` is an optional start.
        """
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
    """TDHF and TDDFT as (A − B)(A + B)(X + Y) = ω² (X + Y).

    The matrices are diagonalised whole, since the zero modes of a free rotation defeat iteration.
    """

    def _solve(self, x0: ArrayLike | None) -> tuple:
        """Solve the TDHF or TDDFT equations by dense diagonalisation; return (converged, ω, X, Y).

        ω are all excitation energies but those of zero frequency, ascending. The amplitudes X and Y
        have one row for each. `x0` is not used.
        """
        flat = flat_curvature(self.mol)
        plus, minus = (self._square_root(matrix, flat) for matrix in self._sum_and_difference())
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
        """Return A + B and A − B as dense arrays, for the linear-response matrices A and B."""
        # Casida's form, which Kohn-Sham has, would give the square of the matrix.
        is_squared = isinstance(self, tdscf.rks.CasidaTDDFT | tdscf.uks.CasidaTDDFT)
        whole = tdscf.uhf.TDHF if isinstance(self, tdscf.uhf.TDHF) else tdscf.rhf.TDHF
        apply, diagonal = (whole if is_squared else type(self)).gen_vind(self, self._scf)
        size = len(diagonal) // 2
        self._reserve(DENSE_COPIES * size**2, f"TDHF for {size} excitations", "Use mf.TDA()")
        units = np.eye(size, 2 * size)
        images = np.vstack([apply(units[i : i + BATCH]) for i in range(0, size, BATCH)])
        a, minus_b = np.hsplit(images, 2)
        return a - minus_b, a + minus_b

    @staticmethod
    def _square_root(matrix: np.ndarray, flat: float) -> np.ndarray:
        """Return P (n, rank) with P Pᵀ = matrix, for the orbital Hessian A + B or A − B.

        Eigenvalues within ±`flat` count as zero and are left out. A lower one raises ValueError,
        since the mean field is then unstable.
        """
        curvatures, directions = np.linalg.eigh(matrix)
        if curvatures[0] < -flat:
            raise ValueError(
                f"TDHF needs a stable reference, but its Hessian has the eigenvalue "
                f"{curvatures[0]:.3g} Eh. Follow mf.stability(), or use mf.TDA()."
            )
        return directions[:, curvatures > flat] * np.sqrt(curvatures[curvatures > flat])
