"""The named bases. Each lists, for l = 0, 1, …, its exponents as multiples of the "sz" one."""

from . import checks

Ladder = tuple[tuple[float, ...], ...]

S_ONLY: dict[str, Ladder] = {
    "sz": ((1,),),
    "dz": ((1.5, 1),),
    "tz": ((1.5, 1, 0.65),),
}

POLARISED: dict[str, dict[int, Ladder]] = {
    "dzp": {
        1: ((1.5, 1), (1,)),
        2: ((1.5, 1), (1,)),
        3: ((1.5, 1), (1,)),
    },
    "tzp": {
        1: ((1.5, 1, 0.65), (1.2, 0.8)),
        2: ((1.5, 1, 0.65), (1.2, 0.8), (1,)),
        3: ((1.5, 1, 0.65), (1.2, 0.8), (1,)),
    },
    "qzp": {
        1: ((2.25, 1.5, 1, 0.65), (1.8, 1.2, 0.8)),
        2: ((1.5, 1, 0.65), (1.2, 0.8), (1.2, 0.8), (1,), (1,)),
        3: ((1.5, 1, 0.65), (1,), (1,), (1,), (1,)),
    },
}


def ladder(name: str, dim: int) -> Ladder:
    if name.lower().startswith(("harm", "cluster")):
        raise ValueError(
            f"basis={name!r} is no name of a basis. Use basis=sphere.harmonics(lmax) or "
            "sphere.cluster(exponent, spacing, level)."
        )
    name = checks.choice("basis, if a name,", name, [*S_ONLY, *POLARISED])
    if name in S_ONLY:
        return S_ONLY[name]
    if dim not in POLARISED[name]:
        raise ValueError(
            f"basis={name!r} is defined for dim = 1, 2 and 3, got dim={dim}. "
            "Use 'sz', 'dz', 'tz', or a list of shells."
        )
    return POLARISED[name][dim]


def ladder_shells(rungs: Ladder, exponent: float) -> list[list]:
    return [[l, [k * exponent, 1.0]] for l, multiples in enumerate(rungs) for k in multiples]
