"""Same-spin electrons on the glome at r_s = 20: clusters and "qzp" beside the published energies.

They are in mEh per electron, from Agboola, Knol, Gill and Loos, J. Chem. Phys. 143, 084114 (2015).
All rows take most of an hour; give the n that you want as arguments.
"""

import sys

from pyscf import scf

import pyscf_sphere as sphere

PUBLISHED = {
    2: (24.983, 24.917, 24.911, 24.911),
    3: (43.939, 43.816, 43.811, 43.811),
    4: (60.016, 59.890, 59.886, 59.886),
    5: (74.277, 74.253, 74.240, 74.240),
    6: (88.345, 88.290, 88.283, 88.283),
    8: (112.911, 112.893, 112.893, 112.893),
}


def molecule(n, basis):
    return sphere.M(nelectron=n, spin=n, dim=3, rs=20, basis=basis, verbose=0)


def energy(mol):
    mf = scf.UHF(mol).run()
    return f"{1e3 * mf.e_tot / mol.nelectron:9.4f}{'' if mf.converged else '?'}"


print("n" + "".join(f"{f'level {k} (published)':>21}" for k in range(4)) + "      qzp  lmax = 10")
for n in map(int, sys.argv[1:] or PUBLISHED):
    row, exponent, spacing = str(n), 0.7 * n, 0
    for level, theirs in enumerate(PUBLISHED[n]):
        if (n, level) == (5, 3):  # its search takes over half an hour, so keep level 2's result
            mol = molecule(n, sphere.cluster(exponent, spacing, level))
        else:
            start = sphere.cluster(exponent, 0.8 / exponent**0.5, level)
            mol = sphere.optimize_basis(molecule(n, start), max_cycle=15)
        exponent, spacing = mol.basis.exponent, mol.basis.spacing
        row += f"  {energy(mol)} ({theirs:7.3f})"
    print(row, energy(molecule(n, "qzp")), energy(molecule(n, sphere.harmonics(10))), flush=True)
