"""From keywords to the checked, frozen definition of a system."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf.lib import logger

from ..basis import Basis
from ..geometry.sites import resolve_sites
from ..geometry.sphere import MAX_DIM, seitz_ratio
from ..integrals.interaction import Coulomb, Interaction
from ..native import library
from . import checks, potential
from .basis_input import make_functions, plain
from .hamiltonian import Hamiltonian
from .interactions import as_interaction
from .named_bases import exponent_ratios


class TooFewFunctionsError(ValueError):
    """The basis has fewer independent functions than there are electrons of one spin."""


@dataclass(frozen=True, eq=False)
class Definition:
    """The checked keywords of a molecule, with the defaults filled in and the sites placed."""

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
    interaction: Interaction = Coulomb()

    def with_basis(self, basis: Any, sites: np.ndarray | None = None) -> Definition:
        """Return this definition with another explicit `basis`, and optionally other sites."""
        sites = np.array(self.sites if sites is None else sites)
        sites.setflags(write=False)
        functions = make_functions(basis, sites, self.boundary == "antiperiodic")
        return dataclasses.replace(
            self, sites=sites, basis=plain(basis, len(sites)), functions=functions
        )

    def keywords(self) -> dict[str, Any]:
        """Return the keywords that build this system again, except `nelectron` and `spin`."""
        names = "dim", self.size_keyword, "boundary", "tolerance", "sites", "interaction"
        basis = {"basis": plain(self.basis, len(self.sites))}
        return {name: getattr(self, name) for name in names} | basis | self.potentials()

    def potentials(self) -> dict[str, Any]:
        """Return the external potential's keywords `field`, `charges` and `potential`, or Nones."""
        return self.external.keywords() if self.external else dict.fromkeys(potential.KEYWORDS)

    @property
    def majority(self) -> int:
        """The number of electrons of the more numerous spin."""
        return (self.nelectron + abs(self.spin)) // 2

    def hamiltonian(self, max_memory: float) -> Hamiltonian:
        """Return the Hamiltonian of this system, or raise if its basis is too small."""
        assert self.functions is not None
        self._require_functions(self.functions.size, "functions")
        hamiltonian = Hamiltonian(
            self.functions, self.radius, self.tolerance, max_memory, self.external, self.interaction
        )
        self._require_functions(hamiltonian.rank, "linearly independent functions")
        return hamiltonian

    def describe(self, log: logger.Logger, given_basis: object) -> None:
        """Write the keywords to the log. `given_basis` is the user's, which may be a name."""
        named = f"{given_basis}: " if isinstance(given_basis, str) else ""
        log.info("******** electrons on a sphere ********")
        log.info("D = %d  R = %.10g bohr  r_s = %.10g bohr", self.dim, self.radius, self.rs)
        log.info(
            "nelectron = %d  spin = %d  boundary = %s", self.nelectron, self.spin, self.boundary
        )
        log.info("basis = %s%s on %d sites", named, self.basis, len(self.sites))
        if self.interaction != Coulomb():
            log.info("interaction = %r, between electrons only", self.interaction)
        for name, value in self.potentials().items():
            if value is not None:
                log.info("%s = %s", name, value)
        log.info("tolerance = %g  kernel = %s", self.tolerance, library.selected())
        log.debug("sites =\n%s", self.sites)
        is_even = self.nelectron % 2 == 0 and abs(self.spin) == self.nelectron
        if self.dim == 1 and is_even and self.boundary == "periodic":
            log.note(
                "Note: the published ground states of an even number of electrons on a ring have "
                "antiperiodic orbitals. Set boundary='antiperiodic' to get them."
            )

    def _require_functions(self, count: int, what: str) -> None:
        """Raise TooFewFunctionsError if `count` functions cannot hold the electrons of one spin."""
        if count < self.majority:
            raise TooFewFunctionsError(
                f"basis has {count} {what}, but {self.majority} electrons of one spin need as "
                "many. Add sites or shells, raise the exponents, or use harmonics of a higher lmax."
            )


def define(
    given: dict[str, Any],
    nelectron: int,
    spin: int | None,
    verbose: int,
    warn: Callable[[str], None] | None = None,
) -> Definition:
    """Check a molecule's keywords, place its sites, and return its definition.

    The sites come last, since finding a Thomson lattice can take long. A named basis is left as a
    name. `warn` receives any warning about the sites.
    """
    nelectron = checks.integer("nelectron", nelectron, 1, checks.MAX_ELECTRONS)
    dim = checks.integer("dim", given["dim"], 1, MAX_DIM)
    size = _size(given, seitz_ratio(dim, nelectron))
    boundary = checks.choice("boundary", given["boundary"], ("periodic", "antiperiodic"))
    if boundary == "antiperiodic" and dim != 1:
        raise ValueError(f"boundary='antiperiodic' needs a ring (dim=1), got dim={dim}")
    tolerance = checks.real("tolerance", given["tolerance"], *checks.TOLERANCES)
    interaction = as_interaction(given.get("interaction"), size[1], tolerance)
    spin = checks.spin(spin, nelectron, dim == 1 and interaction.cusp != 0)
    external = potential.external(given, dim, size[1], tolerance)
    basis, sites = given["basis"], given.get("sites")
    if isinstance(basis, str):
        exponent_ratios(basis, dim)
    sites = resolve_sites(nelectron if sites is None else sites, dim, verbose=verbose, warn=warn)
    definition = Definition(
        nelectron, spin, dim, *size, boundary, tolerance, sites, basis, None, external, interaction
    )
    return definition if isinstance(basis, str) else definition.with_basis(basis)


def interaction_of(keywords: dict[str, Any]) -> Interaction:
    """Return the interaction that a molecule with these keywords has, without building it."""
    nelectron = checks.integer("nelectron", keywords.get("nelectron"), 1, checks.MAX_ELECTRONS)
    dim = checks.integer("dim", keywords["dim"], 1, MAX_DIM)
    _, radius, _ = _size(keywords, seitz_ratio(dim, nelectron))
    tolerance = checks.real("tolerance", keywords["tolerance"], *checks.TOLERANCES)
    return as_interaction(keywords.get("interaction"), radius, tolerance)


def _size(given: dict[str, Any], ratio: float) -> tuple[float, float, str]:
    """Return the Seitz radius r_s, the sphere's radius R, and the keyword that set them.

    `given` must have exactly one of "rs" and "radius". `ratio` is r_s / R.
    """
    names = [name for name in ("rs", "radius") if given.get(name) is not None]
    if len(names) != 1:
        raise ValueError(f"Give exactly one of rs and radius, got {'both' if names else 'neither'}")
    value = checks.real(f"{names[0]} (bohr)", given[names[0]], *checks.SIZES)
    return (value, value / ratio, "rs") if names == ["rs"] else (value * ratio, value, "radius")
