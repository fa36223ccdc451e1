import os
import subprocess

import pytest

from benchmarks.lidr import find_rscript, r_environment

_NO_LIDR = 3
# Asking this in each script saves starting R once more just to ask.
_CHECK = f'if (!requireNamespace("lidR", quietly = TRUE)) quit(status = {_NO_LIDR})'


def _missing(reason):
    if os.environ.get("ITCNB_REQUIRE_R"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def run_r():
    """Runs R code in a folder. Without lidR a test is skipped, or fails with ITCNB_REQUIRE_R."""
    rscript = find_rscript()
    if rscript is None:
        _missing("needs R with lidR: put Rscript on the path, or set ITCNB_RSCRIPT")

    def run(code, folder):
        (folder / "script.R").write_text(f"{_CHECK}\n{code}", encoding="utf-8")
        process = subprocess.run(
            [rscript, "script.R"],
            cwd=folder,
            env=r_environment(rscript),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if process.returncode == _NO_LIDR:
            _missing(f"needs the R package lidR, which {rscript} lacks")
        assert process.returncode == 0, process.stderr

    return run
