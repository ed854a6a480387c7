"""Fixed-node DMC for electron liquids on the sphere, in hartree per electron.

The paired closed shells, with n = 8 beside CCSD(T) at the basis limit; then same-spin electrons
beside Loos and Bressanini, J. Chem. Phys. 142, 214112 (2015). Takes about five minutes.
"""

import numpy as np
from pyscf import cc, scf

import pyscf_sphere as sphere


def mean_field(n, spin, rs, lmax=3):
    mol = sphere.M(nelectron=n, spin=spin, rs=rs, basis=sphere.harmonics(lmax), verbose=0)
    return scf.RHF(mol).run()


def dmc(mf, error):
    n = mf.mol.nelectron
    solver = sphere.DMC(mf).run(target_error=n * error, seed=1)
    assert solver.converged
    return f"{solver.e_tot / n:.6f} ± {solver.e_error / n:.6f}"


def ccsd_t(mf):
    solver = cc.CCSD(mf).run()
    return (solver.e_tot + solver.ccsd_t()) / mf.mol.nelectron


print(" n  r_s       RHF  DMC")
for n in 8, 18, 32:
    for rs, error in (1, 2e-4), (5, 3e-5):
        mf = mean_field(n, 0, rs)
        print(f"{n:2d} {rs:4d} {mf.e_tot / n:9.6f} ", dmc(mf, error), flush=True)

degrees = np.array([7, 8, 9])
powers = (degrees[:, None] + 1.0) ** [0, -2, -3]  # the cusp's
for rs in 1, 5:
    energies = [ccsd_t(mean_field(8, 0, rs, lmax)) for lmax in degrees]
    limit = np.linalg.solve(powers, energies)[0]
    print(f"CCSD(T), n = 8, r_s = {rs}: {energies[-1]:.6f} at lmax = 9, {limit:.6f} in the limit")

for n, published in (2, 1.465190), (3, 1.699872), (4, 1.836556):
    print(f"One spin, n = {n}, r_s = 1:", dmc(mean_field(n, n, 1), 3e-5), "published", published)

# Output:
# 8 1 2.567031 2.47
# 32 5 1.027784 0.980
# CCSD(T), n = 8, r_s = 1: 2.472089 at lmax = 9
