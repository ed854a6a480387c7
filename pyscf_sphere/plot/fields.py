"""Pictures of functions on the sphere: a curve on the ring, and an image otherwise."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from pyscf.scf import hf

from ..analysis.density_matrices import Blocks
from ..analysis.levels import System
from ..analysis.sources import Solver, system_of
from ..system import checks
from ..system.molecule import SphereMole
from . import canvas, values
from .canvas import Axes
from .values import sites_of
from .views import Globe, Map, Place, Places, View, choose_view, direction, pixels

MAX_PIXELS = 3000  # across; the points of the image then take about 1 GB
MAX_RING_POINTS = 1_000_000
NEGATIVE = -1e-3  # of the largest value. A function that falls below is drawn with both signs

Field = Callable[[np.ndarray], np.ndarray]  # from unit vectors (count, D+1) to values (count,)


def density(
    mf: Solver,
    ax: Axes | None = None,
    *,
    dm: Blocks | None = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Places | None = None,
    resolution: int | None = None,
) -> Axes:
    """Draw the electron density, in bohr^−D.

    Args:
        mf: A finished solver, as for `density_values`.
        ax: The Axes to draw on. By default those of a new figure.
        dm: A density matrix to draw in place of the mean field's, as for `density_values`.
        ao_repr: Whether `dm` is over the basis functions (True) or the orbitals of `mf` (False).
        view: "globe" for the near half, or "map" for the whole sphere with true areas.
        through: A list of site indices or directions (D+1,). The first is in the centre and the
            second to its right. For D ≥ 3, three span the slice. The nearest sites make up for any
            left out. By default the 2-sphere has z up, and a slice is centred on site 0.
        resolution: The number of points across. By default enough for the sharpest basis function.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If the view is impossible, and as `density_values` does.
    """
    field = partial(values.density_values, mf, dm=dm, ao_repr=ao_repr)
    seen = choose_view(sites_of(system_of(mf)), view, through)
    return _draw(ax, system_of(mf), seen, resolution, field, "Density", r"$\rho$")


def spin_density(
    mf: Solver,
    ax: Axes | None = None,
    *,
    dm: Blocks | None = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Places | None = None,
    resolution: int | None = None,
) -> Axes:
    """Draw the spin density ρ_alpha − ρ_beta, in bohr^−D.

    Args:
        mf: A finished solver, as for `density_values`.
        ax: The Axes to draw on. By default those of a new figure.
        dm: An (alpha, beta) pair or GHF's matrix, to draw in place of the mean field's.
        ao_repr: Whether `dm` is over the basis functions (True) or the orbitals of `mf` (False).
        view: "globe" or "map".
        through: The places that orient the view, as for `density`.
        resolution: The number of points across.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If the view is impossible, and as `spin_density_values` does.
    """
    field = partial(values.spin_density_values, mf, dm=dm, ao_repr=ao_repr)
    seen, symbol = (
        choose_view(sites_of(system_of(mf)), view, through),
        r"$(\rho_\alpha - \rho_\beta)$",
    )
    return _draw(ax, system_of(mf), seen, resolution, field, "Spin density", symbol, signed=True)


def orbital(
    mf: hf.SCF,
    index: int,
    ax: Axes | None = None,
    *,
    spin: str | None = None,
    view: str = "globe",
    through: Places | None = None,
    resolution: int | None = None,
) -> Axes:
    """Draw one orbital of a mean field, or its real part, in bohr^(−D/2).

    Args:
        mf: A finished mean field.
        index: The orbital, counted from 0.
        ax: The Axes to draw on. By default those of a new figure.
        spin: "alpha" or "beta", as for `orbital_values`.
        view: "globe" or "map".
        through: The places that orient the view, as for `density`. By default it is centred on the
            site where the orbital is largest.
        resolution: The number of points across.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If the view is impossible, and as `orbital_values` does.
    """
    coefficients, spin = values.chosen_orbital(mf, index, spin)
    mol, field = mf.mol, partial(values.orbital_values, mf, index=index, spin=spin)
    centre = None if mol.dim == 2 and view == "map" else abs(field(mol.sites)).argmax()
    seen = choose_view(mol.sites, view, through, centre)
    title = f"Orbital {index}" + (f", {spin}" if spin else "")
    symbol = r"Re $\psi$" if np.iscomplexobj(coefficients) else r"$\psi$"
    return _draw(ax, mol, seen, resolution, field, title, symbol, signed=True, is_amplitude=True)


def pair_density(
    mf: Solver,
    fixed: Place = 0,
    ax: Axes | None = None,
    *,
    dm2: Blocks | None = None,
    ao_repr: bool | None = None,
    view: str = "globe",
    through: Places | None = None,
    resolution: int | None = None,
) -> Axes:
    """Draw the density of the other electrons, in bohr^−D, when one is fixed at a cross.

    Args:
        mf: A finished solver, as for `density_values`.
        fixed: The place of that electron, as the index of a site or as a direction (D+1,).
        ax: The Axes to draw on. By default those of a new figure.
        dm2: A two-particle density matrix, as for `pair_density_values`.
        ao_repr: Whether `dm2` is over the basis functions (True) or the orbitals of `mf` (False).
        view: "globe" or "map".
        through: The places that orient the view, as for `density`. By default it is centred on the
            fixed electron.
        resolution: The number of points across.

    Returns:
        The Axes.

    Raises:
        ImportError: If matplotlib is not installed.
        ValueError: If the view is impossible, and as `pair_density_values` does.
    """
    mol = system_of(mf)
    place = direction("fixed", fixed, sites_of(mol))
    field = partial(values.pair_density_values, mf, fixed=place, dm2=dm2, ao_repr=ao_repr)
    seen, symbol = (
        choose_view(sites_of(mol), view, through, place),
        r"$\rho(\mathbf{r}\,|\,\mathbf{r}_0)$",
    )
    ax = _draw(ax, mol, seen, resolution, field, "Pair density round ×", symbol)
    cross = partial(ax.plot, marker="x", color="tab:blue", ms=7, mew=1.8, clip_on=False)
    if mol.dim == 1:
        cross(np.arctan2(place[1], place[0]), 0)
    elif seen.is_visible(place) and np.isclose(np.linalg.norm(seen.axes @ place), 1):
        cross(*mol.radius * seen.to_page(place))
    return ax


def _draw(
    ax: Axes | None,
    mol: System,
    view: View,
    resolution: int | None,
    field: Field,
    title: str,
    symbol: str,
    signed: bool = False,
    is_amplitude: bool = False,
) -> Axes:
    """Plot the real part of `field`, a function of unit vectors, and return the Axes.

    It is a curve on the ring, and otherwise an image of the sphere. `signed` asks for colours of
    both signs, and `is_amplitude` for the unit of an orbital in place of that of a density.
    """
    canvas.require_matplotlib(ax)
    unit = "bohr" if isinstance(mol, SphereMole) else "$l_B$"
    label = f"{symbol} / {unit}$^{{-{Fraction(mol.dim, 2 if is_amplitude else 1)}}}$"
    count = _resolution(mol, view, resolution)
    if mol.dim == 1:
        ax = _curve(ax, field, count, label)
    else:
        ax = _image(ax, mol.radius, view, field, count, label, signed, unit)
    ax.set_title(title + (f", slice of the {mol.dim}-sphere" if mol.dim > 2 else ""))
    return ax


def _resolution(mol: System, view: View, given: int | None) -> int:
    """Return the number of pixels across an image, or of points along a curve on the ring.

    It is `given`, after a check, or by default enough to resolve the sharpest basis function.
    """
    if given is not None:
        return checks.integer(
            "resolution", given, 8, MAX_RING_POINTS if mol.dim == 1 else MAX_PIXELS
        )
    wave_number = mol.radius**2  # on Haldane's sphere, the l of the lowest Landau level
    if isinstance(mol, SphereMole):
        wave_number = mol.radius * np.sqrt(2 * mol._hamiltonian.kinetic().diagonal().max())
    if mol.dim == 1:
        return int(np.clip(40 * wave_number, 1001, 100_001))
    return int(np.clip(4 * wave_number, 360, 1000) * (2 if isinstance(view, Map) else 1))


def _curve(ax: Axes | None, field: Field, count: int, label: str) -> Axes:
    """Draw a function on the ring against the angle φ, at `count` points."""
    angles = np.linspace(-np.pi, np.pi, count)
    heights = field(np.c_[np.cos(angles), np.sin(angles)])
    ax = canvas.axes_or_new(ax, (5.6, 3.2))
    canvas.curve_with_band(ax, angles, heights)
    ax.update_datalim([(0, 0)])  # or rounding noise on a uniform density would fill the picture
    ax.set(xlim=(-np.pi, np.pi), xlabel=r"$\phi$ / rad", ylabel=label)
    ax.set_xticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
    canvas.compact_numbers(ax)
    return ax


def _image(
    ax: Axes | None,
    radius: float,
    view: View,
    field: Field,
    count: int,
    label: str,
    signed: bool,
    unit: str,
) -> Axes:
    """Draw a function on the sphere as an image of `count` pixels across, with its colour bar."""
    inside, points = pixels(view, count)
    image = np.full(inside.shape, np.nan)
    image[inside] = heights = field(points).real
    top = np.abs(heights).max() or 1.0
    signed = signed or heights.min() < NEGATIVE * top  # as a difference of densities is
    ax, outline = canvas.frame(ax, view, radius, unit)
    width, height = radius * view.half_size
    artist = ax.imshow(
        image,
        cmap="RdBu_r" if signed else canvas.light_to_red(),
        vmin=-top if signed else 0,
        vmax=top,
        origin="lower",
        extent=(-width, width, -height, height),
        interpolation="bilinear",
        clip_path=outline,
    )
    if isinstance(view, Globe):
        canvas.shade(ax, radius, outline)
        canvas.meridians_and_parallels(ax, view, radius)
    canvas.colour_bar(ax, artist, label)
    return ax
