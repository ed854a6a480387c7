"""PySCF's correlated methods, with their usual calls, on three same-spin electrons at r_s = 100."""

from pyscf import cc, ci, mcscf, mp, mrpt, scf, tdscf
from pyscf.gw.urpa import URPA

import pyscf_sphere as sphere

mol = sphere.M(nelectron=3, spin=3, rs=100, basis=sphere.harmonics(3), verbose=0)
mf = scf.UHF(mol).run()
mycc = cc.CCSD(mf).run()
mc = mcscf.CASCI(mf, 9, 3).run()
fitted = mf.density_fit().run()  # exact factors, so DF-MP2 equals MP2

energies = {
    "HF": mf.e_tot,
    "MP2": mp.MP2(mf).run().e_tot,
    "DF-MP2": mp.MP2(fitted).run().e_tot,
    "RPA": URPA(fitted).run().e_tot,
    "CISD": ci.CISD(mf).run().e_tot,
    "CCSD": mycc.e_tot,
    "CCSD(T)": mycc.e_tot + mycc.ccsd_t(),
    "CASCI(9, 3)": mc.e_tot,
    "NEVPT2": mc.e_tot + mrpt.NEVPT(mc).kernel(),
    "FCI": sphere.SameSpinFCI(mf).run().e_tot,
}
for name, energy in energies.items():
    print(f"{name:12} {1e3 * energy:.4f} mEh")

print("TDA, mEh:     ", *(f"{1e3 * e:.4f}" for e in tdscf.TDA(mf).run(nstates=4).e))
print("EOM-CCSD, mEh:", *(f"{1e3 * e:.4f}" for e in mycc.eeccsd(nroots=4)[0]))

# Output:
# HF           22.7176 mEh
# MP2          22.6695 mEh
# DF-MP2       22.6695 mEh
# RPA          19.7847 mEh
# CISD         22.1785 mEh
# CCSD         22.1709 mEh
# CCSD(T)      22.1528 mEh
# CASCI(9, 3)  22.6188 mEh
# NEVPT2       22.5327 mEh
# FCI          21.8660 mEh
# TDA, mEh:      0.4736 0.4736 0.8810 1.8472
# EOM-CCSD, mEh: 0.1222 0.1222 0.5649 0.7288
