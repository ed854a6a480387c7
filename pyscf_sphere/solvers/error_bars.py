"""The arrays that Monte Carlo returns, which carry their standard errors."""

from functools import partialmethod
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike


class ArrayWithError(np.ndarray):
    """An array of Monte Carlo means, with their standard errors in `error`.

    Slicing, reshaping, copying and pickling keep the errors. Arithmetic gives a plain array, since
    the entries are correlated and their errors cannot be propagated one by one. An array that is
    changed in place loses its `error`.

    Attributes:
        error: The standard errors, in the same shape.
    """

    error: np.ndarray

    def __new__(cls, values: ArrayLike, error: ArrayLike) -> ArrayWithError:
        """Return a copy of the values that carries these errors."""
        array = np.array(values, dtype=float).view(cls)
        array.error = np.array(np.broadcast_to(error, array.shape), dtype=float)
        return array

    def _rearranged(self, method: str, *args: Any, **kwargs: Any) -> Any:
        """Apply an ndarray method that only moves entries to both the values and their errors.

        `method` is its name, such as "reshape". A scalar result is returned without an error.
        """
        values = getattr(np.asarray(self), method)(*args, **kwargs)
        if not (isinstance(values, np.ndarray) and hasattr(self, "error")):
            return values
        result = values.view(ArrayWithError)
        result.error = getattr(self.error, method)(*args, **kwargs)
        return result

    def __getitem__(self, key: Any) -> Any:
        """Return a part of the array with its errors, or a single entry as a plain number."""
        return self._rearranged("__getitem__", key)

    def reshape(self, *args: Any, **kwargs: Any) -> Any:
        """Return the array and its errors in another shape, as `numpy.ndarray.reshape` does."""
        return self._rearranged("reshape", *args, **kwargs)

    def copy(self, order: Any = "C") -> Any:
        """Return a copy of the array and of its errors."""
        return self._rearranged("copy", order)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Any:
        """Return a copy of the array and of its errors."""
        return self.copy()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Return the recipe for pickle: the values and the errors, as plain arrays."""
        if not hasattr(self, "error"):
            return np.asarray(self).__reduce_ex__(protocol)
        return ArrayWithError, (np.asarray(self), self.error)

    def _drop_error(self) -> None:
        """Delete this array's `error` attribute, because its values were changed in place.

        The errors are first set to NaN, so any array that shares their memory, such as the one this
        was sliced from, keeps its `error` but has NaN at these entries.
        """
        if hasattr(self, "error"):
            self.error[...] = np.nan  # slices share this memory, as they share the values'
            del self.error

    def _changed_in_place(self, method: str, *args: Any, **kwargs: Any) -> None:
        """Call an ndarray method that changes the values in place, and drop the errors."""
        getattr(np.asarray(self), method)(*args, **kwargs)
        self._drop_error()

    fill: Any = partialmethod(_changed_in_place, "fill")
    partition: Any = partialmethod(_changed_in_place, "partition")
    put: Any = partialmethod(_changed_in_place, "put")
    sort: Any = partialmethod(_changed_in_place, "sort")

    def __setitem__(self, key: Any, value: Any) -> None:
        """Overwrite entries. Their errors become NaN."""
        super().__setitem__(key, value)
        if hasattr(self, "error"):
            self.error[key] = np.nan

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        """Return the result of arithmetic as a plain array, without errors."""
        for target in inputs[:1] if method == "at" else kwargs.get("out", ()):
            if isinstance(target, ArrayWithError):
                target._drop_error()
        if "out" in kwargs:
            kwargs["out"] = tuple(map(_plain, kwargs["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **kwargs)

    def __repr__(self) -> str:
        """Return the values and the errors as text."""
        values = np.asarray(self)
        if not hasattr(self, "error"):
            return repr(values)
        errors = np.array2string(self.error, formatter={"float_kind": "{:.1e}".format})
        return f"{np.array2string(values)} ± {errors}"


def _plain(operand: Any) -> Any:
    """Return an operand of arithmetic without its errors."""
    return np.asarray(operand) if isinstance(operand, ArrayWithError) else operand
