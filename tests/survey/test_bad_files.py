"""One bad file never stops a survey, and nothing that was good is lost."""

import numpy as np
import pytest

import itcnb
from tests import scans


@pytest.fixture
def tiles(tmp_path, cones):
    """Three files of four trees each, too far apart to share a tile."""
    folder = tmp_path / "tiles"
    folder.mkdir()
    for number, name in enumerate("abc"):
        scans.write_las(cones.assign(x=cones.x + 200 * number), folder / f"{name}.laz")
    return folder


def far_away(cones, path):
    scans.write_las(cones.assign(x=cones.x + 900_000), path)


def scattered(cones, path):
    scans.write_las(cones.assign(x=cones.x + 200 + 9e6 * (cones.y > cones.y.median())), path)


def without_ground(cones, path):
    """Closed canopy alone, with more points than any other file."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 32, (2, 16_000))
    z = 425 + 4 * np.sin(x) * np.sin(y) + random.normal(0, 1.5, len(x))
    table = cones.sample(len(x), replace=True, random_state=0)
    scans.write_las(
        table.assign(x=scans.EAST + 200 + x, y=scans.NORTH + y, z=z, classification=1), path
    )


def cut_off(cones, path):
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize("spoil", [far_away, scattered, without_ground, cut_off])
def test_a_bad_file_is_named_and_its_earlier_output_stays(tiles, tmp_path, cones, spoil):
    out = tmp_path / "out"
    itcnb.segment_survey(tiles, out, tile_size=50)
    earlier = (out / "b.laz").read_bytes()
    spoil(cones, tiles / "b.laz")

    for _ in range(2):
        survey = itcnb.segment_survey(tiles, out, tile_size=50)
        assert "b.laz" in survey.failures["b.laz"]
        assert len(survey.trees) == 8
        assert [file.name for file in survey.files] == ["a.laz", "c.laz"]
        assert (out / "b.laz").read_bytes() == earlier
        assert "b.laz: kept from an earlier run" in repr(survey)

    scans.write_las(cones.assign(x=cones.x + 200), tiles / "b.laz")
    assert len(itcnb.segment_survey(tiles, out, tile_size=50).trees) == 12


def test_a_raster_that_lies_far_away_is_named(tmp_path, cone_result):
    chm = cone_result.chm
    for name, east in {"a": 0, "b": 700_000, "c": 70}.items():
        moved = chm.assign_coords(x=chm.x + east)
        moved.rio.to_raster(tmp_path / f"{name}.tif", recalc_transform=True)
    survey = itcnb.segment_survey(tmp_path, tmp_path / "out", "watershed")
    assert (list(survey.failures), len(survey.trees)) == (["b.tif"], 8)


@pytest.mark.parametrize("kind", ["json", "npz", "npy", "laz"])
@pytest.mark.parametrize("kept_share", [0, 0.6])
def test_damaged_checkpoints_are_redone(tiles, tmp_path, monkeypatch, kind, kept_share):
    out = tmp_path / "out"
    # A run that is stopped just before it publishes leaves every kind of checkpoint.
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("itcnb.survey.of_clouds.write_outputs", _write_labels_and_stop)
        itcnb.segment_survey(tiles, out, "watershed", tile_size=50)
    checkpoints = list((out / ".itcnb-work").glob(f"*.{kind}"))
    assert checkpoints
    for path in checkpoints:
        path.write_bytes(path.read_bytes()[: int(kept_share * path.stat().st_size)])

    survey = itcnb.segment_survey(tiles, out, "watershed", tile_size=50)
    assert (len(survey.trees), survey.failures) == (12, {})
    assert itcnb.read_cloud(out / "c.laz")["treeID"].max() == 12


def _write_labels_and_stop(request, tiles, frame, description, steps, moves):
    for step in steps.values():
        step()
    raise ZeroDivisionError


@pytest.mark.slow
def test_a_cluster_without_workers_says_so_and_a_lost_one_gets_a_line(tiles, tmp_path, caplog):
    import threading
    import time

    import distributed

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    cluster = distributed.LocalCluster(n_workers=0, processes=False, **options)

    def close_when_waited_for():
        deadline = time.monotonic() + 60
        while not cluster.scheduler.tasks and time.monotonic() < deadline:
            time.sleep(0.05)
        cluster.close()

    threading.Thread(target=close_when_waited_for).start()
    with pytest.raises(itcnb.ItcnbError, match="connection to the Dask scheduler was lost"):
        itcnb.segment_survey(tiles, tmp_path / "out", "watershed", client=cluster.scheduler_address)
    assert "has no workers" in caplog.text


def test_an_image_given_by_a_relative_path_is_found_from_another_folder(
    tmp_path, stand, monkeypatch
):
    picture = itcnb.prepare.aligned_image(stand.scene, stand.image)
    picture.rio.to_raster(tmp_path / "ortho.tif")
    monkeypatch.chdir(tmp_path)
    image = itcnb.Image("ortho.tif")
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path / "worker")
    assert np.allclose(itcnb.prepare.aligned_image(stand.cloud, image), picture, equal_nan=True)
