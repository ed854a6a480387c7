"""The folder of a sweep: a marker, and one JSON file a result. docs/sweeps.md has the format."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..system import checks
from .code_version import code_version
from .files import remove_abandoned_drafts, replacing
from .sweep_values import WITH_ERROR

MARKER = "sweep.json"
VERSION_KEY = "pyscf_sphere_sweep"
VERSION = 1
VERSION_WITH_ERRORS = 2  # of a result that holds the standard errors of an array


class Store:
    """The stored results of one function in the folder of a sweep. A point is named by its JSON."""

    def __init__(self, folder: str | os.PathLike, function: str) -> None:
        """Open the folder of a sweep's results, or create it, for the function with this key.

        A folder that is neither empty nor a sweep's raises ValueError.
        """
        self.folder, self.function = Path(folder).absolute(), function
        self.release = code_version()
        marker = self.folder / MARKER
        if not self.folder.exists() or (self.folder.is_dir() and self._is_empty()):
            self.folder.mkdir(parents=True, exist_ok=True)
            _write(marker, {VERSION_KEY: VERSION})
        if not marker.is_file():
            raise ValueError(
                f"{self.folder} is not the store of a sweep, which is a folder with a {MARKER}. "
                "Give a new or an empty folder."
            )
        _read(marker, "Give a new folder, or restore this file.")
        remove_abandoned_drafts(self.folder)

    def read(self, points: Iterable[str]) -> dict[str, str]:
        """Return {point: value as JSON} for those points of a sweep whose results are stored.

        A point is the JSON text that identifies one molecule. A damaged file raises ValueError.
        """
        values = {}
        for point in points:
            path, key = self._locate(point)
            if path.exists():
                advice = "Delete it to compute its point again."
                record = _read(path, advice)
                value = record.get("value")
                if _digest(record) != _digest(_record(key, value)):
                    raise ValueError(f"{path} is damaged or belongs to another point. {advice}")
                values[point] = json.dumps(value)
        return values

    def write(self, point: str, value: str) -> None:
        """Write the result `value` for one molecule `point` of a sweep to disk. Both are JSON."""
        path, key = self._locate(point)
        _write(path, _record(key, json.loads(value)))

    def _locate(self, point: str) -> tuple[Path, dict[str, Any]]:
        """Return the path of the result file for one molecule of a sweep, and that result's key.

        The key holds the code version, the function and the JSON `point`. Its hash is the file's
        name.
        """
        key = {"release": self.release, "function": self.function, "point": json.loads(point)}
        return self.folder / f"{_digest(key)[:32]}.json", key

    def _is_empty(self) -> bool:
        """Return whether the folder holds nothing but the temporary files of unfinished writes."""
        return all(path.match(".*.draft") for path in self.folder.iterdir())


def _record(key: dict[str, Any], value: Any) -> dict[str, Any]:
    """Return the contents of a result's file: the format version, key, value and checksum."""
    version = VERSION_WITH_ERRORS if WITH_ERROR in json.dumps(value) else VERSION
    record = {VERSION_KEY: version} | key | {"value": value}
    return record | {"checksum": _digest(record)}


def _digest(data: Any) -> str:
    """Return the SHA-256 of the data as JSON with sorted keys."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _write(path: Path, data: dict[str, Any]) -> None:
    """Write the data as a JSON file, which appears whole or not at all."""
    with replacing(path) as file:
        file.write(json.dumps(data).encode("ascii") + b"\n")


def _read(path: Path, advice: str) -> dict[str, Any]:
    """Return the contents of a sweep's JSON file, or raise with the advice if it is damaged."""
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: it is no whole JSON ({error}). {advice}") from None
    if not isinstance(data, dict) or VERSION_KEY not in data:
        raise ValueError(f"{path} was not written by a sweep of pyscf_sphere. {advice}")
    if type(data[VERSION_KEY]) is not int or data[VERSION_KEY] not in (
        VERSION,
        VERSION_WITH_ERRORS,
    ):
        raise ValueError(
            f"{path} has format version {checks.brief(data[VERSION_KEY])}, and this release reads "
            f"versions up to {VERSION_WITH_ERRORS}. If the file is newer, upgrade pyscf_sphere."
        )
    return data
