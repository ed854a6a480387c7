"""The Hartree-Fock energy per electron of the infinite 2-D Wigner crystal, at r_s = 100.

With a background, the energy on a sphere is extrapolated in 1/√n. The lattice's twelve defects
leave a strain that hardly falls with n, but it is classical. So a better estimate extrapolates only
the quantum part, in 1/n, and adds the triangular lattice's classical energy. The check is one
gaussian on each site of that flat lattice. Takes about a minute.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial import Polynomial
from pyscf import scf
from scipy.optimize import minimize_scalar
from scipy.special import i0e

import pyscf_sphere as sphere

RS = 100
MADELUNG = 1e3 * -1.106103 / RS  # in mEh
counts = np.array([72, 132, 192, 282, 372, 632, 1082])

totals, quantum = [], []
for n in counts:
    lattice = sphere.thomson(n, effort=0.2, verbose=0)
    mol = sphere.M(nelectron=n, spin=n, rs=RS, sites=lattice.sites, basis="dz", verbose=0)
    energy, background = scf.UHF(mol).kernel(), -(n**2) / 2 / mol.radius
    totals.append(1e3 * (energy + background) / n)
    quantum.append(1e3 * (energy - lattice.energy / mol.radius) / n)
    print(f"{n:4} {totals[-1]:10.5f} {quantum[-1]:9.5f} mEh")


def flat_quantum_part(a, reach=100):
    """Of densities exp(−a r²): their kinetic energy, and their repulsion less that of points."""
    i, j = np.mgrid[-2 * reach : 2 * reach, -2 * reach : 2 * reach]
    spacing = RS * (2 * np.pi / 3**0.5) ** 0.5
    r = spacing * np.sqrt(i**2 + i * j + j**2)
    r = r[(r > 0) & (r < reach * spacing)]
    beyond = 1 / (a * RS**2 * reach * spacing)
    return a / 2 + (np.sum(np.sqrt(np.pi * a / 2) * i0e(a * r**2 / 4) - 1 / r) + beyond) / 2


exponents = np.array([0.3, 3]) / RS**1.5
flat = 1e3 * minimize_scalar(flat_quantum_part, bounds=exponents, options={"xatol": 1e-9}).fun
direct, smooth = Polynomial.fit(counts**-0.5, totals, 1), Polynomial.fit(1 / counts, quantum, 1)
print(f"Extrapolated whole   {direct(0):.3f} mEh")
print(f"Extrapolated in part {MADELUNG + smooth(0):.3f} mEh")
print(f"Flat lattice         {MADELUNG + flat:.3f} mEh")

fig, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
panels = [
    ("With a background", r"$1/\sqrt{n}$", counts**-0.5, totals, direct, MADELUNG + flat),
    ("Less the classical energy", "$1/n$", 1 / counts, quantum, smooth, flat),
]
for ax, (title, label, x, y, fit, limit) in zip(axes, panels):
    ax.plot(x, y, "o", label="on spheres")
    ax.plot(*fit.linspace(domain=[0, x.max()]), label=f"fit: {fit(0):.3f}")
    ax.axhline(limit, color="k", linestyle=":", label=f"flat lattice: {limit:.3f}")
    ax.set(title=title, xlabel=label, ylabel="Energy per electron (mEh)", xlim=(0, None))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.06), frameon=False)
fig.savefig("infinite_wigner_crystal.png", dpi=150)

# Output:
# Extrapolated in part -10.145 mEh
# Flat lattice         -10.147 mEh
