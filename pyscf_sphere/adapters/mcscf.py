"""CASCI, CASSCF and NEVPT2, with thresholds in units of the energy scale."""

from typing import Any

import numpy as np
from pyscf.fci import direct_uhf, selected_ci
from pyscf.lib import logger
from pyscf.mcscf import addons, casci, mc1step, newton_casscf, ucasci, umc1step
from pyscf.mrpt import nevpt2

from ..system.molecule import SphereMole
from . import hamiltonian, memory
from .correlated import Arrays, OnMeanField
from .mixin import Default, Scaled, is_given, overriding
from .opposite_spin import refuse_on_ring
from .registry import serves
from .scf.convergence import ENERGY_TOLERANCE
from .units import copy_scaled, divided, mean_field_in

PERTURBATION = 0.01  # the size in radians of a random rotation off a stationary point
SAME_ENERGY = 1e-8  # in units of the energy scale
ORTHONORMAL = 1e-5  # the largest error in the overlap of given orbitals
GRADIENT_TOLERANCE = 1e-5  # in units of the energy scale
ON_ORBITALS = "get_h1eff", "get_h2eff", "get_veff", "get_jk", "get_fock", "ao2mo"


@serves(casci.CASBase)
class SphereCASCI(OnMeanField):
    """CASCI, and the checks that every method with an active space shares."""

    _needs_mean_field_orbitals = False  # others may be carried along a scan
    _cleared_by_reset = "ci", "mo_coeff"  # a scanner starts afresh: the basis may be another

    def _settle(self) -> None:
        """After construction, refuse MC-PDFT, and give the CI solver our default tolerances."""
        if hasattr(type(self), "otxc"):
            raise NotImplementedError("MC-PDFT has no on-top functionals for a sphere. Use NEVPT2.")
        super()._settle()
        lindep = 1e-10 if isinstance(self, ucasci.UCASBase) else 1e-12
        self.fcisolver._use_defaults(lindep=lindep, max_cycle=200, conv_tol=1e-8)

    def kernel(self, mo_coeff: np.ndarray | None = None, *args: Any, **kwargs: Any) -> tuple:
        """Check the orbitals and the active space, and return the results of PySCF's kernel."""
        self._check(mo_coeff)
        self._require_orthonormal(self.mo_coeff if mo_coeff is None else mo_coeff)
        if min(self.nelecas) < 0:
            raise ValueError(
                f"With spin={self.mol.spin} the active space needs at least {abs(self.mol.spin)} "
                f"electrons, got {sum(self.nelecas)}: PySCF's core orbitals hold two each"
            )
        if np.min(np.add(self.ncore, self.nelecas)) > 0:
            refuse_on_ring(self.mol, f"nelecas={self.nelecas}", "Make all electrons active")
        for solver in *getattr(self.fcisolver, "fcisolvers", ()), self.fcisolver:
            if getattr(solver, "mol", False) is None:  # made without one, so it has no mixin
                solver.mol = self.mol
                solver.__class__ = type(solver.copy())
        results = super().kernel(mo_coeff, *args, **kwargs)
        if isinstance(self.fcisolver, direct_uhf.FCISolver):
            active = [c[:, k : k + self.ncas] for c, k in zip(self.mo_coeff, self.ncore)]
            self.fcisolver._orbitals = active, self._scf.get_ovlp()
        return results

    def _peak_size(self) -> float:
        """Estimate the memory, in floats, of the half-transformed active-space integrals."""
        return (self.ncas * self.mol.nao) ** 2 / 4

    def _require_orthonormal(self, mo_coeff: np.ndarray | None) -> None:
        """Raise ValueError unless the core and active orbitals of each spin are orthonormal."""
        spins = () if mo_coeff is None else [mo_coeff] if np.ndim(mo_coeff[0]) == 1 else mo_coeff
        for c, core in zip(spins, np.broadcast_to(self.ncore, 2)):
            used = np.asarray(c)[:, : core + self.ncas]
            overlap = used.conj().T @ self._scf.get_ovlp() @ used
            if (error := abs(overlap - np.eye(len(overlap))).max(initial=0)) > ORTHONORMAL:
                raise ValueError(
                    f"The orbitals must be orthonormal, but are off by {error:.1e}. If they are "
                    "from another molecule, pass them through mcscf.project_init_guess."
                )

    def _in_unit(self, unit: float) -> dict[str, object]:
        """Return the attributes to set on this solver so that its energies are divided by `unit`.

        They are `_scf`, `get_hcore` and `energy_nuc`. If the user has replaced a method that builds
        integrals over orbitals, such as `get_h2eff`, NotImplementedError is raised.
        """
        if names := [name for name in ON_ORBITALS if is_given(self, name)]:
            raise NotImplementedError(
                f"This method cannot follow your {' and '.join(names)}. Put the change in "
                "get_hcore, or in the mean field's _eri."
            )
        core, constant = np.asarray(self.get_hcore()) / unit, self.energy_nuc() / unit
        mf = mean_field_in(unit, self._scf)
        return {"_scf": mf, "get_hcore": lambda mol=None: core, "energy_nuc": lambda: constant}

    def get_hcore(self, mol: SphereMole | None = None) -> np.ndarray | tuple:
        """Return the one-electron Hamiltonian, as a pair for unrestricted orbitals."""
        if isinstance(self, ucasci.UCASBase):
            return tuple(np.array(hamiltonian.core(self._scf)))
        return super().get_hcore(mol)

    def get_h1eff(self, *args: object, **kwargs: object) -> tuple:
        """Return the active space's one-electron Hamiltonian and the core energy."""
        if np.min(self.ncore) > 0:
            refuse_on_ring(self.mol, "a core of paired electrons", "Make all electrons active")
        return super().get_h1eff(*args, **kwargs)

    h1e_for_cas = get_h1eff

    def cas_natorb(self, *args: object, **kwargs: object) -> tuple:
        """Return the natural orbitals of the active space, without printing them by atom."""
        return super().cas_natorb(*args[:6], **kwargs | {"with_meta_lowdin": False})

    def analyze(self, *args: object, **kwargs: object) -> tuple:
        """Log PySCF's analysis, with populations by basis function and none by atom."""

        def populations(mol: SphereMole, dm: np.ndarray, s: np.ndarray, verbose: int) -> tuple:
            """Return the Mulliken population of each basis function, and no atomic charges."""
            return np.einsum("pq,qp->p", dm, s).real, np.zeros(0)

        with overriding(self._scf, mulliken_pop=populations):
            return super().analyze(*args[:4], **kwargs | {"with_meta_lowdin": False})


