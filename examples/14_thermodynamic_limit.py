"""The energy per electron of the Wigner crystal at r_s = 100, extrapolated to large n.

With a neutralising background the classical part tends to the triangular lattice's
−1.106103 / r_s. Takes about a minute.
"""

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere

RS, TRIANGULAR = 100, -1.106103
counts = np.array([32, 48, 72, 100, 132, 192, 282, 372])

classical, hartree_fock = [], []
for n in counts:
    lattice = sphere.thomson(n, effort=0.2, verbose=0)
    mol = sphere.M(nelectron=n, spin=n, rs=RS, sites=lattice.sites, verbose=0)
    result = mol.UHF().run().analyze()
    background = result.with_background - result.total
    classical.append(RS * (lattice.energy / mol.radius + background) / n)
    hartree_fock.append(RS * result.with_background / n)

# The curvature and the twelve defects that a sphere needs each cost of the order of 1/n.
fig, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
line = np.array([0, 1 / counts.min()])
for ax, name, energies in zip(axes, ["Classical", "Hartree-Fock"], [classical, hartree_fock]):
    slope, limit = np.polyfit(1 / counts, energies, 1)
    print(f"{name}: {limit:.4f} / r_s")
    ax.plot(1 / counts, energies, "o", label="computed")
    ax.plot(line, limit + slope * line, label=f"fit: {limit:.5f}")
    ax.set(title=name, xlabel="$1/n$", ylabel=r"$r_s E / n$ ($E_\mathrm{h}$ bohr)", xlim=(0, None))
axes[0].axhline(TRIANGULAR, color="k", linestyle=":", label="triangular lattice")
for ax in axes:
    ax.legend()
fig.savefig("thermodynamic_limit.png", dpi=150)

# Output:
