"""Time one statement in a process of its own, which also gives its peak memory."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

SCRIPT = """
import resource, sys, time
{setup}
wall, cpu = time.perf_counter(), time.process_time()
{statement}
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
unit = 1 if sys.platform == "darwin" else 1024
print(energy, wall, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9)
"""


class Result(NamedTuple):
    energy: float
    wall: float
    cpu: float
    gigabytes: float

    def __str__(self):
        times = f"{self.wall:.2f} s ({self.cpu:.2f} s of CPU)"
        return f"{times}, {self.gigabytes:.2f} GB, energy {self.energy:.10f}"


def run(setup, statement, *, threads=1, path=None, python=sys.executable):
    """Run `setup`, then time `statement`, which sets `energy`. `path` replaces PYTHONPATH."""
    names = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"
    environment = os.environ | dict.fromkeys(names, str(threads))
    environment |= {"PYTHONPATH": path} if path else {}
    command = [python, "-c", SCRIPT.format(setup=setup, statement=statement)]
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output(command, env=environment, cwd=folder, text=True)
    return Result(*map(float, output.splitlines()[-1].split()))
