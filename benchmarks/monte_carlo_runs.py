"""Whole DMC runs on one thread, in processor time, beside those of another checkout.

    python benchmarks/monte_carlo_runs.py FOLDER [liquids] [wigner] [yukawa]

FOLDER holds a built checkout of release c22d4ae, whose liquid of 98 takes over ten minutes. The
Yukawa runs are compared with today's Coulomb ones instead. Each time is the median over the seeds.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent.parent
RUN = """
import resource, time
import pyscf_sphere as sphere
mf = sphere.M({molecule}, verbose=0).HF().run()
for seed in range(1, {seeds} + 1):
    start = time.process_time()
    dmc = sphere.DMC(mf).run(seed=seed, {settings})
    assert dmc.converged
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(time.process_time() - start, dmc.e_error / dmc.target_error, peak)
"""
WIGNER = "nelectron=12, spin=12, rs=100"


def measured(checkout, molecule, settings, seeds):
    """Return the median seconds, error over target, and peak GB of runs in a fresh process."""
    script = RUN.format(molecule=molecule, settings=settings, seeds=seeds)
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output(
            [sys.executable, "-c", script], env=environment, cwd=folder
        )
    return np.median(np.loadtxt(output.splitlines(), ndmin=2), axis=0)


def report(name, ours, peer):
    print(
        f"{name:28} {ours[0]:6.1f} s, error {ours[1]:.2f} of the target, {ours[2]:.2f} GB;",
        f"peer {peer[0]:6.1f} s, {peer[1]:.2f}; peer / ours = {peer[0] / ours[0]:.2f}",
        flush=True,
    )


def liquids(release):
    for lmax, seeds in (3, 3), (4, 1), (6, 1):
        n = 2 * (lmax + 1) ** 2
        case = f"nelectron={n}, rs=5, basis=sphere.harmonics({lmax})", f"target_error={n}e-4", seeds
        report(f"Liquid of {n}", measured(HERE, *case), measured(release, *case))


def wigner(release):
    for released in False, True:
        case = WIGNER, f"target_error=1e-5, release_nodes={released}", 3
        report(f"Wigner, released={released}", measured(HERE, *case), measured(release, *case))


def yukawa(release):
    liquid = "nelectron=12, spin=2, rs=5, basis=sphere.harmonics(3)"
    for name, molecule, length, target in (
        ("Wigner", WIGNER, 200, 1e-5),
        ("liquid", liquid, 10, 6e-4),
    ):
        screened = f"{molecule}, interaction=sphere.interactions.yukawa({length})"
        runs = (measured(HERE, m, f"target_error={target}", 3) for m in (screened, molecule))
        report(f"Yukawa, {name} of 12", *runs)


PARTS = {"liquids": liquids, "wigner": wigner, "yukawa": yukawa}
for part in sys.argv[2:] or PARTS:
    PARTS[part](Path(sys.argv[1]).resolve())
