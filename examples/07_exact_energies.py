"""The exact energies of 2, 3 and 4 same-spin electrons on a sphere at r_s = 100.

Full CI in harmonics gives the exact energies in Table II of Gill, Loos and Agboola,
J. Chem. Phys. 141, 244102 (2014). Takes about a minute, nearly all of it for n = 4.
"""

from pyscf import scf

import pyscf_sphere as sphere

for n, lmax in [(2, 5), (3, 7), (4, 8)]:
    mol = sphere.M(nelectron=n, spin=n, rs=100, basis=sphere.harmonics(lmax), verbose=0)
    energy, vector = sphere.SameSpinFCI(scf.UHF(mol).run()).kernel()
    print(f"n = {n}, {vector.size} determinants: {1e3 * energy:.3f} mEh")

# Output:
# n = 2, 630 determinants: 7.993 mEh
# n = 3, 41664 determinants: 21.589 mEh
# n = 4, 1663740 determinants: 39.102 mEh
