"""One J and K build, set-up included, beside PySCF's direct build on the flat twin."""

import numpy as np
from peers import best_time, flat_twin
from pyscf import lib, scf

import pyscf_sphere as sphere

COUNTS = 100, 200, 400, 1000
WITH_PEER = 200, 400


def ours(mol, dm, threads):
    """Each run has a new molecule, so it sets up its tables again."""
    fresh = [mol.copy().build() for _ in range(3)]
    with lib.with_omp_threads(threads):
        return best_time(lambda: fresh.pop().UHF(direct=True).get_jk(dm=dm), 3)


def theirs(mol, dm):
    flat = flat_twin(mol.sites, mol.basis)
    with lib.with_omp_threads(2):
        return best_time(lambda: scf.hf.SCF(flat).get_jk(dm=dm), 1)


print("    n  1 thread/s  2 threads/s  speed-up  PySCF/s  ratio")
times = []
for n in COUNTS:
    sites = sphere.thomson(n, effort=0.1, verbose=0).sites
    shells = [[0, [multiple * 2.33 * n, 1.0]] for multiple in (1.5, 1)]  # "dz" at r_s = 100
    mol = sphere.M(nelectron=n, spin=n, rs=100, sites=sites, basis=shells, verbose=0)
    dm = mol.UHF(max_cycle=2).run().make_rdm1()[0]
    one, two = ours(mol, dm, 1), ours(mol, dm, 2)
    times.append(two)
    peer = f"{(seconds := theirs(mol, dm)):9.2f}{seconds / two:7.0f}" if n in WITH_PEER else ""
    print(f"{n:5}{one:12.3f}{two:13.3f}{one / two:10.2f}{peer}", flush=True)
print(f"The time grows as n^{np.polyfit(np.log(COUNTS), np.log(times), 1)[0]:.2f}")
