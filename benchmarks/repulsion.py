"""mol.intor("int2e", aosym="s8") beside libcint on the flat twin, on the same threads."""

import tracemalloc

import numpy as np
from peers import best_time, flat_twin
from pyscf import lib

import pyscf_sphere as sphere

S_CASES = [(24, [110, 55.5, 27, 14]), (60, [140, 70]), (32, [40, 20, 10, 5])]


def molecule(sites, shells):
    return sphere.M(nelectron=1, radius=1, sites=sites, basis=shells, verbose=0)


def repulsion(mol):
    return mol.intor("int2e", aosym="s8")


def compare(label, sites, shells, flat):
    """Each of our runs has a new molecule, so it sets up its pairs again."""
    fresh = [molecule(sites, shells) for _ in range(6)]
    ours, theirs = best_time(lambda: repulsion(fresh.pop())), best_time(lambda: repulsion(flat))
    built = best_time(lambda: repulsion(molecule(sites, shells)))
    tracemalloc.start()
    memory = repulsion(fresh[0]).nbytes
    memory = tracemalloc.get_traced_memory()[1] / memory
    tracemalloc.stop()
    print(
        f"{label:<26}{fresh[0].nao:>4}{flat.nao:>6}{ours:>9.3f}{theirs:>9.3f}"
        f"{theirs / ours:>7.1f}{theirs / built:>9.1f}{memory:>13.2f}"
    )
    return theirs / ours


print(f"{lib.num_threads()} threads")
print(f"{'':<26}   N  flat   ours/s libcint/s  ratio  with M()  peak/result")
ratios = []
for count, exponents in S_CASES:
    sites, shells = sphere.thomson(count).sites, [[0, [x, 1.0]] for x in exponents]
    ratios.append(
        compare(f"{count} sites, {len(shells)} s", sites, shells, flat_twin(sites, shells))
    )
print(f"Geometric mean for s functions: {np.prod(ratios) ** (1 / 3):.1f}")

tzp = sphere.M(nelectron=12, spin=12, rs=100, basis="tzp", verbose=0)
shells = sphere.loads(tzp.dumps()).basis
one_of_each = [shells[1], [1, shells[1][1]], shells[-1]]
compare("tzp; flat 12 x 1s1p1d", tzp.sites, shells, flat_twin(tzp.sites, one_of_each))
compare("tzp; flat 8 x 3s2p1d", tzp.sites, shells, flat_twin(tzp.sites[:8], shells))
