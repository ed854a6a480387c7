"""The progress line of every long calculation.

A second thread writes it, so it also appears during a C kernel, which releases the GIL.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyscf.lib import logger

QUIET_SECONDS = 5  # a task that ends sooner writes nothing
LONGEST_SILENCE = 30  # seconds between lines, once their interval has stopped doubling


@contextmanager
def reporting(log: logger.Logger, task: str, status: Callable[[], str] = str) -> Iterator[None]:
    """Log at growing intervals that the task in the `with` block is still running.

    Args:
        log: Where to write. Nothing is written below verbose = 3.
        task: The name of the task, which starts each line.
        status: Returns how far the task has come. It is called from another thread.
    """
    done, started = threading.Event(), time.monotonic()

    def write_lines() -> None:
        """Log the task's status and elapsed time at growing intervals, until it is done."""
        wait = QUIET_SECONDS
        while not done.wait(wait):
            elapsed = f"{time.monotonic() - started:.0f} s so far"
            log.note("%s: %s", task, ", ".join(filter(None, [status(), elapsed])))
            wait = min(2 * wait, LONGEST_SILENCE)

    writer = threading.Thread(target=write_lines, daemon=True)
    if log.verbose >= logger.NOTE:
        writer.start()
    try:
        yield
    finally:
        done.set()
        if writer.is_alive():
            writer.join()
