"""Hartree-Fock in "dz" at r_s = 100, by stage: a ring of 129, a glome of 120, a sphere of 1,000."""

import resource
import time

import pyscf_sphere as sphere


def timed(function, *args, **keywords):
    start = time.perf_counter()
    result = function(*args, **keywords)
    print(f"{time.perf_counter() - start:9.1f}", end="", flush=True)
    return result


print(" D     n  lattice    basis      SCF  analyze   wigner  cycles  peak/GB  E/Eh")
for dim, n in (1, 129), (3, 120), (2, 1000):
    print(f"{dim:2}{n:6}", end="")
    timed(sphere.thomson, n, dim, verbose=0)
    mol = timed(sphere.M, nelectron=n, spin=n, dim=dim, rs=100, verbose=0)
    mf = timed(mol.UHF().run)
    assert mf.converged
    timed(mf.analyze)
    timed(sphere.wigner, mol)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{mf.cycles:8}{peak:9.2f}  {mf.e_tot:.9f}")
