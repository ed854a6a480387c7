"""Hartree-Fock for four same-spin electrons on a sphere, through PySCF's own class."""

from pyscf import scf

import pyscf_sphere as sphere

mol = sphere.optimize_basis(sphere.M(nelectron=4, spin=4, rs=100, basis="dz"))
mf = scf.UHF(mol).run()
print(f"{1e3 * mf.e_tot:.3f} mEh")  # 39.822
