"""Whole Hartree-Fock runs of one spin at r_s = 100, M() included, each in a process of its own.

    python benchmarks/whole_runs.py limit               bases near the Hartree-Fock limit
    python benchmarks/whole_runs.py large               500 to 5,000 electrons in "dz"
    python benchmarks/whole_runs.py limit --peer PATH   beside the built checkout in PATH
    python benchmarks/whole_runs.py callback            60 electrons with and without a callback

Times are CPU seconds on one thread. "Orbitals" is the further time to read mo_coeff.
"""

import argparse
import os
import subprocess
import sys

import numpy as np

CASES = {
    "limit": [(2, 12, "qzp"), (2, 24, "tzp"), (2, 24, "qzp"), (2, 60, "dzp"), (3, 8, "tzp")],
    "large": [(2, n, "dz") for n in (500, 1000, 2000, 5000)],
    "callback": [(2, 60, "dzp")],
}
PATIENCE = 1000  # seconds, after which the peer is stopped
RUN = """
import os, resource, time, pyscf_sphere as sphere
start = time.process_time()
mol = sphere.M(dim={0}, nelectron={1}, spin={1}, basis="{2}", rs=100, verbose=0)
built = time.process_time()
energies = []
mf = mol.UHF()
if "WITH_CALLBACK" in os.environ:
    mf.callback = lambda envs: energies.append(envs["e_tot"])
mf.run()
done, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
assert mf.converged
further = float("nan") if mol.nao > 2000 or mf.mo_coeff is None else time.process_time() - done
print(done - start, built - start, further, mf.cycles, peak, mf.e_tot)
"""


def run(case, timeout=None, **environment):
    command = [sys.executable, "-c", RUN.format(*case)]
    output = subprocess.check_output(
        command,
        timeout=timeout,
        cwd=os.path.dirname(__file__),
        env=os.environ | {"OMP_NUM_THREADS": "1"} | environment,
    )
    return [float(word) for word in output.split()]


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("cases", choices=CASES)
parser.add_argument("--peer")
options = parser.parse_args()

heading = " D     n basis  whole/s    M()/s orbitals/s cycles peak/GB              E/Eh"
print(heading + "   peer/s  ratio peak/GB  E - peer" * bool(options.peer))
cases, times = CASES[options.cases], []
for case in cases:
    seconds, *_, energy = ours = run(case)
    times.append(seconds)
    line = "{:2}{:6}{:>6}{:9.2f}{:9.2f}{:11.2f}{:7.0f}{:8.2f}{:18.10f}".format(*case, *ours)
    if options.cases == "callback":
        watched = run(case, WITH_CALLBACK="1")[0]
        line += f"\nWith a callback {watched:.2f} s; ratio {watched / seconds:.2f}"
    if options.peer and case[1] <= 1000:
        try:
            slower, *_, peak, theirs = run(case, PATIENCE, PYTHONPATH=os.path.abspath(options.peer))
            line += f"{slower:9.2f}{slower / seconds:7.2f}{peak:8.2f}{energy - theirs:10.1e}"
        except subprocess.TimeoutExpired:
            line += f"  stopped{PATIENCE / seconds:7.1f} or more"
    print(line, flush=True)
if options.cases == "large":
    power = np.polyfit(np.log([n for _, n, _ in cases]), np.log(times), 1)[0]
    print(f"The time grows as n^{power:.2f}")
