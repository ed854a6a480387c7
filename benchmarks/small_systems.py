"""The paper's cases on two threads beside one, and the cost of importing the package."""

import os
import subprocess
import sys

CASES = """
import time, pyscf_sphere as sphere
from pyscf import scf
for n in 4, 12, 24:
    start = time.perf_counter()
    mol = sphere.optimize_basis(sphere.M(nelectron=n, spin=n, rs=100, verbose=0))
    scf.UHF(mol).run()
    print(time.perf_counter() - start)
"""
IMPORTS = """
import time
start = time.perf_counter()
import pyscf.scf
middle = time.perf_counter()
import pyscf_sphere
print(middle - start, time.perf_counter() - middle)
"""


def best(script, threads):
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", script]
    runs = [subprocess.check_output(command, env=environment).split() for _ in range(3)]
    return [min(map(float, column)) for column in zip(*runs)]


for n, one, two in zip((4, 12, 24), best(CASES, 1), best(CASES, 2)):
    print(f"n = {n:2}: {one:.2f} s on one thread, {two:.2f} s on two; ratio {two / one:.2f}")
theirs, ours = best(IMPORTS, 2)
print(f"import pyscf.scf {theirs:.3f} s; pyscf_sphere adds {ours:.3f} s, or {ours / theirs:.0%}")
