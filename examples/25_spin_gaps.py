"""The ground term and the spin gap of 2 to 10 electrons against r_s, by diffusion Monte Carlo.

The spin gap is the energy from the ground state to the lowest state of another total spin: of any
higher one, or of the next lower one. Writes spin_gaps.png. Takes about ten minutes on one core.
"""

import matplotlib.pyplot as plt
import numpy as np
from pyscf import scf

import pyscf_sphere as sphere

ELECTRONS, DENSITIES = range(2, 11), (1, 5, 10, 20)


def molecule(n, rs, S, lmax):
    return sphere.M(nelectron=n, spin=round(2 * S), rs=rs, basis=sphere.harmonics(lmax), verbose=0)


def lowest(n, rs, S, state=None):
    """The named term, or else the lowest state with a spin of S or more."""
    mf = scf.ROHF(molecule(n, rs, S, 3)).run(on_saddle="ignore")
    # Closed shells get a CI expansion too, so that all terms have nodes of one kind.
    return sphere.DMC(mf).run(state=state, trial="expansion", seed=1)


def ground_and_rival(n, rs):
    ground, rivals = lowest(n, rs, n % 2 / 2), []
    if n / 2 > ground.S:
        rivals.append(lowest(n, rs, ground.S + 1))
    if ground.S >= 1:  # a small full CI names the lowest term of the spin below
        mol = molecule(n, rs, ground.S - 1, lmax=4 if n <= 5 else 3 if n <= 7 else 2)
        level = sphere.spectrum(mol, nlevels=1, S=ground.S - 1)[0]
        rivals.append(lowest(n, rs, level.S, level.term))
    return sorted([ground, *rivals], key=lambda dmc: dmc.e_tot)[:2]


def pretty(term):
    return rf"$^{{{term[:-2]}}}\mathrm{{{term[-2]}}}^\mathrm{{{term[-1]}}}$"


figure, axes = plt.subplots(3, 3, figsize=(10, 8.5), sharex=True, sharey=True, layout="constrained")
colours = plt.get_cmap("viridis")
print(" n  rs  ground      E/Eh  next  gap/mEh")
for n, ax in zip(ELECTRONS, axes.flat):
    gaps = {}  # by ground term. Where that changes, the gap passes through zero
    for rs in DENSITIES:
        ground, rival = ground_and_rival(n, rs)
        gap, error = (
            1e3 * (rival.e_tot - ground.e_tot),
            1e3 * np.hypot(rival.e_error, ground.e_error),
        )
        print(f"{n:2} {rs:3} {ground.term:>7} {ground.e_tot:9.5f} {rival.term:>5}", end="")
        print(f" {gap:8.3f} ± {error:.3f}", flush=True)
        ax.errorbar(rs, gap, error, fmt="o", ms=7, color=colours(2 * ground.S / n), mec="k")
        ax.annotate(pretty(ground.term), (rs, gap), (3, 7), textcoords="offset points", size=11)
        gaps.setdefault(ground.term, []).append((rs, gap))
    for points in gaps.values():
        ax.plot(*np.transpose(points), color="0.6", zorder=0)
    ax.set(title=f"n = {n}", xscale="log", yscale="log", xlim=(0.8, 36), ylim=(0.02, 8e3))
    ax.set_xticks(DENSITIES, map(str, DENSITIES))
figure.supxlabel("$r_s$ / bohr")
figure.supylabel("spin gap / mEh, labelled with the ground term")
figure.colorbar(
    plt.cm.ScalarMappable(cmap=colours), ax=axes, label="polarisation 2S / n", aspect=40
)
figure.savefig("spin_gaps.png", dpi=100)
