"""Pictures of the Wigner molecule of 24 same-spin electrons on a sphere at r_s = 100.

Saves wigner_molecule.png (the density and the lattice) and wigner_molecule_details.png (the whole
density, the pair density, an orbital and a vibration). Needs the `plot` extra.
Takes about ten seconds.
"""

import matplotlib.pyplot as plt
from pyscf import scf

import pyscf_sphere as sphere

mol = sphere.M(nelectron=24, spin=24, rs=100, basis="dz", verbose=0)
mf = scf.UHF(mol).run()
print(f"E / mEh = {1e3 * mf.e_tot:.2f}")  # 933.28
print("pairs of neighbours:", len(sphere.plot.neighbours(mol)))  # 60

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.7), layout="compressed")
sphere.plot.density(mf, left).set_title("Hartree-Fock density")
sphere.plot.lattice(mol, right).set_title("Thomson lattice, a snub cube")
fig.suptitle("24 same-spin electrons at $r_s$ = 100 bohr")
fig.savefig("wigner_molecule.png", dpi=100)

fig, axes = plt.subplots(2, 2, figsize=(12, 7), layout="constrained")
sphere.plot.density(mf, axes[0, 0], view="map", through=[0])
sphere.plot.pair_density(mf, 0, axes[0, 1], view="map")
sphere.plot.orbital(mf, 23, axes[1, 0])
sphere.plot.mode(mol, 0, axes[1, 1])
fig.savefig("wigner_molecule_details.png", dpi=130)
