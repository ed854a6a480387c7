"""Plot the Hartree-Fock error against time and basis size, for SGFs and harmonics."""

import time

import matplotlib.pyplot as plt
from pyscf import scf

import pyscf_sphere as sphere

N = 6
FAMILIES = {
    "SGFs": ["sz", "dz", "tz", "dzp", "tzp", "qzp"],
    "harmonics": [sphere.harmonics(lmax) for lmax in range(2, 15)],
}


def run(rs, basis):
    start = time.perf_counter()
    mol = sphere.M(nelectron=N, spin=N, rs=rs, basis=basis, verbose=0)
    mf = scf.UHF(mol).run()
    assert mf.converged
    return mf.e_tot, mol.nao, time.perf_counter() - start


fig, axes = plt.subplots(2, 3, figsize=(9, 5.4), sharex="row", sharey=True, layout="constrained")
for rs, (by_size, by_time) in zip((1, 10, 100), axes.T):
    limit = run(rs, sphere.harmonics(20))[0]
    run(rs, "dz")  # the exponent is found once, outside the timings
    for family, bases in FAMILIES.items():
        energies, sizes, seconds = zip(*(run(rs, basis) for basis in bases))
        errors = [max(energy / limit - 1, 1e-11) for energy in energies]
        by_size.loglog(sizes, errors, "o-", label=family)
        by_time.loglog(seconds, errors, "o", label=family)
        print(f"r_s = {rs}, {family}:", *(f"{n}: {e:.0e}" for n, e in zip(sizes, errors)))
    by_size.set(title=f"{N} same-spin electrons, $r_s$ = {rs}", xlabel="functions")
    by_time.set(xlabel="time / s")
for ax in axes[:, 0]:
    ax.set_ylabel("relative error of the HF energy")
axes[0, 0].legend()
fig.savefig("basis_convergence.png", dpi=90)
