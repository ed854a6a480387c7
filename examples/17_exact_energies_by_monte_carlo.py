"""The exact energies that Table II lacks: same-spin electrons on a sphere at r_s = 100, in mEh.

The table is that of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014). Released nodes
give the exact energy and the state's symmetry; fixed nodes give an upper bound, as a check.
Takes about ten minutes on two cores, most of it for n = 24. Counts as arguments choose the rows.
"""

import sys

from pyscf import scf

import pyscf_sphere as sphere


def text(dmc):
    assert dmc.converged
    return f"{1e3 * dmc.e_tot:9.4f} ± {1e3 * dmc.e_error:.4f}"


print(" n         HF        fixed nodes           released   L  parity")
for n in map(int, sys.argv[1:] or [5, 6, 7, 8, 10, 12, 24]):
    mf = scf.UHF(sphere.M(nelectron=n, spin=n, rs=100, verbose=0)).run()
    errors = (3e-6, 3e-6) if n <= 12 else (10e-6, 5e-6)
    fixed = sphere.DMC(mf).run(target_error=errors[0], seed=n)
    exact = sphere.DMC(mf).run(target_error=errors[1], seed=n, release_nodes=True)
    parity = "even" if exact.parity > 0 else "odd"
    row = f"{n:2d}  {1e3 * mf.e_tot:9.3f} {text(fixed)} {text(exact)}  {exact.L:2d}  {parity}"
    print(row, flush=True)
