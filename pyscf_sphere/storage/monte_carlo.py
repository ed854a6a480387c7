"""The chkfile: NumPy's zip of arrays, with a tree of JSON that says where each belongs.

The zip's checksums find damage. Only the classes below are made from it, and no code is run.
"""

import dataclasses
import json
import os
import tokenize
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np

from ..solvers.qmc.population import Pace, Population
from ..solvers.qmc.projector import Projector, Sector
from ..solvers.qmc.rotor import Representation
from ..solvers.qmc.sampling import Sampling
from ..solvers.qmc.walk import rows
from ..solvers.qmc.walk.determinants import Determinants, Orbitals
from ..solvers.qmc.walk.jastrow import JastrowFactor
from ..solvers.qmc.walk.model import Model
from ..solvers.qmc.walk.trial import Trial
from .migrate_qmc import renamed

VERSION_KEY, VERSION = "pyscf_sphere_monte_carlo_format", 1
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, OSError, RuntimeError),
    *(AttributeError, LookupError, SyntaxError, TypeError, ValueError),
)


@dataclasses.dataclass(frozen=True)
class Job:
    """What a run must share with the file to go on from it, besides the Hamiltonian."""

    method: str
    trial: str
    release_nodes: bool
    seed: int
    mean_field_energy: float


_STORED = Job, Sampling, Population, Pace, Projector, Sector, Representation
CLASSES = {
    kind.__name__: kind for kind in (*_STORED, Trial, JastrowFactor, Model, Determinants, Orbitals)
}
CLASSES["Species"] = Sector


def save(path: Path, job: Job, sampling: Sampling) -> None:
    """The old file stays until the new one is whole."""
    arrays: dict[str, list[np.ndarray]] = {"float64": [np.zeros(0)], "int64": [np.zeros(0, int)]}
    ends = dict.fromkeys(arrays, 0)

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray):
            kind = value.dtype.name
            arrays[kind].append(value.ravel())
            ends[kind] += value.size
            return {"array": [kind, ends[kind] - value.size, value.shape]}
        if isinstance(value, np.random.Generator):
            return {"random": value.bit_generator.state["state"]["state"].tolist()}
        if type(value) in CLASSES.values():
            return {"class": type(value).__name__} | {k: plain(v) for k, v in vars(value).items()}
        if isinstance(value, dict):
            return {name: plain(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            items = [plain(item) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        return value.item() if isinstance(value, np.generic) else value

    tree = json.dumps({VERSION_KEY: VERSION, "job": plain(job), "sampling": plain(sampling)})
    real, whole = map(np.concatenate, arrays.values())
    partial = path.with_name(path.name + ".part")
    with open(partial, "wb") as file:
        np.savez(file, tree=np.frombuffer(tree.encode(), np.uint8), float64=real, int64=whole)
        file.flush()
        os.fsync(file.fileno())
    os.replace(partial, path)


def load(path: Path) -> tuple[Job, Sampling]:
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
        version = json.loads(text)[VERSION_KEY]
        if version == VERSION:
            tree = json.loads(text, object_hook=lambda node: _revive(node, arrays))
            _verify(tree["sampling"])
            return tree["job"], tree["sampling"]
    except DAMAGE as error:
        raise ValueError(
            f"Expected a Monte Carlo chkfile of pyscf_sphere, but {path} is damaged or of another "
            f"kind ({error}). {advice}"
        ) from None
    raise ValueError(
        f"{path} has format version {version}, and this release reads version {VERSION}. If the "
        f"file is newer, upgrade pyscf_sphere. {advice}"
    )


def _verify(sampling: Sampling) -> None:
    """The C kernels trust the shapes, so let their twin find a stored energy again first."""
    trial = sampling.trial
    firsts = np.array([population.walkers[0] for population in sampling.populations])[:1]
    again = trial.evaluate(rows.points(firsts, trial.model))
    if not np.allclose(
        again[:, rows.ENERGY], firsts[:, rows.ENERGY], 1e-5, 1e-5 * trial.model.scale
    ):
        raise ValueError("its walkers do not belong to its wave function")


def _revive(node: dict, arrays: dict[str, np.ndarray]) -> object:
    if "array" in node:
        kind, start, shape = node["array"]
        return arrays[kind][start : start + int(np.prod(shape))].reshape(shape).copy()
    if "class" in node:
        return CLASSES[node.pop("class")](**renamed(node))
    if "random" in node:
        # The spare half of a word is lost, but nothing draws one after the run is set up.
        bits, words = np.random.SFC64(0), np.array(node["random"], np.uint64)
        bits.state = {
            "bit_generator": "SFC64",
            "state": {"state": words},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return np.random.Generator(bits)
    return tuple(node["tuple"]) if "tuple" in node else node
