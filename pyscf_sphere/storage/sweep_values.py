"""The value of a sweep's function as JSON, with the standard errors of Monte Carlo arrays."""

import json
from typing import Any

import numpy as np

from ..system import checks

WITH_ERROR = "pyscf_sphere_mean_and_error"  # the one key of an object that holds [mean, error]


class ListWithError(list):
    """An array of Monte Carlo means as nested lists. `error` holds their standard errors."""

    error: list


class FloatWithError(float):
    """A Monte Carlo mean. `error` holds its standard error."""

    error: float


def to_json(value: object) -> str:
    """Return the value as JSON. A NaN raises ValueError, and an unknown type TypeError."""
    return json.dumps(value, default=_array_to_json, allow_nan=False)


def from_json(text: str) -> Any:
    """Return the value that `to_json` wrote. Arrays come back as lists, with `.error` if any."""
    return json.loads(text, object_hook=_with_error)


def as_lists(value: object) -> Any:
    """Return one of NumPy's real numbers or arrays as Python's. Anything else raises TypeError."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.char not in "gG":
        return value.tolist()
    raise TypeError(
        f"Expected real numbers, text, lists, dicts or arrays, got {checks.brief(value)}"
    )


def _array_to_json(array: object) -> object:
    """Return an array as nested lists, or as an object that holds its errors too."""
    mean, error = as_lists(array), getattr(array, "error", None)
    return mean if error is None else {WITH_ERROR: [mean, np.asarray(error).tolist()]}


def _with_error(item: dict[str, Any]) -> object:
    """Decode a JSON object that holds [mean, error] as a list or float with `.error`.

    This is the `object_hook` for a sweep's values. Any other object is returned as it is.
    """
    if list(item) != [WITH_ERROR]:
        return item
    mean, error = item[WITH_ERROR]
    result = ListWithError(mean) if isinstance(mean, list) else FloatWithError(mean)
    result.error = error
    return result
