"""How much of the exact correlation energy each method recovers, by density and basis.

Three same-spin electrons on a sphere. The exact correlation energy is that of full CI in the 64
harmonics up to l = 7. Every energy is measured from the Hartree-Fock limit, so a basis that misses
that limit starts below 0%. Takes about 15 seconds.
"""

from pyscf import scf

import pyscf_sphere as sphere

BASES = {name: name for name in ("dz", "dzp", "tzp")}
BASES |= {f"l <= {lmax}": sphere.harmonics(lmax) for lmax in (3, 5)}


def hartree_fock(rs, basis):
    return scf.UHF(sphere.M(nelectron=3, spin=3, rs=rs, basis=basis, verbose=0)).run()


for rs in 1, 10, 100:
    limit = hartree_fock(rs, sphere.harmonics(7))
    exact = sphere.SameSpinFCI(limit).run().e_tot - limit.e_tot
    print(f"r_s = {rs}: the exact correlation energy is {1e3 * exact:.3f} mEh")
    print("  basis   size     HF    MP2   CCSD    (T)    FCI")
    for name, basis in BASES.items():
        mf = hartree_fock(rs, basis)
        mycc = mf.CCSD().run()
        full = sphere.SameSpinFCI(mf).run().e_tot
        energies = mf.e_tot, mf.MP2().run().e_tot, mycc.e_tot, mycc.e_tot + mycc.ccsd_t(), full
        shares = (round(100 * (energy - limit.e_tot) / exact) for energy in energies)
        print(f"  {name:7} {mf.mol.nao:4}", *(f"{share:5}%" for share in shares))

# Output:
# r_s = 1: the exact correlation energy is -25.963 mEh
#   basis   size     HF    MP2   CCSD    (T)    FCI
#   dz         6     0%    36%    46%    46%    46%
#   dzp       12     0%    63%    83%    83%    83%
#   tzp       27     0%    73%    94%    95%    94%
#   l <= 3    16     0%    76%    95%    96%    96%
#   l <= 5    36     0%    81%    99%    99%    99%
# r_s = 10: the exact correlation energy is -12.316 mEh
#   basis   size     HF    MP2   CCSD    (T)    FCI
#   dz         6    -2%     3%    11%    11%    11%
#   dzp       12    -1%    18%    77%    79%    80%
#   tzp       27     0%    26%    91%    95%   100%
#   l <= 3    16    -2%    24%    92%    95%   100%
#   l <= 5    36     0%    27%    92%    96%   100%
# r_s = 100: the exact correlation energy is -0.545 mEh
#   basis   size     HF    MP2   CCSD    (T)    FCI
#   dz         6   -12%   -12%   -12%   -12%   -12%
#   dzp       12    -3%    -1%    29%    30%    42%
#   tzp       27     0%     2%    55%    55%    72%
#   l <= 3    16  -107%   -98%    -7%    -3%    49%
#   l <= 5    36    -6%    -3%    60%    62%    98%
