"""Run a small problem on one thread. Idle threads of BLAS spin, and slow the one that works."""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  SciPy's BLAS must be loaded before threadpoolctl looks for it
from pyscf import lib
from threadpoolctl import ThreadpoolController

from .threads import is_serial

SMALL_BASIS = 130  # functions; below this, waking threads takes longer than their work

_blas_lock = threading.Lock()  # BLAS's thread count is global, so one caller at a time sets it


@contextmanager
def serial_if_small(functions: int) -> Iterator[None]:
    """Limit BLAS, PySCF and our kernels to one thread if the basis has few `functions`."""
    with ExitStack() as limits:
        if functions < SMALL_BASIS:
            limits.enter_context(serial_blas())
            if lib.num_threads() > 1:  # a PySCF without OpenMP warns if its threads are set
                limits.enter_context(lib.with_omp_threads(1))
            limits.callback(is_serial.reset, is_serial.set(True))
        yield


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread, so that its idle threads take no time from those of our kernels."""
    with ExitStack() as limits:
        if _blas_lock.acquire(blocking=False):
            limits.callback(_blas_lock.release)
            limits.enter_context(_blas_libraries().limit(limits=1))
        yield


@functools.cache
def _blas_libraries() -> ThreadpoolController:
    """Return the loaded BLAS libraries. Finding them takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")
