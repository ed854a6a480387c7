"""From keywords to the checked, frozen definition of a system."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import Basis
from ..geometry.sites import resolve_sites
from ..geometry.sphere import MAX_DIM, seitz_ratio
from . import checks, potential
from .basis_input import make_functions, plain
from .hamiltonian import Hamiltonian
from .ladders import ladder


class TooFewFunctionsError(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class Definition:
    nelectron: int
    spin: int
    dim: int
    rs: float
    radius: float
    size_keyword: str  # "rs" or "radius": the one that stays when nelectron changes
    boundary: str
    tolerance: float
    sites: np.ndarray
    basis: Any
    functions: Basis | None = None  # None while the basis is only a name
    external: potential.External | None = None

    def with_basis(self, basis: Any, sites: np.ndarray | None = None) -> "Definition":
        sites = np.array(self.sites if sites is None else sites)
        sites.setflags(write=False)
        functions = make_functions(basis, sites, self.boundary == "antiperiodic")
        return dataclasses.replace(
            self, sites=sites, basis=plain(basis, len(sites)), functions=functions
        )

    def keywords(self) -> dict[str, Any]:
        """Those that build this very system again."""
        names = "dim", self.size_keyword, "boundary", "tolerance", "sites"
        basis = {"basis": plain(self.basis, len(self.sites))}
        return {name: getattr(self, name) for name in names} | basis | self.potentials()

    def potentials(self) -> dict[str, Any]:
        return self.external.keywords() if self.external else dict.fromkeys(potential.KEYWORDS)

    @property
    def majority(self) -> int:
        return (self.nelectron + abs(self.spin)) // 2

    def hamiltonian(self, max_memory: float) -> Hamiltonian:
        assert self.functions is not None
        self._require_functions(self.functions.size, "functions")
        hamiltonian = Hamiltonian(
            self.functions, self.radius, self.tolerance, max_memory, self.external
        )
        self._require_functions(hamiltonian.rank, "linearly independent functions")
        return hamiltonian

    def _require_functions(self, count: int, what: str) -> None:
        if count < self.majority:
            raise TooFewFunctionsError(
                f"basis has {count} {what}, but {self.majority} electrons of one spin need as "
                "many. Add sites or shells, raise the exponents, or use harmonics of a higher lmax."
            )


def define(
    given: dict[str, Any],
    nelectron: Any,
    spin: Any,
    verbose: int,
    warn: Callable[[str], None] | None = None,
) -> Definition:
    """All that is cheap to check is checked before the sites are placed."""
    nelectron = checks.integer("nelectron", nelectron, 1, checks.MAX_ELECTRONS)
    dim = checks.integer("dim", given["dim"], 1, MAX_DIM)
    size = _size(given, seitz_ratio(dim, nelectron))
    spin = checks.spin(spin, nelectron, dim)
    boundary = checks.choice("boundary", given["boundary"], ("periodic", "antiperiodic"))
    if boundary == "antiperiodic" and dim != 1:
        raise ValueError(f"boundary='antiperiodic' needs a ring (dim=1), got dim={dim}")
    tolerance = checks.real("tolerance", given["tolerance"], *checks.TOLERANCES)
    external = potential.external(given, dim, size[1], tolerance)
    basis, sites = given["basis"], given.get("sites")
    if isinstance(basis, str):
        ladder(basis, dim)
    sites = resolve_sites(nelectron if sites is None else sites, dim, verbose=verbose, warn=warn)
    definition = Definition(
        nelectron, spin, dim, *size, boundary, tolerance, sites, basis, None, external
    )
    return definition if isinstance(basis, str) else definition.with_basis(basis)


def _size(given: dict[str, Any], ratio: float) -> tuple[float, float, str]:
    names = [name for name in ("rs", "radius") if given.get(name) is not None]
    if len(names) != 1:
        raise ValueError(f"Give exactly one of rs and radius, got {'both' if names else 'neither'}")
    value = checks.real(f"{names[0]} (bohr)", given[names[0]], *checks.SIZES)
    return (value, value / ratio, "rs") if names == ["rs"] else (value * ratio, value, "radius")
