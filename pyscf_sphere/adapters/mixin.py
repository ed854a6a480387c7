"""What all our mixins share. `plugin.py` puts one beneath the user's class and above PySCF's."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any, SupportsIndex

from pyscf import lib

from ..system.scale import energy_scale

Recipe = type | tuple[str, tuple["Recipe", ...]]


class Scaled:
    """A default in units of the present molecule's energy scale, until the user sets a value."""

    def __init__(self, factor: float, *, per_electron: bool = False) -> None:
        self.factor, self.per_electron = factor, per_electron

    def __get__(self, method: "Mixin | None", owner: type) -> Any:
        if method is None:
            return self
        return self.factor * method._unit * (method.mol.nelectron if self.per_electron else 1)


class Mixin(lib.StreamObject):
    # Defaults that PySCF's constructor puts on the object, where they would hide ours.
    _constructor_defaults: tuple[str, ...] = ()

    def _settle(self) -> None:
        """Runs after PySCF's constructor, however a subclass calls that."""
        for name in self._constructor_defaults:
            self.__dict__.pop(name, None)

    @property
    def _unit(self) -> float:
        """The energy scale, or 1 while the solver is handed integrals in that unit."""
        return 1.0 if vars(self).get("_in_units") else energy_scale(self.mol)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple:
        """Classes are joined at run time, where pickle cannot find them; so store their recipe."""
        state: Any = super().__reduce_ex__(2)[2] or {}
        classes = {name: _recipe(item) for name, item in state.items() if isinstance(item, type)}
        rest = {name: item for name, item in state.items() if name not in classes}
        return _blank, (_recipe(type(self)), classes), rest


def joined(bases: tuple[type, ...], name: str) -> type:
    cls = lib.make_class(bases, name)
    cls.__module__ = bases[-1].__module__
    return cls


def is_foreign(cls: type) -> bool:
    """Whether a class is a user's, and not PySCF's or ours."""
    return cls.__module__.partition(".")[0] not in ("pyscf", "pyscf_sphere", "builtins")


def is_given(method: lib.StreamObject, name: str) -> bool:
    """Whether the user has set this attribute, on the object or in a subclass."""
    return any(name in vars(owner) for owner in (method, *filter(is_foreign, type(method).__mro__)))


@contextlib.contextmanager
def overriding(target: object, **values: object) -> Iterator[None]:
    """As `lib.temporary_env`, but methods and computed defaults are not left on the object."""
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
    if getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls:
        return cls
    if cls not in lib.misc._registered_classes.values():
        return cls  # pickle will say what is wrong with it
    return cls.__name__, tuple(map(_recipe, cls.__bases__))


def _class_from(recipe: Recipe) -> type:
    if isinstance(recipe, type):
        return recipe
    name, bases = recipe
    return joined(tuple(map(_class_from, bases)), name)


def _blank(recipe: Recipe, classes: dict[str, Recipe] | None = None) -> object:
    blank: object = object.__new__(_class_from(recipe))
    blank.__dict__.update({name: _class_from(item) for name, item in (classes or {}).items()})
    return blank
