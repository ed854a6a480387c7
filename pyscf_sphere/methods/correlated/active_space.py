"""Full CI, CASCI and CASSCF, with thresholds in units of the energy scale."""

from typing import Any

import numpy as np
from pyscf import lib
from pyscf.fci.addons import _unpack_nelec
from pyscf.lib import logger

from ..adapt import AdaptsReader, Mixin
from ..changes import is_outdated, refuse_outdated, require_current_solver
from ..convergence import Scaled, energy_scale, energy_tolerance
from ..eigensolver import lowest_roots
from ..opposite_spin import refuse_on_ring
from ..stock import restore_integrals
from ..units import divided, mean_field_in

NUDGE = 0.01  # radians


class SphereFCI(Mixin):
    """Without `ci0`, the lowest states of any symmetry and total spin."""

    def kernel(
        self: Any, h1e: Any, eri: Any, norb: int, nelec: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if is_outdated(self) and type(self).__name__ == "CISolver":  # it holds its integrals
            refuse_outdated(self)
        if hasattr(self.mol, "rs") and min(_unpack_nelec(nelec, self.spin)):
            refuse_on_ring(self.mol, f"nelec={nelec}", "Give all electrons one spin")
        return super().kernel(h1e, eri, norb, nelec, *args, **kwargs)  # type: ignore[misc]

    def make_precond(self, hdiag: np.ndarray, *args: Any) -> np.ndarray:
        return hdiag

    def eig(self: Any, op: Any, x0: Any = None, precond: Any = None, **options: Any) -> tuple:
        if isinstance(op, np.ndarray) or not hasattr(self.mol, "rs"):
            return super().eig(op, x0, precond, **options)  # type: ignore[misc]
        count = options.get("nroots", 1)
        start = None if x0 is None or callable(x0) else np.reshape(x0, (-1, len(precond)))
        converged, energies, vectors = lowest_roots(
            self,
            lambda xs: [op(x) for x in xs],
            precond,
            count,
            start=start if start is not None and len(start) >= count else None,
            residual=self.conv_tol_residual or np.sqrt(self.conv_tol * energy_scale(self.mol)),
            relative=1e-5,
        )
        self.converged = converged if count > 1 else converged[0]
        return (energies, list(vectors)) if count > 1 else (energies[0], vectors[0])


class GeneralFCI(Mixin):
    """The solver for GHF orbitals, whose states have any number of electrons of each spin."""

    def kernel(self: Any, *args: Any, **kwargs: Any) -> tuple:
        refuse_on_ring(self.mol, "full CI on GHF orbitals", "Start from mol.UHF()")
        return super().kernel(*args, **kwargs)  # type: ignore[misc]


class SphereCASCI(Mixin):
    mo_coeff: Any = AdaptsReader()  # NEVPT2 reads it

    def kernel(self: Any, mo_coeff: Any = None, *args: Any, **kwargs: Any) -> tuple:
        if mo_coeff is None or mo_coeff is self.mo_coeff:  # others may be carried along a scan
            require_current_solver(self)
        if self.mol.spin < 0 and self._scf.istype("ROHF") and not self._scf.istype("PostSCF"):
            raise NotImplementedError(
                "PySCF's own UHF hands over its alpha orbitals, which for spin < 0 are the wrong "
                "ones. Start from mol.UHF()."
            )
        if min(self.nelecas) < 0:
            raise ValueError(
                f"With spin={self.mol.spin} the active space needs at least {abs(self.mol.spin)} "
                f"electrons, got {sum(self.nelecas)}: PySCF's core orbitals hold two each"
            )
        if np.min(np.add(self.ncore, self.nelecas)) > 0:
            refuse_on_ring(self.mol, f"nelecas={self.nelecas}", "Make all electrons active")
        restore_integrals(self._scf)
        return super().kernel(mo_coeff, *args, **kwargs)  # type: ignore[misc]

    def cas_natorb(self, *args: Any, **kwargs: Any) -> tuple:
        """Its last argument would print the orbitals in atomic ones."""
        kwargs["with_meta_lowdin"] = False
        return super().cas_natorb(*args[:6], **kwargs)  # type: ignore[misc]

    def reset(self: Any, mol: Any = None) -> Any:
        if mol is not None:  # a scanner starts afresh: the basis may be another
            self.ci = self.mo_coeff = None
        super().reset(mol)  # type: ignore[misc]
        return self


class SphereCASSCF(SphereCASCI):
    """PySCF holds gradients, rotations and density changes to the one `conv_tol_grad`. So here
    the gradient is a pure number too: it is divided by the energy scale."""

    conv_tol: Any = Scaled(energy_tolerance)
    conv_tol_grad = 1e-5
    max_stepsize = 0.1

    def kernel(
        self: Any, mo_coeff: Any = None, ci0: Any = None, *args: Any, **kwargs: Any
    ) -> tuple:
        super().kernel(mo_coeff, ci0, *args, **kwargs)
        if abs(self.e_tot - self._scf.e_tot) < 1e-8 * energy_scale(self.mol):
            logger.info(self, "The mean field is a stationary point. Nudging its orbitals.")
            self.ci = None
            super().kernel(self._nudged(), None, *args, **kwargs)
        if not self.converged and "max_cycle_macro" not in vars(self) and np.ndim(self.ncore) == 0:
            logger.info(self, "Orbitals and CI vector turn together. Finishing with newton().")
            super().kernel(*self._by_newton(), *args, **kwargs)
        if not self.converged:
            logger.warn(self, "CASSCF did not converge")
        return self.e_tot, self.e_cas, self.ci, self.mo_coeff, self.mo_energy

    def newton(self: Any) -> Any:
        gradient = (self.conv_tol_grad or SphereCASSCF.conv_tol_grad) * energy_scale(self.mol)
        return super().newton().set(conv_tol=self.conv_tol, conv_tol_grad=gradient)  # type: ignore[misc]

    def _by_newton(self: Any) -> tuple:
        unit, solver = energy_scale(self.mol), self.newton()
        solver._scf = _with_integrals_in(unit, self._scf)
        solver.conv_tol, solver.conv_tol_grad = solver.conv_tol / unit, solver.conv_tol_grad / unit
        solver.run(callback=None, chkfile=None, verbose=logger.QUIET)
        return solver.mo_coeff, solver.ci

    def _nudged(self: Any) -> Any:
        *spins, _, nmo = np.shape(self.mo_coeff)
        size = len(self.pack_uniq_var(np.zeros((*spins, nmo, nmo))))
        step = NUDGE * np.random.default_rng(0).standard_normal(size)
        return self.rotate_mo(self.mo_coeff, self.update_rotate_matrix(step))

    def gen_g_hop(self: Any, *args: Any, **kwargs: Any) -> tuple:
        return divided(super().gen_g_hop, energy_scale(self.mol))(*args, **kwargs)  # type: ignore[misc]


class SphereNEVPT(Mixin):
    """PySCF leaves out couplings below 1e-7, so this runs in units of the energy scale."""

    def kernel(self: Any) -> float:
        require_current_solver(self._mc)
        require_current_solver(self)
        unit = energy_scale(self.mol)
        mf = _with_integrals_in(unit, self._scf)
        solver = self.view(lib.drop_class(type(self), SphereNEVPT))
        solver._mc = (self._mc.undo_df() if hasattr(self._mc, "undo_df") else self._mc).copy()
        solver._scf = solver._mc._scf = mf
        solver.verbose = solver._mc.verbose = logger.QUIET
        if self.canonicalized:
            solver.mo_energy = self.mo_energy / unit
        self.e_corr = unit * solver.kernel()
        self.mo_coeff, self.ci, self.mo_energy = solver.mo_coeff, solver.ci, unit * solver.mo_energy
        logger.note(self, "Nevpt2 Energy = %.15g", self.e_corr)
        return self.e_corr


def _with_integrals_in(unit: float, mf: Any) -> Any:
    restore_integrals(mf)
    twin = mean_field_in(unit, mf.undo_df() if hasattr(mf, "undo_df") else mf)
    twin._eri = mf._eri / unit
    return twin
