"""The picture of exact levels against their angular momentum."""

from collections.abc import Sequence

import numpy as np

from ..analysis import levels as exact
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas
from .canvas import Axes

MULTIPLICITIES = "singlet", "doublet", "triplet", "quartet", "quintet", "sextet"


def spectrum(source: SphereMole | Sequence[exact.Level], ax: Axes | None = None) -> Axes:
    """Draw exact levels against L, with a colour for each total spin and a sign for the parity.

    Args:
        source: The result of `sphere.spectrum`, or a molecule whose lowest levels are to be found.
        ax: The Axes to draw on. By default those of a new figure.

    Returns:
        The Axes, whose energies are counted from the lowest level.

    Raises:
        ImportError: If matplotlib is not installed.
        TypeError: If `source` is neither a molecule nor a list of levels.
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
