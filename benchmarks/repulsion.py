"""mol.intor("int2e", aosym="s8") beside libcint on the flat twin, on the same threads."""

import tracemalloc

import numpy as np
from peers import best_time, flat_twin
from pyscf import lib

import pyscf_sphere as sphere

S_CASES = [(24, [110, 55.5, 27, 14]), (60, [140, 70]), (32, [40, 20, 10, 5])]
TZP_CASES = [(6, 100), (8, 100), (11, 100), (12, 100), (12, 10), (13, 100), (16, 30), (20, 100)]


def molecule(sites, shells):
    return sphere.M(nelectron=1, radius=1, sites=sites, basis=shells, verbose=0)


def repulsion(mol):
    return mol.intor("int2e", aosym="s8")


def compare(label, sites, shells, *twin_sizes):
    """Each of our runs has a new molecule, so it sets up its pairs again."""
    fresh = [molecule(sites, shells) for _ in range(6)]
    ours = best_time(lambda: repulsion(fresh.pop()))
    tracemalloc.start()
    memory = repulsion(fresh[0]).nbytes
    memory = tracemalloc.get_traced_memory()[1] / memory
    tracemalloc.stop()
    twins = [flat_twin(sites[:size], shells) for size in twin_sizes]
    ratios = [best_time(lambda twin=twin: repulsion(twin)) / ours for twin in twins]
    columns = "".join(f"{twin.nao:>8}{ratio:>7.1f}" for twin, ratio in zip(twins, ratios))
    print(f"{label:<26}{fresh[0].nao:>4}{ours:>9.3f}{memory:>13.2f}{columns}", flush=True)
    return ratios


def compare_tzp(label, sites, rs):
    """Flat p and d shells have more functions, so a second twin has fewer sites and as many."""
    n = len(sites)
    shells = sphere.loads(
        sphere.M(nelectron=n, spin=n, rs=rs, basis="tzp", verbose=0).dumps()
    ).basis
    return compare(label, sites, shells, n, round(n * 9 / 14))


def print_means(ratios):
    print("Geometric mean:", *np.exp(np.log(ratios).mean(axis=0)).round(1))


print(f"{lib.num_threads()} threads")
print(f"{'':<26}   N   ours/s  peak/result  twin N  ratio smaller  ratio")
print_means(
    [
        compare(f"{n} sites, {len(xs)} s", sphere.thomson(n).sites, [[0, [x, 1.0]] for x in xs], n)
        for n, xs in S_CASES
    ]
)
print_means(
    [compare_tzp(f"tzp, n = {n}, rs = {rs}", sphere.thomson(n).sites, rs) for n, rs in TZP_CASES]
)
displaced = sphere.thomson(12).sites + 0.01 * np.random.default_rng(0).normal(size=(12, 3))
compare_tzp("tzp, n = 12, no symmetry", displaced / np.linalg.norm(displaced, axis=1)[:, None], 100)
