"""Pictures of sites: a lattice with its neighbours, and a normal mode."""

from typing import Any

import numpy as np

from ..geometry.lattice import Lattice
from ..geometry.vibrations import WignerMolecule, wigner
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas
from .canvas import Axes, ScalarMappable
from .views import Globe, Map, Places, View, choose_view

BORDER = 1e-3  # so that rounded coordinates do not join the diagonals of a square
FAR_SIDE = 0.18  # the opacity of what lies behind
NEAREST = 12  # sites that are tried first, since they rule out most pairs
MANY_SITES = 200  # from here on the bonds are thinner, and drawn with fewer points


def neighbours(source: SphereMole | Lattice) -> np.ndarray:
    """Return the pairs of neighbouring sites, which form the Gabriel graph.

    Two sites are neighbours if no other lies in or on the cap that has them as its diameter.

    Args:
        source: A molecule, or the result of `thomson(n)`.

    Returns:
        The indices i < j of each pair, as (npairs, 2).

    Raises:
        ValueError: If two sites coincide.
    """
    sites = _sites(source)
    squares = 2 - 2 * sites @ sites.T  # of the chords
    np.fill_diagonal(squares, np.inf)
    if squares.min() < 1e-12:
        raise ValueError("Sites that coincide have no neighbours. Give distinct sites.")
    pairs = []
    for i, row in enumerate(squares):
        others = np.arange(i + 1, len(sites))
        for thirds in np.argsort(row)[:NEAREST], np.arange(len(sites)):
            detours = row[thirds] + squares[np.ix_(others, thirds)]
            others = others[detours.min(axis=1) > (1 + BORDER) * row[others]]  # Thales
        pairs += [(i, j) for j in others]
    return np.array(pairs, dtype=int).reshape(-1, 2)


