import os
import signal
import subprocess
import sys
import threading
import time

import laspy
import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.methods.registry import METHODS
from itcnb.survey.tile_job import TileJob
from tests import scans


@pytest.fixture(scope="module")
def forest():
    return itcnb.datasets.simulate("mixed", size=89, density=7)


@pytest.fixture
def tiles(tmp_path, forest):
    """Four files whose borders cross crowns, and do not follow the survey's tiles."""
    cloud = forest.cloud
    quarter = (cloud.x > scans.EAST + 37) + 2 * (cloud.y > scans.NORTH + 52)
    table = pd.DataFrame(
        {"x": cloud.x, "y": cloud.y, "z": cloud.z, "classification": cloud.classification}
    )
    (tmp_path / "tiles").mkdir()
    for number in range(4):
        scans.write_las(table[quarter == number], tmp_path / f"tiles/t{number}.laz")
    return tmp_path / "tiles", np.argsort(quarter, kind="stable")


def labels_of(survey):
    return np.concatenate([laspy.read(file).treeID for file in survey.files])


def assert_same(survey, other):
    assert np.array_equal(labels_of(survey), labels_of(other))
    assert (survey.folder / "trees.csv").read_text() == (other.folder / "trees.csv").read_text()
    assert survey.chm.equals(other.chm)


@pytest.fixture
def segmented(monkeypatch):
    """The tiles that were really run."""
    ran, real = [], TileJob.run
    monkeypatch.setattr(
        TileJob, "run", lambda job, *given: ran.append(job.tile.core) or real(job, *given)
    )
    return ran


@pytest.mark.parametrize("method", METHODS)
def test_tiles_give_the_trees_of_the_whole(tmp_path, tiles, forest, method):
    survey = itcnb.segment_survey(tiles[0], tmp_path / "out", method, tile_size=45)
    whole = itcnb.segment(forest.scene, survey.method)
    pairs = pd.DataFrame(
        {"whole": whole.labels[tiles[1]], "tiled": labels_of(survey)}
    ).drop_duplicates()
    identical = pairs[
        ~pairs.whole.duplicated(keep=False) & ~pairs.tiled.duplicated(keep=False)
    ].query("whole > 0")
    assert (
        len(identical) >= 0.95 * len(whole.trees) and abs(len(survey.trees) - len(whole.trees)) <= 1
    )
    assert survey.trees.tree_id.tolist() == np.unique(labels_of(survey))[1:].tolist()
    assert list(survey.trees) == list(whole.trees)
    assert np.mean(np.isclose(survey.chm, whole.chm, equal_nan=True)) > 0.99


def test_one_file_in_many_chunks_with_a_stray_point(tmp_path, cones, cone_result, monkeypatch):
    monkeypatch.setattr("itcnb.io.las_reading.CHUNK_POINTS", 4000)
    path = scans.write_las(scans.with_points(cones, [(-9000, 0, 5)]), tmp_path / "one.las")
    survey = itcnb.segment_survey(path, tmp_path / "out", "watershed", tile_size=10)
    assert np.array_equal(
        pd.factorize(labels_of(survey))[0], pd.factorize(np.append(cone_result.labels, 0))[0]
    )
    assert np.array_equal(laspy.read(survey.files[0]).intensity, laspy.read(path).intensity)
    assert survey.chm.shape == cone_result.chm.shape and not survey.trees.edge.any()
    assert itcnb.evaluate(survey, cone_result.trees[["x", "y", "height"]]).f1 == 1


def test_only_what_is_stale_is_done_again(tmp_path, tiles, segmented):
    def run(out="out", **settings):
        segmented.clear()
        return itcnb.segment_survey(
            tiles[0], tmp_path / out, "watershed", tile_size=30, buffer=10, **settings
        )

    written = [file.stat().st_mtime_ns for file in run().files]
    assert len(segmented) == 9
    assert [file.stat().st_mtime_ns for file in run().files] == written and segmented == []
    changed = laspy.read(tiles[0] / "t3.laz")
    changed.Z += 300 * (np.asarray(changed.classification) == 1)
    changed.write(tiles[0] / "t3.laz")
    updated = run()
    assert 0 < len(segmented) < 9
    assert_same(updated, run("fresh"))
    run(window=4)
    assert len(segmented) == 9


def test_bad_files_are_named_and_the_rest_finish(tmp_path, tiles, cones):
    folder = tiles[0]
    (folder / "t1.laz").write_bytes((folder / "t1.laz").read_bytes()[:3000])
    scans.write_las(cones.head(0), folder / "empty.laz")
    scans.write_las(cones, folder / "swiss.laz", crs=2056)
    survey = itcnb.segment_survey(folder, tmp_path / "out", "watershed")
    assert (
        set(survey.failures) == {"t1.laz", "empty.laz", "swiss.laz"}
        and "truncated" in survey.failures["t1.laz"]
    )
    assert [file.name for file in survey.files] == ["t0.laz", "t2.laz", "t3.laz"] and len(
        survey.trees
    ) > 50


def test_the_inputs_folder_is_refused_as_output(tiles):
    with pytest.raises(itcnb.OutputError, match="is an input"):
        itcnb.segment_survey(tiles[0], tiles[0], "watershed")


def test_ones_own_method_and_an_edit_to_it(tmp_path, tiles):
    def run(body):
        return itcnb.segment_survey(
            tiles[0],
            tmp_path / "out",
            type("Own", (itcnb.Watershed,), {"window_radius": body}),
            tile_size=45,
        )

    assert len(run(lambda self, height: 0 * height + 1).trees) > len(
        run(lambda self, height: 0 * height + 4).trees
    )


def test_an_image_that_covers_some_tiles(tmp_path, tiles):
    image = scans.write_raster(tmp_path / "corner.tif", np.full((3, 60, 60), 99, "u1"))
    survey = itcnb.segment_survey(tiles[0], tmp_path / "out", "mcg", tile_size=30, image=image)
    assert any("covers nothing of some tiles" in note for note in survey.run["notes"])


def wait_for_a_tile(out, is_alive):
    """Return once the first tile is stored."""
    deadline = time.monotonic() + 240
    while not any("resolution" in f.read_text() for f in out.glob(".itcnb-work/[!.]*.json")):
        assert is_alive() and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, tiles, segmented):
    command = [
        sys.executable,
        "-m",
        "itcnb",
        "segment",
        tiles[0],
        "--out",
        tmp_path / "out",
        "--method",
        "ams3d",
        "--tile-size",
        "15",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for_a_tile(tmp_path / "out", lambda: process.poll() is None)
        process.kill()
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".itcnb-work"]
    resumed = itcnb.segment_survey(tiles[0], tmp_path / "out", "ams3d", tile_size=15)
    assert 0 < len(segmented) < 36
    assert_same(resumed, itcnb.segment_survey(tiles[0], tmp_path / "fresh", "ams3d", tile_size=15))


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_when_a_worker_dies(tmp_path, tiles):
    from distributed import Client, LocalCluster

    def run(out, client=None):
        return itcnb.segment_survey(tiles[0], tmp_path / out, "ams3d", tile_size=15, client=client)

    local = run("local")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert_same(run("by address", cluster.scheduler_address), local)
        victim, killed_midway = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_a_tile(tmp_path / "shaken", lambda: True)
            os.kill(victim, signal.SIGKILL)
            killed_midway.append(not (tmp_path / "shaken/run.json").exists())

        killer = threading.Thread(target=kill)
        killer.start()
        assert_same(run("shaken", client), local)
        killer.join()
    assert killed_midway == [True]
