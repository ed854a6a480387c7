"""The hook: all that this package assigns on PySCF. Ordinary molecules pass straight through it.

The adapters declare what they serve (see `adapters/registry.py`), and two things are done here.

1. A solver that is made for a sphere gets its mixin. All solvers derive from `lib.StreamObject`,
   whose `__new__` sees the molecule or the parent solver among the constructor's arguments.
2. A function with an override gets a new body, which chooses between ours and the original. The
   function object and its signature stay, so aliases and earlier imports of it follow.
"""

import functools
import inspect
import re
import sys
import types
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import pyscf
from pyscf import lib
from pyscf.scf import ghf, hf, rohf, uhf

from .adapters import gto
from .adapters.mixin import Mixin, is_foreign, joined, overriding
from .adapters.registry import MIXINS, OVERRIDES, REFUSED, Override, on_sphere, overrides
from .system import molecule

OLDEST_PYSCF, NEWEST_PYSCF = "2.13", "2.15"  # of those that the tests have run on

# These skip the SCF for one electron, and with it the checks and the restarts.
ONE_ELECTRON_CLASSES = rohf.HF1e, uhf.HF1e, ghf.HF1e

# A function's new code must have as many closure variables as its old one, so it names them.
FORWARDER = """
def enclosing({closure}):
    def forwarder({parameters}):
        return ({delegate} {dispatcher}({arguments}))
        [{closure}]
    return forwarder
"""

_patched: set[Callable] = set()


def install() -> None:
    """Patch PySCF so that its solvers and functions work on a SphereMole.

    It imports the adapters and applies the overrides that they declare, and raises RuntimeError if
    this PySCF has changed too much for that. The adapters import much of PySCF, as any SCF does, so
    this is first called when a SphereMole is built. Further calls are harmless.
    """
    _warn_if_untested(pyscf.__version__)
    _import_adapters(*(package in sys.modules for package in ("pyscf.adc", "pyscf.agf2")))
    for cls in *MIXINS, hf.RHF, rohf.ROHF, uhf.UHF, ghf.GHF:
        if cls.__new__ is not _new:
            _refuse_pyscf_version(
                f"{cls.__module__}.{cls.__name__} is not made through lib.StreamObject"
            )
        if not issubclass(cls, Mixin):
            _patch_function(cls.__setstate__, Override(_unpickle, _is_state_on_sphere))  # type: ignore[union-attr]
    for function, override in OVERRIDES.items():
        _patch_function(function, override)


@functools.cache
def _import_adapters(with_adc: bool, with_agf2: bool) -> None:
    """Import the adapter modules, which registers their mixins and function overrides.

    No SCF imports PySCF's ADC or AGF2, so their adapters are imported only if the flags ask.
    """
    try:
        from .adapters import atoms, cc, ci, df, fci, gw, lo, mcscf, mp, tdscf  # noqa: F401
        from .adapters.dft import grids, kohn_sham  # noqa: F401
        from .adapters.scf import stability  # noqa: F401
        from .analysis import energy  # noqa: F401

        if with_adc:
            from .adapters import adc  # noqa: F401
        if with_agf2:
            from .adapters import agf2  # noqa: F401
    except (ImportError, AttributeError) as error:
        _refuse_pyscf_version(str(error))


def _refuse_pyscf_version(cause: str) -> NoReturn:
    """Raise RuntimeError, with this `cause`, for a PySCF that this plugin cannot patch."""
    raise RuntimeError(
        f"pyscf_sphere cannot hook into PySCF {pyscf.__version__}: {cause}. Its solvers would run "
        "with settings that are too loose on a sphere. Upgrade pyscf_sphere, or install a PySCF "
        f"from {OLDEST_PYSCF} to {NEWEST_PYSCF}."
    )


@functools.cache
def _warn_if_untested(version: str) -> None:
    """Warn once if this version of PySCF is a later minor release than any that was tested."""
    found, newest = ([*map(int, re.findall(r"\d+", v)[:2])] for v in (version, NEWEST_PYSCF))
    if found > newest:
        warnings.warn(
            f"pyscf_sphere was tested with PySCF {OLDEST_PYSCF} to {NEWEST_PYSCF}, got {version}. "
            "A solver or a default that is new in it may be too loose on a sphere. Upgrade "
            "pyscf_sphere, or check your results against a tested PySCF.",
            stacklevel=2,
        )


# Classes


