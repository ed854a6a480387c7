"""A digest that changes when a function, or the code and data that it refers to, changes.

A name is not enough, since functions get edited, and pickle stores no more than the name. The
user's own code is followed through its defaults, closures, globals and imports. Installed code
counts by its name, its package's version and its module's file.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

WRAPPERS = staticmethod, classmethod, type(functools.cache(abs))
ATOMS = type(None), type(...), bool, int, float, complex, str
ANNOTATORS = "__annotate__", "__annotate_func__"  # the functions that Python makes of annotations
CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable"),
    *("co_argcount", "co_kwonlyargcount"),
)


def fingerprint(function: Callable) -> str:
    """Return the function's name with a digest of its code and of all that it refers to."""
    name = getattr(function, "__qualname__", type(function).__qualname__)
    try:
        return f"{name} {_digest(function, {})}"
    except Exception as error:
        raise TypeError(
            f"A store must tell {name} from other functions, but it refers to something that "
            f"cannot be compared ({error}). Create it inside the function, or use no store."
        ) from None


def _digest(item: Any, seen: dict[int, tuple[object, str]], depth: int = 0) -> str:
    """Return a digest of an object and, recursively, of its contents.

    `seen` holds the digests so far by id. It keeps their objects alive, so that no id is reused.
    """
    if type(item) in ATOMS:
        return repr(item)
    if type(item) is bytes:
        return hashlib.sha256(item).hexdigest()
    if id(item) not in seen:
        seen[id(item)] = item, f"cycle to depth {depth}"
        if type(item) in (set, frozenset):  # their order differs from run to run
            parts = sorted(_digest(part, dict(seen), depth + 1) for part in item)
        else:
            parts = [_digest(part, seen, depth + 1) for part in _contents(item)]
        seen[id(item)] = item, _digest(repr([type(item).__name__, parts]).encode(), seen)
    return seen[id(item)][1]


def _contents(item: Any) -> Iterable[object]:
    """Return the objects that determine the behaviour of `item`, which are hashed in its place.

    They are a container's items, a function's code and globals, the members of a user's class or
    module, or else what pickle would store.
    """
    if type(item) in (list, tuple):
        return item
    if type(item) in (dict, MappingProxyType):
        return list(item.items())
    if isinstance(item, CodeType):
        return [getattr(item, name, None) for name in CODE]
    if isinstance(item, ModuleType):
        return (
            _installed_identity(item.__name__) if _is_installed(item.__name__) else _members(item)
        )
    if isinstance(item, type):
        if _is_installed(item.__module__):
            return [item.__qualname__, _installed_identity(item.__module__)]
        return [item.__qualname__, item.__bases__, _members(item)]
    if isinstance(item, FunctionType):
        return _function_contents(item)
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, functools.cached_property):
        return [item.func]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if type(item) in WRAPPERS:
        return [item.__wrapped__]
    reducer: Any = copyreg.dispatch_table.get(type(item))
    reduced = reducer(item) if reducer else item.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(item, "__module__", None), reduced]
    return [*reduced[:3], *(list(rest or ()) for rest in reduced[3:5])]


def _members(owner: ModuleType | type) -> list:
    """Return the (name, value) pairs of a module or class, without metadata such as `__file__`."""
    return [
        (name, value)
        for name, value in vars(owner).items()
        if name not in ANNOTATORS and (callable(value) or not name.startswith(("__", "_abc_")))
    ]


def _function_contents(function: FunctionType) -> list:
    """Return the objects that determine a function's behaviour, to be hashed.

    For a user's function they are its code, defaults, closure and the globals that it reads. An
    installed one counts by its name and its module's version and source.
    """
    module = function.__globals__.get("__name__", "")
    parts: list = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            parts.append(cell.cell_contents)
    if not _is_installed(module):
        used = list(_globals_used(function.__code__, function.__globals__))
        return [function.__code__, parts, vars(function), used]
    if "<" in function.__code__.co_name or function.__closure__:
        return [function.__qualname__, _installed_identity(module), function.__code__, parts]
    return [function.__qualname__, _installed_identity(module)]


def _globals_used(code: CodeType, namespace: dict[str, Any]) -> Iterator:
    """Yield the global variables that the code reads, and the modules that it imports."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in namespace:
            yield step.argval, namespace[step.argval]
        elif step.opname == "IMPORT_NAME":
            level, names = steps[i - 2].argval, steps[i - 1].argval
            with contextlib.suppress(ImportError):  # it may exist on the workers alone
                yield __import__(step.argval, namespace, None, names, level)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_used(constant, namespace)


def _is_installed(name: str) -> bool:
    """Return whether a module belongs to Python or an installed package, and not to the user."""
    package = name.partition(".")[0]
    if package in ("pyscf", "pyscf_sphere", *sys.builtin_module_names):
        return True
    module = sys.modules.get(name)
    if package == "__main__" or module is None:
        return False
    file = getattr(module, "__file__", None) or getattr(sys.modules.get(package), "__file__", "")
    path = Path(file or "")
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))


def _installed_identity(name: str) -> list:
    """Return an installed module's name, its package's version and its source."""
    package = sys.modules.get(name.partition(".")[0])
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    source = Path(file).read_bytes() if file.endswith(".py") and Path(file).is_file() else None
    return [name, str(getattr(package, "__version__", "")), source]
