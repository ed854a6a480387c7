"""MP2 and the random-phase approximation."""

from typing import Any

import numpy as np

from ..adapt import Mixin
from ..convergence import Scaled, energy_tolerance


class SphereMP2(Mixin):
    conv_tol: Any = Scaled(energy_tolerance)  # only a reference that has not converged iterates
    _moved = False

    def reset(self: Any, mol: Any = None) -> Any:
        self._moved = mol is not None
        return super().reset(mol)  # type: ignore[misc]

    def kernel(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self._moved:  # PySCF's scanner keeps the first molecule's values of these
            self.e_hf, self._moved = None, False
            if "mo_energy" in vars(self):
                self.mo_energy = self._scf.mo_energy
        return super().kernel(*args, **kwargs)  # type: ignore[misc]


class SphereRPA(SphereMP2):
    def kernel(self: Any, eris: Any = None, nw: int = 100, x0: float | None = None) -> float:
        """Half of the `nw` frequencies lie below `x0`: by default a typical orbital gap."""
        if x0 is None:
            levels = zip(np.atleast_2d(self._scf.mo_energy), np.atleast_2d(self._scf.mo_occ))
            gaps = np.concatenate([(e[n == 0, None] - e[n > 0]).ravel() for e, n in levels])
            if not gaps.size or gaps.min() <= 0:
                raise ValueError("RPA needs virtual orbitals, all above the occupied ones")
            x0 = np.sqrt(gaps.min() * gaps.max())
        return super().kernel(eris, nw, x0)
