"""The methods by which PySCF asks a molecule for integrals, values and labels."""

from collections.abc import Sequence

import numpy as np
from pyscf import ao2mo, gto
from pyscf.lib import logger

from ..integrals.base import BLOCK, packed_index, require_memory, require_workspace, slices
from ..integrals.moments import second_moments
from ..integrals.rotation import generators
from ..native.progress import reporting
from . import checks
from .shell_queries import ShellQueries

INTEGRALS = (
    *("int1e_ovlp", "int1e_kin", "int1e_nuc", "int2e"),
    *("int1e_r", "int1e_r2", "int1e_rr", "int1e_cg_irxp"),
)


class IntegralQueries(ShellQueries):
    """The part of `SphereMole` that gives its integrals in PySCF's layouts."""

    def intor(
        self,
        intor: str,
        comp: int | None = None,
        hermi: int = 0,
        aosym: str | int = "s1",
        out: np.ndarray | None = None,
        shls_slice: Sequence[int] | None = None,
        grids: None = None,
    ) -> np.ndarray:
        """Return a new array of integrals on the sphere of radius R, in hartree and bohr.

        Args:
            intor: "int1e_ovlp", "int1e_kin", "int1e_nuc" (the external potential) or "int1e_r2",
                each (nao, nao); "int1e_r", (D+1, nao, nao); "int1e_rr", ((D+1)², nao, nao);
                "int1e_cg_irxp", which is r × ∇, (3, nao, nao); or "int2e", which is (ab|cd).
            comp: The number of components. It is only checked.
            hermi: The symmetry of the matrix, as in PySCF. It is only checked.
            aosym: PySCF's packing of "int2e": "s1", "s2ij", "s2kl", "s4" or "s8".
            out: A buffer for the result.
            shls_slice: The start and stop of the shells along each axis; by default all.
            grids: Not supported.

        Raises:
            NotImplementedError: For any other integral.
            MemoryError: If the result would not fit in `max_memory`.
        """
        name = str(intor).removesuffix("_sph").removeprefix("c")
        if name not in INTEGRALS or grids is not None:
            raise NotImplementedError(
                f"On a sphere, intor supports {', '.join(INTEGRALS)}; got {intor!r}. There are no "
                "nuclear gradients, and density fitting starts from mf.density_fit()."
            )
        counts = {"int1e_r": self.dim + 1, "int1e_rr": (self.dim + 1) ** 2, "int1e_cg_irxp": 3}
        components = counts.get(name, 1)
        if comp not in (None, components):
            raise ValueError(
                f"{name} has {components} component(s) with dim={self.dim}, got comp={comp}"
            )
        if hermi not in (allowed := (0, 2 if name == "int1e_cg_irxp" else 1)):
            raise ValueError(
                f"For the symmetry of {name}, hermi must be one of {allowed}, got {hermi}"
            )
        ranges = self._functions_in(shls_slice, 4 if name == "int2e" else 2)
        if name == "int2e":
            result = self._repulsion_integrals(aosym, ranges)
        else:
            require_workspace(
                3 * components * self.nao**2, self.max_memory, f"The integrals {name}"
            )
            result = self._one_electron_integrals(name)
            result = result[..., ranges[0][:, None], ranges[1]] if ranges else result
        if out is None:
            return result
        view = np.ndarray(result.shape, buffer=out)
        view[...] = result
        return view

    def intor_by_shell(
        self, intor: str, shells: Sequence[int], comp: int | None = None, grids: None = None
    ) -> np.ndarray:
        """Return the block of `intor` between single shells, given the shell of each axis."""
        ends = [end for shell in shells for end in (shell, shell + 1)]
        return self.intor(intor, comp, shls_slice=ends, grids=grids)

    def _functions_in(self, shls_slice: Sequence[int] | None, rank: int) -> list[np.ndarray] | None:
        """Return the basis function indices that `shls_slice` selects on each of `rank` axes.

        The result is None if it selects all of them.
        """
        if shls_slice is None:
            return None
        edges = [checks.integer("each end in shls_slice", end, 0, self.nbas) for end in shls_slice]
        if len(edges) % 2 or any(start > stop for start, stop in zip(edges[::2], edges[1::2])):
            raise ValueError(f"shls_slice must hold pairs of start ≤ stop, got {shls_slice}")
        pairs = np.reshape((edges + [0, self.nbas] * rank)[: 2 * rank], (rank, 2))
        return (
            [np.arange(*ends) for ends in self.ao_loc[pairs]]
            if (pairs != [0, self.nbas]).any()
            else None
        )

    def _one_electron_integrals(self, name: str) -> np.ndarray:
        """Return the whole matrix, or stack of matrices, of the one-electron integral `name`."""
        hamiltonian = self._hamiltonian
        if name == "int1e_kin":
            return hamiltonian.kinetic()
        if name == "int1e_nuc":
            return hamiltonian.potential()
        if name == "int1e_ovlp":
            return hamiltonian.overlap.copy()
        origin = self._env[gto.PTR_COMMON_ORIG : gto.PTR_COMMON_ORIG + 3]
        if name == "int1e_cg_irxp":
            if self.dim != 2 or origin.any():
                raise NotImplementedError(
                    f"{name} is available only about the centre of a sphere with dim=2"
                )
            xy, xz, yz = generators(hamiltonian.functions, self.max_memory)
            return np.array([yz, -xz, xy])
        position, overlap = hamiltonian.integrals.position() * self.radius, hamiltonian.overlap
        if self.dim != 2:
            if origin.any():
                raise NotImplementedError(
                    "PySCF's common origin has 3 coordinates, so it needs dim=2"
                )
            origin = np.zeros(self.dim + 1)
        if name == "int1e_r2":
            return (self.radius**2 + origin @ origin) * overlap - 2 * np.tensordot(
                origin, position, 1
            )
        shifted = position - origin[:, None, None] * overlap if origin.any() else position
        if name == "int1e_r":
            return shifted
        shift = np.multiply.outer(origin, position) + np.multiply.outer(origin, shifted).swapaxes(
            0, 1
        )
        central = second_moments(hamiltonian.functions, self.max_memory) * self.radius**2
        return central - shift.reshape(central.shape)

    def _repulsion_integrals(self, aosym: str | int, ranges: list[np.ndarray] | None) -> np.ndarray:
        """Return (ab|cd) in the packing `aosym`, over the functions in `ranges` or over all."""
        symmetry = "s" + str(aosym).lower().removeprefix("s")
        if symmetry not in ("s1", "s2ij", "s2kl", "s4", "s8") or (ranges and symmetry == "s8"):
            raise NotImplementedError(
                "On a sphere aosym must be 's1', 's2ij', 's2kl', 's4' or, without shls_slice, "
                f"'s8'; got {aosym!r}"
            )
        if self.omega:
            checks.refuse_range_separation()
        # The electrons and the spin can be set without build().
        checks.spin(self.spin, self.nelectron, self._hamiltonian.is_finite_part)
        if ranges or symmetry.startswith("s2"):
            return self._repulsion_block(symmetry, ranges or [np.arange(self.nao)] * 4)
        self._hamiltonian.require_repulsion(self.max_memory, symmetry)
        with reporting(logger.new_logger(self), "Repulsion integrals"):
            packed = self._hamiltonian.repulsion()
        if self.verbose >= logger.INFO:
            logger.info(
                self, "repulsion integrals kept: %d of %d", np.count_nonzero(packed), packed.size
            )
        return packed if symmetry == "s8" else ao2mo.restore(symmetry, packed, self.nao)

    def _repulsion_block(self, symmetry: str, ranges: list[np.ndarray]) -> np.ndarray:
        """Return (ab|cd) for the functions on each of four axes, from the cached packed array."""
        pairs = []
        for side, (a, b) in ("s2ij", ranges[:2]), ("s2kl", ranges[2:]):
            is_packed, index = symmetry in (side, "s4"), packed_index(a[:, None], b)
            if is_packed and not np.array_equal(a, b):
                raise ValueError(
                    f"aosym={symmetry!r} needs the same shells for both of a packed pair"
                )
            pairs.append(index[np.tril_indices(len(a))] if is_packed else index)
        bra, ket = pairs
        doubles = self._hamiltonian.repulsion_size() + 4 * bra.size * ket.size
        require_memory(doubles, self.max_memory, "These repulsion integrals", "Use a smaller basis")
        index = packed_index(bra.reshape(-1, 1), ket.ravel())
        return self._hamiltonian.kept_repulsion[index].reshape(*bra.shape, *ket.shape)

    def eval_gto(
        self,
        eval_name: str,
        coords: np.ndarray,
        comp: int | None = None,
        *extra: object,
        **options: object,
    ) -> np.ndarray:
        """Return the values (npoints, nao) of the basis functions at some points.

        The functions are normalised on the sphere of radius R, so their unit is bohr^(−D/2).

        Args:
            eval_name: "GTOval". PySCF's derivatives are not supported.
            coords: The points (npoints, D+1). Only their directions matter.
            comp: None or 1.
            *extra: PySCF's further arguments, which must be None.
            **options: The same, by name.
        """
        given = [
            name for name, value in (*enumerate(extra, 4), *options.items()) if value is not None
        ]
        if (
            eval_name not in ("GTOval", "GTOval_sph", "GTOval_sph_deriv0")
            or comp not in (None, 1)
            or given
        ):
            raise NotImplementedError(
                f"On a sphere, eval_gto takes 'GTOval' and no options; got {eval_name!r} {given}"
            )
        functions, points = self._hamiltonian.functions, np.asarray(coords, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dim + 1:
            raise ValueError(
                f"coords must have the shape (npoints, {self.dim + 1}), got {points.shape}"
            )
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        if not np.all(np.isfinite(lengths) & (lengths > 0)):
            raise ValueError("coords must be finite, and none may be the centre of the sphere")
        purpose = f"The values of {self.nao:,} functions at {len(points):,} points"
        require_workspace(len(points) * self.nao, self.max_memory, purpose, "Use fewer points")
        values = np.empty((self.nao, len(points)))
        for block in slices(len(points), 1 + BLOCK // self.nao):
            values[:, block] = functions.values(points[block] / lengths[block])
        values /= self.radius ** (self.dim / 2)
        return values.T

    def ao_labels(self, fmt: bool | str = True, base: int = 0) -> list:
        """Return a label for each basis function.

        "2 X 3d1" is component 1 of the first d shell on site 2, and "0 Y 3,1" is harmonic 1 of
        degree 3.

        Args:
            fmt: False for tuples of those four parts, or a format string for them.
            base: The number of the first site.
        """
        labels = [(site + base, *rest) for site, *rest in self._hamiltonian.functions.labels()]
        if not fmt:
            return labels
        return [(fmt if isinstance(fmt, str) else "%d %s %s%-4s") % label for label in labels]

    eval_ao = eval_gto

    def energy_nuc(self, charges: None = None, coords: None = None) -> float:
        """Return the Coulomb repulsion of the external `charges` for one another, in hartree."""
        external = self._ready()._hamiltonian.external
        return external.self_energy() if external else 0.0

    get_enuc = energy_nuc

    @property
    def enuc(self) -> float:
        """The repulsion of the external charges for one another, as `energy_nuc()`."""
        return self.energy_nuc()

    @enuc.setter
    def enuc(self, value: float | None) -> None:
        """Refuse a value, which would silently be out of step with `charges`."""
        if value is not None:
            raise ValueError("On a sphere enuc follows from `charges`. Override mf.energy_nuc.")
