"""The correlation energy of the infinite 2D electron gas, from DMC of closed shells on a sphere.

The fit is of the total energy per electron, with a neutralising background:

    e(n) = e(∞) + b / n + c / n^(5/4).

Curvature changes a short-ranged exchange-correlation hole by 1 / R², which is the term in 1 / n.
The plasmon's zero-point motion lacks the wavelengths beyond R, which gives n^(−5/4) (Drummond,
Needs, Sorouri and Foulkes, Phys. Rev. B 78, 125106 (2008)). The Hartree-Fock energy of the infinite
gas is subtracted afterwards. Fitting the correlation energy itself is worse: the exchange hole has
a tail in 1 / r³, so the Hartree-Fock energy has a term in (log n) / n, which a power law misses.

The uncertainty of the form is the largest change on dropping the term in n^(−5/4), with or without
the smallest shell. Attaccalite, Moroni, Gori-Giorgi and Bachelet, Phys. Rev. Lett. 88, 256601
(2002), have backflow in their nodes, so their energies are lower than ours by a fixed-node error
that neither uncertainty includes. The last two columns fit the correlation energy itself, to show
how far such a form moves the answer. Takes about three minutes.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import scf

import pyscf_sphere as sphere

# r_s: the error to reach for each electron, and the published correlation energy, in mEh
CASES = {1: (0.3, -110.6), 5: (0.04, -49.4), 10: (0.015, -30.3)}
FERMI_SHELLS = np.arange(1, 5)
COUNTS = 2 * (FERMI_SHELLS + 1) ** 2


def closed_shell(lmax, n, rs, error):
    """Return the DMC energy with the background, its error, and E − E_HF, in mEh an electron."""
    mol = sphere.M(nelectron=n, rs=rs, basis=sphere.harmonics(lmax), verbose=0)
    dmc = sphere.DMC(scf.RHF(mol).run()).run(
        trial="orbitals", target_error=1e-3 * n * error, seed=1
    )
    assert dmc.converged
    background = -(n**2) / (2 * mol.radius)
    return 1e3 / n * np.array([dmc.e_tot + background, dmc.e_error, dmc.e_corr])


def fit(values, errors, powers, first=0):
    """Return the coefficients of n^(−power) from the shell `first` on, and the limit's error."""
    inverse = np.linalg.pinv((COUNTS[:, None] ** -np.array(powers) / errors[:, None])[first:])
    return inverse @ (values / errors)[first:], np.linalg.norm(inverse[0])


fig, axes = plt.subplots(1, len(CASES), figsize=(11, 3.6), layout="constrained")
print("r_s  limit ± statistics ± form   published   E_corr fitted in 1/n, 1/√n   (mEh an electron)")
for ax, (rs, (error, published)) in zip(axes, CASES.items()):
    runs = [closed_shell(lmax, n, rs, error) for lmax, n in zip(FERMI_SHELLS, COUNTS)]
    totals, errors, correlation = np.transpose(runs)
    lowerings = totals - 1e3 * (1 / (2 * rs**2) - 4 * np.sqrt(2) / (3 * np.pi * rs))
    (limit, b, c), statistics = fit(lowerings, errors, [0, 1, 1.25])
    form = max(abs(fit(lowerings, errors, [0, 1.0], first)[0][0] - limit) for first in (0, 1))
    naive = [fit(correlation, errors, [0, power])[0][0] for power in (1.0, 0.5)]
    print(
        f"{rs:3d} {limit:7.2f} ± {statistics:.2f} ± {form:.2f} {published:12.1f}",
        f"{naive[0]:17.2f} {naive[1]:8.2f}",
        flush=True,
    )

    x = np.linspace(0, 1 / COUNTS[0])
    ax.errorbar(1 / COUNTS, lowerings, errors, fmt="o", label="DMC")
    ax.plot(x, limit + b * x + c * x**1.25, "C0", lw=1, label=r"fit in $1/n$ and $n^{-5/4}$")
    ax.errorbar(0, limit, np.hypot(statistics, form), fmt="ks", capsize=3, ms=4, label="limit")
    ax.axhline(published, color="C3", linestyle=":", label="Attaccalite et al.")
    ax.set(xlabel="$1/n$", title=f"$r_s$ = {rs}: {limit:.1f} m$E_\\mathrm{{h}}$")
axes[0].set_ylabel(r"$e(n) - e_\mathrm{HF}(\infty)$ / m$E_\mathrm{h}$")
axes[0].legend(frameon=False, loc="lower left")
fig.savefig("infinite_electron_gas.png", dpi=130)

# Output:
# 10 -30.
