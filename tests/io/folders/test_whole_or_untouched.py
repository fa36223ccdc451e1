"""A failure at any step of saving leaves the old result or the new one, and never a mixture."""

import errno
import hashlib
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pyogrio
import pytest

import itcnb
from itcnb.io.folders.staging import locked
from tests import scans

# Every way in which our own code changes a folder. The libraries' writes are failed by a real
# limit on the size of files, further down.
STEPS = ("replace", "unlink", "mkdir", "write_text", "write_bytes")


def contents(folder):
    """A hash of each file that a user sees."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".")]
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


@contextmanager
def before_each_step(action):
    """Call `action` with the path before each step. It does not see its own steps."""
    is_acting = threading.RLock()
    depth = [0]

    def watched(method):
        def step(path, *arguments, **options):
            with is_acting:
                if not depth[0]:
                    depth[0] += 1
                    try:
                        action(path)
                    finally:
                        depth[0] -= 1
                return method(path, *arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in STEPS:
            patch.setattr(Path, name, watched(getattr(Path, name)))
        yield


class Saving:
    """An old result in a folder, and a way to save one with fewer trees and other files over it."""

    def __init__(self, kind, tmp_path, cones, cone_result):
        self.kind = kind
        self.old = tmp_path / "old"
        if kind == "result":
            itcnb.add_confidence(cone_result).save(self.old)
            self.save = cone_result.remove([1]).save
        else:
            scans.write_las(cones[cones.x < scans.EAST + 15], tmp_path / "west.laz")
            scans.write_las(cones[cones.x >= scans.EAST + 15], tmp_path / "east.laz")
            files = [tmp_path / "west.laz", tmp_path / "east.laz"]
            itcnb.segment_survey(files, self.old, "watershed")
            self.save = lambda out: itcnb.segment_survey(files, out, "watershed", min_height=12)
        (self.old / "my notes.txt").write_text("mine")

    def copy_of_old(self, name):
        return shutil.copytree(self.old, self.old.with_name(name))

    def outcome(self, folder):
        """ "old" or "new". Anything between them fails."""
        if self.kind == "result":
            loaded = itcnb.load(folder)
            labels = loaded.labels
        else:
            loaded = itcnb.load_survey(folder)
            labels = np.concatenate([itcnb.read_cloud(file)["treeID"] for file in loaded.files])
        if contents(folder) == contents(self.old):
            return "old"
        assert set(labels) - {0} == set(loaded.trees.tree_id)
        assert len(loaded.trees) == len((folder / "trees.csv").read_text().splitlines()) - 1 < 4
        assert "confidence.tif" not in contents(folder)
        assert (folder / "my notes.txt").read_text() == "mine"
        return "new"


@pytest.fixture(params=["result", "survey"])
def saving(request, tmp_path, cones, cone_result):
    return Saving(request.param, tmp_path, cones, cone_result)


@pytest.mark.parametrize(
    "saving", ["result", pytest.param("survey", marks=pytest.mark.slow)], indirect=True
)
def test_an_error_at_each_step_leaves_the_old_or_the_new(saving):
    steps = []
    folder = saving.copy_of_old("counted")
    with before_each_step(steps.append):
        saving.save(folder)
    assert len(steps) > 15

    outcomes = []
    for failing in range(len(steps)):
        folder = saving.copy_of_old(f"failing at {failing}")
        countdown = iter(range(failing, -10_000, -1))

        def fail_once(path, countdown=countdown):
            if next(countdown) == 0:
                raise OSError(errno.ENOSPC, "No space left on device")

        try:
            with before_each_step(fail_once):
                saving.save(folder)
            expected = "new"
        except itcnb.OutputError as error:
            assert error.code == "disk_full"
            expected = "old"
        outcomes.append(saving.outcome(folder))
        assert outcomes[-1] == expected
    assert outcomes.count("old") > 12


def test_a_kill_at_each_step_leaves_the_old_or_the_new(saving, monkeypatch):
    """A killed process tidies nothing, so it leaves the folder just as it is before some step."""
    monkeypatch.setenv("ITCNB_THREADS", "1")
    folder = saving.copy_of_old("killed")
    remains = []

    def keep_remains(path):
        remains.append(shutil.copytree(folder, folder.with_name(f"remains {len(remains)}")))

    with before_each_step(keep_remains):
        saving.save(folder)
    halfway = [left for left in remains if contents(left).keys() < contents(folder).keys()][-1]
    spare = shutil.copytree(halfway, halfway.with_name("spare"))

    outcomes = [saving.outcome(left) for left in [*remains, folder]]
    assert outcomes == sorted(outcomes, reverse=True)
    assert (outcomes[0], outcomes[-1]) == ("old", "new")
    # Saving again mends it too.
    saving.save(spare)
    assert saving.outcome(spare) == "new"


def test_a_kill_while_the_old_files_are_put_back_does_no_harm_either(tmp_path, cones, cone_result):
    saving = Saving("result", tmp_path, cones, cone_result)
    folder = saving.copy_of_old("twice unlucky")
    remains = []

    def fail_and_keep_remains(path):
        if (
            remains
            or (path.name, path.parent.name) == ("trees.csv", ".itcnb-new")
            and path.exists()
        ):
            remains.append(shutil.copytree(folder, folder.with_name(f"remains {len(remains)}")))
            if len(remains) == 1:
                raise OSError(errno.EIO, "Input/output error")

    with pytest.raises(itcnb.OutputError), before_each_step(fail_and_keep_remains):
        saving.save(folder)
    assert len(remains) > 5
    assert {saving.outcome(left) for left in remains} == {"old"}


def test_a_file_that_excel_holds_is_named_with_the_cure(saving):
    folder = saving.copy_of_old("held")

    def hold(path):
        if path == folder / "trees.csv":
            raise PermissionError(errno.EACCES, "The file is in use", str(path))

    refused = pytest.raises(
        itcnb.OutputError, match=r"Cannot replace .*trees\.csv .* such as Excel"
    )
    with refused, before_each_step(hold):
        saving.save(folder)
    assert saving.outcome(folder) == "old"


_UNDER_A_LIMIT = """
import resource, signal, sys, itcnb
from itcnb.io.geotiff import create_raster
from itcnb.io.folders.staging import writing_to
from affine import Affine
import numpy as np, pathlib
folder = pathlib.Path(sys.argv[1])
result = itcnb.load(folder).remove([1])
result.save(folder.with_name("unlimited"))
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
def raster():
    with writing_to(folder):
        with create_raster(folder / ".a.tif", (99, 99), Affine.scale(2), None, "float32") as file:
            file.write(np.random.default_rng(0).random((99, 99), "float32"), 1)