def lattice(
    source: SphereMole | Lattice,
    ax: Axes | None = None,
    *,
    view: str = "globe",
    through: Places | None = None,
) -> Axes:
    """Draw the sites, joined to their `neighbours` and coloured by how many they have.

    Args:
        source: A molecule, or the result of `thomson(n)`.
        ax: The Axes to draw on. By default those of a new figure.
        view: "globe" or "map". For D ≥ 3 the globe shows all sites, projected on the page.
        through: The places that orient the view, as for `density`.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If the view is impossible, as a map is for D ≠ 2.
    """
    canvas.require_matplotlib(ax)
    from matplotlib import colormaps, colors

    sites = _sites(source)
    radius, unit = (1.0, "$R$") if isinstance(source, Lattice) else (source.radius, "bohr")
    seen, pairs = _view(sites, view, through), neighbours(source)
    ax = _bonds(ax, sites, pairs, seen, radius, unit, "0.3")
    counts = np.bincount(pairs.ravel(), minlength=len(sites))
    levels = np.arange(counts.min(), counts.max() + 1)
    colours = colors.ListedColormap(colormaps["viridis"](np.linspace(0.25, 0.85, len(levels))))
    dots = _dots(
        ax, sites, seen, radius, counts, cmap=colours, vmin=levels[0] - 0.5, vmax=levels[-1] + 0.5
    )
    canvas.colour_bar(ax, dots, "number of neighbours", ticks=levels[:: 1 + len(levels) // 10])
    ax.set_title(f"Lattice of {len(sites)}{_projected(sites)}")
    return ax


def mode(
    source: SphereMole | WignerMolecule,
    index: int,
    ax: Axes | None = None,
    *,
    view: str = "globe",
    through: Places | None = None,
) -> Axes:
    """Draw a normal mode of the Wigner molecule as arrows on its lattice.

    The colours give the length of each site's part of the unit mode vector.

    Args:
        source: A molecule, or the result of `wigner(mol)`.
        index: The mode, counted from 0 as in `wigner(mol).modes`.
        ax: The Axes to draw on. By default those of a new figure.
        view: "globe" or "map", as for `lattice`.
        through: The places that orient the view, as for `density`.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If there is no such mode, or the view is impossible.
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
    dots = _dots(ax, sites, seen, radius, lengths, cmap="viridis", vmin=0, vmax=lengths.max())
    canvas.colour_bar(ax, dots, "displacement in the unit mode")
    labels = [level.label for level in result.levels for _ in range(level.degeneracy)]
    name = f"Mode {index}" + (f" ({labels[index]})" if labels[index] else "") + _projected(sites)
    ax.set_title(rf"{name}, $\omega$ = {1e3 * result.frequencies[index]:.4g} m$E_\mathrm{{h}}$")
    return ax


def _sites(source: SphereMole | Lattice) -> np.ndarray:
    """Return the sites of a molecule or a lattice, as unit vectors (nsites, D+1)."""
    if isinstance(source, SphereMole):
        return source._ready().sites
    if not isinstance(source, Lattice):
        raise TypeError(f"Expected a molecule or thomson(n), got {type(source).__name__}")
    return source.sites


def _view(sites: np.ndarray, name: str, through: Places | None) -> View:
    """Return the projection, "globe" or "map" by `name`, for a picture of sites (nsites, D+1).

    `through` orients it. By default a globe for D ≥ 3 is seen obliquely, so that no sites overlap.
    """
    dim = sites.shape[1] - 1
    # Seen straight down an axis of symmetry, the near sites would hide the far ones.
    oblique = np.sqrt(np.arange(dim + 1) + 0.3) ** 3 if name == "globe" and dim != 2 else None
    view = choose_view(sites, name, through, oblique)
    if isinstance(view, Map) and dim > 2:
        raise ValueError(f"A map of sites needs dim=2, got dim={dim}. Use view='globe'.")
    return view


def _projected(sites: np.ndarray) -> str:
    """Return the words that a title needs if the sites are projected from D ≥ 3."""
    return f", {sites.shape[1] - 1}-sphere projected" if sites.shape[1] > 3 else ""


def _bonds(
    ax: Axes | None,
    sites: np.ndarray,
    pairs: np.ndarray,
    view: View,
    radius: float,
    unit: str,
    grey: str,
) -> Axes:
    """Draw the sphere with an arc of a great circle for each pair of sites, and return the Axes."""
    ax, outline = canvas.frame(ax, view, radius, unit)
    if isinstance(view, Globe) and sites.shape[1] == 3:
        canvas.shade(ax, radius, outline)
    steps = np.linspace(0, 1, 100 if len(sites) < MANY_SITES else 20)[:, None, None]
    arcs = (1 - steps) * sites[pairs[:, 0]] + steps * sites[pairs[:, 1]]
    arcs = arcs[:, np.linalg.norm(arcs[0] + arcs[-1], axis=1) > 1e-6]  # opposite sites have none
    arcs /= np.linalg.norm(arcs, axis=2, keepdims=True)
    page, near = radius * view.to_page(arcs), view.is_visible(arcs)
    if isinstance(view, Map):  # break an arc where it jumps from one edge to the other
        jumps = (page[:-1, :, 0] * page[1:, :, 0] < 0) & (arcs[1:] @ view.axes[0] < 0)
        page[1:][jumps] = np.nan
    for side, opacity in (~near, FAR_SIDE), (near, 1.0):
        lines = np.full((len(page) + 1, *page.shape[1:]), np.nan)
        lines[:-1][side] = page[side]
        width = 0.9 if len(sites) < MANY_SITES else 0.4
        ax.plot(*lines.T.reshape(2, -1), color=grey, lw=width, alpha=opacity)
    return ax


def _dots(
    ax: Axes, sites: np.ndarray, view: View, radius: float, values: np.ndarray, **scale: Any
) -> ScalarMappable:
    """Draw the sites as dots coloured by `values`, faint on the far side of the sphere.

    `scale` holds matplotlib's cmap, vmin and vmax. The near side's scatter plot is returned, for
    the colour bar.
    """
    size = float(np.clip(9000 / len(sites), 6, 70)) / (2 if isinstance(view, Map) else 1)
    near, (x, y) = view.is_visible(sites), radius * view.to_page(sites).T
    ax.scatter(
        x[~near], y[~near], s=size, c=values[~near], alpha=FAR_SIDE, lw=0, zorder=1.5, **scale
    )
    return ax.scatter(
        x[near], y[near], s=size, c=values[near], ec="0.15", lw=size / 150, zorder=4, **scale
    )


def _arrows(ax: Axes, sites: np.ndarray, shifts: np.ndarray, view: View, radius: float) -> None:
    """Draw the tangent vectors `shifts` (nsites, D+1) as arrows from the sites."""
    tails, arrows = view.to_page(sites), _on_page(sites, shifts, view)
    colours = np.c_[
        np.tile([0.8, 0.15, 0.1], (len(sites), 1)), np.where(view.is_visible(sites), 1, FAR_SIDE)
    ]
    width = radius * min(0.02, 0.12 / np.sqrt(len(sites))) * view.half_size[1]
    ax.quiver(
        *radius * tails.T,
        *radius * arrows.T,
        color=colours,
        units="xy",
        width=width,
        angles="xy",
        scale_units="xy",
        scale=1,
        minlength=0,
        zorder=3,
    )
    ax.update_datalim(radius * np.r_[tails + arrows, [view.half_size, -view.half_size]])
    ax.margins(0.04)
    ax.autoscale()


def _on_page(sites: np.ndarray, shifts: np.ndarray, view: View) -> np.ndarray:
    """Return the 2-D arrows (nsites, 2) that show tangent vectors `shifts` at `sites` in a view.

    Both are (nsites, D+1). The projection is differentiated by finite differences, forwards or
    backwards: whichever does not cross a map's edge.
    """
    step, tails = 1e-4, view.to_page(sites)
    ahead, behind = ((view.to_page(sites + s * shifts) - tails) / s for s in (step, -step))
    is_shorter = np.linalg.norm(ahead, axis=1) <= np.linalg.norm(behind, axis=1)
    return np.where(is_shorter[:, None], ahead, behind)
