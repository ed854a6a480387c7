"""A file is replaced whole or not at all, and what is not ours is left alone."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyscf_sphere.storage import files


def checked(path):
    return files.checked_path(path, "our file", lambda path: path.read_bytes().startswith(b"our"))


@pytest.fixture(params=["writable folder", "read-only folder"])
def path(request, tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"our old result")
    if request.param == "read-only folder":  # root may write anywhere, so chmod would not do
        monkeypatch.setattr(os, "access", lambda name, mode: name != tmp_path)
    return tmp_path / "a"


@pytest.mark.parametrize("new", [b"our", b"our new and longer result"])
def test_a_file_is_replaced_with_its_mode(path, new):
    path.chmod(0o640)
    with files.replacing(checked(path)) as draft:
        draft.write(new)
    assert path.read_bytes() == new and path.stat().st_mode & 0o777 == 0o640
    assert os.listdir(path.parent) == ["a"]


def test_an_error_leaves_the_old_file_and_no_draft(path):
    with pytest.raises(ArithmeticError), files.replacing(path) as draft:
        draft.write(b"half")
        raise ArithmeticError
    assert path.read_bytes() == b"our old result" and os.listdir(path.parent) == ["a"]


def test_the_draft_of_a_killed_run_is_reused(tmp_path):
    (tmp_path / ".a.draft").write_bytes(b"what a killed run left")
    with files.replacing(tmp_path / "a") as draft:
        draft.write(b"new")
    assert (tmp_path / "a").read_bytes() == b"new" and os.listdir(tmp_path) == ["a"]


def test_writers_at_the_same_time_never_mix_their_contents(tmp_path):
    def write(byte):
        with files.replacing(tmp_path / "a") as draft:
            for _ in range(20):
                draft.write(bytes([byte]) * 10_000)
        return set((tmp_path / "a").read_bytes())

    with ThreadPoolExecutor(4) as pool:
        assert all(len(found) == 1 for found in pool.map(write, range(24)))


def test_only_one_run_can_reserve_a_file(path):
    refused = pytest.raises(BlockingIOError, match="Another run")
    with files.reserved(path), refused, files.reserved(path):
        pass
    with files.reserved(path):
        pass
    assert os.listdir(path.parent) == ["a"]


def test_what_is_not_ours_is_refused(tmp_path):
    (tmp_path / "notes").write_text("A thesis")
    (tmp_path / "frozen").write_text("our result")
    (tmp_path / "frozen").chmod(0o444)
    os.mkfifo(tmp_path / "pipe")
    for name, error, cause in [
        ("notes", ValueError, "another kind"),
        ("frozen", PermissionError, "read-only"),
        ("pipe", ValueError, "not a regular file"),
        (".", IsADirectoryError, "is a folder"),
        ("missing/a", FileNotFoundError, "folder that exists"),
    ]:
        with pytest.raises(error, match=cause):
            checked(tmp_path / name)
    assert checked(os.devnull) is None
