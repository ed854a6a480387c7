"""Each way to give a basis, for three same-spin electrons at r_s = 100."""

from pyscf import scf

import pyscf_sphere as sphere

p_and_s = [[0, [6.0, 1.0]], [1, [6.0, 1.0]]]
bases = {
    "sz": "sz",
    "tzp": "tzp",
    "qzp": "qzp",
    "shells": p_and_s,
    "contracted": [[0, [5.0, 0.6], [8.0, 0.4]]],
    "by site": {0: p_and_s, 1: p_and_s, 2: [[0, [6.0, 1.0]]]},
    "cluster": sphere.cluster(exponent=7.0, spacing=0.25, level=2),
    "harmonics": sphere.harmonics(8),
}
for name, basis in bases.items():
    mol = sphere.M(nelectron=3, spin=3, rs=100, basis=basis, verbose=0)
    print(f"{name:<11}{mol.nao:3} functions {1e3 * scf.UHF(mol).run().e_tot:9.4f} mEh")

# Output:
# sz           3 functions   22.1981 mEh
# tzp         27 functions   22.1363 mEh
# qzp         45 functions   22.1341 mEh
# shells       9 functions   22.1984 mEh
# contracted   3 functions   22.2057 mEh
# by site      7 functions   22.1985 mEh
# cluster     27 functions   22.1371 mEh
# harmonics   81 functions   22.1338 mEh
