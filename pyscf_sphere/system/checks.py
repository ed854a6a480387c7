"""Checks of single keywords. Each error names the keyword, what it takes and what came."""

import difflib
import numbers
import reprlib
from collections.abc import Iterable
from typing import NoReturn

import numpy as np

MAX_ELECTRONS = 5000
MAX_EXPONENT = 1e6
MAX_L = 6
LARGEST = 1e15  # of a number that has no natural limit, such as a field or a charge
SIZES = 1e-6, 1e9  # of rs and radius, in bohr
TOLERANCES = 1e-30, 1e-4


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return the value as an int, or raise an error that names it if it is not in range."""
    message = f"{name} must be an integer from {low} to {high}, got {brief(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise (ValueError if isinstance(value, numbers.Real | None) else TypeError)(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def real(name: str, value: object, low: float, high: float) -> float:
    """Return the value as a float, or raise an error that names it if it is not in range."""
    message = f"{name} must be a finite number from {low:g} to {high:g}, got {brief(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not low <= value <= high:  # type: ignore[operator]
        raise ValueError(message)
    return float(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return the value in lower case, or raise an error with its name if it is not an option."""
    if not isinstance(value, str) or value.lower() not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, got {brief(value)}")
    return value.lower()


def spin(value: object, nelectron: int, is_finite_part: bool) -> int:
    """Return n_alpha − n_beta, checked against the number of electrons; the lowest for None.

    `is_finite_part` says that the sphere is a ring and the interaction diverges as 1/r. All
    electrons must then have the same spin.
    """
    result = nelectron % 2 if value is None else integer("spin", value, -nelectron, nelectron)
    if (nelectron - result) % 2:
        parity = "odd" if nelectron % 2 else "even"
        raise ValueError(
            f"spin is n_alpha - n_beta, so it must be {parity} for nelectron={nelectron}, "
            f"got {result}"
        )
    if is_finite_part and abs(result) != nelectron:
        raise ValueError(
            "On a ring (dim=1) the repulsion of opposite spins is infinite, so all electrons need "
            f"one spin: set spin={nelectron}, got spin={result}. Or use a finite interaction, such "
            "as sphere.interactions.softened(thickness)."
        )
    return result


def refuse_range_separation() -> NoReturn:
    """Raise the error for PySCF's `omega`, which the integrals on a sphere do not take."""
    raise NotImplementedError(
        "There is no range-separated repulsion by omega on a sphere. For erf(omega r) / r, build a "
        "molecule with interaction=sphere.interactions.erf(omega)."
    )


def is_list(value: object) -> bool:
    """Return whether the value is a list, a tuple, or an array with at least one axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def known_keywords(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise TypeError for the first given name that is not known, and suggest the nearest one."""
    known = list(known)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(known)}."
            if name == "charge":
                hint = "For an ion, set nelectron; for point charges, use 'charges'."
            raise TypeError(f"A molecule on a sphere has no keyword {name!r}. {hint}")


def brief(value: object) -> str:
    """Return a repr of the value that is short enough for an error message."""
    if isinstance(value, int) and abs(value) > 1e30:
        return "an enormous integer"
    return reprlib.repr(value)


def no_misspelling(attributes: Iterable[str], known: Iterable[str]) -> None:
    """Raise TypeError for an attribute whose name nearly matches a keyword.

    Users may set other attributes of their own on a molecule.
    """
    for name in attributes:
        if not name.startswith("_") and difflib.get_close_matches(name.lower(), known, 1, 0.75):
            known_keywords([name], known)
