"""The energy per electron of the Wigner crystal at r_s = 100, extrapolated to large n.

With a neutralising background the classical part approaches the triangular lattice's
−1.106103 / r_s from above. The fit ends 0.06% short: a lattice on a sphere has twelve five-fold
defects, whose strain per electron falls only slowly with n. Takes about a minute.
"""

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere

RS, TRIANGULAR = 100, -1.106103
LARGEST_HF = 400
counts = np.array([48, 72, 100, 132, 192, 282, 372, 632, 1082, 2000])

classical, hartree_fock = [], []
for n in counts:
    lattice = sphere.thomson(n, effort=0.2, verbose=0)
    radius, background = RS * n**0.5 / 2, -(n**2) / 2
    classical.append(RS * (lattice.energy + background) / radius / n)
    print(f"{n:4}  {classical[-1]:.5f}")
    if n <= LARGEST_HF:
        mol = sphere.M(nelectron=n, spin=n, rs=RS, sites=lattice.sites, verbose=0)
        hartree_fock.append(RS * mol.UHF().run().analyze().with_background / n)

fig, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
line = np.array([0, counts.min() ** -0.5])
for ax, name, energies in zip(axes, ["Classical", "Hartree-Fock"], [classical, hartree_fock]):
    inverse = counts[: len(energies)] ** -0.5  # an empirical form: the points are straight in 1/R
    slope, limit = np.polyfit(inverse, energies, 1)
    print(f"{name}: {limit:.3f} / r_s")
    ax.plot(inverse, energies, "o", label="computed")
    ax.plot(line, limit + slope * line, label=f"fit: {limit:.4f}")
    ax.set(title=name, xlabel=r"$1/\sqrt{n}$", xlim=(0, None))
    ax.set_ylabel(r"$r_s E / n$ ($E_\mathrm{h}$ bohr)")
axes[0].axhline(TRIANGULAR, color="k", linestyle=":", label="triangular lattice")
for ax in axes:
    ax.legend()
fig.savefig("thermodynamic_limit.png", dpi=150)

# Output:
# Classical: -1.105 / r_s
