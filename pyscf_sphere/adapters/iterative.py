"""The mixin of PySCF's solvers whose eigenvalues come from our Davidson method."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf.lib import logger

from ..solvers.davidson import DavidsonSettings, Operator, Roots, lowest_roots
from .mixin import Mixin, Scaled


class Iterative(Mixin):
    """A solver of PySCF's whose roots come from `lowest_roots`, under its own settings."""

    max_cycle, max_space, lindep = (
        DavidsonSettings.max_cycle,
        DavidsonSettings.max_space,
        DavidsonSettings.lindep,
    )
    level_shift = Scaled(0.1)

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
        names = "max_cycle", "max_space", "level_shift", "lindep", "max_memory"
        given = {name: getattr(self, name) for name in names} | settings
        search = DavidsonSettings(unit=self._unit, **given)
        roots = lowest_roots(apply, diagonal, count, search, start=start, project=project)
        if not roots.converged.all():
            message = "Roots %s are complex, or did not converge in %d cycles"
            logger.warn(self, message, np.flatnonzero(~roots.converged), search.max_cycle)
        return roots
