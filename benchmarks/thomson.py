"""The Thomson search against plain L-BFGS restarts, on the way to the best-known minima.

    python benchmarks/thomson.py            the ratio, over n = 50 to 65, 72 and 100
    python benchmarks/thomson.py 300 1000   the time of thomson(n) for these n

The restarts are SciPy's L-BFGS-B from random sites, with analytic gradients. They are told the
best-known energy and stop there. The search is timed twice: until it reaches that energy, and
as a whole call of thomson(n), which does not know when to stop.
"""

import sys
import time
from pathlib import Path

import numpy as np
import scipy.optimize

from pyscf_sphere.geometry.search import ThomsonSearch
from pyscf_sphere.geometry.thomson import thomson
from pyscf_sphere.native import library

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference.thomson import DATA  # noqa: E402

COUNTS = [*range(50, 66), 72, 100]
SEEDS = range(10)


def energy_and_gradient(flat):
    points = flat.reshape(-1, 3)
    norms = np.linalg.norm(points, axis=1, keepdims=True)
    sites = points / norms
    squares = 2 - 2 * sites @ sites.T
    np.fill_diagonal(squares, np.inf)
    inverse = 1 / np.sqrt(squares)
    pull = (inverse * inverse * inverse) @ sites
    pull -= sites * np.sum(pull * sites, axis=1, keepdims=True)
    return inverse.sum() / 2, (pull / norms).ravel()


def restarts(n, seed):
    rng = np.random.default_rng(seed)
    while True:
        start = rng.normal(size=(n, 3))
        start /= np.linalg.norm(start, axis=1, keepdims=True)
        options = {"ftol": 0, "gtol": 1e-4}
        yield scipy.optimize.minimize(
            energy_and_gradient, start.ravel(), jac=True, method="L-BFGS-B", options=options
        ).fun


def search(n, seed):
    for energy, _ in ThomsonSearch(n, 2, seed=seed, effort=1.0):
        yield energy


def whole_call(n, seed):
    yield thomson(n, seed=seed).energy


def seconds_to_reach(method, n, seed):
    """Infinite if the method ends above the best-known energy."""
    target, start = DATA["n"][str(n)]["energy"] + 1e-6, time.process_time()
    reached = any(energy < target for energy in method(n, seed))
    return time.process_time() - start if reached else np.inf


def compare():
    methods = (restarts, search, whole_call)
    print(f"Mean CPU seconds over {len(SEEDS)} seeds, {library.selected()} kernel")
    print("    n   restarts     search  whole call")
    total = np.zeros(len(methods))
    for n in COUNTS:
        times = np.mean([[seconds_to_reach(m, n, seed) for m in methods] for seed in SEEDS], axis=0)
        total += times
        print(f"{n:5d}" + "".join(f"{t:11.4f}" for t in times), flush=True)
    print("total" + "".join(f"{t:11.4f}" for t in total))
    print("ratio" + "".join(f"{total[0] / t:11.1f}" for t in total))


def time_calls(counts):
    for n in counts:
        start = time.process_time()
        lattice = thomson(n, verbose=0)
        seconds = time.process_time() - start
        print(f"{n:5d} {seconds:8.2f} s {lattice.energy:18.6f}  {lattice.point_group}", flush=True)


if __name__ == "__main__":
    thomson(12)  # pay for the imports before the clock starts
    if sys.argv[1:]:
        time_calls(map(int, sys.argv[1:]))
    else:
        compare()
