"""Stability analysis: PySCF's orbital Hessians, judged against the system's energy scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from pyscf.lib import logger
from pyscf.scf import ghf, hf, rohf, uhf
from pyscf.scf import stability as stock
from pyscf.soscf import newton_ah

from ...native.progress import reporting
from ...solvers.davidson import DavidsonSettings, lowest_roots
from ...system.molecule import SphereMole
from ...system.scale import energy_scale
from ..opposite_spin import refuse_on_ring, refuse_spin_mixing
from ..registry import overrides
from ..spins import require_orbitals
from .newton import can_rotate

FLAT = 1e-5  # a curvature within this part of the energy scale is a zero mode, not an instability


def flat_curvature(mol: SphereMole) -> float:
    """Turning a Wigner molecule costs nothing, but only to within the SCF's convergence."""
    return FLAT * energy_scale(mol)


@overrides(stock.rhf_stability, stock.rohf_stability, stock.uhf_stability)
def both(
    original: Callable,
    mf: hf.SCF,
    internal: bool = True,
    external: bool = False,
    verbose: int | None = None,
    return_status: bool = False,
    nroots: int = 3,
    tol: float = np.inf,
) -> tuple:
    """Stands in for PySCF's `uhf_stability` and its siblings, as the next three do for theirs."""
    if external and isinstance(mf, rohf.ROHF):
        raise NotImplementedError("PySCF has no external stability for ROHF. Use mf.to_uhf().")
    return original(mf, internal, external, verbose, return_status, nroots, tol)


@overrides(stock.rhf_internal, stock.rohf_internal, stock.uhf_internal)
def internal(
    original: Callable,
    mf: hf.SCF,
    with_symmetry: bool = True,
    verbose: int | None = None,
    return_status: bool = False,
    nroots: int = 3,
    tol: float = np.inf,
) -> Any:
    result = _internal(mf, _Search(mf, verbose, nroots, tol))
    return result if return_status else result[0]


@overrides(stock.rhf_external, stock.uhf_external)
def external(
    original: Callable,
    mf: hf.SCF,
    with_symmetry: bool = True,
    verbose: int | None = None,
    return_status: bool = False,
    nroots: int = 3,
    tol: float = np.inf,
) -> Any:
    refuse_on_ring(mf.mol, "external stability analysis", "Use external=False")
    result = _external(mf, _Search(mf, verbose, nroots, tol))
    return result if return_status else result[0]


@overrides(stock.ghf_stability)
def general(original: Callable, mf: hf.SCF, *args: Any, **kwargs: Any) -> Any:
    """As in PySCF, GHF has one test."""
    require_orbitals(mf)
    refuse_spin_mixing(mf.mol, mf.mo_coeff, "stability analysis")
    return internal(original, mf, True, *args, **kwargs)


class _Search:
    def __init__(self, mf: hf.SCF, verbose: int | None, nroots: int, tol: float) -> None:
        require_orbitals(mf)
        if np.iscomplexobj(mf.mo_coeff):
            raise NotImplementedError("On a sphere, stability analysis needs real orbitals")
        self.mf, self.log, self.nroots = mf, logger.new_logger(mf, verbose), nroots
        residual = min(tol, 1e-7 * mf._unit)  # any looser, and a saddle could pass
        self.search = DavidsonSettings(unit=mf._unit, residual=residual, max_memory=mf.max_memory)

    def descent(self, hessian: Callable, diagonal: np.ndarray, kind: str) -> np.ndarray | None:
        """The direction of the most negative curvature, if there is one."""
        with reporting(self.log, "Stability analysis"):
            converged, curvatures, directions = lowest_roots(
                lambda xs: [hessian(x) for x in xs], diagonal, self.nroots, self.search
            )
        stable = not (curvatures < -flat_curvature(self.mf.mol)).any()
        if stable and not converged[:1].all():
            raise RuntimeError(f"The {kind} stability analysis did not converge.")
        self.log.info("%s stability: lowest eigenvalues of the Hessian = %s", kind, curvatures)
        stock.dump_status(self.log, stable, type(self.mf).__name__, kind)
        return None if stable else directions[0]


def _internal(mf: hf.SCF, search: _Search) -> tuple[Any, bool]:
    if not can_rotate(mf):
        stock.dump_status(search.log, True, type(mf).__name__, "internal")
        return mf.mo_coeff, True
    kinds = {uhf.UHF: "uhf", rohf.ROHF: "rohf", ghf.GHF: "ghf", hf.RHF: "rhf"}
    kind = next(name for cls, name in kinds.items() if isinstance(mf, cls))
    _, half, diagonal = getattr(newton_ah, f"gen_g_hop_{kind}")(mf, mf.mo_coeff, mf.mo_occ)
    step = search.descent(lambda x: 2 * half(x), 2 * diagonal, "internal")
    if step is None:
        return mf.mo_coeff, True
    if kind != "uhf":
        return _rotated(mf.mo_coeff, mf.mo_occ, step), False
    steps = np.split(step, [hf.uniq_var_indices(mf.mo_occ[0]).sum()])
    return tuple(map(_rotated, mf.mo_coeff, mf.mo_occ, steps)), False


def _external(mf: hf.SCF, search: _Search) -> tuple[Any, bool]:
    """As in PySCF, a descent into complex orbitals is only logged."""
    unrestricted = isinstance(mf, uhf.UHF)
    hessians = stock._gen_hop_uhf_external if unrestricted else stock._gen_hop_rhf_external
    to_complex, complex_diagonal, to_spin, spin_diagonal = hessians(mf)
    search.descent(to_complex, complex_diagonal, "real -> complex")
    step = search.descent(to_spin, spin_diagonal, "UHF -> GHF" if unrestricted else "RHF -> UHF")
    if unrestricted:
        return _spin_orbitals(mf, step), step is None
    alpha = mf.mo_coeff if step is None else _rotated(mf.mo_coeff, mf.mo_occ, step)
    return (alpha, mf.mo_coeff), step is None


def _spin_orbitals(mf: hf.SCF, step: np.ndarray | None) -> np.ndarray:
    """GHF orbitals, the occupied first, turned by `step` over the two blocks of spin flips."""
    orbitals, filled = scipy.linalg.block_diag(*mf.mo_coeff), np.concatenate(mf.mo_occ) > 0
    if step is not None:
        beta = np.arange(len(filled)) >= len(mf.mo_occ[0])
        generator = np.zeros((len(filled),) * 2)
        generator[np.outer(~filled, filled) & (beta[:, None] != beta)] = step
        orbitals = orbitals @ scipy.linalg.expm(generator - generator.T)
    return orbitals[:, np.argsort(~filled, kind="stable")]


def _rotated(orbitals: np.ndarray, occupations: np.ndarray, step: np.ndarray) -> np.ndarray:
    return orbitals @ scipy.linalg.expm(hf.unpack_uniq_var(step, occupations))
