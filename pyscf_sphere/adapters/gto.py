"""Overrides of PySCF's functions that would hand a molecule to libcint, or store it."""

import re
from collections.abc import Callable, Sequence

import h5py
import numpy as np
from pyscf import ao2mo, lib
from pyscf.ao2mo import nrr_outcore
from pyscf.gto import mole
from pyscf.scf import hf, jk

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..integrals.cross import cross_overlap
from ..storage import molecule as stored
from ..system import checks
from ..system.molecule import SphereMole
from .mixin import require_real
from .registry import overrides

PACKED = {"s1": (), "s2ij": (0,), "s2kl": (1,), "s4": (0, 1), "s8": (0, 1)}  # of the pairs ij, kl


@overrides(ao2mo.outcore.general)
def transform(
    original: Callable,
    mol: SphereMole,
    mo_coeffs: Sequence[np.ndarray],
    erifile: str | h5py.Group,
    dataname: str = "eri_mo",
    intor: str = "int2e",
    aosym: str | int = "s4",
    comp: int | None = None,
    compact: bool = True,
    **kwargs: object,
) -> str | h5py.Group:
    """Write the repulsion integrals over four sets of orbitals to a file, and return the file.

    All of PySCF's transformations of a molecule's integrals end in this function.
    """
    require_real(mo_coeffs, "ao2mo")
    symmetry = "s" + str(aosym).removeprefix("s")
    if intor.removeprefix("c") not in ("int2e", "int2e_sph") or symmetry not in PACKED:
        raise NotImplementedError(
            f"On a sphere, ao2mo serves int2e with aosym {list(PACKED)}; got {intor!r}, {aosym!r}"
        )
    i, j, k, l = (orbitals.shape[1] for orbitals in mo_coeffs)
    size = i * j * (mol.nao**2 + k * l) / (4 if compact else 2)
    limit = max(mol.max_memory, FREE_WORKSPACE)
    require_memory(size, limit, "The integrals over these orbitals", "Transform fewer at a time")
    integrals, packed = mol.intor("int2e", comp, aosym="s8"), PACKED[symmetry]
    result = ao2mo.incore.general(integrals, mo_coeffs, compact=compact and len(packed) == 2)
    if result.ndim == 4:  # a single function has no packing to tell by
        result = result.reshape(result.shape[0] * result.shape[1], -1)
    if compact and len(packed) == 1:
        first, second = mo_coeffs[2 * packed[0] : 2 * packed[0] + 2]
        if ao2mo.incore.iden_coeffs(first, second):
            result = result.take(np.flatnonzero(np.tri(first.shape[1])), axis=packed[0])
    if isinstance(erifile, str):
        lib.chkfile.save(erifile, dataname, result)
    else:
        erifile.pop(dataname, None)
        erifile[dataname] = result
    return erifile


@overrides(nrr_outcore.general)
def transform_complex(
    original: Callable, mol: SphereMole, mo_coeffs: tuple, *args: object, **kwargs: object
) -> object:
    """Replace PySCF's `nrr_outcore.general`, raising NotImplementedError for complex orbitals.

    PySCF can transform the integrals to those only with libcint. Real orbitals go to `original`.
    """
    require_real(mo_coeffs, "ao2mo")
    return original(mol, mo_coeffs, *args, **kwargs)


@overrides(hf.get_jk)
def get_jk(
    original: Callable,
    mol: SphereMole,
    dm: np.ndarray,
    hermi: int = 1,
    vhfopt: None = None,
    with_j: bool = True,
    with_k: bool = True,
    omega: float | None = None,
) -> tuple:
    """Return the Coulomb and exchange matrices of the density matrices `dm`."""
    if omega or mol.omega:
        checks.refuse_range_separation()
    return mol._hamiltonian.coulomb_exchange(dm, hermi, with_j, with_k)


@overrides(jk.get_jk)
def contract(
    original: Callable,
    mols: SphereMole,
    dms: np.ndarray | Sequence,
    scripts: str | Sequence[str] = ("ijkl,ji->kl",),
    intor: str = "int2e_sph",
    comp: int | None = None,
    shls_slice: Sequence[int] | None = None,
    **kwargs: object,
) -> np.ndarray | list[np.ndarray]:
    """Contract the repulsion integrals with density matrices, as the einsum `scripts` say.

    PySCF's arguments for permutation symmetry only save work, and are not used.
    """
    integrals = mols.intor(intor, comp, shls_slice=shls_slice)

    def contracted(script: str, dm: np.ndarray | Sequence) -> np.ndarray:
        """Return the repulsion integrals (ij|kl) contracted with `dm` by an einsum `script`.

        A symmetry label of PySCF's in the script, such as the s2 of "->s2kl", is ignored.
        """
        return np.einsum(re.sub(r"->[sa]\d", "->", script), integrals, dm)

    if isinstance(scripts, str):
        return (
            contracted(scripts, dms)
            if np.ndim(dms[0]) == 1
            else [contracted(scripts, dm) for dm in dms]
        )
    return list(map(contracted, scripts, [dms] if np.ndim(dms[0]) == 1 else dms, strict=True))


@overrides(mole.intor_cross)
def intor_cross(
    original: Callable,
    intor: str,
    mol1: SphereMole,
    mol2: SphereMole,
    comp: int | None = None,
    grids: np.ndarray | None = None,
) -> np.ndarray:
    """Return the overlap matrix (nao1, nao2) between the bases of two SphereMoles.

    Both bases are taken on the unit sphere, so the radii may differ. Any other `intor`, or a
    difference in dimension or boundary, raises NotImplementedError.
    """
    kinds = {isinstance(mol, SphereMole) and (mol.dim, mol.boundary) for mol in (mol1, mol2)}
    if intor.removesuffix("_sph").removeprefix("c") != "int1e_ovlp" or len(kinds) > 1:
        raise NotImplementedError(
            "intor_cross serves int1e_ovlp between two spheres of one dim and boundary"
        )
    return cross_overlap(mol1._hamiltonian.functions, mol2._hamiltonian.functions, mol1.max_memory)


@overrides(mole.same_mol)
def same_mol(
    original: Callable,
    mol1: SphereMole,
    mol2: SphereMole,
    tol: float = 1e-5,
    cmp_basis: bool = True,
    ignore_chiral: bool = False,
) -> bool:
    """Return whether two molecules are SphereMoles with the same definition.

    Without `cmp_basis` only their dimensions are compared. PySCF would compare their atoms.
    """
    if not (isinstance(mol1, SphereMole) and isinstance(mol2, SphereMole)):
        return False
    return mol1._stamp == mol2._stamp if cmp_basis else mol1.dim == mol2.dim


@overrides(mole.loads, when=stored.is_ours)
def loads(original: Callable, molstr: str | bytes) -> SphereMole:
    """Return the molecule on a sphere that `dumps` wrote."""
    return SphereMole.loads(molstr)


@overrides(mole.dumps)
def dumps(original: Callable, mol: SphereMole) -> str:
    """Return a molecule on a sphere as JSON."""
    return mol.dumps()
