"""Run a small problem on one thread. Idle threads of BLAS spin, and slow the one that works."""

import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyscf import lib

SMALL_BASIS = 130  # below this, waking threads takes longer than their work

# The wheels of NumPy and SciPy each bring an OpenBLAS: a module that links it, and its symbols.
OPENBLAS = {
    "numpy.linalg._umath_linalg": "scipy_openblas_{}_num_threads64_",
    "scipy.linalg._fblas": "scipy_openblas_{}_num_threads",
}

_owner = threading.Lock()  # BLAS's setting is global, so one caller at a time holds it


@contextmanager
def serial_if_small(functions: int) -> Iterator[None]:
    small = functions < SMALL_BASIS
    owns = small and _owner.acquire(blocking=False)
    before = [(put, get()) for get, put in _controls()] if owns else []
    try:
        for put, _ in before:
            put(1)
        with lib.with_omp_threads(1 if small else None):
            yield
    finally:
        for put, count in before:
            put(count)
        if owns:
            _owner.release()


@functools.cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and setter of each OpenBLAS. Any other BLAS is left as it is."""
    controls = []
    for module, symbol in OPENBLAS.items():
        with suppress(KeyError, AttributeError, OSError):
            linked = ctypes.CDLL(sys.modules[module].__file__)
            controls.append((linked[symbol.format("get")], linked[symbol.format("set")]))
    return controls
