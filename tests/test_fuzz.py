import subprocess
import sys
from pathlib import Path

import pytest
from systems import slow


@pytest.mark.parametrize("is_long", [False, slow(True)])
@pytest.mark.parametrize(
    "kind",
    ["keywords", "shells", "potentials", "interactions", "site_text", "stored_text", "chkfile"],
)
def test_any_input_gives_a_result_or_a_clear_error(kind, is_long):
    quick = 40 if kind in ("stored_text", "chkfile") else 8
    first, count = (quick, 640 - quick) if is_long else (0, quick)
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), kind, str(first), str(count)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert 0 < int(done.stdout.split()[-1]) < count, "both results and errors must occur"
