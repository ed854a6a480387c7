"""The E0, α and E_HF rows of Table II of Gill, Loos and Agboola, through scf.UHF.

Energies are in mEh. The table prints the exponent divided by the radius. Takes about 10 s.
"""

from pyscf import scf

import pyscf_sphere as sphere

print(" n        E0      α/R      E_HF(sz)     E_HF(dz)")
for n in 2, 3, 4, 6, 8, 12, 24:
    single, double = (
        sphere.optimize_basis(sphere.M(nelectron=n, spin=n, rs=100, basis=name, verbose=0))
        for name in ("sz", "dz")
    )
    [[_, [exponent, _]]] = single.basis
    e0 = 1e3 * sphere.thomson(n).energy / single.radius
    e_single, e_double = (1e3 * scf.UHF(mol).run().e_tot for mol in (single, double))
    print(f"{n:2} {e0:9.3f} {exponent / single.radius:8.3f} {e_single:13.5f} {e_double:12.3f}")

# Output:
#  2     7.071    0.050       8.27050        8.263
#  3    20.000    0.071      22.19810       22.194
#  4    36.742    0.084      39.82500       39.822
#  6    81.529    0.107      86.44078       86.438
#  8   139.125    0.127     145.93066      145.928
# 12   283.856    0.156     294.25734      294.255
# 24   911.811    0.227     933.27600      933.273
