"""The picture of exact levels against their angular momentum."""

from collections.abc import Sequence

import numpy as np

from ..analysis import levels as exact
from ..system import checks
from . import canvas
from .canvas import Axes

MULTIPLICITIES = "singlet", "doublet", "triplet", "quartet", "quintet", "sextet"
MOST_TICKS = 16


def spectrum(source: exact.System | Sequence[exact.Level], ax: Axes | None = None) -> Axes:
    """Draw exact levels against L, with a colour for each total spin and a sign for the parity.

    Args:
        source: The result of `sphere.spectrum`, or a system whose lowest levels are to be found.
        ax: The Axes to draw on. By default those of a new figure.

    Returns:
        The Axes, whose energies are counted from the lowest level.

    Raises:
        ImportError: If matplotlib is not installed.
        TypeError: If `source` is neither a system nor a list of levels.
    """
    canvas.require_matplotlib(ax)
    levels = exact.spectrum(source) if isinstance(source, exact.System) else source
    if not (checks.is_list(levels) and levels and all(isinstance(x, exact.Level) for x in levels)):
        raise TypeError(
            f"Expected a molecule, a HaldaneSphere or its spectrum(), got {checks.brief(source)}"
        )
    ax, lowest = canvas.axes_or_new(ax, (5.6, 3.8)), min(level.energy for level in levels)
    is_haldane = exact.is_of_haldanes_sphere(levels[0])
    scale, unit = (1, r"$(e^2/\epsilon l_B)$") if is_haldane else (1e3, r"m$E_\mathrm{h}$")
    spins = sorted({level.S for level in levels})
    width = 0.7 / len(spins)
    for k, spin in enumerate(spins):
        own = [level for level in levels if spin == level.S]
        left = np.array([level.L - 0.35 + (k + 0.05) * width for level in own])
        heights = [scale * (level.energy - lowest) for level in own]
        name = MULTIPLICITIES[round(2 * spin)] if spin < 3 else f"$S$ = {spin:g}"
        ax.hlines(heights, left, left + 0.9 * width, color=f"C{k}", lw=2, label=name)
        for x, y, level in zip(left, heights, own):
            if level.parity is not None:
                sign = "+" if level.parity > 0 else "−"
                ax.text(x + 0.45 * width, y, sign, ha="center", va="bottom", color=f"C{k}")
    ax.set(xlabel="angular momentum $L$", ylabel=f"$E - E_0$ / {unit}")
    ticks = np.arange(levels[0].L % 1, max(level.L for level in levels) + 1)
    ax.set_xticks(ticks[:: 1 + len(ticks) // MOST_TICKS])
    subject = "Levels" if levels[0].parity is None else "Levels and their parities"
    ax.set_title(f"{subject}, $E_0$ = {scale * lowest:.6g} {unit}")
    ax.margins(y=0.08)
    if len(spins) > 1 or not is_haldane:
        ax.legend(frameon=False, loc="lower right")
    return ax
