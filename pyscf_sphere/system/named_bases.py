"""The named bases. Each lists, for l = 0, 1, …, its exponents as multiples of that of "sz"."""

from . import checks

ExponentRatios = tuple[
    tuple[float, ...], ...
]  # for each l, the exponents as multiples of that of "sz"

NAMED: dict[str, ExponentRatios] = {
    "sz": ((1,),),
    "dz": ((1.5, 1),),
    "tz": ((1.5, 1, 0.65),),
    "dzp": ((1.5, 1), (1,)),
    "tzp": ((1.5, 1, 0.65), (1.2, 0.8), (1,)),
    "qzp": ((1.5, 1, 0.65), (1.2, 0.8), (1.2, 0.8), (1,), (1,)),
}
# A ring has no shells past l = 1, and the glome's shells are too large for two of each.
BY_DIMENSION: dict[tuple[str, int], ExponentRatios] = {
    ("tzp", 1): ((1.5, 1, 0.65), (1.2, 0.8)),
    ("qzp", 1): ((2.25, 1.5, 1, 0.65), (1.8, 1.2, 0.8)),
    ("qzp", 3): ((1.5, 1, 0.65), (1,), (1,), (1,), (1,)),
}


def exponent_ratios(name: str, dim: int) -> ExponentRatios:
    """Return the relative exponents of a named basis, such as "dzp", for each angular momentum.

    They are multiples of the one exponent of the minimal basis "sz". A name that is unknown, or is
    not defined in this dimension, raises ValueError.
    """
    if name.lower().startswith(("harm", "cluster")):
        raise ValueError(
            f"basis={name!r} is no name of a basis. Use basis=sphere.harmonics(lmax) or "
            "sphere.cluster(exponent, spacing, level)."
        )
    name = checks.choice("basis, if a name,", name, NAMED)
    if name.endswith("p") and dim > 3:
        raise ValueError(
            f"basis={name!r} is defined for dim = 1, 2 and 3, got dim={dim}. "
            "Use 'sz', 'dz', 'tz', or a list of shells."
        )
    return BY_DIMENSION.get((name, dim), NAMED[name])


def scaled_shells(ratios: ExponentRatios, exponent: float) -> list[list]:
    """Return uncontracted shells in PySCF's format, with the exponents `ratios[l]` × `exponent`."""
    return [[l, [k * exponent, 1.0]] for l, multiples in enumerate(ratios) for k in multiples]
