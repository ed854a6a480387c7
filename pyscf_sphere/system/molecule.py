"""`SphereMole`: the keywords of a system on a sphere, and how they are built, copied and stored."""

import contextlib
import copy
import dataclasses
import importlib
import os
from collections.abc import Callable
from typing import Any, NoReturn, TextIO

import numpy as np
from pyscf import gto, lib, scf
from pyscf.lib import logger

from ..integrals.interaction import Interaction
from ..storage import molecule as stored
from . import best_exponent, checks, potential
from .definition import Definition, define
from .expansion import Expansion
from .integral_queries import IntegralQueries

KEYWORDS = (
    *("nelectron", "spin", "dim", "rs", "radius", "sites", "basis", "boundary", "tolerance"),
    "interaction",
    *potential.KEYWORDS,
    *("verbose", "output", "max_memory"),
)
DEFAULTS = {"dim": 2, "basis": "dz", "boundary": "periodic", "tolerance": 1e-13}
ONLY_FOR_ATOMS = "atom", "symmetry", "ecp", "pseudo", "cart", "nucmod", "nucprop"
# The log stays with the original, and the rest follows from the stored form.
NOT_COPIED = "stdout", "output", "_built_hamiltonian"
EDITABLE = "field", "charges"  # these read back as new lists, which a user may edit in place

# Functions that run at each build. The plugin checks here that PySCF still takes its hook.
BEFORE_BUILD: list[Callable[[SphereMole], None]] = []


class Keyword[Value]:
    """An attribute that takes effect in build(), and afterwards reads back as it was understood."""

    def __set_name__(self, owner: type, name: str) -> None:
        """Record the name of the molecule's keyword that this descriptor stands for."""
        self.name = name

    def __get__(self, mol: SphereMole | None, owner: type) -> Value:
        """Return a keyword's checked value if the molecule is built, or else its given value."""
        if mol is None:
            return self  # type: ignore[return-value]
        if self.name in mol._editable:
            return mol._editable[self.name]
        if mol._built and self.name == "potential":
            return mol._definition.potentials()[self.name]
        if mol._built and self.name != "basis":
            return getattr(mol._definition, self.name)
        return mol._given.get(self.name)  # type: ignore[return-value]

    def __set__(self, mol: SphereMole, value: object) -> None:
        """Keep a keyword's new value for the next build(), and mark the molecule as not built."""
        given = mol._given | {self.name: value}
        if mol._stamp and self.name in ("rs", "radius") and value is not None:
            given |= {"rs": None, "radius": None, self.name: value}  # a new size replaces the old
        mol._given, mol._built = given, False
        mol._editable = {name: kept for name, kept in mol._editable.items() if name != self.name}