def cloud():
    itcnb.write_cloud(result.scene.cloud, folder / "points.laz")
for limit, write in [(100, None), (20_000, None), (9000, raster), (9000, cloud)]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        write() if write else result.save(folder)
    except itcnb.OutputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_disk_that_fills_inside_a_library_gives_our_own_error(tmp_path, cones, cone_result):
    saving = Saving("result", tmp_path, cones, cone_result)
    folder = saving.copy_of_old("full")
    run = subprocess.run(
        [sys.executable, "-c", _UNDER_A_LIMIT, folder], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert [line.startswith("Cannot write to") for line in run.stdout.splitlines()] == [True] * 4
    assert not re.search("sqlite|CREATE|INSERT|no such table", run.stdout + run.stderr)
    assert saving.outcome(folder) == "old"


@pytest.mark.parametrize(
    ("reason", "code"), [("database or disk is full", "disk_full"), ("I/O error", "cannot_write")]
)
def test_a_geopackage_that_fails_quotes_no_sql(tmp_path, cone_result, monkeypatch, reason, code):
    def fail(*arguments, **options):
        statement = "sqlite3_exec(CREATE TABLE gpkg_extensions (table_name TEXT))"
        raise pyogrio.errors.FeatureError(f"{statement} failed: {reason}")

    monkeypatch.setattr("geopandas.GeoDataFrame.to_file", fail)
    with pytest.raises(itcnb.OutputError) as refusal:
        cone_result.save(tmp_path)
    assert refusal.value.code == code
    assert "TABLE" not in str(refusal.value)


def test_two_runs_cannot_share_a_folder_but_a_reader_can(saving):
    folder = saving.copy_of_old("shared")
    with locked(folder):
        with pytest.raises(itcnb.OutputError, match="Another run is writing"):
            saving.save(folder)
        assert saving.outcome(folder) == "old"
    saving.save(folder)
    assert saving.outcome(folder) == "new"


def test_a_result_that_is_replaced_while_it_is_read_is_read_again(
    tmp_path, cone_result, monkeypatch
):
    from itcnb.io import vectors

    folder = cone_result.save(tmp_path / "trees")
    read_layer = vectors.read_layer

    def replace_first(path):
        monkeypatch.undo()
        cone_result.merge([1, 2]).save(folder)
        return read_layer(path)

    monkeypatch.setattr(vectors, "read_layer", replace_first)
    loaded = itcnb.load(folder)
    assert set(loaded.labels) == {0, *loaded.trees.tree_id} == {0, 1, 3, 4}


def test_a_mixture_from_the_first_release_is_refused(tmp_path, cone_result):
    folder = cone_result.save(tmp_path / "a")
    shutil.copy(cone_result.remove([2]).save(tmp_path / "b") / "points.laz", folder)
    with pytest.raises(itcnb.InputError, match="4 crowns, but 3 labelled trees"):
        itcnb.load(folder)


def test_an_inventory_is_whole_or_untouched_too(tmp_path, cone_result):
    folder = itcnb.inventory(cone_result).save(tmp_path / "stock")
    before = contents(folder)

    def hold(path):
        if path == folder / "stands.csv":
            raise PermissionError(errno.EACCES, "The file is in use", str(path))

    with pytest.raises(itcnb.OutputError, match="stands.csv"), before_each_step(hold):
        itcnb.inventory(cone_result.remove([1])).save(folder)
    assert contents(folder) == before


def test_no_file_stays_open_behind_a_result_or_a_survey(saving):
    load = itcnb.load if saving.kind == "result" else itcnb.load_survey
    loaded = load(saving.old)
    chm = loaded.chm
    assert float(chm.max()) == pytest.approx(20, abs=0.1)
    assert np.array_equal(chm[5:40:3, 7], chm.values[5:40:3, 7], equal_nan=True)
    assert chm.rio.crs.to_epsg() == 32632
    assert len(loaded.trees) == 4
    held = [file.path for file in psutil.Process().open_files()]
    assert [path for path in held if saving.old.parent in Path(path).parents] == []
