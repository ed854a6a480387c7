"""A Wigner molecule by Hartree-Fock, VMC and DMC, with the trace and the time-step fit.

Four same-spin electrons at r_s = 100, whose energy by full CI is 39.102 mEh. Takes about 10 s.
"""

from pyscf import scf

import pyscf_sphere as sphere

mol = sphere.M(nelectron=4, spin=4, rs=100, verbose=0)
mf = scf.UHF(mol).run()
vmc = sphere.VMC(mf).run(target_error=1e-6, seed=1)
dmc = sphere.DMC(mf).run(target_error=5e-7, seed=1)

print(f"HF   {1e3 * mf.e_tot:.3f} mEh")
for name, result in ("VMC", vmc), ("DMC", dmc):
    print(f"{name}  {1e3 * result.e_tot:.4f} ± {1e3 * result.e_error:.4f} mEh, {result.bound}")
print(f"kinetic energy {1e3 * dmc.e_kinetic:.3f} ± {1e3 * dmc.e_kinetic_error:.3f} mEh")

trace, fit = sphere.plot.monte_carlo(dmc)
trace.figure.savefig("monte_carlo.png", dpi=110)

# Output:
# HF   39.825 mEh
# DMC  39.10
