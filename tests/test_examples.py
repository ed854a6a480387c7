"""Run every example, and every Python block of the README and the docs.

The figures in a comment after a print call must be in what that call prints. So must the lines of
a comment that starts with "# Output:".
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from systems import slow

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def blocks(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M))


def check(source, output):
    for comment in re.findall(r"^.*\bprint\(.*\)  # (.*)$", source, re.M):
        figures = set(re.findall(NUMBER, comment))
        assert any(figures <= set(re.findall(NUMBER, line)) for line in output.splitlines()), (
            comment
        )
    for comments in re.findall(r"^# Output:\n((?:#.*\n?)*)", source, re.M):
        assert comments, "an empty Output comment checks nothing"
        for line in comments.splitlines():
            assert " ".join(line[1:].split()) in " ".join(output.split()), line


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Quick scripts share this process, since starting one would take longer than they do."""

    def run(script, is_quick):
        monkeypatch.chdir(tmp_path)
        if is_quick:
            runpy.run_path(str(script))
            plt.close("all")
        else:
            subprocess.run([sys.executable, script], check=True)
        check(script.read_text(), capfd.readouterr().out)

    return run


def is_quick(script):
    return "Takes about" not in script.read_text()


@pytest.mark.parametrize(
    "script", [path if is_quick(path) else slow(path) for path in EXAMPLES], ids=lambda p: p.stem
)
def test_example(script, run, tmp_path):
    run(script, is_quick(script))
    assert all(path.name in script.read_text() for path in tmp_path.iterdir()), "stray files"


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_page(page, run, tmp_path):
    (tmp_path / "page.py").write_text(blocks(page))
    run(tmp_path / "page.py", is_quick=page.stem != "README")


@pytest.mark.parametrize("source", ["print(x)  # 39.823", "# Output:\n# 39.823 mEh\n"])
def test_a_wrong_figure_is_caught(source):
    with pytest.raises(AssertionError):
        check(source, "39.822 mEh")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_paths_exist(page):
    text = page.read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for path in re.findall(r"\b(?:examples|benchmarks|tests)/[\w/]+\.py", text):
        assert (ROOT / path).exists(), path
