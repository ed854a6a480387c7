"""Share kernel calls among Python threads, which spares a second OpenMP runtime."""

import functools
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from pyscf import lib

# Starting a thread costs as much as about this many terms of a series.
TERMS_PER_THREAD = 2e6

is_serial = ContextVar("is_serial", default=False)  # true within `serial.serial_if_small`


def thread_count() -> int:
    """Return how many threads our kernels may use: as many as PySCF's.

    Where PySCF has no OpenMP, as on Apple Silicon, it is OMP_NUM_THREADS or the processor count.
    """
    if is_serial.get():
        return 1
    if pyscf_has_openmp():
        return lib.num_threads()
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if requested.isdecimal() and int(requested):
        return int(requested)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def pyscf_has_openmp() -> bool:
    """Return whether PySCF was built with OpenMP. If not, setting its threads warns and gives 0."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return bool(lib.num_threads(max(lib.num_threads(), 1)))


def workers_for(terms: float) -> int:
    """Return how many threads are worth starting for a job of about `terms` inner-loop steps."""
    return max(1, min(thread_count(), int(terms / TERMS_PER_THREAD)))


def share[Task](work: Callable[[Task, int], object], tasks: Iterable[Task], workers: int) -> None:
    """Call work(task, worker) for each task, on `workers` threads that share one queue.

    `worker` is the thread's index. The calling thread is worker 0, so Ctrl-C reaches it.
    """
    queue = deque(tasks)

    def drain(worker: int) -> None:
        """Run tasks until none is left. After an error, no other thread starts a new one."""
        try:
            while True:
                try:
                    task = queue.popleft()
                except IndexError:
                    return
                work(task, worker)
        finally:
            queue.clear()

    if workers == 1:
        return drain(0)
    with ThreadPoolExecutor(workers - 1) as pool:
        others = [pool.submit(drain, worker) for worker in range(1, workers)]
        drain(0)
        for other in others:
            other.result()
