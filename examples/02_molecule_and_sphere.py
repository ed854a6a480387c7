"""An ordinary PySCF script beside its twin on a sphere: only the molecule changes."""

from pyscf import cc, fci, gto, mp, scf

import pyscf_sphere as sphere

hydrogen = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pvdz", verbose=0)
spherium = sphere.M(nelectron=2, radius=1, basis=sphere.harmonics(2), verbose=0)

print("                 HF       MP2      CCSD       FCI")
for name, mol in ("H2", hydrogen), ("spherium", spherium):
    mf = scf.RHF(mol).run()
    energies = mf.e_tot, mp.MP2(mf).run().e_tot, cc.CCSD(mf).run().e_tot, fci.FCI(mf).kernel()[0]
    print(f"{name:<9}" + "".join(f"{energy:10.5f}" for energy in energies))

# Output:
# H2         -1.12870  -1.15507  -1.16337  -1.16337
# spherium    1.00000   0.87368   0.85876   0.85876