def _new(cls: type, *args: object, **kwargs: object) -> object:
    """Allocate a PySCF solver, with our mixins if it is made for a SphereMole.

    This is installed as `lib.StreamObject.__new__`. If no constructor argument is a SphereMole or a
    solver of one, the object is a plain instance of `cls`.
    """
    if not on_sphere(*args, **kwargs):
        if is_foreign(cls):
            _patch_inherited_constructor(cls)
        return super(lib.StreamObject, cls).__new__(cls)
    solver: object = object.__new__(for_sphere(cls))
    if not isinstance(solver, cls):  # a one-electron class was replaced, so Python skips this call
        solver.__init__(*args, **kwargs)  # type: ignore[misc]
    return solver


@functools.cache
def for_sphere(cls: type) -> type:
    """Return the subclass of the solver class `cls` that has our mixins for a SphereMole.

    Their methods override PySCF's, and those of a user's subclass override theirs. A class that
    needs no mixin is returned as it is, and a one-electron SCF class gives way to its general base.
    A class that cannot work on a sphere raises NotImplementedError.
    """
    install()
    if any(base.__module__.startswith(f"{__package__}.") for base in cls.__mro__):
        return cls
    if cls in ONE_ELECTRON_CLASSES:
        return for_sphere(cls.__bases__[0])
    declared = next((base for base in cls.__mro__ if base in MIXINS or base in REFUSED), None)
    if declared is None:
        return cls
    if declared in REFUSED:
        raise NotImplementedError(REFUSED[declared])
    if is_foreign(cls):
        return joined((cls, for_sphere(_pyscf_base(cls))), cls.__name__)
    _patch_constructor(cls)
    mixin = MIXINS[declared]
    on_mixin = [MIXINS[b] for b in mixin.__mro__ if issubclass(b, Mixin) and b in MIXINS]
    return joined((*on_mixin, mixin, cls), cls.__name__)


def _pyscf_base(cls: type) -> type:
    """Return the nearest solver class of PySCF or this package that a user's class inherits.

    PySCF's one-electron SCF classes are skipped.
    """
    solvers = (base for base in cls.__mro__ if issubclass(base, lib.StreamObject))
    return next(b for b in solvers if not is_foreign(b) and b not in ONE_ELECTRON_CLASSES)


@functools.cache
def _patch_inherited_constructor(cls: type) -> None:
    """Patch the PySCF `__init__` that a user's solver subclass inherits, to detect a SphereMole.

    Such a subclass may build the SphereMole in its own `__init__`, so that `__new__` never sees it.
    The patched constructor then adds our mixins to the solver.
    """
    base: Any = _pyscf_base(cls)
    if base.__module__.startswith("pyscf.") and inspect.isfunction(base.__init__):
        _patch_constructor(base)


def _patch_constructor(cls: Any) -> None:
    """Patch `cls.__init__` in place so that it runs `_construct` for solvers of a SphereMole.

    That adds and initialises our mixins, even when a subclass calls PySCF's constructor directly.
    """
    _patch_function(cls.__init__, Override(_construct, _needs_mixin))


def _needs_mixin(solver: lib.StreamObject, *args: object, **kwargs: object) -> bool:
    """Return whether a solver that is being constructed has one of our mixins, or needs one.

    It needs one if its class is a user's subclass of an adapted solver, and the constructor's
    arguments include a SphereMole or a solver of one.
    """
    cls: type = type(solver)
    return isinstance(solver, Mixin) or (
        is_foreign(cls) and on_sphere(*args, **kwargs) and for_sphere(cls) is not cls
    )


def _construct(original: Callable, solver: Any, *args: object, **kwargs: object) -> None:
    """Run PySCF's `original` constructor on a solver, and then initialise our mixins.

    A solver that lacks the mixins gets them first. Their `_settle` is called once, after the
    outermost of any nested constructors.
    """
    if not isinstance(solver, Mixin):
        solver.__class__ = for_sphere(solver.__class__)
        return solver.__class__.__bases__[-1].__init__(solver, *args, **kwargs)
    with overriding(solver, _is_under_construction=True):
        original(solver, *args, **kwargs)
    if not solver._is_under_construction:
        solver._settle()


@overrides(lib.view)
def _view(original: Callable, obj: lib.StreamObject, cls: type) -> lib.StreamObject:
    """Replace `lib.view` for a SphereMole's solver: return it as a `cls` that has our mixins."""
    return original(obj, for_sphere(cls))


def _joins_users_class(cls: type, *args: object) -> bool:
    """Return whether `cls` is a user's solver subclass combined with our mixins by `for_sphere`."""
    first, *rest = cls.__bases__ or (cls,)
    return bool(rest) and is_foreign(first) and rest == [for_sphere(first).__bases__[-1]]


