"""Pictures of sites: a lattice with its neighbours, and a normal mode."""

from typing import Any

import numpy as np

from ..geometry.lattice import Lattice
from ..geometry.vibrations import WignerMolecule, wigner
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas
from .views import Globe, Map, View, choose_view

BORDER = 1e-3  # so that rounded coordinates do not join the diagonals of a square
FAR_SIDE = 0.18  # the opacity of what lies behind


def neighbours(source: Any) -> np.ndarray:
    """The pairs i < j (npairs, 2) of neighbouring sites of a molecule or of `thomson(n)`.

    Two sites are neighbours if no other lies in or on the cap that has them as its diameter.
    """
    sites = _sites(source)
    squares = 2 - 2 * sites @ sites.T  # of the chords
    np.fill_diagonal(squares, np.inf)
    if squares.min() < 1e-12:
        raise ValueError("Sites that coincide have no neighbours. Give distinct sites.")
    pairs = []
    for i, row in enumerate(squares):
        others = np.arange(i + 1, len(sites))
        for thirds in np.argsort(row)[:12], np.arange(len(sites)):  # the nearest rule out most
            detours = row[thirds] + squares[np.ix_(others, thirds)]
            others = others[detours.min(axis=1) > (1 + BORDER) * row[others]]  # Thales
        pairs += [(i, j) for j in others]
    return np.array(pairs, dtype=int).reshape(-1, 2)


