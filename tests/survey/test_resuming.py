"""A survey redoes only what is stale, and survives the death of its process or of a worker."""

import os
import signal
import subprocess
import sys
import threading
import time

import laspy
import numpy as np
import param
import pytest

import itcnb
from itcnb.survey.workspace import method_identity
from tests.survey.outputs import assert_same

SECONDS_TO_WAIT = 240


def modification_times(survey):
    return [file.stat().st_mtime_ns for file in survey.files]


def test_only_what_is_stale_is_done_again(tmp_path, folder, segmented):
    def run(out="out", **settings):
        segmented.clear()
        return itcnb.segment_survey(
            folder, tmp_path / out, "watershed", tile_size=30, buffer=10, **settings
        )

    first_times = modification_times(run())
    assert len(segmented) == 9

    assert modification_times(run()) == first_times
    assert segmented == []

    changed = laspy.read(folder / "t3.laz")
    is_vegetation = np.asarray(changed.classification) == 1
    changed.Z += 300 * is_vegetation
    changed.write(folder / "t3.laz")
    updated = run()
    assert 0 < len(segmented) < 9
    assert_same(updated, run("fresh"))

    run(window=4)
    assert len(segmented) == 9


@pytest.mark.parametrize("module", ["mine", "itcnb_exercises", "parameter_study"])
def test_an_edit_to_ones_own_method_is_noticed(folder, out, module):
    def count_trees(window_radius):
        members = {"window_radius": window_radius, "__module__": module}
        own_class = type("Own", (itcnb.Watershed,), members)
        return len(itcnb.segment_survey(folder, out, own_class, tile_size=45).trees)

    with_narrow_window = count_trees(lambda self, height: 0 * height + 1)
    with_wide_window = count_trees(lambda self, height: 0 * height + 4)
    assert with_narrow_window > with_wide_window


@pytest.mark.parametrize("as_text", [True, False])
def test_an_edit_to_a_file_that_a_setting_names_is_noticed(tmp_path, as_text):
    class Reading(itcnb.Watershed):
        table = param.Parameter(None)

    path = tmp_path / "table.csv"
    method = Reading(table=str(path) if as_text else path)
    path.write_text("short")
    before = method_identity(method)
    path.write_text("somewhat longer")
    assert method_identity(method) != before


def has_a_finished_tile(out):
    """Of the workspace's JSON files, only a tile's report gives a resolution."""
    stored = out.glob(".itcnb-work/[!.]*.json")
    return any("resolution" in file.read_text() for file in stored)


def wait_for_a_tile(out, is_alive=lambda: True):
    deadline = time.monotonic() + SECONDS_TO_WAIT
    while not has_a_finished_tile(out):
        assert is_alive()
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, folder, out, segmented):
    command = [sys.executable, "-m", "itcnb", "segment", folder, "--out", out]
    command += ["--method", "ams3d", "--tile-size", "15"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for_a_tile(out, is_alive=lambda: process.poll() is None)
        process.kill()
    assert {path.name for path in out.iterdir()} == {".itcnb-work", ".itcnb-lock"}

    resumed = itcnb.segment_survey(folder, out, "ams3d", tile_size=15)
    assert 0 < len(segmented) < 36
    assert_same(resumed, itcnb.segment_survey(folder, tmp_path / "fresh", "ams3d", tile_size=15))


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_when_a_worker_dies(tmp_path, folder):
    from distributed import Client, LocalCluster

    def run(out, client=None):
        return itcnb.segment_survey(folder, tmp_path / out, "ams3d", tile_size=15, client=client)

    was_killed_midway = threading.Event()

    def kill_after_the_first_tile(process_id):
        wait_for_a_tile(tmp_path / "shaken")
        os.kill(process_id, signal.SIGKILL)
        if not (tmp_path / "shaken/run.json").exists():
            was_killed_midway.set()

    local = run("local")
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, Client(cluster) as client:
        assert_same(run("by address", cluster.scheduler_address), local)

        worker_ids = list(client.run(os.getpid).values())
        killer = threading.Thread(target=kill_after_the_first_tile, args=[worker_ids[0]])
        killer.start()
        assert_same(run("shaken", client), local)
        killer.join()
    assert was_killed_midway.is_set()
