"""What all our mixins share: defaults that suit a sphere, and pickling.

A mixin's methods override those of PySCF's class, and a user's subclass overrides the mixin.
"""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from pyscf import lib

from ..integrals.base import FREE_WORKSPACE, require_memory
from ..system.scale import coupling_strength, energy_scale

WEAKEST_COUPLING = 1e-6  # below it, rounding hides the correlation energy

# A class that pickle can import, or the name and the bases of one that was joined at run time.
Recipe = type | tuple[str, tuple["Recipe", ...]]


@dataclass(frozen=True)
class Scaled:
    """An attribute that is `factor` times the molecule's energy scale, until the user sets it.

    For an interaction that is weaker than Coulomb's, it also has that strength to `coupling_power`:
    the coefficients of excited determinants are of first order in it, and their energy of second.
    """

    factor: float
    per_electron: bool = False
    coupling_power: int = 0

    def __get__(self, solver: Mixin | None, owner: type) -> Any:
        """Return a default tolerance in hartree: `factor` times the typical excitation energy.

        It is also multiplied by the number of electrons if `per_electron`, and by the strength of a
        weak interaction to `coupling_power`.
        """
        if solver is None:
            return self
        value = self.factor * solver._unit * (solver.mol.nelectron if self.per_electron else 1)
        return value * solver._coupling**self.coupling_power if self.coupling_power else value


class Default:
    """Our default for a setting of PySCF, which gives way if the user has changed PySCF's own.

    Users change it on PySCF's class, as in `scf.hf.SCF.max_cycle = 200`, or in `pyscf.__config__`,
    which PySCF copies to the class. Either shows as a value that PySCF does not ship.
    """

    def __init__(self, value: object, *, pyscf: object) -> None:
        """Store our default `value` for a solver's setting, and PySCF's own default `pyscf`.

        `value` may be `Scaled` or a property. `pyscf` is a tuple where PySCF's classes or supported
        versions differ in it.
        """
        self.value, self.shipped = value, pyscf if isinstance(pyscf, tuple) else (pyscf,)

    def __set_name__(self, owner: type, name: str) -> None:
        """Note the name of the setting."""
        self.name = name

    def __get__(self, solver: Mixin | None, owner: type) -> Any:
        """Return our default for a setting, unless the user has changed it on PySCF's class."""
        if solver is None:
            return self
        if (value := self.on_pyscf_class(owner)) in self.shipped:
            value = self.value
        return value.__get__(solver, owner) if hasattr(value, "__get__") else value

    def on_pyscf_class(self, cls: type) -> object:
        """Return the value that this setting would have on the class `cls` without our mixins."""
        theirs = (base for base in cls.__mro__ if not issubclass(base, Mixin))
        return next((vars(b)[self.name] for b in theirs if self.name in vars(b)), self.shipped[0])


class Mixin(lib.StreamObject):
    """The base of all classes that adapt a solver of PySCF to a sphere."""

    _is_under_construction = False
    _unit_override: float | None = None

    def _settle(self) -> None:
        """Initialise the mixin once PySCF's constructor has run. By default it does nothing."""

    def _use_defaults(self, **shipped: object) -> None:
        """Delete each named instance attribute that still has PySCF's default value, as given.

        Our default on the class then takes effect. Any other value came from the user's
        `pyscf.__config__`, and stays.
        """
        for name, value in shipped.items():
            if getattr(self, name) == value:
                self.__dict__.pop(name, None)

    @property
    def _memory_limit(self) -> float:
        """`max_memory` in MB, or the work space that any calculation may take if that is more."""
        return max(self.max_memory, FREE_WORKSPACE)

    def _reserve(self, doubles: float, purpose: str, remedy: str = "Use a smaller basis") -> None:
        """Raise MemoryError if this many floats would not fit in the solver's memory."""
        require_memory(doubles, self._memory_limit, purpose, remedy)

    @property
    def _unit(self) -> float:
        """The molecule's typical excitation energy, which scales the solver's tolerances.

        It is in hartree, unless `_unit_override` gives it for integrals that are in another unit.
        """
        return self._unit_override or energy_scale(self.mol)

    @property
    def _coupling(self) -> float:
        """The interaction's strength relative to Coulomb's, clipped to the range from 1e-6 to 1."""
        return float(np.clip(coupling_strength(self.mol), WEAKEST_COUPLING, 1))

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple:
        """Return the solver's form for pickle, although its class was created at run time.

        Pickle cannot import such a class, so it is stored as its name and its bases.
        """
        state: Any = super().__reduce_ex__(2)[2] or {}
        classes = {name: _recipe(item) for name, item in state.items() if isinstance(item, type)}
        rest = {name: item for name, item in state.items() if name not in classes}
        return _blank, (_recipe(type(self)), classes), rest


