"""Find the compiled kernels for this processor, and call them."""

import ctypes
import functools
import importlib.util
import math
import os
import warnings
from typing import Any

import numpy as np

KERNEL_VARIABLE = "PYSCF_SPHERE_KERNEL"
INSTRUCTION_SETS = ("generic", "avx2", "avx512")


@functools.cache
def _load(name: str) -> ctypes.CDLL | None:
    """Return the library of kernels for one instruction set, or None if it was not built."""
    spec = importlib.util.find_spec(f"{__package__}._{name}")
    return ctypes.CDLL(spec.origin) if spec else None


@functools.cache
def available() -> tuple[str, ...]:
    """Return the names of the builds of the C kernels that can run here, the fastest last.

    The first is always "numpy", the fallback. The others are instruction sets, such as "avx2".
    """
    generic = _load("generic")
    if generic is None:
        warnings.warn(
            "pyscf_sphere was installed without its C kernels, so much slower NumPy code runs "
            "instead. Install a C compiler (gcc or clang), then reinstall pyscf_sphere.",
            RuntimeWarning,
            stacklevel=2,
        )
        return ("numpy",)
    runnable = INSTRUCTION_SETS[: generic.instruction_sets()]
    return ("numpy", *(name for name in runnable if _load(name)))


def selected() -> str:
    """Return the name of the build of the C kernels in use, such as "avx2", or "numpy" for none.

    It is the fastest, unless the environment variable PYSCF_SPHERE_KERNEL names another.
    """
    name = os.environ.get(KERNEL_VARIABLE) or available()[-1]
    if name not in available():
        raise ValueError(f"{KERNEL_VARIABLE} must be one of {available()} here, got {name!r}")
    return name


def compiled() -> bool:
    """Return whether the C kernels are in use, and not their NumPy references."""
    return selected() != "numpy"


class Struct:
    """A C struct of int64_t and pointers, which keeps the arrays that it points to alive."""

    def __init__(self, *members: int | np.ndarray | None) -> None:
        """Pack integers and the addresses of arrays into 64-bit words, in order. None is NULL."""
        self._members = members
        words = (0 if member is None else as_c(member).value for member in members)
        self._as_parameter_ = (ctypes.c_int64 * len(members))(*words)


def call(function: str, *arguments: object, returns: type | None = None) -> Any:
    """Run a C function without the GIL: int goes as int64_t, float as double, None as NULL."""
    kernel = getattr(_load(selected()), function)
    kernel.restype = returns
    return kernel(*map(as_c, arguments))


def as_c(value: object) -> Any:
    """Return an array, integer or float as the ctypes value that a C kernel takes."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.dtype not in (np.float64, np.int64):
            layout = "" if value.flags.c_contiguous else "non-contiguous "
            raise TypeError(
                f"C kernels take contiguous float64 or int64, got {layout}{value.dtype}"
            )
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, int | np.integer):
        return ctypes.c_int64(int(value))
    return ctypes.c_double(value) if isinstance(value, float) else value


def aligned_empty(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Return an empty array of 8-byte items that starts on a 64-byte cache line."""
    buffer: np.ndarray = np.empty(math.prod(shape) + 7, dtype)
    start = -buffer.ctypes.data // 8 % 8
    return buffer[start : start + math.prod(shape)].reshape(shape)
