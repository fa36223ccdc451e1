import pytest

import itcnb


@pytest.fixture(scope="session")
def cone_survey(tmp_path_factory, cone_result):
    """The four cones as a survey, one of whose two files is damaged."""
    folder = tmp_path_factory.mktemp("cone_survey")
    itcnb.write_cloud(cone_result.scene.cloud, folder / "cones.laz")
    (folder / "<b>damaged.laz").write_bytes(b"no points")
    return itcnb.segment_survey(folder, folder / "trees", "watershed")