def require_real(orbitals: Any, method: str) -> None:
    """Raise NotImplementedError if the orbitals, or any in a tuple or list of them, are complex."""
    if any(map(np.iscomplexobj, orbitals if isinstance(orbitals, tuple | list) else [orbitals])):
        raise NotImplementedError(
            f"On a sphere, {method} needs real orbitals, got complex ones. Start from a real "
            "density and a real get_hcore, or use mf.to_ghf().CCSD() with PySCF 2.14 or later."
        )


def joined(bases: tuple[type, ...], name: str) -> type:
    """Return the class with these bases and this name, created at run time and cached by PySCF.

    Its `__module__` is that of its last base.
    """
    cls = lib.make_class(bases, name)
    cls.__module__ = bases[-1].__module__
    return cls


def is_foreign(cls: type) -> bool:
    """Return whether a class is a user's, and not PySCF's or ours."""
    return _is_users_module(cls.__module__)


def _is_users_module(name: str) -> bool:
    """Return whether the module of this name belongs to neither PySCF, this package nor Python."""
    return name.partition(".")[0] not in ("pyscf", "pyscf_sphere", "builtins")


def is_given(solver: lib.StreamObject, name: str) -> bool:
    """Return whether the user has set this attribute of a solver, wherever that was done.

    That is on the object, in a subclass, or on PySCF's class. The last is seen for a method, and
    for a setting that has a `Default`, which also follows `pyscf.__config__`.
    """
    definitions = ((cls, vars(cls)[name]) for cls in type(solver).__mro__ if name in vars(cls))
    return name in vars(solver) or any(
        is_foreign(cls) or _is_changed(value, type(solver)) for cls, value in definitions
    )


def _is_changed(attribute: object, cls: type) -> bool:
    """Return whether the user has changed a class attribute of the solver class `cls`.

    That is a default setting that was altered on PySCF's class, or a method that was replaced by a
    function of the user's.
    """
    if isinstance(attribute, Default):
        return attribute.on_pyscf_class(cls) not in attribute.shipped
    return callable(attribute) and not isinstance(attribute, type) and is_users_function(attribute)


def is_users_function(function: object) -> bool:
    """Return whether a function or method was defined outside PySCF and this package."""
    function = getattr(function, "__func__", function)  # of a bound or static method
    # functools.wraps copies __module__, but a function keeps the globals of its definition.
    return _is_users_module(getattr(function, "__globals__", {}).get("__name__", ""))


@contextlib.contextmanager
def overriding(target: object, **values: object) -> Iterator[None]:
    """Set attributes of an object for the length of a `with` block.

    Unlike `lib.temporary_env`, this does not leave methods and computed defaults on the object.
    """
    attributes = vars(target)
    saved = {name: attributes[name] for name in values if name in attributes}
    attributes.update(values)
    try:
        yield
    finally:
        for name in values:
            attributes.pop(name, None)
        attributes.update(saved)


def _recipe(cls: type) -> Recipe:
    """Return a picklable description of a class: itself if importable, or else (name, bases).

    The second form is for classes that were created at run time, and describes the bases in turn.
    """
    is_importable = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
    if is_importable or cls not in lib.misc._registered_classes.values():
        return cls  # for a local class, pickle will say what is wrong with it
    return cls.__name__, tuple(map(_recipe, cls.__bases__))


def _class_from(recipe: Recipe) -> type:
    """Return a class from its pickled description: the class itself, or nested (name, bases)."""
    if isinstance(recipe, type):
        return recipe
    name, bases = recipe
    return joined(tuple(map(_class_from, bases)), name)


def _blank(recipe: Recipe, classes: dict[str, Recipe] | None = None) -> object:
    """Return an uninitialised solver for pickle to fill, of the class that `recipe` describes.

    A description is a class, or nested (name, bases) for one that was created at run time.
    `classes` describes those attributes of the solver that are classes themselves; they are set
    here.
    """
    blank: object = object.__new__(_class_from(recipe))
    blank.__dict__.update({name: _class_from(item) for name, item in (classes or {}).items()})
    return blank
