"""How much of a mean field is the user's own, and so what may be done in its place."""

from os import PathLike

import numpy as np
from pyscf import lib
from pyscf.df import df_jk
from pyscf.scf import hf, rohf, uhf

from ...basis import Gaussians
from .. import hamiltonian
from ..mixin import is_given

# What any solver honours, and the results of an earlier run.
GENERAL = {
    *("mol", "verbose", "stdout", "max_memory", "chkfile", "init_guess", "get_hcore", "direct"),
    *("conv_tol", "conv_tol_grad", "conv_tol_cpscf", "conv_check", "max_cycle"),
    *("e_tot", "converged", "cycles", "scf_summary", "mo_energy", "mo_coeff", "mo_occ"),
    *("_eri", "_held", "_keys", "with_df", "only_dfj"),
}
# What steers or watches PySCF's loop, but leaves the solution as it is.
OF_THE_LOOP = {
    *("diis", "DIIS", "diis_space", "diis_start_cycle", "diis_damp", "diis_file"),
    *("diis_space_rollback", "level_shift", "damp", "callback", "direct_scf", "direct_scf_tol"),
}


def is_hartree_fock(mf: hf.SCF) -> bool:
    """Whether no class, method or integral is the user's, `get_hcore` apart.

    Density fitting does not count: its factors are exact.
    """
    classes = {cls for cls in type(mf).__mro__ if not _is_ours(cls)}
    return (
        classes <= {*rohf.ROHF.__mro__, *uhf.UHF.__mro__, *hf.SCF_Scanner.__mro__, df_jk._DFHF}
        and _given(mf) <= GENERAL | OF_THE_LOOP
        and not (mf.disp or mf.mol.omega or hamiltonian.has_own_integrals(mf))
    )


def needs_loop(mf: hf.SCF) -> bool:
    """Whether a setting has no meaning outside PySCF's own loop."""
    fitting = vars(mf).get("with_df")
    return bool(
        _given(mf) & OF_THE_LOOP - ({"direct_scf"} if fitting else set())  # the fitting sets that
        or mf.level_shift
        or mf.damp
        or mf.direct is False
        or mf.max_cycle < 1
        or isinstance(getattr(fitting, "_cderi_to_save", None), str | PathLike)
    )


def has_free_orbitals(mf: hf.SCF) -> bool:
    """Whether each electron has an orbital of its own."""
    return isinstance(mf, uhf.UHF) or (isinstance(mf, rohf.ROHF) and min(mf.nelec) == 0)


def may_leave_sites(mf: hf.SCF) -> bool:
    """Whether a run goes on downhill where the solution on the sites is a saddle point.

    One s function a site, or a core Hamiltonian set by hand, is taken as a model of that solution.
    """
    basis = mf.mol._hamiltonian.functions
    if is_given(mf, "get_hcore") or not has_free_orbitals(mf):
        return False
    if not isinstance(basis, Gaussians):
        return True
    orders = np.array([shell.l for shell in basis.shells])
    return bool(orders.any() and np.bincount(basis.owners, orders == 0).min() > 1)


def _given(mf: hf.SCF) -> set[str]:
    return {name for name in vars(mf) if hasattr(type(mf), name) and not name.startswith("__")}


def _is_ours(cls: type) -> bool:
    """A mixin, or a class that only joins others."""
    joins = len(cls.__bases__) > 1 and cls in lib.misc._registered_classes.values()
    return joins or cls.__module__.startswith("pyscf_sphere.")
