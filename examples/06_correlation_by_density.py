"""How much of the exact correlation energy each method recovers, by density and basis.

Three same-spin electrons on a sphere. The exact correlation energy is that of full CI in the 64
harmonics up to l = 7, and each method is measured from the Hartree-Fock energy of its own basis.
Takes about a minute.
"""

import pyscf_sphere as sphere

BASES = {"dz": "dz", "dzp": "dzp", "tzp": "tzp", "l <= 3": sphere.harmonics(3)}
BASES["l <= 5"] = sphere.harmonics(5)


def hartree_fock(rs, basis):
    return sphere.M(nelectron=3, spin=3, rs=rs, basis=basis, verbose=0).UHF().run()


for rs in 1, 10, 100:
    limit = hartree_fock(rs, sphere.harmonics(7))
    exact = sphere.SameSpinFCI(limit).run().e_tot - limit.e_tot
    print(f"r_s = {rs}: the exact correlation energy is {1e3 * exact:.3f} mEh")
    print("  basis   size  HF error/mEh    MP2   CCSD CCSD(T)   FCI")
    for name, basis in BASES.items():
        mf = hartree_fock(rs, basis)
        mycc = mf.CCSD().run()
        full = sphere.SameSpinFCI(mf).run().e_tot - mf.e_tot
        energies = mf.MP2().run().e_corr, mycc.e_corr, mycc.e_corr + mycc.ccsd_t(), full
        shares = (f"{abs(energy / exact):6.0%}" for energy in energies)
        print(f"  {name:7} {mf.mol.nao:4} {1e3 * (mf.e_tot - limit.e_tot):13.3f}", *shares)
