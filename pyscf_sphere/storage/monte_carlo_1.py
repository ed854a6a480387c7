"""The migration of a Monte Carlo run of release c22d4ae, from a chkfile of format 1 or a pickle.

Both hold the fields of that release's classes under their old names.
"""

from typing import Any

import numpy as np

from ..solvers.qmc.estimators.measurements import FORWARD_LAGS, GROUP
from ..solvers.qmc.estimators.pair_angles import MIXED_HISTOGRAM

BLOCKS_PER_MEASUREMENT = 4

# Old key: new key. The sums of a batch named "species0", … became "sector0", ….
RENAMED = {
    "goal": "target_blocks",
    "sweeps": "blocks",
    "width": "batch_length",
    "growth": "log_growth",
    "recent": "recent_potential",
    "potentials": "potential_history",
    "marks": "projections",
    "pace": "step",
    "step": "time_step",
    "steps": "steps_per_block",
    "reference": "reference_energy",
    "cut": "energy_cutoff",
    "flattening": "density_correction",
    "chain": "representations",
    "twisted": "pseudo",
    "species": "sectors",
}


class Record(dict):
    """What an object of the old run is unpickled as: the dictionary of its fields."""

    __setstate__ = dict.update


def migrated(old: Any) -> Any:
    """Convert a stored Monte Carlo run, as nested dictionaries and lists, from format 1 to 2."""
    if isinstance(old, list | tuple):
        return type(old)(map(migrated, old))
    if not isinstance(old, dict):
        return old
    new = {RENAMED.get(k, k.replace("species", "sector")): migrated(v) for k, v in old.items()}
    if "batches" in old:  # a population, whose batches held a histogram of the pairs' angles
        new["measurements"] = _measurements(new)
    if "cut" in old:  # a cutoff of 0 stood for VMC
        new["branching"] = old["cut"] > 0
    if "radial" in old:  # the trial function held the fields of its Jastrow factor
        new["jastrow"] = {key: new.pop(key) for key in ("radial", "one_body", "triples")}
    return new


def _measurements(population: dict[str, Any]) -> dict[str, Any] | None:
    """Move a format-1 walker population's pair-angle histograms into a format-2 record.

    They are removed from its batches, and returned as the fields of `Measurements`, or None if they
    are empty. They did not tell the spins apart, so all pairs go into the first of the two rows.
    """
    counts = np.array([batch.pop("angles") for batch in population["batches"] if "angles" in batch])
    if not counts.any():
        return None
    series = {
        "name": MIXED_HISTOGRAM,
        "groups": population["blocks"] // (BLOCKS_PER_MEASUREMENT * GROUP),
        "weights": counts.sum(axis=1),
        "sums": np.stack([counts, np.zeros_like(counts)], axis=1),
    }
    lag = FORWARD_LAGS if population["step"]["branching"] else 0
    return {"position_lag": lag, "series": [series]}
