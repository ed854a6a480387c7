"""The errors of LDA, MP2 and CCSD against DMC, for four same-spin electrons as r_s grows.

Writes errors_by_density.png. Takes about a minute.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import cc, dft, mp, scf

import pyscf_sphere as sphere

radii = np.array([1, 2, 5, 10, 20, 50])
names, rows = ("Hartree-Fock", "LDA", "MP2", "CCSD"), []
print("r_s     DMC / mEh        errors / %:", *names)
for rs in radii:
    mol = sphere.M(nelectron=4, spin=4, rs=rs, basis=sphere.harmonics(5), verbose=0)
    mf = scf.UHF(mol).run()
    dmc = sphere.DMC(mf).run(target_error=2e-5 * mf.e_tot, seed=1)
    solvers = mf, dft.UKS(mol).run(), mp.MP2(mf).run(), cc.CCSD(mf).run()
    assert dmc.converged and all(getattr(solver, "converged", True) for solver in solvers)
    rows.append([100 * (solver.e_tot / dmc.e_tot - 1) for solver in solvers])
    print(f"{rs:3d} {1e3 * dmc.e_tot:9.3f} ± {1e3 * dmc.e_error:.3f}", np.round(rows[-1], 2))

figure, ax = plt.subplots(figsize=(5.5, 3.7), layout="constrained")
for name, errors, marker in zip(names, np.transpose(rows), "osD^"):
    ax.semilogx(radii, errors, marker=marker, label=name)
ax.axhline(0, color="0.6", lw=0.6)
ax.set_xticks(radii, radii)
ax.set(xlabel="$r_s$ / bohr", ylabel="error against DMC / %", title="Four electrons of one spin")
ax.legend(frameon=False)
figure.savefig("errors_by_density.png", dpi=110)

# Output:
# 10 443.
# 3.97 1.02]