@overrides(lib.replace_class, when=_joins_users_class)
def _replace_class(original: Callable, cls: type, old_cls: type, new_cls: type) -> type:
    """Return the user's solver subclass `cls` with its base `old_cls` replaced by `new_cls`.

    This replaces `lib.replace_class`, which converts RHF to UHF and the like, so that the result
    has our mixins for the new base.
    """
    return for_sphere(original(cls.__bases__[0], old_cls, new_cls))


@overrides(hf.SCF.scf, when=lambda mf, **_: on_sphere(mf) and not isinstance(mf, Mixin))
def _scf_with_mixins(original: Callable, mf: hf.SCF, **kwargs: object) -> float:
    """Run the SCF of a mean field whose ordinary molecule was replaced by a SphereMole.

    The object gets our mixins and loses its old orbitals first. The total energy is returned.
    """
    mf.__class__ = for_sphere(mf.__class__)
    return mf.set(mo_coeff=None).reset().scf(**kwargs)


def _is_state_on_sphere(solver: lib.StreamObject, state: dict) -> bool:
    """Return whether the attributes `state` of a pickled solver have a SphereMole as `mol`."""
    return on_sphere(state.get("mol"))


def _unpickle(original: Callable, solver: lib.StreamObject, state: dict) -> None:
    """Unpickle a solver and add the mixins, which pickles of the first release may lack."""
    original(solver, state)
    solver.__class__ = for_sphere(solver.__class__)


# Functions


def _patch_function(function: Any, override: Override) -> None:
    """Patch a function of PySCF in place, so that it calls our replacement where that applies.

    Each call goes to `override.replacement` if `override.applies` is true of its arguments, and
    otherwise to the original code. Only the code object changes, so earlier imports of the function
    follow. A function that is already patched is left alone.
    """
    if function in _patched:
        return
    _patched.add(function)
    code, signature = function.__code__, inspect.signature(function, follow_wrapped=False)
    original = types.FunctionType(
        code, function.__globals__, None, function.__defaults__, function.__closure__
    )
    original.__kwdefaults__ = function.__kwdefaults__
    defaults = {name: p.default for name, p in signature.parameters.items()}

    def dispatch(*args: object, **kwargs: object) -> object:
        """Call our replacement of PySCF's function if it applies, and otherwise the original.

        The replacement gets only those keyword arguments that are not at their defaults.
        """
        given = {k: v for k, v in kwargs.items() if v is not defaults.get(k, signature.empty)}
        if override.applies(*args, **given):
            return override.replacement(original, *args, **given)
        return original(*args, **kwargs)

    dispatcher = f"_pyscf_sphere_{len(_patched)}"  # the new body finds it among its globals
    function.__globals__[dispatcher] = dispatch
    function.__code__ = _forwarding_code(code, signature, dispatcher)
    function.__wrapped__ = original  # for inspect.getsource


def _forwarding_code(
    old: types.CodeType, signature: inspect.Signature, dispatcher: str
) -> types.CodeType:
    """Return a code object that has the parameters of `old` and only passes them on.

    It calls the global function named `dispatcher`. The parameters must be kept, since
    `lib.module_method` and `inspect` read them from the code object.
    """
    parameters = signature.parameters.values()
    bare = [p.replace(default=p.empty, annotation=p.empty) for p in parameters]
    # A parameter before *args can only be passed on by position.
    has_star = old.co_flags & inspect.CO_VARARGS
    arguments = (
        f"{p.name}={p.name}"
        if p.kind is p.KEYWORD_ONLY or (p.default is not p.empty and not has_star)
        else str(plain)
        for p, plain in zip(parameters, bare)
    )
    namespace: dict[str, Any] = {}
    source = FORWARDER.format(
        closure=", ".join(old.co_freevars),
        parameters=str(inspect.Signature(bare))[1:-1],
        delegate="yield from" if old.co_flags & inspect.CO_GENERATOR else "",
        dispatcher=dispatcher,
        arguments=", ".join(arguments),
    )
    exec(compile(source, "<pyscf_sphere.plugin>", "exec"), namespace)
    return namespace["enclosing"](*old.co_freevars).__code__.replace(co_name=old.co_name)


_warn_if_untested(pyscf.__version__)
lib.StreamObject.__new__ = staticmethod(_new)
_patch_function(
    gto.mole.loads, OVERRIDES[gto.mole.loads]
)  # a stored sphere may be the first molecule
molecule.BEFORE_BUILD.append(lambda mol: install())
