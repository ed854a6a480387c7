"""Other dimensions: symmetry breaking on a ring, and a cluster basis on the glome.

Takes about ten seconds.
"""

from pyscf import scf

import pyscf_sphere as sphere


def per_electron(mol):
    return 1e3 * scf.UHF(mol).run().e_tot / mol.nelectron


ring = {"nelectron": 9, "spin": 9, "dim": 1, "rs": 10, "verbose": 0}
fluid = per_electron(sphere.M(**ring, basis=sphere.harmonics(4)))
crystal = per_electron(sphere.M(**ring, basis=sphere.harmonics(25)))
print(f"The crystal lies {fluid - crystal:.3f} mEh an electron below the fluid")  # 6.226

# An even number of electrons on a ring has antiperiodic orbitals.
even = sphere.M(
    nelectron=4, spin=4, dim=1, rs=1, boundary="antiperiodic", basis=sphere.harmonics(2)
)
print(f"Four on a ring: {per_electron(even):.3f} mEh each")  # 1285.531

glome = sphere.M(nelectron=2, spin=2, dim=3, rs=20, basis=sphere.cluster(1.5, 0.5, 1), verbose=0)
print(f"Two on a glome: {per_electron(sphere.optimize_basis(glome)):.3f} mEh each")  # 24.911
