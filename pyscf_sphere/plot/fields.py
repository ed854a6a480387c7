"""Pictures of functions on the sphere: a curve on the ring, and an image otherwise."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..system import checks
from . import canvas, values
from .matrices import molecule_of
from .views import Globe, Map, View, choose_view, pixels

MAX_PIXELS = 3000  # across; the points of the image then take about 1 GB
MAX_RING_POINTS = 1_000_000

Field = Callable[[np.ndarray], np.ndarray]


def density(
    mf: Any,
    ax: Any = None,
    *,
    dm: Any = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Any = None,
    resolution: int | None = None,
) -> Any:
    """Draw `density_values`, in bohr^−D, and return the Axes.

    view: "globe" for the near half, or "map" for the whole sphere with true areas.
    through: a list of site indices or directions (D+1,). The first is in the centre and the second
        to its right. For D ≥ 3, three span the slice. The nearest sites make up for any left out.
        By default the 2-sphere has z up, and a slice is centred on site 0.
    resolution: the number of points across; by default enough for the sharpest basis function.
    """
    canvas.require_matplotlib(ax)
    seen = choose_view(molecule_of(mf).sites, view, through)

    def field(points: np.ndarray) -> np.ndarray:
        return values.density_values(mf, points, dm=dm, ao_repr=ao_repr)

    return _draw(ax, mf.mol, seen, resolution, field, "Density", r"$\rho$")


def spin_density(
    mf: Any,
    ax: Any = None,
    *,
    dm: Any = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Any = None,
    resolution: int | None = None,
) -> Any:
    """Draw `spin_density_values`, in bohr^−D, and return the Axes. The view is as in `density`."""
    canvas.require_matplotlib(ax)
    seen = choose_view(molecule_of(mf).sites, view, through)

    def field(points: np.ndarray) -> np.ndarray:
        return values.spin_density_values(mf, points, dm=dm, ao_repr=ao_repr)

    symbol = r"$(\rho_\alpha - \rho_\beta)$"
    return _draw(ax, mf.mol, seen, resolution, field, "Spin density", symbol, signed=True)


def orbital(
    mf: Any,
    index: int,
    ax: Any = None,
    *,
    spin: str | None = None,
    view: str = "globe",
    through: Any = None,
    resolution: int | None = None,
) -> Any:
    """Draw the real part of `orbital_values`, in bohr^(−D/2), and return the Axes.

    The view is as in `density`, but centred by default on the site where the orbital is largest.
    """
    canvas.require_matplotlib(ax)
    mol = molecule_of(mf)
    coefficients, spin = values.chosen_orbital(mf, index, spin)

    def field(points: np.ndarray) -> np.ndarray:
        return values.orbital_values(mf, points, index, spin=spin).real

    shows_all = mol.dim == 2 and view == "map"
    seen = choose_view(
        mol.sites, view, through, None if shows_all else abs(field(mol.sites)).argmax()
    )
    title = f"Orbital {index}" + (f", {spin}" if spin else "")
    symbol = r"Re $\psi$" if np.iscomplexobj(coefficients) else r"$\psi$"
    return _draw(ax, mol, seen, resolution, field, title, symbol, signed=True, power=0.5)


def pair_density(
    mf: Any,
    fixed: Any = 0,
    ax: Any = None,
    *,
    dm2: Any = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Any = None,
    resolution: int | None = None,
) -> Any:
    """Draw `pair_density_values`, in bohr^−D, with a cross on the fixed electron; return the Axes.

    The view is as in `density`, but centred by default on the fixed electron.
    """
    canvas.require_matplotlib(ax)
    mol = molecule_of(mf)
    place = values.direction("fixed", fixed, mol.sites)
    seen = choose_view(mol.sites, view, through, place)

    def field(points: np.ndarray) -> np.ndarray:
        return values.pair_density_values(mf, points, place, dm2=dm2, ao_repr=ao_repr)

    symbol = r"$\rho(\mathbf{r}\,|\,\mathbf{r}_0)$"
    ax = _draw(ax, mol, seen, resolution, field, "Pair density round ×", symbol)
    cross = {"marker": "x", "color": "tab:blue", "ms": 7, "mew": 1.8, "clip_on": False}
    if mol.dim == 1:
        ax.plot(np.arctan2(place[1], place[0]), 0, **cross)
    elif seen.is_visible(place) and np.isclose(np.linalg.norm(seen.axes @ place), 1):
        ax.plot(*mol.radius * seen.to_page(place), **cross)
    return ax


def _draw(
    ax: Any,
    mol: Any,
    view: View,
    resolution: int | None,
    field: Field,
    title: str,
    symbol: str,
    signed: bool = False,
    power: float = 1,
) -> Any:
    exponent = mol.dim * power
    label = f"{symbol} / bohr$^{{-{f'{mol.dim}/2' if exponent % 1 else int(exponent)}}}$"
    count = _resolution(mol, view, resolution)
    if mol.dim == 1:
        ax = _curve(ax, field, count, label)
    else:
        ax = _image(ax, mol.radius, view, field, count, label, signed)
    ax.set_title(title + (f", slice of the {mol.dim}-sphere" if mol.dim > 2 else ""))
    return ax


def _resolution(mol: Any, view: View, given: int | None) -> int:
    if given is not None:
        return checks.integer(
            "resolution", given, 8, MAX_RING_POINTS if mol.dim == 1 else MAX_PIXELS
        )
    wave_number = mol.radius * np.sqrt(2 * mol._hamiltonian.kinetic().diagonal().max())
    if mol.dim == 1:
        return int(np.clip(40 * wave_number, 1001, 100_001))
    return int(np.clip(4 * wave_number, 360, 1000) * (2 if isinstance(view, Map) else 1))


def _curve(ax: Any, field: Field, count: int, label: str) -> Any:
    angles = np.linspace(-np.pi, np.pi, count)
    heights = field(np.c_[np.cos(angles), np.sin(angles)])
    ax = canvas.axes_or_new(ax, (5.6, 3.2))
    ax.plot(angles, heights)
    ax.update_datalim([(0, 0)])  # or rounding noise on a uniform density would fill the picture
    ax.set(xlim=(-np.pi, np.pi), xlabel=r"$\phi$ / rad", ylabel=label)
    ax.set_xticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
    canvas.compact_numbers(ax)
    return ax


def _image(
    ax: Any, radius: float, view: View, field: Field, count: int, label: str, signed: bool
) -> Any:
    inside, points = pixels(view, count)
    image = np.full(inside.shape, np.nan)
    image[inside] = heights = field(points)
    top = np.abs(heights).max() or 1.0
    signed = signed or heights.min() < -1e-3 * top  # as a difference of densities is
    ax, outline = canvas.frame(ax, view, radius, "bohr")
    width, height = radius * view.half_size
    colours = (
        {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": canvas.light_to_red(), "vmin": 0}
    )
    extent = -width, width, -height, height
    artist = ax.imshow(
        image, origin="lower", extent=extent, interpolation="bilinear", vmax=top, **colours
    )
    artist.set_clip_path(outline)
    if isinstance(view, Globe):
        canvas.shade(ax, radius, outline)
        canvas.meridians_and_parallels(ax, view, radius)
    canvas.colour_bar(ax, artist, label)
    return ax
