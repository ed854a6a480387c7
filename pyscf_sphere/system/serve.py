"""Integrals, values and labels in the forms that PySCF asks a molecule for."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyscf import ao2mo, gto
from pyscf.lib import logger

from ..integrals.base import packed_index, require_memory
from ..integrals.moments import second_moments
from ..integrals.rotation import generators
from ..native.progress import reporting
from . import checks

if TYPE_CHECKING:
    from .molecule import SphereMole

MOMENTS = "int1e_r", "int1e_r2", "int1e_rr"
INTEGRALS = "int1e_ovlp", "int1e_kin", "int1e_nuc", *MOMENTS, "int1e_cg_irxp", "int2e"


def intor(
    mol: "SphereMole",
    intor: str,
    comp: int | None = None,
    hermi: int = 0,
    aosym: Any = "s1",
    out: np.ndarray | None = None,
    shls_slice: Any = None,
    grids: Any = None,
) -> np.ndarray:
    """Integrals on the sphere of radius R, in hartree and bohr; always a new array.

    "int1e_ovlp", "int1e_kin", "int1e_nuc" and "int1e_r2" are (nao, nao), and "int1e_r" is
    (D+1, nao, nao), "int1e_rr" is ((D+1)², nao, nao), and "int1e_cg_irxp" is r × ∇, (3, nao, nao).
    "int2e" is (ab|cd) in PySCF's layouts for `aosym` "s1", "s4" and "s8".
    """
    name = str(intor).removesuffix("_sph").removeprefix("c")
    if name not in INTEGRALS or grids is not None:
        raise NotImplementedError(
            f"On a sphere, intor serves {', '.join(INTEGRALS)}; got {intor!r}. There are no "
            "nuclear gradients, and density fitting starts from mf.density_fit()."
        )
    axes = mol.dim + 1
    counts = {"int1e_r": axes, "int1e_rr": axes**2, "int1e_cg_irxp": 3}
    components = counts.get(name, 1)
    if comp not in (None, components):
        raise ValueError(
            f"{name} has {components} component(s) with dim={mol.dim}, got comp={comp}"
        )
    if hermi not in (allowed := (0, 2 if name == "int1e_cg_irxp" else 1)):
        raise ValueError(f"For the symmetry of {name}, hermi must be one of {allowed}, got {hermi}")
    ranges = _functions_in(mol, shls_slice, 4 if name == "int2e" else 2)
    if name == "int2e":
        result = _repulsion(mol, aosym, ranges)
    else:
        result = _one_electron(mol, name)
        result = result[..., ranges[0][:, None], ranges[1]] if ranges else result
    if out is None:
        return result
    view = np.ndarray(result.shape, buffer=out)
    view[...] = result
    return view


def intor_by_shell(
    mol: "SphereMole", intor: str, shells: Any, comp: int | None = None, grids: None = None
) -> np.ndarray:
    ends = [end for shell in shells for end in (shell, shell + 1)]
    return mol.intor(intor, comp, shls_slice=ends, grids=grids)


def _functions_in(mol: "SphereMole", shls_slice: Any, rank: int) -> list[np.ndarray] | None:
    """The functions along each axis, or None for all."""
    if shls_slice is None:
        return None
    edges = [checks.integer("each end in shls_slice", end, 0, mol.nbas) for end in shls_slice]
    if len(edges) % 2 or any(start > stop for start, stop in zip(edges[::2], edges[1::2])):
        raise ValueError(f"shls_slice must hold pairs of start ≤ stop, got {shls_slice}")
    pairs = np.reshape((edges + [0, mol.nbas] * rank)[: 2 * rank], (rank, 2))
    return (
        [np.arange(*ends) for ends in mol.ao_loc[pairs]] if (pairs != [0, mol.nbas]).any() else None
    )


def _one_electron(mol: "SphereMole", name: str) -> np.ndarray:
    hamiltonian = mol._hamiltonian
    if name == "int1e_kin":
        return hamiltonian.kinetic()
    if name == "int1e_nuc":
        return hamiltonian.potential()
    if name == "int1e_ovlp":
        return hamiltonian.overlap.copy()
    origin = mol._env[gto.PTR_COMMON_ORIG : gto.PTR_COMMON_ORIG + 3]
    if name == "int1e_cg_irxp":
        if mol.dim != 2 or origin.any():
            raise NotImplementedError(f"{name} is served about the centre of a sphere with dim=2")
        xy, xz, yz = generators(hamiltonian.functions, mol.max_memory)
        return np.array([yz, -xz, xy])
    position, overlap = hamiltonian.integrals.position() * mol.radius, hamiltonian.overlap
    if mol.dim != 2:
        if origin.any():
            raise NotImplementedError("PySCF's common origin has 3 coordinates, so it needs dim=2")
        origin = np.zeros(mol.dim + 1)
    if name == "int1e_r2":
        return (mol.radius**2 + origin @ origin) * overlap - 2 * np.tensordot(origin, position, 1)
    shifted = position - origin[:, None, None] * overlap if origin.any() else position
    if name == "int1e_r":
        return shifted
    shift = np.multiply.outer(origin, position) + np.multiply.outer(origin, shifted).swapaxes(0, 1)
    central = second_moments(hamiltonian.functions, mol.max_memory) * mol.radius**2
    return central - shift.reshape(central.shape)


def _repulsion(mol: "SphereMole", aosym: Any, ranges: list[np.ndarray] | None) -> np.ndarray:
    symmetry = "s" + str(aosym).lower().removeprefix("s")
    if symmetry not in ("s1", "s2ij", "s2kl", "s4", "s8") or (ranges and symmetry == "s8"):
        raise NotImplementedError(
            "On a sphere aosym must be 's1', 's2ij', 's2kl', 's4' or, without shls_slice, 's8'; "
            f"got {aosym!r}"
        )
    if mol.omega:
        checks.refuse_range_separation()
    checks.spin(mol.spin, mol.nelectron, mol.dim)  # they can be set without build()
    if ranges or symmetry.startswith("s2"):
        return _block(mol, symmetry, ranges or [np.arange(mol.nao)] * 4)
    mol._hamiltonian.require_repulsion(mol.max_memory, symmetry)
    with reporting(logger.new_logger(mol), "Repulsion integrals"):
        packed = mol._hamiltonian.repulsion()
    if mol.verbose >= logger.INFO:
        logger.info(
            mol, "repulsion integrals kept: %d of %d", np.count_nonzero(packed), packed.size
        )
    return packed if symmetry == "s8" else ao2mo.restore(symmetry, packed, mol.nao)


def _block(mol: "SphereMole", symmetry: str, ranges: list[np.ndarray]) -> np.ndarray:
    pairs = []
    for side, (a, b) in ("s2ij", ranges[:2]), ("s2kl", ranges[2:]):
        is_packed, index = symmetry in (side, "s4"), packed_index(a[:, None], b)
        if is_packed and not np.array_equal(a, b):
            raise ValueError(f"aosym={symmetry!r} needs the same shells for both of a packed pair")
        pairs.append(index[np.tril_indices(len(a))] if is_packed else index)
    bra, ket = pairs
    doubles = mol._hamiltonian.repulsion_size() + 4 * bra.size * ket.size
    require_memory(doubles, mol.max_memory, "These repulsion integrals", "Use a smaller basis")
    index = packed_index(bra.reshape(-1, 1), ket.ravel())
    return mol._hamiltonian.kept_repulsion[index].reshape(*bra.shape, *ket.shape)


def eval_gto(
    mol: "SphereMole",
    eval_name: str,
    coords: Any,
    comp: int | None = None,
    *extra: Any,
    **options: Any,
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


def ao_labels(mol: "SphereMole", fmt: Any = True, base: int = 0) -> list:
    """One label for each function: "2 X 3d1" is component 1 of the first d shell on site 2, and
    "0 Y 3,1" is harmonic 1 of degree 3. With `fmt=False`, tuples of those four parts."""
    labels = [(site + base, *rest) for site, *rest in mol._hamiltonian.functions.labels()]
    if not fmt:
        return labels
    return [(fmt if isinstance(fmt, str) else "%d %s %s%-4s") % label for label in labels]
