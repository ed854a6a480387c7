"""A change of the unit of energy, for PySCF's code whose thresholds cannot be set."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf.scf import addons, hf

from ..system.scale import energy_scale
from . import hamiltonian
from .changes import CachedIntegrals
from .registry import overrides

DEGENERATE = 1e-3  # PySCF's largest splitting of a degenerate level, in hartree


def divided(function: Callable, unit: float) -> Callable:
    """Return a function whose results are those of `function` divided by `unit`.

    The results may be arrays, None, functions that return those, or a tuple of them.
    """
    return functools.partial(_call_divided, function, unit)


def _call_divided(function: Callable, unit: float, /, *args: object, **kwargs: object) -> object:
    """Call `function`, and divide its result by `unit`."""
    return _divide(function(*args, **kwargs), unit)


def _divide(result: Any, unit: float) -> object:
    """Divide an array, a function's results, or each item of a tuple by `unit`."""
    if isinstance(result, tuple):
        return tuple(_divide(item, unit) for item in result)
    if callable(result):
        return divided(result, unit)
    return None if result is None else np.asarray(result) / unit


def copy_scaled(source: object, target: object, factor: float, *names: str) -> None:
    """Set these attributes of `target` to `factor` times those of `source`, where it has them."""
    for name in names:
        if (value := getattr(source, name, None)) is not None:
            setattr(target, name, factor * np.asarray(value))


@overrides(addons.frac_occ_, addons.dynamic_occ_)
def with_scaled_tolerance(original: Callable, mf: hf.SCF, tol: float | None = None) -> hf.SCF:
    """Call PySCF's `frac_occ_` or `dynamic_occ_` with a degeneracy tolerance for this density.

    By default `tol` is 1e-3 times the typical excitation energy, and at most PySCF's 1e-3 hartree.
    """
    return original(mf, DEGENERATE * min(energy_scale(mf.mol), 1) if tol is None else tol)


def mean_field_in(unit: float, mf: hf.SCF, *, fitted: bool = False) -> hf.SCF:
    """Return a copy of a finished mean field with its Hamiltonian and energies divided by `unit`.

    This serves PySCF's solvers whose thresholds are fixed in hartree. The copy holds its repulsion
    integrals as density-fitting factors if `fitted`, and otherwise in `_eri`.
    """
    hamiltonian.require_integrals(mf)
    is_fitted = bool(getattr(mf, "with_df", None))
    if fitted:
        scaled = mf.copy() if is_fitted else mf.density_fit()
        size = scaled.with_df.get_naoaux() * mf.mol.nao**2  # packed, and then joined
        mf._reserve(size, "The factors in another unit")
        factors = np.vstack(list(scaled.with_df.loop())) / np.sqrt(unit)
        scaled.with_df = scaled.with_df.copy().set(_cderi=factors)
    else:
        scaled = mf.undo_df() if is_fitted else mf.copy()
        scaled._update_state(integrals=CachedIntegrals(mf._eri / unit, mf.mol._stamp, given=True))
    for name in "get_hcore", "energy_nuc", *hamiltonian.JK_METHODS:
        setattr(scaled, name, divided(getattr(mf, name), unit))
    copy_scaled(mf, scaled, 1 / unit, "mo_energy", "e_tot")
    scaled._update_state(jk_methods_verified=True)
    return scaled.set(direct=None)
