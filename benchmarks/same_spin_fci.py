"""SameSpinFCI against PySCF's direct_spin1, and its time and memory on 4 electrons in 81 harmonics.

Run: OMP_NUM_THREADS=1 python benchmarks/same_spin_fci.py. Exits with 1 if a target is missed.
"""

import resource
import sys
import time

from pyscf import ao2mo, fci, scf

import pyscf_sphere as sphere

MIN_SPEEDUP = 20
MAX_GIGABYTES = 4


def mean_field(n, lmax):
    mol = sphere.M(nelectron=n, spin=n, rs=100, basis=sphere.harmonics(lmax), verbose=0)
    return scf.UHF(mol).run()


def timed(name, solver, *arguments):
    start, cpu_start = time.perf_counter(), time.process_time()
    energy, _ = solver.kernel(*arguments)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    print(f"  {name:28}{seconds:7.2f} s ({cpu:6.2f} s of CPU){1e3 * energy:11.6f} mEh")
    return seconds


def is_small_enough():
    print("4 electrons in 81 harmonics")
    solver = sphere.SameSpinFCI(mean_field(4, 8))
    timed("SameSpinFCI(mf)", solver)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"  peak memory of the process: {gigabytes:.2f} GB (target: under {MAX_GIGABYTES})")
    return solver.converged and gigabytes < MAX_GIGABYTES


def is_fast_enough():
    print("3 electrons in 36 harmonics")
    mf = mean_field(3, 5)
    mo = mf.mo_coeff[0]
    eri = ao2mo.full(mf.mol.intor("int2e", aosym="s8"), mo)
    problem = mo.T @ mf.get_hcore() @ mo, eri, mo.shape[1]
    solver = sphere.SameSpinFCI(mf)
    ours = timed("SameSpinFCI(mf)", solver)
    timed("SameSpinFCI, HF orbitals", sphere.SameSpinFCI(mf), *problem, (3, 0))
    # PySCF is several times faster on beta electrons than on alpha, so it is given those.
    theirs = timed("direct_spin1, HF orbitals", fci.direct_spin1.FCI(mf.mol), *problem, (0, 3))
    print(f"  speed-up: {theirs / ours:.0f} (target: {MIN_SPEEDUP})")
    return solver.converged and theirs / ours >= MIN_SPEEDUP


if __name__ == "__main__":
    sys.exit(0 if all([is_small_enough(), is_fast_enough()]) else 1)
