"""A change of the unit of energy, for PySCF's code whose thresholds cannot be set."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf.scf import addons, hf

from ..system.scale import energy_scale
from . import hamiltonian
from .changes import Held
from .registry import overrides


def divided(function: Callable, unit: float) -> Callable:
    """`function` in the new unit. It may return arrays, functions, or a tuple of both."""
    return functools.partial(_call_divided, function, unit)


def _call_divided(function: Callable, unit: float, /, *args: Any, **kwargs: Any) -> Any:
    def convert(result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(convert, result))
        if callable(result):
            return divided(result, unit)
        return None if result is None else np.asarray(result) / unit

    return convert(function(*args, **kwargs))


@overrides(addons.frac_occ_, addons.dynamic_occ_)
def with_scaled_tolerance(original: Callable, mf: hf.SCF, tol: float | None = None) -> hf.SCF:
    """PySCF's `frac_occ` and `dynamic_occ` take levels within 1 mEh for degenerate."""
    return original(mf, 1e-3 * min(energy_scale(mf.mol), 1) if tol is None else tol)


def mean_field_in(unit: float, mf: hf.SCF, *, fitted: bool = False) -> hf.SCF:
    """A copy of a finished mean field whose Hamiltonian is H / unit: in factors, or in `_eri`."""
    hamiltonian.require_integrals(mf)
    is_fitted = bool(getattr(mf, "with_df", None))
    if fitted:
        twin = mf.copy() if is_fitted else mf.density_fit()
        factors = np.vstack(list(twin.with_df.loop())) / np.sqrt(unit)
        twin.with_df = twin.with_df.copy().set(_cderi=factors)
    else:
        twin = mf.undo_df() if is_fitted else mf.copy()
        twin._held = Held(mf._eri / unit, mf.mol._stamp, given=True)
    for name in "get_hcore", "energy_nuc", *hamiltonian.BUILDERS:
        setattr(twin, name, divided(getattr(mf, name), unit))
    twin.mo_energy, twin.e_tot = np.asarray(mf.mo_energy) / unit, mf.e_tot / unit
    return twin.set(direct=None, _agrees=True)
