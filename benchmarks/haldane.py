"""The ground state at filling 1/3 on Haldane's sphere: against QuSpin, and at large sizes.

Run: python benchmarks/haldane.py [quspin PYTHON] [memory] [largest]. PYTHON is an interpreter that
has QuSpin, which is no dependency of ours. Exits with 1 if a target is missed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from isolated import run

import pyscf_sphere as sphere

MIN_SPEEDUP = 50
MAX_GIGABYTES = 1
REPEATS = 5  # our run is so short that the machine's load changes its time by half

SETUP = (
    "import pyscf_sphere as sphere; spectrum, HaldaneSphere = sphere.spectrum, sphere.HaldaneSphere"
)
GROUND_STATE = "energy = spectrum(HaldaneSphere({0}, 3 * ({0} - 1), max_memory={1}), 1)[0].energy"

# QuSpin gets its terms ready made, each pair of pairs once, and its compilation is not timed.
QUSPIN_SETUP = """
import numpy as np
from numba import carray, cfunc, uint32
from quspin.basis.user import next_state_sig_32, op_sig_32, pre_check_state_sig_32, user_basis
from quspin.operators import hamiltonian
from scipy.special import comb

n, size = {n}, {size}
terms = [[row[0], *map(int, row[1:])] for row in np.load({terms!r})]

@cfunc(op_sig_32, locals=dict(bit=uint32, below=uint32))
def operator(pointer, name, site, size, args):
    state = carray(pointer, 1)[0]
    bit = 1 << site
    if (name == 43) == (state.state & bit != 0):  # 43 is "+"
        state.matrix_ele = 0
        return 0
    below = state.state & (bit - 1)
    for shift in (16, 8, 4, 2, 1):
        below ^= below >> shift
    state.matrix_ele *= 1 - 2 * int(below & 1)
    state.state ^= bit
    return 0

@cfunc(next_state_sig_32, locals=dict(state=uint32, t=uint32))
def next_state(state, counter, size, args):
    t = (state | (state - 1)) + 1
    return t | ((((t & (0 - t)) // (state & (0 - state))) >> 1) - 1)

@cfunc(pre_check_state_sig_32)
def has_zero_lz(state, size, args):
    total = 0
    for site in range(size):
        total += (2 * site + 1 - size) * int((state >> site) & 1)
    return total == 0
"""
QUSPIN = """
counting = dict(Np=n, next_state=next_state, next_state_args=np.zeros(0, np.uint32),
                get_Ns_pcon=lambda size, n: comb(size, n, exact=True),
                get_s0_pcon=lambda size, n: 2**n - 1)
basis = user_basis(np.uint32, size, dict(op=operator, op_args=np.zeros(0, np.uint32)),
                   allowed_ops=set("+-"), sps=2, pcon_dict=counting,
                   pre_check_state=(has_zero_lz, np.zeros(0, np.uint32)))
checks = dict(check_symm=False, check_herm=False, check_pcon=False)
matrix = hamiltonian([["++--", terms]], [], basis=basis, dtype=np.float64, **checks)
energy = matrix.eigsh(k=1, which="SA", tol=1e-9)[0][0]
"""


def against_quspin(python, n=9):
    eri = sphere.HaldaneSphere(n, 3 * (n - 1), verbose=0).integrals()[1]
    pairs = eri.transpose(0, 2, 1, 3) - eri.transpose(0, 2, 3, 1)
    terms = [
        (pairs[p, r, q, s], p, r, s, q) for p, r, q, s in np.argwhere(pairs) if p < r and q < s
    ]
    print(f"n = {n} on one thread")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := str(Path(folder, "terms.npy")), terms)
        for _ in range(REPEATS):
            theirs = run(QUSPIN_SETUP.format(n=n, size=len(eri), terms=path), QUSPIN, python=python)
            ours = run(SETUP, GROUND_STATE.format(n, 4000))
            assert abs(ours.energy - theirs.energy) < 1e-9
            ratios.append(theirs.cpu / ours.cpu)
            print(f"  ours:   {ours}\n  QuSpin: {theirs}: {ratios[-1]:.0f} x")
    print(f"  median speed-up: {np.median(ratios):.0f} x (target: {MIN_SPEEDUP})")
    return np.median(ratios) >= MIN_SPEEDUP


def memory():
    result = run(SETUP, GROUND_STATE.format(12, 4000))
    print(f"n = 12 on one thread: {result} (target: under {MAX_GIGABYTES} GB)")
    return result.gigabytes < MAX_GIGABYTES


def largest():
    print(f"n = 13 on two threads: {run(SETUP, GROUND_STATE.format(13, 8000), threads=2)}")
    return True


if __name__ == "__main__":
    words = sys.argv[1:] or ["memory"]
    parts = {"memory": memory, "largest": largest}
    passed = [parts[word]() for word in words if word in parts]
    if "quspin" in words:
        passed.append(against_quspin(words[words.index("quspin") + 1]))
    sys.exit(0 if passed and all(passed) else 1)
