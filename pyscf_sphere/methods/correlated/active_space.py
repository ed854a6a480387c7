"""Full CI, CASCI and CASSCF, with thresholds in units of the energy scale."""

from typing import Any

import numpy as np

from ..adapt import Mixin
from ..convergence import Scaled, energy_scale, energy_tolerance
from ..eigensolver import lowest_roots
from ..newton import divided
from ..opposite_spin import refuse_on_ring


class SphereFCI(Mixin):
    """Without `ci0`, the lowest states of any symmetry and total spin."""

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
    def kernel(self: Any, *args: Any, **kwargs: Any) -> tuple:
        if min(self.nelecas) < 0:
            raise ValueError(
                f"With spin={self.mol.spin} the active space needs at least {abs(self.mol.spin)} "
                f"electrons, got {sum(self.nelecas)}: PySCF's core orbitals hold two each"
            )
        if np.min(np.add(self.ncore, self.nelecas)) > 0:
            refuse_on_ring(self.mol, f"nelecas={self.nelecas}", "Make all electrons active")
        return super().kernel(*args, **kwargs)  # type: ignore[misc]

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
    max_cycle_macro = 200

    def gen_g_hop(self: Any, *args: Any, **kwargs: Any) -> tuple:
        return divided(super().gen_g_hop, energy_scale(self.mol))(*args, **kwargs)  # type: ignore[misc]
