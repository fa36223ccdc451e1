import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.survey.of_clouds import CloudJob
from tests import scans


@pytest.fixture(scope="session")
def forest():
    return itcnb.datasets.simulate("mixed", size=89, density=7)


@pytest.fixture(scope="session")
def file_of_point(forest):
    """Four parts whose borders cross crowns, and do not follow the survey's tiles."""
    is_east = forest.cloud.x > scans.EAST + 37
    is_north = forest.cloud.y > scans.NORTH + 52
    return is_east + 2 * is_north


@pytest.fixture
def folder(tmp_path, forest, file_of_point):
    """The forest as the files t0.laz to t3.laz."""
    cloud = forest.cloud
    table = pd.DataFrame({name: cloud[name] for name in ("x", "y", "z", "classification")})
    folder = tmp_path / "tiles"
    folder.mkdir()
    for number in np.unique(file_of_point):
        scans.write_las(table[file_of_point == number], folder / f"t{number}.laz")
    return folder


@pytest.fixture
def cone_file(tmp_path, cones):
    """A survey of one small file, which tiles of 20 m cut into four."""
    return scans.write_las(cones, tmp_path / "cones.laz")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def record_calls(monkeypatch, name):
    """A list that gets a tile's core whenever this method of its job is called."""
    cores = []
    real_method = getattr(CloudJob, name)

    def recording(job, *arguments):
        cores.append(job.tile.core)
        return real_method(job, *arguments)

    monkeypatch.setattr(CloudJob, name, recording)
    return cores


@pytest.fixture
def segmented(monkeypatch):
    """The tiles that were really segmented."""
    return record_calls(monkeypatch, "run")


@pytest.fixture
def loaded(monkeypatch):
    """The tiles whose points were loaded, to be segmented or as a sample."""
    return record_calls(monkeypatch, "_load")
