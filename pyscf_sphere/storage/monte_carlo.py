"""The Monte Carlo chkfile: NumPy's zip of arrays, with a tree of JSON that says where each belongs.

`LAYOUT` lists the keys of the tree. The zip's checksums find damage, and no stored code is run.
"""

import dataclasses
import json
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from ..integrals.interaction import INTERACTIONS, Interaction
from ..solvers.qmc.estimators.mean import Mean, Supplement
from ..solvers.qmc.estimators.measurements import Measurements, Series
from ..solvers.qmc.estimators.protocol import Samples
from ..solvers.qmc.population import Population
from ..solvers.qmc.projector import Projector, Sector
from ..solvers.qmc.rotor import Representation
from ..solvers.qmc.sampling import Sampling
from ..solvers.qmc.symmetry import QuantumNumbers
from ..solvers.qmc.walk import (
    CIExpansion,
    Determinants,
    JastrowFactor,
    Model,
    Orbitals,
    StepParameters,
    Trial,
    rows,
)
from . import files, monte_carlo_1
from .molecule import read_interaction

VERSION_KEY, VERSION = "pyscf_sphere_monte_carlo_format", 2
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, OSError, RuntimeError),
    *(AttributeError, LookupError, SyntaxError, TypeError, ValueError),
)
ENERGY_AGREEMENT = 1e-5  # relative, between a stored local energy and the one computed again


@dataclasses.dataclass(frozen=True)
class Job:
    """What a run must share with a chkfile to resume from it, besides the Hamiltonian."""

    method: str
    trial: str
    release_nodes: bool
    seed: int
    mean_field_energy: float
    state: str = ""  # the term that is asked for, if any
    spin: int | None = None  # the molecule's 2 S_z. Earlier files lack it, and sampled no other
    ci_energy: float = 0.0  # of the first root, if a CI stands in for the mean field


# The keys of each record, with the type of the value, or of its items if it is a list. The keys are
# the format: to rename or remove one, raise VERSION and add a migration.
LAYOUT: dict[type, dict[str, type]] = {
    Job: {
        "method": str,
        "trial": str,
        "release_nodes": bool,
        "seed": int,
        "mean_field_energy": float,
        "state": str,
        "spin": int,
        "ci_energy": float,
    },
    Sampling: {
        "trial": Trial,
        "name": str,
        "bound": str,
        "populations": Population,
        "random": np.random.Generator,
        "projector": Projector,
        "window": int,
        "restarts": int,
        "user_estimators": dict,
        "supplements": Supplement,
        "numbers": QuantumNumbers,
    },
    QuantumNumbers: {"L": int, "S": float, "parity": int},
    Population: {
        "step": StepParameters,
        "walkers": np.ndarray,
        "random": np.random.Generator,
        "target_blocks": int,
        "blocks": int,
        "batch_length": int,
        "batches": dict,
        "log_growth": np.ndarray,
        "ancestors": np.ndarray,
        "recent_potential": np.ndarray,
        "potential_history": np.ndarray,
        "projections": np.ndarray,
        "measurements": Measurements,
    },
    Measurements: {
        "position_lag": int,
        "projection_lag": int,
        "stride": int,
        "history": np.ndarray,
        "recorded": int,
        "pending": Samples,
        "series": Series,
    },
    Samples: {"points": np.ndarray, "weights": np.ndarray, "ancestor_factors": np.ndarray},
    Series: {"name": str, "groups": int, "weights": np.ndarray, "sums": np.ndarray},
    Supplement: {"name": str, "run_size": int, "mean": Mean},
    Mean: {"value": np.ndarray, "deviations": np.ndarray},
    StepParameters: {
        "time_step": float,
        "steps_per_block": int,
        "reference_energy": float,
        "energy_cutoff": float,
        "branching": bool,
    },
    Trial: {"model": Model, "determinants": Determinants, "jastrow": JastrowFactor},
    Model: {
        "dim": int,
        "up": int,
        "down": int,
        "radius": float,
        "scale": float,
        "antiperiodic": bool,
        "charges": np.ndarray,
        "positions": np.ndarray,
        "potential": np.ndarray,
        "constant": float,
        "interaction": Interaction,
    },
    JastrowFactor: {
        "radial": np.ndarray,
        "one_body": np.ndarray,
        "triples": float,
        "smoothing": np.ndarray,
        "pair_amplitude": float,
    },
    Determinants: {
        "weights": np.ndarray,
        "up": Orbitals,
        "down": Orbitals,
        "lmax": int,
        "half_waves": int,
        "density_correction": np.ndarray,
    },
    Orbitals: {
        "exponents": np.ndarray,
        "centres": np.ndarray,
        "gaussian": np.ndarray,
        "harmonic": np.ndarray,
        "coefficients": np.ndarray,
    },
    Projector: {
        "sites": np.ndarray,
        "up": int,
        "starts": np.ndarray,
        "representations": Representation,
        "sectors": Sector,
    },
    Representation: {"shape": int, "parent": int, "coupling": np.ndarray},
    Sector: {"representation": int, "pseudo": bool, "vectors": np.ndarray, "L": int, "parity": int},
}
LAYOUT[CIExpansion] = LAYOUT[Determinants] | {"up_strings": np.ndarray, "down_strings": np.ndarray}


