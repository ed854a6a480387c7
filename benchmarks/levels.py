"""The time and memory of `spectrum`, against an earlier release and PySCF's full CI.

Run: python benchmarks/levels.py [release FOLDER] [pyscf] [memory] [threads]. FOLDER is a built
checkout of the release. Each case runs in a process of its own. Exits with 1 if a target is missed.
"""

import os
import statistics
import sys

from isolated import run

CASES = (3, 7), (4, 5), (5, 4), (6, 3)
MIN_SPEEDUP = 30
MIN_SPEEDUP_OF_TWO_THREADS = 1.6
MAX_GIGABYTES = {(6, 5): 1, (8, 4): 3}

SETUP = """
import pyscf_sphere as sphere
from pyscf import fci
mol = sphere.M(nelectron={}, rs=5, basis=sphere.harmonics({}), verbose=0, max_memory=8000)
spectrum = sphere.spectrum
"""
FOUR_LEVELS = "energy = spectrum(mol, 4)[-1].energy"
GROUND_STATE = "energy = spectrum(mol, 1)[0].energy"
PYSCF_SETUP = """
solver = fci.direct_spin1.FCI(mol).set(max_cycle=1000)
problem = mol.intor("int1e_kin"), mol.intor("int2e", aosym="s8"), mol.nao, mol.nelec
"""
PYSCF_GROUND_STATE = "energy = solver.kernel(*problem)[0]"
PYSCF_PRODUCT_SETUP = """
import numpy
vector = numpy.ones([fci.cistring.num_strings(mol.nao, k) for k in mol.nelec])
operator = solver.absorb_h1e(*problem, 0.5)
"""
PYSCF_PRODUCT = "energy = solver.contract_2e(operator, vector, mol.nao, mol.nelec).sum()"


def against_release(folder):
    print("The four lowest levels at r_s = 5, in seconds of CPU on one thread")
    ratios = []
    for case in CASES:
        ours, theirs = (run(SETUP.format(*case), FOUR_LEVELS, path=x) for x in (None, folder))
        assert abs(ours.energy - theirs.energy) < 1e-9
        ratios.append(theirs.cpu / ours.cpu)
        print(f"  (n, lmax) = {case}: {ours.cpu:.2f}, release {theirs.cpu:.1f}: {ratios[-1]:.0f} x")
    mean = statistics.geometric_mean(ratios)
    print(f"  geometric mean: {mean:.0f} x (target: {MIN_SPEEDUP})")
    return mean >= MIN_SPEEDUP


def against_pyscf():
    """PySCF needs every member of each multiplet, and hundreds of products for the four levels."""
    print("Our four levels against ONE product H c of PySCF's direct_spin1, in seconds of CPU")
    for case in CASES:
        ours = run(SETUP.format(*case), FOUR_LEVELS)
        theirs = run(SETUP.format(*case) + PYSCF_SETUP + PYSCF_PRODUCT_SETUP, PYSCF_PRODUCT)
        print(f"  {case}: {ours.cpu:.2f}, PySCF {theirs.cpu:.2f}: {theirs.cpu / ours.cpu:.1f} x")
    setup = SETUP.format(*CASES[-1])
    ours, theirs = run(setup, GROUND_STATE), run(setup + PYSCF_SETUP, PYSCF_GROUND_STATE)
    print(
        f"The ground state for {CASES[-1]}: {ours.cpu:.2f}, PySCF {theirs.cpu:.1f}: "
        f"{theirs.cpu / ours.cpu:.0f} x; {ours.energy:.9f} and {theirs.energy:.9f} Eh"
    )
    return True


def memory():
    print("The ground state on one thread, with the peak memory of the whole process")
    results = {case: run(SETUP.format(*case), GROUND_STATE) for case in MAX_GIGABYTES}
    for case, result in results.items():
        print(f"  {case}: {result} (target: under {MAX_GIGABYTES[case]} GB)")
    return all(results[case].gigabytes < limit for case, limit in MAX_GIGABYTES.items())


def threads():
    one, two = (run(SETUP.format(6, 5), GROUND_STATE, threads=count).wall for count in (1, 2))
    print(
        f"The ground state for (6, 5): {one:.1f} s on one thread, {two:.1f} s on two: "
        f"{one / two:.2f} x (target: {MIN_SPEEDUP_OF_TWO_THREADS})"
    )
    return one / two >= MIN_SPEEDUP_OF_TWO_THREADS


if __name__ == "__main__":
    words = sys.argv[1:] or ["pyscf", "memory", "threads"]
    parts = {"pyscf": against_pyscf, "memory": memory, "threads": threads}
    passed = [parts[word]() for word in words if word in parts]
    if "release" in words:
        passed.append(against_release(os.path.abspath(words[words.index("release") + 1])))
    sys.exit(0 if passed and all(passed) else 1)
