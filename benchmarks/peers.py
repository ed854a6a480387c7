"""What the benchmarks share: a timer, and the flat twin that libcint computes."""

import time

from pyscf import gto


def best_time(function, repeats=5):
    times = []
    for _ in range(repeats):
        time.sleep(0.2)  # lets the threads of the last library go to sleep
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def flat_twin(sites, shells):
    """Cartesian gaussians of half the exponents, at the same points of the unit sphere."""
    basis = [[l, [exponent / 2, 1.0]] for l, (exponent, _) in shells]
    atoms = [("X", site) for site in sites]
    return gto.M(atom=atoms, basis={"X": basis}, unit="bohr", verbose=0)
