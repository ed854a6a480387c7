"""What importing does, what is public, and how the layers depend on each other."""

import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyscf_sphere as sphere

PACKAGE = Path(sphere.__file__).parent
LAYERS = ["native", "geometry", "basis", "integrals", "system", "scf", "correlated"]
LAYERS += ["fci", "qmc", "analysis", "workflows", "plot"]

RUN = """
import sys
import pyscf_sphere as sphere
assert "matplotlib" not in sys.modules
sphere.M(nelectron=3, spin=3, rs=50).UHF().run()
"""


def python(script, folder, **environment):
    command, environment = [sys.executable, "-c", script], os.environ | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_a_run_is_quiet_and_leaves_no_file(tmp_path):
    done = python(RUN, tmp_path, TMPDIR=str(tmp_path), PYSCF_TMPDIR=str(tmp_path))
    assert not done.stderr and not list(tmp_path.iterdir())


def test_without_the_kernels_there_is_one_warning_and_the_same_energy(tmp_path):
    script = (
        "import sys; sys.modules['pyscf_sphere.native._generic'] = None\n"
        + (PACKAGE.parent / "examples" / "01_first_run.py").read_text()
    )
    done = python(script, tmp_path)
    assert "39.822 mEh" in done.stdout and done.stderr.count("without its C kernels") == 1


@pytest.mark.parametrize("name", sphere.__all__)
def test_each_public_name_is_documented(name):
    manual = "".join(page.read_text() for page in (PACKAGE.parent / "docs").glob("*.md"))
    assert len(getattr(sphere, name).__doc__) > 40 and f"sphere.{name}" in manual


def imports():
    """The modules that each module imports at its top."""
    graph = {}
    for path in PACKAGE.glob("*/**/*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        graph[parts] = set()
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*parts[: -node.level], *filter(None, (node.module or "").split(".")))
                graph[parts] |= {base, *((*base, alias.name) for alias in node.names)}
    return {module: targets & set(graph) for module, targets in graph.items()}


def test_layers_import_only_downwards_and_there_is_no_cycle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    for module, targets in graph.items():
        assert all(LAYERS.index(target[0]) <= LAYERS.index(module[0]) for target in targets), module