@serves(mc1step.CASSCF, umc1step.UCASSCF)
class SphereCASSCF(SphereCASCI):
    """CASSCF by PySCF's first-order solver, with the gradient in units of the energy scale.

    PySCF holds gradients, rotations and density changes to the one `conv_tol_grad`, so all must be
    pure numbers.
    """

    conv_tol = Default(ENERGY_TOLERANCE, pyscf=1e-7)
    conv_tol_grad = Default(GRADIENT_TOLERANCE, pyscf=None)
    max_stepsize = Default(0.1, pyscf=0.02)

    def kernel(
        self,
        mo_coeff: np.ndarray | None = None,
        ci0: Arrays | None = None,
        *args: object,
        **kwargs: object,
    ) -> tuple:
        """Optimise orbitals and CI vector, and return the energies, the vector and the orbitals."""
        super().kernel(mo_coeff, ci0, *args, **kwargs)
        if not is_given(self, "max_cycle_macro") or self.converged:
            self._finish(*args, **kwargs)
        if not self.converged:
            logger.warn(self, "CASSCF did not converge")
        results = self.e_tot, self.e_cas, self.ci, self.mo_coeff
        return results if isinstance(self, ucasci.UCASBase) else (*results, self.mo_energy)

    def _peak_size(self) -> float:
        """Estimate the memory, in floats, of CASSCF's integrals: 0 with density fitting."""
        nao, occupied = self.mol.nao, np.max(self.ncore) + self.ncas
        return (
            0
            if getattr(self, "with_df", None)
            else occupied * nao**3 / 2 + 2 * (self.ncas * nao) ** 2
        )

    def _finish(self, *args: object, **kwargs: object) -> None:
        """Rerun a CASSCF that is stuck at the mean-field energy, or that did not converge.

        The first is restarted from randomly rotated orbitals. The second is continued by the
        second-order solver, where that applies and the user has set no cycle limit.
        """
        if abs(self.e_tot - self._scf.e_tot) < SAME_ENERGY * self._unit:
            logger.info(self, "The mean field is a stationary point. Perturbing its orbitals.")
            self.ci = None
            super().kernel(self._perturbed_orbitals(), None, *args, **kwargs)
        beyond_newton = addons.StateSpecificFCISolver, selected_ci.SelectedCI
        can_newton = np.ndim(self.ncore) == 0 and not isinstance(self.fcisolver, beyond_newton)
        chosen = any(is_given(self, name) for name in ("max_cycle_macro", *ON_ORBITALS))
        if can_newton and not (self.converged or chosen):
            logger.info(
                self, "Orbitals and CI vector are strongly coupled. Finishing with newton()."
            )
            solver = self.newton().run(callback=None, chkfile=None, verbose=logger.QUIET)
            super().kernel(solver.mo_coeff, solver.ci, *args, **kwargs)

    def newton(self) -> NewtonCASSCF:
        """Return the second-order solver, with the user's Hamiltonian and gradient tolerance."""
        solver = super().newton()
        for name in "get_hcore", "energy_nuc", *ON_ORBITALS:  # PySCF's leaves a subclass behind
            if is_given(self, name):
                setattr(solver, name, getattr(self, name))
        if is_given(self, "conv_tol_grad") and self.conv_tol_grad:
            solver.conv_tol_grad = self.conv_tol_grad * self._unit
        return solver

    def _perturbed_orbitals(self) -> np.ndarray:
        """Return the orbitals after a small, seeded random rotation."""
        *spins, _, nmo = np.shape(self.mo_coeff)
        size = len(self.pack_uniq_var(np.zeros((*spins, nmo, nmo))))
        step = PERTURBATION * np.random.default_rng(0).standard_normal(size)
        return self.rotate_mo(self.mo_coeff, self.update_rotate_matrix(step))

    def gen_g_hop(self, *args: object, **kwargs: object) -> tuple:
        """Return PySCF's orbital gradient and Hessian, divided by a typical excitation energy."""
        return divided(super().gen_g_hop, self._unit)(*args, **kwargs)


