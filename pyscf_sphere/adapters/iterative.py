"""The base of the mixins whose eigenvalues come from our Davidson method."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf.lib import logger

from ..solvers.davidson import DavidsonSettings, Operator, Roots, lowest_roots
from .mixin import Default, Mixin, Scaled


class Iterative(Mixin):
    """A solver of PySCF whose eigenvalues come from `lowest_roots`, under the solver's settings."""

    max_cycle = Default(DavidsonSettings.max_cycle, pyscf=(50, 100))
    max_space = Default(DavidsonSettings.max_space, pyscf=12)
    lindep = Default(DavidsonSettings.lindep, pyscf=(1e-14, 1e-12))
    level_shift = Default(Scaled(0.1), pyscf=(1e-3, 0))

    def _lowest_roots(
        self,
        apply: Operator,
        diagonal: np.ndarray,
        count: int,
        *,
        start: ArrayLike | None = None,
        project: Operator | None = None,
        **settings: Any,
    ) -> Roots:
        """Return the lowest `count` eigenpairs of an operator, by Davidson's method.

        `apply` multiplies rows of vectors by the operator, `diagonal` preconditions it, and
        `project` confines the search to a subspace. `settings` are fields of `DavidsonSettings`,
        and take precedence over the solver's. Roots that do not converge get a warning.
        """
        names = "max_cycle", "max_space", "level_shift", "lindep", "max_memory"
        given = {name: getattr(self, name) for name in names} | settings
        search = DavidsonSettings(unit=self._unit, **given)
        roots = lowest_roots(apply, diagonal, count, search, start=start, project=project)
        if not roots.converged.all():
            message = "Roots %s are complex, or did not converge in %d cycles"
            logger.warn(self, message, np.flatnonzero(~roots.converged), search.max_cycle)
        return roots


def one_or_all(roots: Roots, nroots: int) -> tuple:
    """Return (converged, energies, vectors) as PySCF does: unwrapped if one root was asked for."""
    converged, energies, vectors = roots
    if nroots == 1:
        return converged[0], energies[0], vectors[0]
    return converged, energies, list(vectors)


def symmetrised_doubles(vector: np.ndarray, nocc: int, nvir: int) -> np.ndarray:
    """Project a vector that ends in closed-shell doubles c_ijab onto those with c_ijab = c_jiba.

    PySCF stores both, but only such a vector describes a state.
    """
    head, doubles = np.split(vector, [len(vector) - (nocc * nvir) ** 2])
    doubles = doubles.reshape(nocc, nocc, nvir, nvir)
    return np.append(head, (doubles + doubles.transpose(1, 0, 3, 2)) / 2)
