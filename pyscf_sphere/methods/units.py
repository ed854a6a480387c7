"""A change of the unit of energy, for PySCF's code whose thresholds cannot be set."""

from collections.abc import Callable
from typing import Any

import numpy as np


def divided(function: Callable, unit: float) -> Callable:
    """`function` in the new unit. It may return arrays, functions, or a tuple of both."""

    def convert(result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(convert, result))
        if callable(result):
            return divided(result, unit)
        return None if result is None else np.asarray(result) / unit

    return lambda *args, **kwargs: convert(function(*args, **kwargs))


def mean_field_in(unit: float, mf: Any) -> Any:
    """A copy of a finished mean field whose Hamiltonian is H / unit."""
    twin = mf.copy()
    twin.get_hcore, twin.get_jk = divided(mf.get_hcore, unit), divided(mf.get_jk, unit)
    twin.mo_energy, twin.e_tot = np.asarray(mf.mo_energy) / unit, mf.e_tot / unit
    if getattr(mf, "with_df", None):
        twin.with_df = mf.with_df.copy()
        twin.with_df._cderi = np.vstack(list(mf.with_df.loop())) / np.sqrt(unit)
    return twin
