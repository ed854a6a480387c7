"""Table II of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014), computed afresh.

Same-spin electrons on the 2-sphere at r_s = 100; energies in mEh. Takes about five minutes.
"""

import itertools

from pyscf import scf

import pyscf_sphere as sphere

COUNTS = 2, 3, 4, 6, 8, 12, 24
EXACT_LMAX = {2: 5, 3: 7, 4: 8}
PUBLISHED = {
    "point group": "Dooh D3h Td Oh D4d Ih O",
    "E0": "7.071 20.000 36.742 81.529 139.125 283.856 911.811",
    "E0 + E1": "7.912 21.525 39.125 85.573 144.727 292.832 930.387",
    "α / R": "0.050 0.071 0.084 0.107 0.127 0.156 0.227",
    "E_HF": "8.263 22.194 39.822 86.438 145.929 294.256 933.275",
    "HF limit": "- - - - - - -",
    "E": "7.993 21.589 39.102 - - - -",
    "-E_c / n": "0.135 0.202 0.180 ~0.14 ~0.15 ~0.12 ~0.12",
    "N_G": "2 6 8 12 16 24 48",
    "N_Y": "36 36 81 196 144 ≥225 ≥225",
}
PUBLISHED_VIBRATIONS = (
    "Piu",
    "A2'' + E'",
    "E + T2",
    "T2g + T1u + T2u",
    "A1 + B1 + B2 + 2E1 + 2E2 + E3",
    "Gg + Hg + T1u + Gu + Hu",
    "2A1 + 2A2 + 4E + 5T1 + 6T2",
)
DIFFERENCES = """\
α / R     The paper calls this row α, but it is the exponent divided by the radius.
E_HF      For n = 8, 12 and 24, fully optimised exponents lie 1 to 2 µEh below the paper's.
HF limit  This is "qzp". s functions alone cannot make an orbital oval; for n = 3 that costs 60 µEh.
-E_c / n  Past n = 4 it takes E0 + E1 for E, as the paper does; the paper prints two digits there.
N_G       For n = 2 double zeta has 4 functions, as the paper's text says.
N_Y       The fewest that reach the printed E_HF. n = 6 needs only 144; ≥225 is 289 and 484."""


def molecule(n, basis):
    return sphere.M(nelectron=n, spin=n, rs=100, basis=basis, verbose=0)


def hartree_fock(mol):
    mf = scf.UHF(mol).run()
    assert mf.converged
    return 1e3 * mf.e_tot


def harmonics_to_reach(n, energy, exponent):
    """A gaussian is far from resolved at lmax = 2√α, so the search starts there."""
    for lmax in itertools.count(int(2 * exponent**0.5)):
        mol = molecule(n, sphere.harmonics(lmax))
        if round(hartree_fock(mol), 3) <= energy:
            return mol.nao


def column(n, published_hf):
    single, double = (sphere.optimize_basis(molecule(n, name)) for name in ("sz", "dz"))
    [[_, [exponent, _]]] = single.basis
    crystal, e_hf, exact = sphere.wigner(single), hartree_fock(double), None
    harmonic = 1e3 * (crystal.e0 + crystal.e1)
    if n in EXACT_LMAX:
        mf = scf.UHF(molecule(n, sphere.harmonics(EXACT_LMAX[n]))).run()
        exact = 1e3 * sphere.SameSpinFCI(mf).kernel()[0]
    limit, correlation = hartree_fock(molecule(n, "qzp")), (e_hf - (exact or harmonic)) / n
    numbers = 1e3 * crystal.e0, harmonic, exponent / single.radius, e_hf, limit, exact, correlation
    cells = [f"{number:.3f}" if number else "-" for number in numbers]
    sizes = double.nao, harmonics_to_reach(n, published_hf, exponent)
    return crystal.irreps, [sphere.thomson(n).point_group, *cells, *sizes]


irreps, columns = zip(*map(column, COUNTS, map(float, PUBLISHED["E_HF"].split()), strict=True))
print(f"{'n':<12}" + "".join(f"{n:>9}" for n in COUNTS))
for (name, published), ours in zip(PUBLISHED.items(), zip(*columns)):
    print(f"{name:<12}" + "".join(f"{cell:>9}" for cell in ours))
    print(f"{'  published':<12}" + "".join(f"{cell:>9}" for cell in published.split()))
print("\nVibrations, and in brackets the published ones")
for n, ours, published in zip(COUNTS, irreps, PUBLISHED_VIBRATIONS):
    terms = (f"{count if count > 1 else ''}{label}" for label, count in ours.items())
    print(f"{n:>2}  {' + '.join(terms)}  ({published})")
print("\n" + DIFFERENCES)

# Output:
# point group      Dooh      D3h       Td       Oh      D4d       Ih        O
# E0              7.071   20.000   36.742   81.529  139.125  283.856  911.811
# E0 + E1         7.912   21.525   39.125   85.573  144.727  292.832  930.387
# α / R           0.050    0.071    0.084    0.107    0.127    0.156    0.227
# E_HF            8.263   22.194   39.822   86.438  145.928  294.255  933.273
# HF limit        8.263   22.134   39.817   86.437  145.890  294.255  933.245
# E               7.993   21.589   39.102        -        -        -        -
# -E_c / n        0.135    0.202    0.180    0.144    0.150    0.119    0.120
# N_Y                36       36       81      144      144      289      484
