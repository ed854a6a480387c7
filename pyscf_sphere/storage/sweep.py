"""The folder of a sweep: a marker, and one JSON file a result. docs/sweeps.md has the format."""

import hashlib
import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..system import checks
from .files import replacing

MARKER = "sweep.json"
VERSION_KEY = "pyscf_sphere_sweep"
VERSION = 1


class Store:
    """The results of one function. A point is named by its JSON text."""

    def __init__(self, folder: str | os.PathLike, function: str) -> None:
        self.folder, self.function = Path(folder).absolute(), function
        self.release = sys.modules["pyscf_sphere"].__version__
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

    def read(self, points: Iterable[str]) -> dict[str, Any]:
        """The values of those points that are finished."""
        values = {}
        for point in points:
            path, key = self._locate(point)
            if path.exists():
                advice = "Delete it to compute its point again."
                record = _read(path, advice)
                value = record.get("value")
                if _digest(record) != _digest(_record(key, value)):
                    raise ValueError(f"{path} is damaged or belongs to another point. {advice}")
                values[point] = value
        return values

    def write(self, point: str, value: Any) -> None:
        path, key = self._locate(point)
        _write(path, _record(key, value))

    def _locate(self, point: str) -> tuple[Path, dict[str, Any]]:
        key = {"release": self.release, "function": self.function, "point": json.loads(point)}
        return self.folder / f"{_digest(key)[:32]}.json", key

    def _is_empty(self) -> bool:
        """But for the draft of a marker, which a killed run may have left."""
        return all(path.match(".*.draft") for path in self.folder.iterdir())


def _record(key: dict[str, Any], value: Any) -> dict[str, Any]:
    record = {VERSION_KEY: VERSION} | key | {"value": value}
    return record | {"checksum": _digest(record)}


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _write(path: Path, data: dict[str, Any]) -> None:
    """The file appears whole or not at all."""
    with replacing(path) as file:
        file.write(json.dumps(data).encode("ascii") + b"\n")


def _read(path: Path, advice: str) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: it is no whole JSON ({error}). {advice}") from None
    if not isinstance(data, dict) or VERSION_KEY not in data:
        raise ValueError(f"{path} was not written by a sweep of pyscf_sphere. {advice}")
    if type(data[VERSION_KEY]) is not int or data[VERSION_KEY] != VERSION:
        raise ValueError(
            f"{path} has format version {checks.brief(data[VERSION_KEY])}, and this release reads "
            f"version {VERSION}. If the file is newer, upgrade pyscf_sphere."
        )
    return data
