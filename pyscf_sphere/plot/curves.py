"""Pictures of observables: the pair correlation, and levels against angular momentum."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from pyscf import lib

from ..analysis import levels as exact
from ..analysis import observables
from ..analysis.states import molecule_of
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MULTIPLICITIES = "singlet", "doublet", "triplet", "quartet", "quintet", "sextet"


def pair_correlation(
    solver: lib.StreamObject, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """Draw `sphere.pair_correlation` against the angle, and return the Axes.

    Monte Carlo gets a band of one standard error. Draw several solvers on one `ax` to compare them.
    """
    canvas.require_matplotlib(ax)
    mol = molecule_of(solver)
    angles = np.linspace(0, np.pi, 181 + 20 * int(mol.nelectron ** (1 / mol.dim)))
    g = observables.pair_correlation(solver, angles)
    ax = canvas.axes_or_new(ax, (5.6, 3.4))
    lines = ax.plot(np.degrees(angles), np.asarray(g).T, label=label or type(solver).__name__)
    if (error := getattr(g, "error", None)) is not None:
        ax.fill_between(
            np.degrees(angles), g - error, g + error, color=lines[0].get_color(), alpha=0.3, lw=0
        )
    ax.update_datalim([(0, 0)])
    ax.set(
        xlim=(0, 180), xticks=range(0, 181, 30), xlabel=r"$\theta$ / degrees", ylabel=r"$g(\theta)$"
    )
    ax.set_title(f"Pair correlation, $n$ = {mol.nelectron}, $r_s$ = {mol.rs:.3g}")
    ax.legend(frameon=False)
    return ax


def spectrum(source: SphereMole | Sequence[exact.Level], ax: "Axes | None" = None) -> "Axes":
    """Draw the levels of `sphere.spectrum`, or those of a molecule, against L. Returns the Axes.

    Energies are above the lowest. A colour is a total spin, and the sign is the parity.
    """
    canvas.require_matplotlib(ax)
    levels = exact.spectrum(source) if isinstance(source, SphereMole) else source
    if not (checks.is_list(levels) and levels and all(isinstance(x, exact.Level) for x in levels)):
        raise TypeError(f"Expected a molecule or its spectrum(), got {checks.brief(source)}")
    ax, lowest = canvas.axes_or_new(ax, (5.6, 3.8)), min(level.energy for level in levels)
    spins = sorted({level.S for level in levels})
    width = 0.7 / len(spins)
    for k, spin in enumerate(spins):
        own = [level for level in levels if spin == level.S]
        left = np.array([level.L - 0.35 + k * width for level in own])
        heights = [1e3 * (level.energy - lowest) for level in own]
        name = MULTIPLICITIES[round(2 * spin)] if spin < 3 else f"$S$ = {spin:g}"
        ax.hlines(heights, left, left + 0.9 * width, color=f"C{k}", lw=2, label=name)
        for x, y, level in zip(left, heights, own):
            ax.text(
                x + 0.45 * width,
                y,
                "+" if level.parity > 0 else "−",
                ha="center",
                va="bottom",
                color=f"C{k}",
            )
    ax.set(xlabel="angular momentum $L$", ylabel=r"$E - E_0$ / m$E_\mathrm{h}$")
    ax.set_xticks(range(max(level.L for level in levels) + 1))
    ax.set_title(rf"Levels and their parities, $E_0$ = {1e3 * lowest:.6g} m$E_\mathrm{{h}}$")
    ax.margins(y=0.08)
    ax.legend(frameon=False, loc="lower right")
    return ax
