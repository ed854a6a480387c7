"""The lowest terms of 2 to 6 electrons against r_s, and one spin gap extrapolated in lmax.

Writes lowest_terms.png. Takes about half a minute.
"""

from collections import defaultdict

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere

LMAX = {2: 6, 3: 6, 4: 5, 5: 4, 6: 4}
DENSITIES = 0.5, 1, 2, 5, 10, 20


def molecule(n, rs, lmax):
    return sphere.M(nelectron=n, rs=rs, basis=sphere.harmonics(lmax), verbose=0)


figure, axes = plt.subplots(1, 5, figsize=(12, 3.4), layout="constrained")
for ax, (n, lmax) in zip(axes, LMAX.items()):
    curves, ground_terms = defaultdict(dict), []
    for rs in DENSITIES:
        levels = sphere.spectrum(molecule(n, rs, lmax), nlevels=4)
        ground_terms.append(levels[0].term)
        for level in levels:
            curves[level.term].setdefault(rs, (level.energy - levels[0].energy) * rs**2)
    print(f"n = {n}:", *ground_terms)
    for term, points in curves.items():
        ax.semilogx(list(points), list(points.values()), "o-", markersize=3, label=term)
    ax.set(title=f"$n$ = {n}, $l_\\mathrm{{max}}$ = {lmax}", xlabel="$r_s$")
    ax.set_ylim(np.array([-0.04, 1.45]) * ax.dataLim.y1)  # room for the legend
    ax.set_xticks(DENSITIES, map(str, DENSITIES))
    ax.minorticks_off()
    ax.legend(frameon=False, loc="upper left", ncols=2, columnspacing=1, handlelength=1.2)
axes[0].set_ylabel(r"$(E - E_0)\, r_s^2$ / $E_\mathrm{h} a_0^2$")
figure.savefig("lowest_terms.png", dpi=100)


def basis_limit(n, rs, **term):
    """Fit lmax = 5 to 8 in the powers 0, −2, −3 and −4 of lmax + 1."""
    sizes = range(5, 9)
    energies = [sphere.spectrum(molecule(n, rs, lmax), 1, **term)[0].energy for lmax in sizes]
    return np.linalg.solve((np.c_[sizes] + 1.0) ** [0, -2, -3, -4], energies)[0]


gap = basis_limit(4, 5, L=1, S=1, parity=1) - basis_limit(4, 5, L=0, S=2, parity=-1)
print(f"n = 4, r_s = 5: 3Pe lies {1e3 * gap:.2f} mEh above 5So")

# Output:
# n = 2: 1Se 1Se 1Se 1Se 1Se 1Se
# n = 3: 2Po 2Po 2Po 2Po 2Po 2Po
# n = 4: 3Pe 3Pe 3Pe 5So 5So 5So
# n = 5: 4So 4So 4So 4So 4So 4So
# n = 6: 3Pe 3Pe 3Pe 3Pe 1Se 1Se
# n = 4, r_s = 5: 3Pe lies 0.80 mEh above 5So
