"""The classical energy per electron of the Wigner crystal, extrapolated to large n.

With a neutralising background it approaches the triangular lattice's −1.106103 / r_s from above.
The fit ends 0.06% short: a lattice on a sphere has twelve five-fold defects, whose strain per
electron falls only slowly with n. Takes about ten seconds.
"""

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere

TRIANGULAR = -1.106103
counts = np.array([48, 72, 100, 132, 192, 282, 372, 632, 1082, 2000])

energies = []
for n in counts:
    lattice = sphere.thomson(n, effort=0.2, verbose=0)
    radius, background = n**0.5 / 2, -(n**2) / 2  # at r_s = 1
    energies.append((lattice.energy + background) / radius / n)
    print(f"{n:4}  {energies[-1]:.5f}")

inverse = counts**-0.5  # an empirical form: the points are straight in 1/R
slope, limit = np.polyfit(inverse, energies, 1)
print(f"Classical: {limit:.4f} / r_s")

fig, ax = plt.subplots(figsize=(5, 3.4), layout="constrained")
line = np.array([0, inverse.max()])
ax.plot(inverse, energies, "o", label="Thomson lattices")
ax.plot(line, limit + slope * line, label=f"fit: {limit:.4f}")
ax.axhline(TRIANGULAR, color="k", linestyle=":", label=f"triangular lattice: {TRIANGULAR:.4f}")
ax.set(xlabel=r"$1/\sqrt{n}$", ylabel=r"$r_s E / n$ ($E_\mathrm{h}$ bohr)", xlim=(0, None))
ax.legend()
fig.savefig("thermodynamic_limit.png", dpi=150)

# Output:
# Classical: -1.105
