"""What importing does, what is public, and how the layers depend on each other."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyscf_sphere as sphere

PACKAGE = Path(sphere.__file__).parent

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


def test_the_api_reference_has_each_public_name():
    page = (PACKAGE.parent / "docs" / "api.md").read_text()
    listed = {name.rpartition(".")[2] for name in re.findall(r"^::: (.*)$", page, re.M)}
    assert set(sphere.__all__) <= listed


@pytest.mark.parametrize("module", [sphere, sphere.plot], ids=lambda module: module.__name__)
def test_each_public_function_documents_its_arguments_and_results(module):
    for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
        for name, parameter in inspect.signature(function).parameters.items():
            is_listed = re.search(rf"^ +\**{name}\b.*:", function.__doc__, re.M)
            assert is_listed or parameter.kind is parameter.VAR_KEYWORD, (function, name)
        assert "Returns:" in function.__doc__, function


def test_the_citation_file_has_this_version():
    assert f"\nversion: {sphere.__version__}\n" in (PACKAGE.parent / "CITATION.cff").read_text()
