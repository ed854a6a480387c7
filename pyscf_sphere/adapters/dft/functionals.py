"""Which of libxc's functionals hold on a sphere. libxc itself does not check the dimension."""

import functools
from collections.abc import Callable

from pyscf.dft import gen_grid, libxc, numint

from ...integrals.interaction import Coulomb
from ...system.molecule import SphereMole
from ..mixin import is_given, is_users_function
from ..registry import overrides
from .thresholds import require_dense_enough

LDA = {2: "LDA_X_2D,LDA_C_2D_AMGB", 3: "LDA_X,LDA_C_PW"}


def default_functional(mol: SphereMole) -> str:
    """Return the `xc` string of the LDA for the molecule's dimension, which must be 2 or 3."""
    if mol.dim not in LDA:
        raise NotImplementedError(
            f"libxc has density functionals for the sphere and the glome, but none that holds for "
            f"dim={mol.dim}{', a ring' * (mol.dim == 1)}. Use Hartree-Fock."
        )
    return LDA[mol.dim]


def require_same_system(integrator: numint.NumInt, mol: SphereMole, xc: str) -> None:
    """Raise if a part of the functional `xc` was not made for the molecule's electron gas.

    That is NotImplementedError if the interaction is not Coulomb's, and ValueError if the part is
    for another dimension.
    """
    default = default_functional(mol)
    for name in _parts(integrator, xc):
        if mol.interaction != Coulomb():
            raise NotImplementedError(
                f"xc={xc!r} has {name}, a functional for the Coulomb interaction, but "
                f"interaction={mol.interaction!r}. Use Hartree-Fock, or a functional of your own "
                "through define_xc_."
            )
        if (dim := _dimension(name)) != mol.dim:
            flat = sorted(n for n in _libxc_names().values() if _dimension(n) == 2 and n[0] != "M")
            fitting = ", ".join(flat) if mol.dim == 2 else "any without 1D or 2D in its name"
            raise ValueError(
                f"xc={xc!r} has {name}, a functional for {dim} dimensions, but dim={mol.dim}. "
                f"The default is {default!r}. Those of libxc that fit, alone or with HF: {fitting}."
            )


def require_usable(integrator: numint.NumInt, mol: SphereMole, xc: str) -> None:
    """Raise unless the exchange-correlation functional `xc` is valid for this molecule.

    It must be an LDA, a GGA, a global hybrid or pure exact exchange. One from libxc must also be
    for the molecule's dimension and interaction, and have density thresholds far below its density.
    """
    if not is_given(integrator, "eval_xc"):  # else define_xc_ has replaced the functional
        require_same_system(integrator, mol, xc)
    if integrator._xc_type(xc) not in ("HF", "LDA", "GGA") or integrator.rsh_coeff(xc)[0]:
        raise NotImplementedError(
            f"On a sphere there are LDA, GGA and global hybrids, but xc={xc!r} is a meta-GGA or "
            "has range separation"
        )
    if integrator.omega:  # PySCF ignores it for a functional with no exact exchange
        raise NotImplementedError(f"A sphere has no range separation, got omega={integrator.omega}")
    # Each cycle comes here, and the next check takes a millisecond.
    if is_from_library(integrator) and getattr(integrator, "_checked", None) != (xc, mol._state):
        require_dense_enough(integrator, mol, xc)
        integrator._checked = xc, mol._state


def is_from_library(integrator: numint.NumInt) -> bool:
    """Return whether libxc or XCFun evaluates the functional, and not a function of the user's."""
    return not is_users_function(integrator.eval_xc)


def _parts(integrator: numint.NumInt, xc: str) -> list[str]:
    """Return the names of the semilocal components of the functional `xc`, such as "LDA_X"."""
    if integrator.libxc is libxc:  # _get_xc also knows the functionals that the user has registered
        return [_libxc_names()[number] for number in libxc._get_xc(xc).fn_ids]
    # XCFun numbers them in its own way, and has functionals for three dimensions only.
    return [f"XCFun's number {number}" for number, _ in integrator.libxc.parse_xc(xc)[1]]


@functools.cache
def _libxc_names() -> dict[int, str]:
    """Return the name of each of libxc's functionals, by its number."""
    return {int(number): name for name, number in libxc.available_libxc_functionals().items()}


@overrides(numint.nr_rks, numint.nr_uks, numint.cache_xc_kernel, numint.cache_xc_kernel1)
def integrate(
    original: Callable,
    ni: numint.NumInt,
    mol: SphereMole,
    grids: gen_grid.Grids,
    xc_code: str,
    *args: object,
    **kwargs: object,
) -> tuple:
    """Check that the functional is valid for this SphereMole, and return `original`'s result.

    This wraps PySCF's `nr_rks`, `nr_uks` and `cache_xc_kernel`, which evaluate the
    exchange-correlation energy, potential or kernel on a grid.
    """
    require_usable(ni, mol, xc_code)
    return original(ni, mol, grids, xc_code, *args, **kwargs)


def _dimension(name: str) -> int:
    """Return the dimension that a functional is for, from libxc's name for it."""
    return 2 if "_2D" in name else 1 if "_1D" in name else 3
