"""Identify the code that computes a result, without relying on anyone to raise a version number."""

import functools
import hashlib
import sys
import time
from pathlib import Path

import pyscf

PACKAGE = Path(__file__).parents[1]
IMPORTED_AT = time.time()


@functools.cache
def code_version() -> str:
    """Return our version with a digest of our sources and PySCF's version, as in "0.3.0+1f2e…".

    Raises:
        RuntimeError: If a source file has changed since the import, so that the code on disk is
            not the code that runs.
    """
    digest = hashlib.sha256(pyscf.__version__.encode())
    for path in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.[ch]")]):
        if IMPORTED_AT < path.stat().st_mtime <= time.time():
            raise RuntimeError(
                f"{path} has changed since pyscf_sphere was imported, so results could be stored "
                "under the wrong version. Restart Python."
            )
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return f"{sys.modules[PACKAGE.name].__version__}+{digest.hexdigest()[:16]}"
