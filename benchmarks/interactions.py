"""Hartree-Fock for a crystal of 200 electrons with each interaction, M() included.

    python benchmarks/interactions.py               the ratio of each to Coulomb's time
    python benchmarks/interactions.py --peer PATH   Coulomb's beside the built checkout in PATH too

Times are CPU seconds on one thread, the best of three, each in a process of its own. Neighbours
are 190 bohr apart.
"""

import argparse
import os
import subprocess
import sys

INTERACTIONS = [
    "yukawa(length=1000)",
    "yukawa(length=200)",
    "yukawa(length=100)",
    "softened(thickness=50)",
    "erf(mu=0.02)",
    "lambda r: np.exp(-r / 200) / 100",
]
RUN = """
import time, numpy as np, pyscf_sphere as sphere
{imports}
sphere.thomson(200)  # the same for all, and cached
start = time.process_time()
mf = sphere.M(nelectron=200, spin=200, rs=100, basis="dz", verbose=0, {keyword}).UHF().run()
assert mf.converged
print(time.process_time() - start, mf.cycles, mf.e_tot)
"""


def run(interaction=None, **environment):
    imports = "from pyscf_sphere.interactions import *" if interaction else ""
    script = RUN.format(
        imports=imports, keyword=f"interaction={interaction}" if interaction else ""
    )
    options = {"cwd": os.path.dirname(__file__), "env": os.environ | ONE_THREAD | environment}
    outputs = (subprocess.check_output([sys.executable, "-c", script], **options) for _ in range(3))
    return min([float(word) for word in output.split()[-3:]] for output in outputs)


def report(label, result):
    seconds, cycles, energy = result
    print(
        f"{label:<34}{seconds:7.2f}{seconds / coulomb[0]:7.2f}{cycles:7.0f}{energy:16.10f}",
        flush=True,
    )


ONE_THREAD = {"OMP_NUM_THREADS": "1"}
parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--peer")
peer = parser.parse_args().peer

print(f"{'':<34} time/s  ratio cycles            E/Eh")
coulomb = run()
report("coulomb()", coulomb)
if peer:
    report("Coulomb in the peer", run(PYTHONPATH=os.path.abspath(peer)))
for interaction in INTERACTIONS:
    report(interaction, run(interaction))
