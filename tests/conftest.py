import os
from pathlib import Path

import pytest
from hypothesis import settings

import itcnb
from tests import scans

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
# No test, and no kernel or server that a test starts, may download a real plot.
os.environ["ITCNB_OFFLINE"] = "1"
# Nor may ONNX Runtime report to its maker, whoever imports it first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test on the real plots is slow, so that the quick tests are the same for everyone."""
    for item in items:
        if "data_dir" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data_dir():
    """The real plots. Tests that need them are skipped where they are missing."""
    folder = os.environ.get("ITCNB_DATA_DIR")
    if not folder:
        pytest.skip("needs the real plots: set ITCNB_DATA_DIR")
    return Path(folder)


@pytest.fixture(scope="session")
def cones():
    """Four cones on a slope, as a table of x, y, z, classification and tree."""
    return scans.cone_forest()


@pytest.fixture(scope="session")
def cone_result(cones):
    return itcnb.segment(itcnb.read_cloud(cones, crs=32632), "watershed")


@pytest.fixture(scope="session")
def stand():
    return itcnb.datasets.simulate("mixed", size=36, density=10)


@pytest.fixture(scope="session")
def conifers():
    return itcnb.datasets.simulate("layered", size=50, density=14)
