"""The grids of Kohn-Sham, and the basis on them in the form that PySCF's `NumInt` integrates."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.dft import gen_grid, numint, radi

from ...integrals import sampling
from ...system import checks
from ...system.molecule import SphereMole
from ..mixin import Default, Mixin, is_given
from ..registry import overrides, serves

HIGHEST_LEVEL = 9  # as in PySCF
DENSITY_ERROR = 1e-7  # of the integrals of products of basis functions, on the grid of level 0
GROWTH = 1.35  # from each level to the next, of the degree that is added for the functional
UNIFORM_DEGREE = 24  # over D: what is added in proportion even for a uniform density
CACHE_SHARE = 1 / 3  # of max_memory, for the basis functions on the grid
# The settings of PySCF's atomic grids, with the values that ask for nothing: its default, or None.
ATOMIC_SETTINGS = {
    "atomic_radii": (radi.BRAGG_RADII, None),
    "radii_adjust": (radi.treutler_atomic_radii_adjust, None),
    "radi_method": (radi.treutler,),
    "becke_scheme": (gen_grid.original_becke,),
    "prune": (gen_grid.nwchem_prune, None),
}


@serves(gen_grid.Grids)
class SphereGrids(Mixin):
    """A Gauss-Legendre product grid. `coords` is (npoints, D+1) in bohr.

    `level` 0 integrates the density itself, and each higher level its powers more closely.
    """

    coords: Any
    weights: np.ndarray
    _level = 3  # the automatic level, which Kohn-Sham raises until the energy has converged
    level: Any = Default(property(lambda grids: grids._level), pyscf=3)
    _made: tuple[str, np.ndarray] | None = None  # for which molecule, and which points
    _kept: tuple[np.ndarray, int, list[np.ndarray]] | None = None  # points, order, the basis there

    def build(self, mol: SphereMole | None = None, *args: object, **kwargs: object) -> SphereGrids:
        """Compute `coords` and `weights` of the quadrature grid on the sphere, and return self.

        Its degree follows from the basis and `level`. PySCF's settings for atomic grids are
        refused.
        """
        mol = self.mol if mol is None else mol
        for name, neutral in ATOMIC_SETTINGS.items():
            setting = getattr(self, name)  # compared by value, since pickle copies the radii
            if not any(np.array_equal(setting, value) for value in neutral):
                raise NotImplementedError(f"A sphere has no atoms, and so no {name}. Set level.")
        if self.atom_grid:
            raise NotImplementedError("A sphere has no atoms, and so no atom_grid. Set level.")
        level, dim = self.level, mol.dim
        if is_given(self, "level"):
            level = checks.integer("grids.level", level, 0, HIGHEST_LEVEL)
        least = mol._hamiltonian.functions.bandwidth(DENSITY_ERROR) / 2 + 1
        degree = int(least + (GROWTH**level - 1) * (least / 2 + UNIFORM_DEGREE / dim))
        grid = sampling.affordable_grid(dim, degree, mol.max_memory, "the density functional")
        self.coords, self.weights = mol.radius * grid.points, mol.radius**dim * grid.weights
        self._made, self.non0tab = (mol._stamp, self.coords), None
        return self

    kernel = build

    def prune_by_density_(self, rho: np.ndarray, threshold: float = 0) -> SphereGrids:
        """Drop each grid point that holds at most `threshold` / npoints electrons; return self.

        `rho` (npoints,) is the density at the points.
        """
        if threshold:
            kept, is_users = abs(rho * self.weights) > threshold / self.size, self._is_users()
            self.coords, self.weights = self.coords[kept], self.weights[kept]
            self._made = None if is_users else (self.mol._stamp, self.coords)
        return self

    def _is_users(self) -> bool:
        """Return whether the points are ones that the user has set, and not those of `build`."""
        return self.coords is not None and not (self._made and self._made[1] is self.coords)

    def dump_flags(self, verbose: int | None = None) -> SphereGrids:
        """Log the level of the grid."""
        lib.logger.new_logger(self, verbose).info("product grid of level %d", self.level)
        return self

    def __getstate__(self) -> dict:
        """Return the state to pickle, without the cached values of the basis."""
        return super().__getstate__() | {"_kept": None}


@overrides(numint.NumInt.block_loop)
def block_loop(
    original: Callable,
    integrator: lib.StreamObject,
    mol: SphereMole,
    grids: SphereGrids,
    nao: int | None = None,
    deriv: int = 0,
    *args: object,
    **kwargs: object,
) -> Iterator[tuple]:
    """Yield (basis values, None, weights, points) for each block of a DFT grid on the sphere.

    This replaces `NumInt.block_loop`. The values are (npoints, nao), or with `deriv` 1 (4, npoints,
    nao) with the gradient. A missing or outdated grid is built first, and the values are cached on
    it if they fit in memory. PySCF's `nao`, block size and buffer are ignored.

    NotImplementedError is raised for `deriv` > 1 or dim > 3, and ValueError if points that the user
    has set are off the sphere.
    """
    if deriv > 1 or mol.dim > 3:
        raise NotImplementedError("On a sphere the grids serve LDA and GGA, up to dim=3")
    if grids.coords is None or (not grids._is_users() and grids._made[0] != mol._stamp):  # type: ignore[index]
        grids.build(mol)
    if grids._is_users() and not np.allclose(
        np.linalg.norm(grids.coords, axis=1), mol.radius, 1e-6, 0
    ):
        raise ValueError(
            f"grids.coords must lie on the sphere, whose radius is {mol.radius:.9g} bohr. Set them "
            "and the weights again, or call grids.build()."
        )
    blocks = list(sampling.blocks(mol._hamiltonian.functions, len(grids.coords)))
    values: Any = (_basis_on(mol, grids.coords[block], deriv) for block in blocks)
    if len(grids.coords) * mol.nao * (1 + 3 * deriv) * 8e-6 < CACHE_SHARE * mol.max_memory:
        kept = grids._kept
        if grids._is_users() or not (kept and kept[0] is grids.coords and kept[1] == deriv):
            kept = grids._kept = grids.coords, deriv, list(values)
        values = kept[2]
    for block, ao in zip(blocks, values):
        yield ao, None, grids.weights[block], grids.coords[block]


def _basis_on(mol: SphereMole, coords: np.ndarray, deriv: int) -> np.ndarray:
    """Return the basis functions at these points, as (npoints, nao).

    With `deriv` 1 it is (4, npoints, nao): the values, then the gradient in a tangent frame, padded
    with zeros to three components.
    """
    basis, points = mol._hamiltonian.functions, coords / np.linalg.norm(coords, axis=1)[:, None]
    table = np.zeros((1 + 3 * deriv, basis.size, len(points)))
    table[0] = basis.values(points)
    if deriv:
        table[1 : 1 + mol.dim] = sampling.slopes(basis, points) / mol.radius
    table = table.swapaxes(1, 2) / mol.radius ** (mol.dim / 2)
    return table if deriv else table[0]
