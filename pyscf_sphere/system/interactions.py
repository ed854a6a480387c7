"""The keyword `interaction`: its checks, and a user's function of the chord as a series."""

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy.fft

from ..integrals.interaction import (
    INTERACTIONS,
    ChebyshevInteraction,
    Coulomb,
    Erf,
    Interaction,
    Softened,
    Yukawa,
)
from . import checks

PARAMETERS = 1e-50, 1e50  # the range in which nothing overflows
TERMS = 32, 64, 128, 256, 512, 1024, 2048, 4096  # the lengths of the series that are tried
# The chords at which a series is checked, in diameters: evenly spread, and ever closer to 0.
PROBES = np.append(np.geomspace(1e-12, 1e-3, 60), np.linspace(1e-3, 1, 2000))
EPSILON = np.finfo(float).eps
SINGULAR = (
    "A function must be finite and smooth from r = 0 to the diameter. For a singularity 1/r use "
    "sphere.interactions.coulomb or yukawa."
)


def as_interaction(value: object, radius: float, tolerance: float) -> Interaction:
    """Return the checked `Interaction` for a value of the keyword `interaction`.

    None gives Coulomb's. A function of the distance is fitted, to `tolerance`, by a Chebyshev
    series over the chords of a sphere of this radius.
    """
    if value is None:
        return Coulomb()
    if isinstance(value, ChebyshevInteraction) and 2 * radius > value.longest_chord * (1 + 1e-12):
        raise ValueError(
            f"interaction was stored for chords up to {value.longest_chord:g} bohr, but this "
            f"sphere's diameter is {2 * radius:g}. Give the function again, as interaction=..."
        )
    if isinstance(value, Interaction) and not isinstance(value, type):
        return checked(value)
    if not callable(value):
        raise TypeError(
            "interaction must be one of sphere.interactions, such as yukawa(length=2), or a "
            f"function from chords in bohr to hartree, got {checks.brief(value)}"
        )
    return _fitted(value, 2 * radius, tolerance)


def checked(interaction: Interaction) -> Interaction:
    """Return the interaction with its parameters as floats, or raise an error that names one."""
    name = interaction.name
    if INTERACTIONS.get(name) is not type(interaction):
        raise TypeError(
            f"interaction: {type(interaction).__name__} cannot be stored. List it under its own "
            "name in pyscf_sphere.integrals.interaction.INTERACTIONS."
        )
    if isinstance(interaction, ChebyshevInteraction):
        checks.integer("interaction: the terms", len(interaction.coefficients), 1, TERMS[-1])
        return ChebyshevInteraction(
            checks.real("interaction: longest_chord", interaction.longest_chord, *PARAMETERS),
            tuple(checks.real("interaction", c, -1e300, 1e300) for c in interaction.coefficients),
        )
    if isinstance(interaction, Coulomb | Yukawa | Softened | Erf):
        ((field, value),) = dataclasses.asdict(interaction).items()
        parameter = f"interaction: the {field} of {name} is positive, and"
        return type(interaction)(checks.real(parameter, value, *PARAMETERS))
    return interaction


def _fitted(function: Callable, diameter: float, tolerance: float) -> ChebyshevInteraction:
    """Return a user's pair energy as a Chebyshev series in the distance, from 0 to `diameter`.

    It is the shortest series that is exact to rounding, or else the longest if that meets
    `tolerance`. A function that is singular, or not smooth enough for that, raises ValueError.
    """
    # At r = 0 itself a formula such as erf(r) / r may give NaN, so only infinity counts there.
    if np.isinf(_values(function, np.array([0, diameter]), must_be_finite=False)[0]):
        raise ValueError(f"interaction is singular at r = 0. {SINGULAR}")
    chords = diameter * PROBES
    expected = _values(function, chords)
    size = float(np.abs(expected).max())
    # A formula such as (1 − exp(−r)) / r loses digits near r = 0, which are not the series' fault.
    cancellation = np.minimum(4 * EPSILON * max(diameter, 1) / chords, 1e-2) * size
    for terms in TERMS:
        nodes = diameter * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms)) ** 2
        coefficients = scipy.fft.dct(_values(function, nodes)) / terms
        coefficients[0] /= 2
        needed = 1 + np.flatnonzero(np.abs(coefficients) > EPSILON * size).max(initial=0)
        series = ChebyshevInteraction(diameter, tuple(coefficients[:needed].tolist()))
        errors = np.abs(series.pair_energy(chords) - expected) - cancellation
        if errors.max() <= EPSILON * size * (16 + needed / 4):
            return series
    if errors.max() <= tolerance * min(size, 2 / diameter):
        return series
    raise ValueError(
        f"interaction is singular or too rough: {terms} Chebyshev terms miss it by "
        f"{errors.max() / size:.1e} of its size at r = {chords[errors.argmax()]:.3g} bohr, and "
        f"tolerance is {tolerance:g}. {SINGULAR} For a kink or a very narrow peak, raise tolerance."
    )


def _values(function: Callable, chords: np.ndarray, must_be_finite: bool = True) -> np.ndarray:
    """Return a user's pair energy at the distances `chords`, checked to be one real number each."""
    expected = f"interaction must take an array of chords {chords.shape} to as many real numbers"
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(chords.copy()))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{expected}, but it raised {error!r}. Write it with NumPy's functions. One from "
            "sphere.interactions must be called first, as in yukawa(length=2)."
        ) from error
    if values.shape != chords.shape or values.dtype.kind not in "biuf":
        raise ValueError(f"{expected}, got {values.dtype} of the shape {values.shape}")
    for index in np.flatnonzero(~np.isfinite(values) & must_be_finite):
        raise ValueError(
            f"interaction is {values[index]} at r = {chords[index]:.6g} bohr. {SINGULAR}"
        )
    return values.astype(float)
