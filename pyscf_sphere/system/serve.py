"""Integrals, values and labels in the forms that PySCF asks a molecule for."""

from typing import Any

import numpy as np
from pyscf import ao2mo, gto
from pyscf.lib import logger

from ..methods import refusals, stock
from . import checks

INTEGRALS = "int1e_ovlp", "int1e_kin", "int1e_nuc", "int1e_r", "int2e"


def intor(
    mol: Any,
    intor: str,
    comp: int | None = None,
    hermi: int = 0,
    aosym: Any = "s1",
    out: np.ndarray | None = None,
    shls_slice: Any = None,
    grids: Any = None,
) -> np.ndarray:
    """Integrals on the sphere of radius R, in hartree and bohr; always a new array.

    "int1e_ovlp", "int1e_kin" and "int1e_nuc" (zero) are (nao, nao), and "int1e_r" is
    (D+1, nao, nao). "int2e" is (ab|cd) in PySCF's layouts for `aosym` "s1", "s4" and "s8".
    """
    name = str(intor).removesuffix("_sph").removeprefix("c")
    if name not in INTEGRALS or grids is not None:
        raise NotImplementedError(
            f"On a sphere, intor serves {', '.join(INTEGRALS)}; got {intor!r}. There are no "
            "nuclear gradients, and density fitting starts from mol.UHF().density_fit()."
        )
    components = mol.dim + 1 if name == "int1e_r" else 1
    if comp not in (None, components) and not refusals.asked_by_adc():
        raise ValueError(
            f"{name} has {components} component(s) with dim={mol.dim}, got comp={comp}"
        )
    if hermi not in (0, 1):
        raise ValueError(f"These integrals are symmetric, so hermi must be 0 or 1, got {hermi}")
    if shls_slice is not None and tuple(shls_slice) != (0, mol.nbas) * (len(shls_slice) // 2):
        raise NotImplementedError("shls_slice is not served on a sphere. Slice the whole array.")
    result = _repulsion(mol, aosym) if name == "int2e" else _one_electron(mol, name)
    if out is None:
        return result
    view = np.ndarray(result.shape, buffer=out)
    view[...] = result
    return view


def _one_electron(mol: Any, name: str) -> np.ndarray:
    hamiltonian = mol._hamiltonian
    if name == "int1e_kin":
        refusals.on_kinetic(mol)
        return hamiltonian.kinetic()
    if name == "int1e_nuc":
        return np.zeros_like(hamiltonian.overlap)
    if name == "int1e_ovlp":
        if hamiltonian.rank < hamiltonian.size:
            stock.on_singular_overlap(mol)
        return hamiltonian.overlap.copy()
    position = hamiltonian.integrals.position() * mol.radius
    origin = mol._env[gto.PTR_COMMON_ORIG : gto.PTR_COMMON_ORIG + 3]
    if origin.any():
        if mol.dim != 2:
            raise NotImplementedError("PySCF's common origin has 3 coordinates, so it needs dim=2")
        position -= origin[:, None, None] * hamiltonian.overlap
    return position


def _repulsion(mol: Any, aosym: Any) -> np.ndarray:
    symmetry = "s" + str(aosym).lower().removeprefix("s")
    if symmetry not in ("s1", "s4", "s8"):
        raise NotImplementedError(f"aosym must be 's1', 's4' or 's8' on a sphere, got {aosym!r}")
    if mol.omega:
        raise NotImplementedError("There is no range-separated repulsion on a sphere")
    checks.spin(mol.spin, mol.nelectron, mol.dim)  # they can be set without build()
    mol._hamiltonian.require_repulsion(mol.max_memory, symmetry)
    packed, computed = mol._hamiltonian.repulsion()
    kept = min(computed, packed.size)
    logger.info(mol, "repulsion integrals kept: %d of %d", kept, packed.size)
    return packed if symmetry == "s8" else ao2mo.restore(symmetry, packed, mol.nao)


def eval_gto(
    mol: Any, eval_name: str, coords: Any, comp: int | None = None, *extra: Any, **options: Any
) -> np.ndarray:
    """The values (npoints, nao) of the basis at points (npoints, D+1); `eval_name` is "GTOval".

    Only the direction of a point matters. The functions are normalised on the sphere of radius R,
    so their unit is bohr^(−D/2).
    """
    given = [name for name, value in (*enumerate(extra, 4), *options.items()) if value is not None]
    if (
        eval_name not in ("GTOval", "GTOval_sph", "GTOval_sph_deriv0")
        or comp not in (None, 1)
        or given
    ):
        raise NotImplementedError(
            f"On a sphere, eval_gto serves 'GTOval' with no options; got {eval_name!r} {given}"
        )
    functions, points = mol._hamiltonian.functions, np.asarray(coords, dtype=float)
    if points.ndim != 2 or points.shape[1] != mol.dim + 1:
        raise ValueError(f"coords must have the shape (npoints, {mol.dim + 1}), got {points.shape}")
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    if not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise ValueError("coords must be finite, and none may be the centre of the sphere")
    return functions.values(points / lengths).T / mol.radius ** (mol.dim / 2)


def ao_labels(mol: Any, fmt: Any = True, base: int = 0) -> list:
    """One label for each function: "2 X 3d1" is component 1 of the first d shell on site 2, and
    "0 Y 3,1" is harmonic 1 of degree 3. With `fmt=False`, tuples of those four parts."""
    labels = [(site + base, *rest) for site, *rest in mol._hamiltonian.functions.labels()]
    if not fmt:
        return labels
    return [(fmt if isinstance(fmt, str) else "%d %s %s%-4s") % label for label in labels]
