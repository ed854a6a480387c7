"""Which of libxc's functionals hold on a sphere. libxc itself does not check the dimension."""

from collections.abc import Callable

import numpy as np
from pyscf.dft import gen_grid, libxc, numint
from pyscf.lib import logger

from ...geometry.sphere import area
from ...system.molecule import SphereMole
from ..mixin import is_given
from ..registry import overrides

LDA = {2: "LDA_X_2D,LDA_C_2D_AMGB", 3: "LDA_X,LDA_C_PW"}
# Parts of the mean density. A functional that is cut off above them is refused, or warned of.
VITAL, NOTABLE = 1e-3, 1e-5


def default_functional(mol: SphereMole) -> str:
    """Return the LDA for the molecule's dimension, or refuse a dimension that has none."""
    if mol.dim not in LDA:
        raise NotImplementedError(
            f"libxc has density functionals for the sphere and the glome, but none that holds for "
            f"dim={mol.dim}{', a ring' * (mol.dim == 1)}. Use Hartree-Fock."
        )
    return LDA[mol.dim]


def require_fitting(xc: str, mol: SphereMole) -> None:
    """Refuse a functional of libxc's that is for another dimension, or for higher densities."""
    default = default_functional(mol)
    names = {int(n): name for name, n in libxc.available_libxc_functionals().items()}
    for number, _ in libxc.parse_xc(xc)[1]:
        if (dim := _dimension(name := names[number])) != mol.dim:
            flat = sorted(n for n in names.values() if _dimension(n) == 2 and n[0] != "M")
            fitting = ", ".join(flat) if mol.dim == 2 else "any without 1D or 2D in its name"
            raise ValueError(
                f"xc={xc!r} has {name}, a functional for {dim} dimensions, but dim={mol.dim}. "
                f"The default is {default!r}. Those that fit, alone or with HF: {fitting}."
            )
        if name.startswith("MGGA") or "_MGGA" in name:
            continue
        mean = mol.nelectron / (area(mol.dim) * mol.radius**mol.dim)
        if _is_cut_off(number, VITAL * mean):
            raise ValueError(
                f"libxc sets {name} to 0 at densities that matter at rs={mol.rs:g}. Use a smaller "
                "rs, or a functional of your own through define_xc_."
            )
        if _is_cut_off(number, NOTABLE * mean):
            message = "libxc sets %s to 0 in the tails of the density, so it may err by 1 in 10⁴"
            logger.warn(mol, message, name)


def _is_cut_off(number: int, density: float) -> bool:
    """Return whether libxc sets the functional of this number to 0 at a uniform density."""
    rho = np.array([[density], [0], [0], [0]])
    return not libxc.eval_xc(str(number), rho[0] if libxc.is_lda(str(number)) else rho)[0].any()


def require_usable(integrator: numint.NumInt, mol: SphereMole, xc: str) -> None:
    """Raise unless `xc` is a semilocal functional or a global hybrid that holds on this sphere."""
    if getattr(integrator, "_checked", None) != (xc, mol._stamp):
        if not is_given(integrator, "eval_xc"):
            require_fitting(xc, mol)
        integrator._checked = xc, mol._stamp
    if integrator._xc_type(xc) not in ("HF", "LDA", "GGA") or integrator.rsh_coeff(xc)[0]:
        raise NotImplementedError(
            f"On a sphere there are LDA, GGA and global hybrids, but xc={xc!r} is a meta-GGA or "
            "has range separation"
        )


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
    """Check the functional, and call PySCF's function that integrates it over a grid."""
    require_usable(ni, mol, xc_code)
    return original(ni, mol, grids, xc_code, *args, **kwargs)


def _dimension(name: str) -> int:
    """Return the dimension that a functional is for, from libxc's name for it."""
    return 2 if "_2D" in name else 1 if "_1D" in name else 3
