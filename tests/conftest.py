import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The real plots. Tests that need them are skipped where they are missing."""
    folder = os.environ.get("ITCNB_DATA_DIR")
    if not folder:
        pytest.skip("needs the real plots: set ITCNB_DATA_DIR")
    return Path(folder)
