"""Refuse, before a run, the settings of PySCF's `SCF` classes that a sphere cannot honour."""

from pyscf.lib import logger
from pyscf.scf import hf

from .algorithm import ALGORITHMS, is_patched_beneath
from .saddles import ACTIONS

# Our mixin replaces these outright, so a patch on PySCF's class would never be called.
REPLACED_METHODS = (
    *("get_jk", "get_init_guess", "init_guess_by_chkfile", "dump_chk"),
    *("check_linear_dependency", "_eigh"),
)
PYSCF_SAP_BASIS, PYSCF_DIRECT_SCF_TOL = "sapgrasplarge", 1e-13


def check_settings(mf: hf.SCF) -> None:
    """Raise an error for a setting that is invalid, or that the run would otherwise ignore."""
    for name, choices in ("algorithm", ALGORITHMS), ("on_saddle", ACTIONS):
        if not isinstance(value := getattr(mf, name), str) or value not in choices:
            raise ValueError(f"{name} must be one of {choices}, got {value!r}")
    for name in REPLACED_METHODS:
        if is_patched_beneath(mf, name):
            raise NotImplementedError(
                f"On a sphere, PySCF's {name} is never called, so a patch on its class has no "
                "effect. Set it on the mean field, or override it in a subclass."
            )
    if mf.disp or getattr(mf, "gcp", None):
        raise NotImplementedError(
            "The dispersion and counterpoise corrections, disp and gcp, need atoms, and a sphere "
            "has none."
        )
    is_sap = isinstance(mf.init_guess, str) and mf.init_guess.lower() == "sap"
    if is_sap and mf.sap_basis != PYSCF_SAP_BASIS:
        raise NotImplementedError("sap_basis describes atoms, and a sphere has none.")
    mf.mol._hamiltonian.require_same_overlap_threshold()
    if PYSCF_DIRECT_SCF_TOL != mf.direct_scf_tol < mf.mol.tolerance / mf.mol.radius:
        message = "direct_scf_tol=%g is not met: on a sphere, lower the molecule's tolerance (%g)."
        logger.warn(mf, message, mf.direct_scf_tol, mf.mol.tolerance)