class SphereMole(IntegralQueries):
    """Electrons on a D-sphere, as a `pyscf.gto.Mole` with no atoms.

    Make one with `M`, or set the attributes that `M` lists and call `build()`. As in PySCF,
    `mol.UHF(**settings)` is `scf.UHF(mol).set(**settings)`, and likewise for the other mean fields.
    """

    _keys = set(KEYWORDS)
    incore_anyway = True  # or PySCF turns to libcint when memory is short

    dim = Keyword[int]()
    rs = Keyword[float]()
    radius = Keyword[float]()
    sites = Keyword[np.ndarray]()
    basis = Keyword[Any]()
    boundary = Keyword[str]()
    tolerance = Keyword[float]()
    interaction = Keyword[Interaction]()
    field = Keyword[list[float] | None]()
    charges = Keyword[list[tuple[float, list[float]]] | None]()
    potential = Keyword[Expansion | None]()

    _given: dict[str, Any] = {}  # the keywords as the user gave them
    _editable: dict[str, Any] = {}  # the lists that read back for EDITABLE, which build() applies
    _definition: Definition  # the keywords, checked and completed by the last build()
    _stamp = ""  # a hash of the definition, which whatever caches integrals compares
    _spin: int | None = None

    def __init__(self, **keywords: Any) -> None:
        """Set the keywords that `M` lists, without building the molecule."""
        super().__init__()
        self._given, self.unit = dict(DEFAULTS), "bohr"
        self._set_keywords(keywords)

    def __repr__(self) -> str:
        """Return the class with its main keywords, and the number of functions once it is built."""
        given = {"nelectron": self.nelectron, "spin": self.spin} | self._keywords()
        shown = [name for name in KEYWORDS if given.get(name) is not None]
        keywords = ", ".join(f"{name}={checks.brief(given[name])}" for name in shown)
        status = f"{self.nao} functions" if self._built else "not built"
        return f"<{type(self).__name__} {keywords}; {status}>"

    def _set_keywords(self, keywords: dict[str, Any]) -> None:
        """Set each keyword as an attribute, and refuse any that a sphere does not have."""
        checks.known_keywords(keywords, KEYWORDS)
        self.set(**keywords)
        if keywords.get("rs") is not None and keywords.get("radius") is not None:
            self._given |= {
                "rs": keywords["rs"],
                "radius": keywords["radius"],
            }  # for build to refuse

    def _keywords(self) -> dict[str, Any]:
        """Return the keywords as given, with any in-place edits of `field` and `charges`."""
        # The text of a list is compared, since an edit may have put arrays in it.
        return self._given | {
            name: value
            for name, value in self._editable.items()
            if repr(value) != repr(self._definition.potentials()[name])
        }

    def tot_electrons(self) -> int:
        """Return the number of electrons."""
        return self._nelectron

    @property
    def spin(self) -> int:
        """The number of electrons of spin alpha less that of spin beta; by default the lowest."""
        is_default = self._spin is None and self._built
        return self.nelectron % 2 if is_default else self._spin  # type: ignore[return-value]

    @spin.setter
    def spin(self, value: int | None) -> None:
        """Set n_alpha − n_beta, or None for the lowest. It takes effect without build()."""
        self._spin = value

    @property
    def charge(self) -> int:
        """PySCF's net charge, which is 0: on a sphere `nelectron` counts the electrons."""
        return 0

    @charge.setter
    def charge(self, value: int) -> None:
        """Refuse a net charge at once, since in PySCF it takes effect without build()."""
        if value:
            raise ValueError(f"charge has no meaning on a sphere, got {value!r}. Set nelectron.")

    def build(
        self, dump_input: bool = True, parse_arg: bool = False, **keywords: Any
    ) -> SphereMole:
        """Check the keywords, place the sites and set up the basis.

        Args:
            dump_input: Whether to describe the system in the log.
            parse_arg: Accepted as in PySCF. The command line is never read.
            **keywords: Any of those of `M`, which are set first.

        Returns:
            The molecule itself.

        Raises:
            ValueError: If a keyword is out of range, or the basis is too small for the electrons.
            TypeError: If a keyword is unknown or of the wrong type.
        """
        self._set_keywords(keywords)
        self._given, self._built = self._keywords(), False
        self._check_settings()
        warnings: list[str] = []
        definition = define(self._given, self._nelectron, self._spin, self.verbose, warnings.append)
        if self.output is not None and getattr(self.stdout, "name", None) != os.fspath(self.output):
            self.stdout: TextIO = open(self.output, "w", encoding="utf-8")  # noqa: SIM115
        for message in warnings:
            logger.warn(self, "%s", message)
        if isinstance(definition.basis, str):
            definition = best_exponent.resolve(definition, self._trial, logger.new_logger(self))
        self._adopt(definition)
        if dump_input:
            self.dump_input()
        return self

    kernel = build

    def _check_settings(self) -> None:
        """Check PySCF's own attributes, and refuse those that apply only to atoms."""
        checks.integer("verbose", self.verbose, 0, 9)
        checks.real("max_memory (MB)", self.max_memory, 0, checks.LARGEST)
        if not isinstance(self.output, str | os.PathLike | None):
            raise TypeError(f"output must be the path of a file, got {checks.brief(self.output)}")
        for name in ONLY_FOR_ATOMS:
            if getattr(self, name):
                raise ValueError(f"{name} has no meaning on a sphere. Use {', '.join(KEYWORDS)}.")
        if not gto.mole.is_au(self.unit):
            raise ValueError(f"unit must be 'bohr' on a sphere, got {self.unit!r}")
        checks.no_misspelling(vars(self).keys() - self._keys - gto.MoleBase._keys, KEYWORDS)

    def _adopt(self, definition: Definition) -> None:
        """Build the Hamiltonian of a checked system, keep both, and mark the molecule built."""
        for check in BEFORE_BUILD:
            check(self)
        self._built_hamiltonian = definition.hamiltonian(self.max_memory)
        self._definition, self._stamp = definition, stored.stamp(definition)
        self._nelectron, self._built = definition.nelectron, True
        # A list that is still right is kept, since the user may hold it and edit it later.
        old, new = self._editable, definition.potentials()
        self._editable = {
            name: (old if repr(old.get(name)) == repr(new[name]) else new).get(name)
            for name in EDITABLE
        }

    def _ready(self) -> SphereMole:
        """Return this molecule, after building it if it is new or was changed."""
        return self if self._built else self.build()

    def _present(self) -> Definition:
        """Return the checked system, with any `nelectron` or `spin` that was set since build().

        The molecule is built first if it needs to be.
        """
        system = self._ready()._definition
        if self.nelectron != system.nelectron:  # the sphere and the basis stay as they are
            given = system.keywords() | {"rs": None, "radius": system.radius}
            system = define(given, self.nelectron, self.spin, self.verbose)
        spin = checks.spin(self.spin, self.nelectron, self._hamiltonian.is_finite_part)
        return dataclasses.replace(system, spin=spin)

    @property
    def _state(self) -> str:
        """A hash of the system with its present electrons and spin, to detect outdated orbitals."""
        electrons = self.nelectron, self.spin
        if not self._built or electrons == (self._definition.nelectron, self._definition.spin):
            return self._stamp
        return stored.stamp(self._present())

    def _with(self, definition: Definition) -> SphereMole:
        """Return a built copy of this molecule that has another system but the same settings."""
        mol = self.copy()
        mol._given, mol._spin = definition.keywords(), definition.spin
        if callable(self._given.get("interaction")):  # its series would not hold at a larger radius
            mol._given["interaction"] = self._given["interaction"]
        mol._adopt(definition)
        return mol

    def _trial(self, definition: Definition) -> SphereMole:
        """Return a built copy with another system and no log output, for one step of a search."""
        return self._with(definition).set(verbose=logger.QUIET)

    def dump_input(self) -> None:
        """Describe the system in the log, and warn if its basis is nearly linearly dependent."""
        log = logger.new_logger(self)
        self._definition.describe(log, self.basis)
        self._hamiltonian.describe(log)

    def set_geom_(self, *args: object, **kwargs: object) -> NoReturn:
        """Raise NotImplementedError, since a sphere has no atoms to move."""
        raise NotImplementedError("A sphere has no atoms to move. Set mol.sites, then mol.build().")

    def check_sanity(self) -> SphereMole:
        """Return the molecule. `build` has already checked its attributes."""
        return self

    def RHF(self, **settings: Any) -> scf.hf.RHF:
        """Return restricted Hartree-Fock for this molecule, with these settings."""
        return scf.RHF(self._ready()).set(**settings)

    def ROHF(self, **settings: Any) -> scf.rohf.ROHF:
        """Return restricted open-shell Hartree-Fock for this molecule, with these settings."""
        return scf.ROHF(self._ready()).set(**settings)

    def UHF(self, **settings: Any) -> scf.uhf.UHF:
        """Return unrestricted Hartree-Fock for this molecule, with these settings."""
        return scf.UHF(self._ready()).set(**settings)

    def GHF(self, **settings: Any) -> scf.ghf.GHF:
        """Return generalised Hartree-Fock for this molecule, with these settings."""
        return scf.GHF(self._ready()).set(**settings)

    def HF(self, **settings: Any) -> scf.hf.SCF:
        """Return RHF if the spin is 0 and UHF if not, with these settings."""
        return self.UHF(**settings) if self._ready().spin else self.RHF(**settings)

    def __getattr__(self, name: str) -> Any:
        """Return the function behind mol.RKS(), or mol.MP2() and the like, which first run HF."""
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

    def copy(self, deep: bool = True) -> SphereMole:
        """Return a copy of the molecule, which shares the integrals that are already computed.

        Args:
            deep: Whether to copy the lists and arrays of the keywords too.
        """
        mol = type(self).__new__(type(self))
        mol.__dict__ = dict(vars(self), _ctx_lock=None)
        if deep:
            # A user's function need not be one that can be copied.
            functions = {id(value): value for value in self._given.values() if callable(value)}
            mol._given, mol._editable = copy.deepcopy((self._given, self._editable), functions)
            mol._env = self._env.copy()
        return mol

    def __copy__(self) -> SphereMole:
        """Return a shallow copy, for `copy.copy`."""
        return self.copy(deep=False)

    def __deepcopy__(self, memo: dict) -> SphereMole:
        """Return an independent copy, the user's own attributes included, for `copy.deepcopy`."""
        mol = memo[id(self)] = self.copy()
        for name, value in self._own_attributes().items():
            with contextlib.suppress(TypeError):  # what cannot be copied, such as a file, is shared
                mol.__dict__[name] = copy.deepcopy(value, memo)
        return mol

    def _own_attributes(self) -> dict[str, Any]:
        """Return the attributes that a subclass or the user has added, and PySCF's settings."""
        internal = {*vars(SphereMole()), *SphereMole.__annotations__, *NOT_COPIED}
        return {name: value for name, value in vars(self).items() if name not in internal}

    def __reduce__(self) -> tuple:
        """Return what pickle keeps: the system as JSON, the given keywords and added attributes.

        The keywords let a named basis and the default sites follow a later build(). The system is
        restored first, since an attribute may be a solver that refers back to the molecule.
        """
        has_functions = any(map(callable, self._given.values()))
        mol = self.copy()._ready() if has_functions and not self._built else self
        keywords = mol._keywords()
        for name, value in keywords.items():  # functions and files are kept as the data they gave
            is_file = name == "sites" and isinstance(value, str | os.PathLike)
            if mol._built and (callable(value) or is_file):
                keywords[name] = getattr(mol, name)
        text = stored.dumps(mol._definition, mol.verbose, mol.max_memory) if mol._stamp else None
        state = {
            "keywords": keywords | {"nelectron": mol._nelectron, "spin": mol._spin},
            "editable": mol._editable,
            "built": mol._built,
            "env": mol._env,  # PySCF keeps the common origin and omega there
            "attributes": stored.picklable(mol._own_attributes(), mol),
        }
        return unpickled, (type(self), text), state

    def __setstate__(self, state: dict[str, Any] | str) -> None:
        """Restore what `__reduce__` kept. Releases before 0.3 kept only the text of `dumps`."""
        if isinstance(state, str):
            type(self).__init__(self)
            self.loads_(state)
            return
        self._given = dict(state["keywords"])
        self._nelectron, self._spin = self._given.pop("nelectron"), self._given.pop("spin")
        self._built, self._env = state["built"], state["env"]
        self._editable = state["editable"]
        self.__dict__.update(state["attributes"])

    def dumps(self) -> str:
        """Return the molecule as JSON, with its explicit sites and shells and no integrals."""
        return stored.dumps(self._present(), self.verbose, self.max_memory)

    @classmethod
    def loads(cls, molstr: str | bytes) -> SphereMole:
        """Return the built molecule that `dumps` wrote. Nothing in the text is run.

        Raises:
            ValueError: If the text is not a whole molecule of a format that this release reads.
        """
        return cls().loads_(molstr)

    def loads_(self, molstr: str | bytes) -> SphereMole:
        """Turn this molecule into the one that `dumps` wrote, and return it."""
        definition, settings = stored.loads(molstr)
        self.__dict__.update(vars(SphereMole(**settings)._with(definition)))
        return self

    def pack(self) -> NoReturn:
        """Raise NotImplementedError, since PySCF's dict of atoms cannot describe a sphere."""
        raise NotImplementedError("Use mol.dumps() and pyscf_sphere.loads() on a sphere")

    def update_from_chk(self, chkfile: str | os.PathLike) -> SphereMole:
        """Turn this molecule into the one that is stored in a chkfile, and return it."""
        return self.loads_(lib.chkfile.load(chkfile, "mol"))

    update = update_from_chk