def save(path: Path, job: Job, sampling: Sampling) -> None:
    """Write a run to its chkfile. The old file stays until the new one is whole."""
    if h5py.is_hdf5(path):
        raise FileExistsError("an SCF has stored its results there since this run began")
    arrays: dict[str, list[np.ndarray]] = {"float64": [np.zeros(0)], "int64": [np.zeros(0, int)]}
    ends = dict.fromkeys(arrays, 0)

    def encoded(value: object) -> object:
        """Return a value as JSON data, with each array moved to `arrays`."""
        if isinstance(value, np.ndarray):
            kind = value.dtype.name
            arrays[kind].append(value.ravel())
            ends[kind] += value.size
            return {"array": [kind, ends[kind] - value.size, value.shape]}
        if isinstance(value, np.random.Generator):
            return {"random": value.bit_generator.state["state"]["state"].tolist()}
        if type(value) in LAYOUT:
            return {key: encoded(getattr(value, key)) for key in LAYOUT[type(value)]}
        if isinstance(value, dict):
            return {name: encoded(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            items = [encoded(item) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        if type(value) in INTERACTIONS.values():
            return encoded(cast(Interaction, value).stored_form())
        return value.item() if isinstance(value, np.generic) else value

    tree = json.dumps(encoded({VERSION_KEY: VERSION, "job": job, "sampling": sampling}))
    real, whole = map(np.concatenate, arrays.values())
    with files.replacing(path) as file:
        np.savez(file, tree=np.frombuffer(tree.encode(), np.uint8), float64=real, int64=whole)


def load(path: Path) -> tuple[Job, Sampling]:
    """Read a chkfile of any released format. Raise ValueError if it is damaged or foreign."""
    advice = "It is left as it is; give chkfile another name, or remove the file."
    if h5py.is_hdf5(path):
        raise ValueError(
            f"Expected a Monte Carlo chkfile, but {path} is of another kind: HDF5, as an SCF's is. "
            "It is left as it is; give the Monte Carlo run a file of its own."
        )
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as zipped:
            arrays = {name: zipped[name] for name in ("tree", "float64", "int64")}
        text = arrays["tree"].tobytes()
        if (version := json.loads(text)[VERSION_KEY]) in (1, VERSION):
            tree = json.loads(text, object_hook=lambda node: _decoded(node, arrays))
            run = monte_carlo_1.migrated(tree["sampling"]) if version == 1 else tree["sampling"]
            return _built(Job, tree["job"]), _verified(_built(Sampling, run))
    except DAMAGE as error:
        raise ValueError(
            f"Expected a Monte Carlo chkfile of pyscf_sphere, but {path} is damaged or of another "
            f"kind ({error}). {advice}"
        ) from None
    raise ValueError(
        f"{path} has format version {version}, and this release reads versions up to {VERSION}. "
        f"If the file is newer, upgrade pyscf_sphere. {advice}"
    )


def unpickled(run: object) -> object:
    """Return the run that a pickled solver holds, migrated if an earlier release wrote it."""
    is_old = isinstance(run, monte_carlo_1.Record)
    return _built(Sampling, monte_carlo_1.migrated(run)) if is_old else run


def _decoded(node: dict, arrays: dict[str, np.ndarray]) -> object:
    """Return the array, generator or tuple that a JSON object stands for, or else the object."""
    if "array" in node:
        kind, start, shape = node["array"]
        return arrays[kind][start : start + int(np.prod(shape))].reshape(shape).copy()
    if "random" in node and len(node) == 1:
        # The spare half of a word is lost, but nothing draws one after the run is set up.
        bits, words = np.random.SFC64(0), np.array(node["random"], np.uint64)
        bits.state = bits.state | {"state": {"state": words}}
        return np.random.Generator(bits)
    return tuple(node["tuple"]) if "tuple" in node else node


def _built(kind: type, node: Any) -> Any:
    """Rebuild an object of the class `kind` from `node`, its dictionary of fields in a chkfile.

    Fields are rebuilt recursively, with the types that `LAYOUT` gives. A list or tuple gives one of
    such objects, and a plain value is returned as it is.
    """
    if kind is Interaction:
        return read_interaction(node)
    if kind not in LAYOUT or node is None:
        return node
    if isinstance(node, list | tuple):
        return type(node)(_built(kind, item) for item in node)
    kind = CIExpansion if kind is Determinants and "up_strings" in node else kind
    return kind(**{key: _built(of, node[key]) for key, of in LAYOUT[kind].items() if key in node})


def _verified(sampling: Sampling) -> Sampling:
    """Return a loaded run after recomputing one walker's local energy. Raise if it disagrees.

    The check uses NumPy, and so catches a damaged file before the C kernels, which check no shapes.
    """
    trial, walker = sampling.trial, sampling.populations[0].walkers[:1]
    stored, again = walker[0], trial.evaluate(rows.points(walker, trial.model))[0]
    tolerances = ENERGY_AGREEMENT, ENERGY_AGREEMENT * trial.model.scale
    if not np.isclose(again[rows.ENERGY], stored[rows.ENERGY], *tolerances):
        raise ValueError("its walkers do not belong to its wave function")
    return sampling
