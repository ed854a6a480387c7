"""Write a file so that a kill, a full disk or a second run never destroys a stored result."""

import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def checked_path(
    name: str | os.PathLike[str], kind: str, is_of_kind: Callable[[Path], bool]
) -> Path | None:
    """Return the real path of a chkfile that may be written, or None for `os.devnull`.

    Args:
        name: The path that the user gave.
        kind: What the file should be, for the messages, such as "the chkfile of an SCF run".
        is_of_kind: Tells whether an existing file, which is not empty, may be replaced.

    Raises:
        OSError: If the path cannot be written.
        ValueError: If it holds something else.
    """
    path = Path(os.path.realpath(name))
    if path == Path(os.devnull):
        return None
    advice = "It is left as it is; give chkfile another name."
    if not path.exists():
        if not path.parent.is_dir():
            raise FileNotFoundError(f"chkfile must be in a folder that exists, got {path}")
        if not os.access(path.parent, os.W_OK):
            raise PermissionError(f"chkfile must be in a writable folder, got {path}")
    elif path.is_dir():
        raise IsADirectoryError(f"Expected {kind}, but {path} is a folder. {advice}")
    elif not path.is_file():
        raise ValueError(f"Expected {kind}, but {path} is not a regular file. {advice}")
    elif not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):  # root may write any
        raise PermissionError(f"chkfile must be writable, but {path} is read-only. {advice}")
    elif path.stat().st_size and not is_of_kind(path):
        raise ValueError(f"Expected {kind}, but {path} is damaged or of another kind. {advice}")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield an empty file, which takes the place of `path` once the block ends without an error.

    The draft has a fixed name, so the next write reuses one that a killed run has left. In a
    read-only folder nothing can be renamed, so a finished draft is copied into the old file.
    """
    if not os.access(path.parent, os.W_OK):
        with tempfile.TemporaryFile() as draft:
            yield draft
            _copy_in_place(draft, path)
        return
    with _locked(path.with_name(f".{path.name}.draft"), wait=True) as draft:
        draft.truncate(0)
        yield draft
        draft.flush()
        os.fsync(draft.fileno())
        if path.exists():
            shutil.copymode(path, draft.name)
        os.replace(draft.name, path)


def remove_abandoned_drafts(folder: Path) -> None:
    """Delete the temporary `.*.draft` files that killed runs have left in a folder.

    Those that a running process is still writing are locked, and stay.
    """
    for draft in folder.glob(".*.draft"):
        with suppress(OSError), _locked(draft, wait=False):
            pass


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Keep other runs from reserving `path` until the block ends or this process dies.

    Raises:
        BlockingIOError: If another run has reserved it.
    """
    if os.access(path.parent, os.W_OK):
        with _locked(path.with_name(f".{path.name}.lock"), wait=False):
            yield
    else:  # the file is then written in place, and can carry the lock itself
        with open(path, "r+b") as file:
            _lock(file, wait=False)
            yield


@contextmanager
def _locked(path: Path, wait: bool) -> Iterator[IO[bytes]]:
    """Create and lock a temporary file, and remove it afterwards unless it has been renamed."""
    while True:
        with open(path, "r+b", opener=_open_or_create) as file:
            _lock(file, wait)
            if _is_at(file, path):  # or its last holder has removed it in the meantime
                try:
                    yield file
                finally:
                    if _is_at(file, path):
                        path.unlink()
                return


def _open_or_create(path: str, flags: int) -> int:
    """Return the descriptor of a file, created if missing: an `opener` for the built-in `open`.

    It does not truncate, since another process may hold the file's lock, and follows no symlink.
    """
    return os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _lock(file: IO[bytes], wait: bool) -> None:
    """Take the exclusive lock of an open file, if its file system has locks.

    If another process holds it, block if `wait`, and otherwise raise BlockingIOError.
    """
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise BlockingIOError(
            f"Another run is using this chkfile: it holds the lock on {file.name}. Wait for it "
            "to end, or give each run a chkfile of its own."
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise


def _is_at(file: IO[bytes], path: Path) -> bool:
    """Return whether `path` still names this open file."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _copy_in_place(draft: IO[bytes], path: Path) -> None:
    """Overwrite the file `path` with the contents of the open file `draft`, without renaming.

    The file is first grown to the new size, so that a full disk leaves its old contents whole.
    """
    new_size, old_size = draft.seek(0, os.SEEK_END), path.stat().st_size
    try:
        with open(path, "ab") as file:
            file.write(bytes(max(new_size - old_size, 0)))
    except OSError:
        os.truncate(path, old_size)
        raise
    draft.seek(0)
    with open(path, "r+b") as file:
        shutil.copyfileobj(draft, file)
        file.truncate()
        os.fsync(file.fileno())