def unpickled(cls: type[SphereMole], text: str | None) -> SphereMole:
    """Rebuild a pickled molecule from its JSON text, without running a subclass's __init__.

    If `text` is None the molecule is blank and not built. Pickles name this function, so it must
    keep its name and its module.
    """
    mol = cls.__new__(cls)
    SphereMole.__init__(mol)
    return mol if text is None else SphereMole.loads_(mol, text)


def M(**keywords: Any) -> SphereMole:
    """Return a built molecule of electrons on a D-sphere. Lengths are in bohr, energies in hartree.

    Keyword Args:
        nelectron (int): The number of electrons. Required.
        spin (int): n_alpha − n_beta; by default the lowest. On a ring it must be ±nelectron,
            unless the interaction is finite at r = 0.
        dim (int): The dimension D of the surface, from 1 (a ring) to 10; by default 2.
        rs (float): The Seitz radius. Give this or `radius`; both read back.
        radius (float): The radius of the sphere.
        sites (int | array | str): Where the shells sit. By default the Thomson lattice of
            `nelectron` points; or a count, an (m, D+1) array of directions, text, or the path of
            a file. Reads back as unit vectors.
        basis (str | list | dict): "sz", "dz" (the default), "tz", "dzp", "tzp" or "qzp"; or shells
            `[[l, [exponent, coefficient], ...], ...]` for every site; or a dict of those by site
            index; or `harmonics(lmax)`; or `cluster(exponent, spacing, level)`; or a `Basis`.
        boundary (str): "periodic" (the default) or, on a ring, "antiperiodic".
        tolerance (float): The largest error of a repulsion integral on the unit sphere; by default
            1e-13.
        interaction (Interaction | Callable): The repulsion of two electrons: one of
            `sphere.interactions`, by default `coulomb()`; or a smooth function from chords (m,) in
            bohr to hartree (m,), which reads back as its Chebyshev series.
        field (list): D + 1 components F in hartree per bohr. Each electron feels +F·r.
        charges (list): `[(Z, position), ...]`, in bohr from the centre. Each electron feels
            −Z / |r − position|, whatever the `interaction` between electrons.
        potential (Callable): A smooth function from unit vectors (m, D+1) to hartree (m,). It is
            expanded in harmonics to `tolerance` of its size, and reads back as that expansion.
        verbose (int): How much is logged, from 0 to 9, as in PySCF.
        output (str): The file for the log; by default standard output.
        max_memory (float): The limit on memory in MB, as in PySCF.

    Returns:
        The molecule, which PySCF's solvers take as they take any other.

    Raises:
        ValueError: If a keyword is out of range, or the basis is too small for the electrons.
        TypeError: If a keyword is unknown or of the wrong type.
        MemoryError: If the matrices of the basis would not fit in `max_memory`.
    """
    return SphereMole(**keywords).build()