def lattice(source: Any, ax: Any = None, *, view: str = "globe", through: Any = None) -> Any:
    """Draw the sites of a molecule or of `thomson(n)`, joined to their `neighbours` and coloured by
    their number. Returns the Axes.

    `view` and `through` are as in `density`. For D ≥ 3 all sites are projected on the page.
    """
    canvas.require_matplotlib(ax)
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    sites = _sites(source)
    radius, unit = (1.0, "$R$") if isinstance(source, Lattice) else (source.radius, "bohr")
    seen, pairs = _view(sites, view, through), neighbours(source)
    ax = _bonds(ax, sites, pairs, seen, radius, unit, "0.3")
    counts = np.bincount(pairs.ravel(), minlength=len(sites))
    levels = np.arange(counts.min(), counts.max() + 1)
    colours = ListedColormap(colormaps["viridis"](np.linspace(0.25, 0.85, len(levels))))
    scale = {"cmap": colours, "vmin": levels[0] - 0.5, "vmax": levels[-1] + 0.5}
    dots = _dots(ax, sites, seen, radius, c=counts, **scale)
    canvas.colour_bar(ax, dots, "number of neighbours", ticks=levels[:: 1 + len(levels) // 10])
    ax.set_title(f"Lattice of {len(sites)}{_projected(sites)}")
    return ax


def mode(
    source: Any, index: int, ax: Any = None, *, view: str = "globe", through: Any = None
) -> Any:
    """Draw `wigner(mol).modes[index]` as arrows on the lattice, and return the Axes.

    `source` is the molecule or the result of `wigner`. The colours give each site's dimensionless
    share of the unit mode vector. `view` and `through` are as in `lattice`.
    """
    canvas.require_matplotlib(ax)
    result = source if isinstance(source, WignerMolecule) else wigner(source)
    if not len(result.modes):
        raise ValueError("One electron has no normal mode")
    index = checks.integer("index", index, 0, len(result.modes) - 1)
    sites, shifts, radius = result.lattice.sites, result.modes[index], result.radius
    seen, pairs = _view(sites, view, through), neighbours(result.lattice)
    ax = _bonds(ax, sites, pairs, seen, radius, "bohr", "0.7")
    lengths = np.linalg.norm(shifts, axis=1)
    spacing = np.median(np.linalg.norm(sites[pairs[:, 0]] - sites[pairs[:, 1]], axis=1))
    _arrows(ax, sites, shifts * min(0.6 * spacing, 0.45) / lengths.max(), seen, radius)
    dots = _dots(ax, sites, seen, radius, c=lengths, cmap="viridis", vmin=0)
    canvas.colour_bar(ax, dots, "displacement in the unit mode")
    labels = [level.label for level in result.levels for _ in range(level.degeneracy)]
    name = f"Mode {index}" + (f" ({labels[index]})" if labels[index] else "") + _projected(sites)
    ax.set_title(rf"{name}, $\omega$ = {1e3 * result.frequencies[index]:.4g} m$E_\mathrm{{h}}$")
    return ax


def _sites(source: Any) -> np.ndarray:
    if isinstance(source, SphereMole):
        return source._ready().sites
    if not isinstance(source, Lattice):
        raise TypeError(f"Expected a molecule or thomson(n), got {type(source).__name__}")
    return source.sites


def _view(sites: np.ndarray, name: str, through: Any) -> View:
    dim = sites.shape[1] - 1
    # Seen straight down an axis of symmetry, the near sites would hide the far ones.
    oblique = np.sqrt(np.arange(dim + 1) + 0.3) ** 3 if name == "globe" and dim != 2 else None
    view = choose_view(sites, name, through, oblique)
    if isinstance(view, Map) and dim > 2:
        raise ValueError(f"A map of sites needs dim=2, got dim={dim}. Use view='globe'.")
    return view


def _projected(sites: np.ndarray) -> str:
    return f", {sites.shape[1] - 1}-sphere projected" if sites.shape[1] > 3 else ""


def _opacity(points: np.ndarray, view: View) -> np.ndarray:
    return np.where(view.is_visible(points), 1.0, FAR_SIDE)


def _bonds(
    ax: Any, sites: np.ndarray, pairs: np.ndarray, view: View, radius: float, unit: str, grey: str
) -> Any:
    """Frame the Axes, and join the pairs by arcs of great circles."""
    ax, outline = canvas.frame(ax, view, radius, unit)
    if isinstance(view, Globe) and sites.shape[1] == 3:
        canvas.shade(ax, radius, outline)
    steps = np.linspace(0, 1, 100 if len(sites) < 200 else 20)[:, None, None]
    arcs = (1 - steps) * sites[pairs[:, 0]] + steps * sites[pairs[:, 1]]
    arcs = arcs[:, np.linalg.norm(arcs[0] + arcs[-1], axis=1) > 1e-6]  # opposite sites have none
    arcs /= np.linalg.norm(arcs, axis=2, keepdims=True)
    page, near = radius * view.to_page(arcs), view.is_visible(arcs)
    if isinstance(view, Map):  # lift the pen where an arc jumps from one edge to the other
        jumps = (page[:-1, :, 0] * page[1:, :, 0] < 0) & (arcs[1:] @ view.axes[0] < 0)
        page[1:][jumps] = np.nan
    for side, opacity in (~near, FAR_SIDE), (near, 1.0):
        lines = np.full((len(page) + 1, *page.shape[1:]), np.nan)
        lines[:-1][side] = page[side]
        width = 0.9 if len(sites) < 200 else 0.4
        ax.plot(*lines.T.reshape(2, -1), color=grey, lw=width, alpha=opacity)
    return ax


def _dots(ax: Any, sites: np.ndarray, view: View, radius: float, c: Any, **scale: Any) -> Any:
    size = float(np.clip(9000 / len(sites), 6, 70)) / (2 if isinstance(view, Map) else 1)
    near, page = view.is_visible(sites), radius * view.to_page(sites)
    scale = {"vmax": c.max()} | scale
    ax.scatter(*page[~near].T, size, c[~near], alpha=FAR_SIDE, lw=0, zorder=1.5, **scale)
    return ax.scatter(*page[near].T, size, c[near], ec="0.15", lw=size / 150, zorder=4, **scale)


def _arrows(ax: Any, sites: np.ndarray, shifts: np.ndarray, view: View, radius: float) -> None:
    tails = view.to_page(sites)
    arrows = _map_arrows(sites, shifts, view) if isinstance(view, Map) else view.to_page(shifts)
    colours = np.c_[np.tile([0.8, 0.15, 0.1], (len(sites), 1)), _opacity(sites, view)]
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "minlength": 0, "zorder": 3}
    width = radius * min(0.02, 0.12 / np.sqrt(len(sites))) * view.half_size[1]
    ax.quiver(
        *radius * tails.T, *radius * arrows.T, color=colours, units="xy", width=width, **style
    )
    ax.update_datalim(radius * np.r_[tails + arrows, [view.half_size, -view.half_size]])
    ax.margins(0.04)
    ax.autoscale()


def _map_arrows(sites: np.ndarray, shifts: np.ndarray, view: Map) -> np.ndarray:
    """Differences over a short step, forwards or backwards: whichever stays off the map's cut."""
    step, tails = 1e-4, view.to_page(sites)
    ahead, behind = ((view.to_page(sites + s * shifts) - tails) / s for s in (step, -step))
    is_shorter = np.linalg.norm(ahead, axis=1) <= np.linalg.norm(behind, axis=1)
    return np.where(is_shorter[:, None], ahead, behind)