@serves(newton_casscf.CASSCF)
class NewtonCASSCF(SphereCASCI):
    """Second-order CASSCF, in units of the energy scale since its inner thresholds are fixed."""

    conv_tol = Default(ENERGY_TOLERANCE, pyscf=1e-7)
    conv_tol_grad = Default(Scaled(GRADIENT_TOLERANCE), pyscf=None)

    def kernel(self, mo_coeff: np.ndarray | None = None, *args: object, **kwargs: object) -> tuple:
        """Optimise orbitals and CI vector together, and return PySCF's results in hartree."""
        self._check(mo_coeff)
        unit, log = self._unit, logger.new_logger(self)
        log.info("Energies of the iterations are in units of %.6g Eh", unit)
        scaled = self._in_unit(unit) | {
            "conv_tol": self.conv_tol / unit,
            "conv_tol_grad": (self.conv_tol_grad or GRADIENT_TOLERANCE * unit) / unit,
            "verbose": min(self.verbose, logger.WARN)
            if self.verbose < logger.INFO
            else self.verbose,
            "chkfile": None,
        }
        with overriding(self, **scaled), overriding(self.fcisolver, _unit_override=1.0):
            super().kernel(mo_coeff, *args, **kwargs)
        copy_scaled(self, self, unit, "e_tot", "e_cas", "mo_energy")
        copy_scaled(self.fcisolver, self.fcisolver, unit, "e_states")
        log.note("CASSCF energy = %#.15g", self.e_tot)
        if self.chkfile:
            self.dump_chk(self.chkfile)
        return self.e_tot, self.e_cas, self.ci, self.mo_coeff, self.mo_energy


@serves(nevpt2.NEVPT)
class SphereNEVPT(OnMeanField):
    """NEVPT2. PySCF leaves out couplings below 1e-7, so it runs in units of the energy scale."""

    mo_energy: np.ndarray

    def _peak_size(self) -> float:
        """Estimate the memory, in floats, of the integrals and three-particle density matrices."""
        nao, ncas = self.mol.nao, self._mc.ncas
        integrals = nao**4 / 8 + (self._mc.ncore + ncas) * nao**3 / 2
        return integrals + memory.DENSITY_COPIES * ncas**6

    def kernel(self) -> float:
        """Return the NEVPT2 correlation energy in hartree."""
        self._mc._check()
        self._check()
        unit, mc = self._unit, self._mc.undo_df() if hasattr(self._mc, "undo_df") else self._mc
        scaled = self._mc._in_unit(unit) | {"verbose": logger.QUIET}
        solver = self.copy().set(**scaled, _mc=mc.copy().set(**scaled))
        solver.get_hcore = divided(self.get_hcore, unit)
        if self.canonicalized:
            solver.mo_energy = self.mo_energy / unit
        self.e_corr = unit * super(SphereNEVPT, solver).kernel()
        self.mo_coeff, self.ci, self.mo_energy = solver.mo_coeff, solver.ci, unit * solver.mo_energy
        logger.note(self, "Nevpt2 Energy = %.15g", self.e_corr)
        return self.e_corr
