"""Rename the fields that Monte Carlo pickles and chkfiles of release c22d4ae hold."""

from ..solvers.qmc.projector import Projector, Sector
from ..solvers.qmc.walk.determinants import Determinants
from ..solvers.qmc.walk.jastrow import JastrowFactor
from ..solvers.qmc.walk.trial import Trial

RENAMED = {
    "flattening": "density_correction",
    "twisted": "pseudo",
    "chain": "representations",
    "species": "sectors",
}


def renamed(fields: dict) -> dict:
    """Return the stored fields of one object under today's names."""
    fields = {RENAMED.get(name, name): value for name, value in fields.items()}
    if "radial" in fields and "model" in fields:
        fields["jastrow"] = JastrowFactor(*map(fields.pop, ("radial", "one_body", "triples")))
    return fields


def _released(kind: type) -> type:
    """Return a class whose instances turn into a `kind` when they are unpickled."""

    class Released:
        """An object of a released pickle, before its fields are known."""

        def __setstate__(self, fields: dict) -> None:
            """Become an instance of today's class, with the fields renamed."""
            self.__class__ = kind
            kind.__init__(self, **renamed(fields))  # type: ignore[misc]

    return Released


ReleasedProjector, ReleasedSector = _released(Projector), _released(Sector)
ReleasedDeterminants, ReleasedTrial = _released(Determinants), _released(Trial)
