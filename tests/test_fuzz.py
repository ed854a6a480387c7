import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("first", "count"), [(0, 40), pytest.param(40, 600, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("kind", ["keywords", "shells", "site_text", "stored_text", "chkfile"])
def test_any_input_gives_a_result_or_a_clear_error(kind, first, count):
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), kind, str(first), str(count)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert 0 < int(done.stdout.split()[-1]) < count, "both results and errors must occur"
