"""`SphereMole`: the keywords of a system on a sphere, and the questions PySCF asks of it."""

import copy
import dataclasses
import importlib
import os
from collections.abc import Callable
from typing import Any

from pyscf import gto, lib, scf
from pyscf.lib import logger

from ..storage import molecule as stored
from . import checks, named, potential, report, serve
from .definition import Definition, define
from .hamiltonian import Hamiltonian
from .shells import Shells

KEYWORDS = (
    *("nelectron", "spin", "dim", "rs", "radius", "sites", "basis", "boundary", "tolerance"),
    *potential.KEYWORDS,
    *("verbose", "output", "max_memory"),
)
DEFAULTS = {"dim": 2, "basis": "dz", "boundary": "periodic", "tolerance": 1e-13}
NO_MEANING = "atom", "symmetry", "ecp", "pseudo", "cart", "nucmod", "nucprop"

# The plugin checks here that PySCF still takes its hook.
BEFORE_BUILD: list[Callable[["SphereMole"], None]] = []


class Keyword:
    """An input that takes effect in build(), and afterwards reads back as it was understood."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, mol: Any, owner: type) -> Any:
        if mol is None:
            return self
        if mol._built and self.name in potential.KEYWORDS:
            return mol._definition.potentials()[self.name]
        if mol._built and self.name != "basis":
            return getattr(mol._definition, self.name)
        return mol._given.get(self.name)

    def __set__(self, mol: Any, value: Any) -> None:
        given = mol._given | {self.name: value}
        if mol._definition is not None and self.name in ("rs", "radius") and value is not None:
            given |= {"rs": None, "radius": None, self.name: value}  # a new size replaces the old
        mol._given, mol._built = given, False


class SphereMole(Shells, gto.Mole):
    """Electrons on a D-sphere. Set the attributes that `M` lists, and call `build()`."""

    _keys = set(KEYWORDS)
    incore_anyway = True  # or PySCF turns to libcint when memory is short

    dim: Any = Keyword()
    rs: Any = Keyword()
    radius: Any = Keyword()
    sites: Any = Keyword()
    basis: Any = Keyword()
    boundary: Any = Keyword()
    tolerance: Any = Keyword()
    field: Any = Keyword()
    charges: Any = Keyword()
    potential: Any = Keyword()

    def __init__(self, **keywords: Any) -> None:
        self._given: dict[str, Any] = {}
        self._definition: Definition | None = None
        self._stamp = ""
        super().__init__()
        self._given, self._spin, self.unit = dict(DEFAULTS), None, "bohr"
        self._assign(keywords)

    def _assign(self, keywords: dict[str, Any]) -> None:
        checks.known_keywords(keywords, KEYWORDS)
        for name, value in keywords.items():
            setattr(self, name, value)
        if keywords.get("rs") is not None and keywords.get("radius") is not None:
            self._given |= {"rs": keywords["rs"], "radius": keywords["radius"]}

    @property
    def nelectron(self) -> Any:
        return self._nelectron

    @nelectron.setter
    def nelectron(self, value: Any) -> None:
        self._nelectron = value

    @property
    def spin(self) -> Any:
        return self.nelectron % 2 if self._spin is None and self._built else self._spin

    @spin.setter
    def spin(self, value: Any) -> None:
        self._spin = value

    @property
    def charge(self) -> int:
        return 0

    @charge.setter
    def charge(self, value: Any) -> None:
        if value:  # in PySCF it takes effect without build()
            raise ValueError(f"charge has no meaning on a sphere, got {value!r}. Set nelectron.")

    def build(self, dump_input: bool = True, parse_arg: bool = False, **keywords: Any) -> Any:
        """Check the keywords, place the sites and set up the basis. Returns the molecule."""
        self._assign(keywords)
        self._built = False
        self._check_settings()
        warnings: list[str] = []
        definition = define(self._given, self._nelectron, self._spin, self.verbose, warnings.append)
        self._open_output()
        for message in warnings:
            logger.warn(self, "%s", message)
        if isinstance(definition.basis, str):
            definition = named.resolve(definition, self._trial, logger.new_logger(self))
        self._adopt(definition)
        if dump_input:
            report.describe(self)
        return self

    kernel = build

    def _check_settings(self) -> None:
        checks.integer("verbose", self.verbose, 0, 9)
        checks.real("max_memory (MB)", self.max_memory, 0, 1e15)
        if not isinstance(self.output, str | os.PathLike | None):
            raise TypeError(f"output must be the path of a file, got {checks.brief(self.output)}")
        for name in NO_MEANING:
            if getattr(self, name):
                raise ValueError(f"{name} has no meaning on a sphere. Use {', '.join(KEYWORDS)}.")
        if not gto.mole.is_au(self.unit):
            raise ValueError(f"unit must be 'bohr' on a sphere, got {self.unit!r}")
        checks.no_misspelling(
            [name for name in vars(self) if name not in self._all_keys()], KEYWORDS
        )

    def _all_keys(self) -> set[str]:
        return self._keys | gto.MoleBase._keys

    def _open_output(self) -> None:
        if self.output is not None and getattr(self.stdout, "name", None) != os.fspath(self.output):
            self.stdout: Any = open(self.output, "w", encoding="utf-8")  # noqa: SIM115

    def _adopt(self, definition: Definition) -> None:
        for check in BEFORE_BUILD:
            check(self)
        self._current, self._definition = definition.hamiltonian(self.max_memory), definition
        self._stamp = stored.stamp(definition)
        self._nelectron, self._built = definition.nelectron, True

    def _present(self) -> Definition:
        """The definition, with any electrons or spin that were set since build()."""
        system: Any = self._ready()._definition
        if self.nelectron != system.nelectron:  # the sphere and the basis stay as they are
            given = system.keywords() | {"rs": None, "radius": system.radius}
            system = define(given, self.nelectron, self.spin, self.verbose)
        return dataclasses.replace(system, spin=checks.spin(self.spin, self.nelectron, self.dim))

    @property
    def _state(self) -> str:
        """As `_stamp`, which names the integrals, but with the present electrons and spin."""
        system: Any = self._definition
        if not self._built or (self.nelectron, self.spin) == (system.nelectron, system.spin):
            return self._stamp
        return stored.stamp(self._present())

    def _trial(self, definition: Definition) -> "SphereMole":
        """A quiet molecule of that definition, with this one's settings."""
        mol = self._with(definition)
        mol.verbose = logger.QUIET
        return mol

    def _with(self, definition: Definition) -> "SphereMole":
        mol = self.copy()
        mol._given, mol._spin = definition.keywords(), definition.spin
        mol._adopt(definition)
        return mol

    @property
    def _hamiltonian(self) -> Hamiltonian:
        if not self._built:
            raise RuntimeError("This molecule is new or was changed. Call mol.build() first.")
        return self._current

    # What PySCF asks

    intor, intor_by_shell = serve.intor, serve.intor_by_shell
    eval_gto = eval_ao = serve.eval_gto
    ao_labels = serve.ao_labels

    def energy_nuc(self, charges: Any = None, coords: Any = None) -> float:
        """The repulsion of the `charges` for one another."""
        external = self._ready()._hamiltonian.external
        return external.self_energy() if external else 0.0

    get_enuc = energy_nuc

    @property
    def enuc(self) -> float:
        return self.energy_nuc()

    @enuc.setter
    def enuc(self, value: float | None) -> None:
        if value is not None:
            raise ValueError("On a sphere enuc follows from `charges`. Override mf.energy_nuc.")

    def tot_electrons(self) -> int:
        return self.nelectron

    def set_geom_(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("A sphere has no atoms to move. Set mol.sites, then mol.build().")

    def check_sanity(self) -> "SphereMole":
        return self

    def dump_input(self) -> None:
        report.describe(self)

    # Mean fields: mol.UHF(**settings) is scf.UHF(mol).set(**settings), as in PySCF.

    def RHF(self, **settings: Any) -> scf.hf.RHF:
        return scf.RHF(self._ready()).set(**settings)

    def ROHF(self, **settings: Any) -> scf.rohf.ROHF:
        return scf.ROHF(self._ready()).set(**settings)

    def UHF(self, **settings: Any) -> scf.uhf.UHF:
        return scf.UHF(self._ready()).set(**settings)

    def GHF(self, **settings: Any) -> scf.ghf.GHF:
        return scf.GHF(self._ready()).set(**settings)

    def HF(self, **settings: Any) -> scf.hf.SCF:
        """RHF if spin is 0, and UHF if not."""
        return self.UHF(**settings) if self._ready().spin else self.RHF(**settings)

    def _ready(self) -> "SphereMole":
        return self if self._built else self.build()

    def __getattr__(self, name: str) -> Any:
        """mol.MP2() and the like run mol.HF() first, as in PySCF."""
        if name.endswith("KS"):
            make = getattr(importlib.import_module("pyscf.dft"), name)
            return lambda **settings: make(self._ready()).set(**settings)
        if "DFT" in name:
            raise AttributeError(
                f"mol.{name}: start from a mean field, as in mol.KS().run().TDDFT()"
            )
        if name[0].isupper() and any(part in name for part in ("CI", "CC", "CAS", "MP", "TD")):
            return lambda *args, **kwargs: getattr(self.HF().run(), name)(*args, **kwargs)
        return object.__getattribute__(self, name)

    # Copies and storage

    def copy(self, deep: bool = True) -> Any:
        mol = type(self).__new__(type(self))
        mol.__dict__ = dict(vars(self), _ctx_lock=None)
        if deep:
            function = self._given.get("potential")  # which need not be one that can be copied
            mol._given = copy.deepcopy(self._given, {id(function): function})
            mol._env = self._env.copy()
        return mol

    def __copy__(self) -> Any:
        return self.copy(deep=False)

    def __deepcopy__(self, memo: dict) -> Any:
        return self.copy()

    def dumps(self) -> str:
        """The molecule as JSON, with its explicit sites and shells and no integrals."""
        return stored.dumps(self._present(), self.verbose, self.max_memory)

    @classmethod
    def loads(cls, molstr: str | bytes) -> Any:
        """The built molecule that `dumps` wrote. Nothing in the text is run."""
        return cls().loads_(molstr)

    def loads_(self, molstr: str | bytes) -> Any:
        definition, settings = stored.loads(molstr)
        self.__dict__ = type(self)(**settings)._with(definition).__dict__
        return self

    def pack(self) -> Any:
        raise NotImplementedError("Use mol.dumps() and pyscf_sphere.loads() on a sphere")

    def update_from_chk(self, chkfile: str | os.PathLike) -> "SphereMole":
        return self.loads_(lib.chkfile.load(chkfile, "mol"))

    update = update_from_chk

    __getstate__ = dumps
    __setstate__ = loads_


def M(**keywords: Any) -> SphereMole:
    """A built molecule of electrons on a D-sphere. Lengths are in bohr, energies in hartree.

    nelectron: required.
    spin: n_alpha − n_beta; by default the lowest. On a ring it must be ±nelectron.
    dim: D, from 1 (ring) to 10; by default 2.
    rs, radius: the Seitz radius or the sphere's radius. Give one; both read back.
    sites: where the shells sit. By default the Thomson lattice of `nelectron` points; or a count,
        an (m, D+1) array of directions, text, or a file's path. Reads back as unit vectors.
    basis: "sz", "dz" (the default), "tz", "dzp", "tzp" or "qzp"; or shells
        [[l, [exponent, coefficient], ...], ...] for every site; or a dict of those by site index;
        or `harmonics(lmax)`; or `cluster(exponent, spacing, level)`.
    boundary: "periodic" (the default) or, on a ring, "antiperiodic".
    tolerance: the largest error of a repulsion integral on the unit sphere; by default 1e-13.
    field: D + 1 components F in hartree per bohr. Each electron feels +F·r.
    charges: [(Z, position), ...] in bohr from the centre. Each electron feels −Z / |r − position|.
    potential: a smooth function from unit vectors (m, D+1) to hartree (m,). It is expanded in
        harmonics to `tolerance` of its size, and reads back as that expansion.
    verbose, output, max_memory: as in PySCF.
    """
    return SphereMole(**keywords).build()
