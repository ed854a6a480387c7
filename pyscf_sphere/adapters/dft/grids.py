"""The grids of Kohn-Sham, and the basis on them in the form that PySCF's `NumInt` integrates."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.dft import gen_grid, numint

from ...integrals import sampling
from ...system import checks
from ...system.molecule import SphereMole
from ..mixin import Mixin
from ..registry import overrides, serves


class DefaultLevel:
    def __get__(self, grids: "SphereGrids | None", owner: type) -> int:
        return (grids or SphereGrids)._level


@serves(gen_grid.Grids)
class SphereGrids(Mixin):
    """Gauss-Legendre products. `level` 0 integrates the density; each more has a finer grid for its
    powers. `coords` is (npoints, D+1) in bohr."""

    coords: Any
    _level = 3  # until the user sets one
    level: Any = DefaultLevel()
    _made: tuple[str, np.ndarray] | None = None  # for which molecule, and which points
    _kept: tuple[np.ndarray, int, list[np.ndarray]] | None = None  # points, order, the basis there

    def build(self, mol: SphereMole | None = None, *args: Any, **kwargs: Any) -> "SphereGrids":
        mol = self.mol if mol is None else mol
        if self.atom_grid:
            raise NotImplementedError("A sphere has no atoms, and so no atom_grid. Set level.")
        level, dim = (
            checks.integer("grids.level", self.level, 0, 9 if "level" in vars(self) else 11),
            mol.dim,
        )
        least = sampling.product_degree(mol._hamiltonian.functions, 1e-7) / 2 + 1
        degree = int(least + (1.35**level - 1) * (least / 2 + 24 / dim))
        grid = sampling.affordable_grid(dim, degree, mol.max_memory, "the density functional")
        self.coords, self.weights = mol.radius * grid.points, mol.radius**dim * grid.weights
        self._made, self.non0tab = (mol._stamp, self.coords), None
        return self

    kernel = build

    def _is_by_hand(self) -> bool:
        return self.coords is not None and not (self._made and self._made[1] is self.coords)

    def dump_flags(self, verbose: int | None = None) -> "SphereGrids":
        lib.logger.new_logger(self, verbose).info("product grid of level %d", self.level)
        return self

    def __getstate__(self) -> dict:
        return super().__getstate__() | {"_kept": None}


@overrides(numint.NumInt.block_loop)
def block_loop(
    original: Callable,
    integrator: lib.StreamObject,
    mol: SphereMole,
    grids: SphereGrids,
    nao: int | None = None,
    deriv: int = 0,
    *args: Any,
    **kwargs: Any,
) -> Iterator[tuple]:
    """χ, or χ and its gradient in a tangent frame, padded with zeros to three components."""
    if deriv > 1 or mol.dim > 3:
        raise NotImplementedError("On a sphere the grids serve LDA and GGA, up to dim=3")
    if grids.coords is None or (not grids._is_by_hand() and grids._made[0] != mol._stamp):  # type: ignore[index]
        grids.build(mol)
    if grids._is_by_hand() and not np.allclose(
        np.linalg.norm(grids.coords, axis=1), mol.radius, 1e-6, 0
    ):
        raise ValueError(
            f"grids.coords must lie on the sphere, whose radius is {mol.radius:.9g} bohr. Set them "
            "and the weights again, or call grids.build()."
        )
    blocks = list(sampling.blocks(mol._hamiltonian.functions, len(grids.coords)))
    values: Any = (_basis_on(mol, grids.coords[block], deriv) for block in blocks)
    if len(grids.coords) * mol.nao * (1 + 3 * deriv) * 8e-6 < mol.max_memory / 3:
        kept = grids._kept
        if grids._is_by_hand() or not (kept and kept[0] is grids.coords and kept[1] == deriv):
            kept = grids._kept = grids.coords, deriv, list(values)
        values = kept[2]
    for block, ao in zip(blocks, values):
        yield ao, None, grids.weights[block], grids.coords[block]


def _basis_on(mol: SphereMole, coords: np.ndarray, deriv: int) -> np.ndarray:
    basis, points = mol._hamiltonian.functions, coords / np.linalg.norm(coords, axis=1)[:, None]
    table = np.zeros((1 + 3 * deriv, basis.size, len(points)))
    table[0] = basis.values(points)
    if deriv:
        table[1 : 1 + mol.dim] = sampling.slopes(basis, points) / mol.radius
    table = table.swapaxes(1, 2) / mol.radius ** (mol.dim / 2)
    return table if deriv else table[0]
