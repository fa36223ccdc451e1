"""Scans of any size: tiled unasked by the command, and refused unread in Python."""

import struct

import laspy
import numpy as np
import pytest

import itcnb
from itcnb.cli import main, sizing
from itcnb.core.runtime import memory
from itcnb.survey.execution import points_per_tile
from tests import scans


def leave_free(monkeypatch, size):
    monkeypatch.setattr(memory, "available_memory", lambda: size)


@pytest.fixture
def scan(tmp_path, cones):
    return scans.write_las(cones, tmp_path / "big.laz")


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(sizing, "MOST_POINTS_IN_ONE_PIECE", 8000)
    monkeypatch.setattr(itcnb.Watershed, "points_per_tile", 20_000)


def segment(scan, out, *flags):
    return main(["segment", str(scan), "--out", str(out), "--method", "watershed", *flags])


def test_each_step_is_refused_unread_only_if_it_cannot_fit(scan, cones, monkeypatch):
    # Measured with this record: 59 bytes a point for reading, 125 for preparing and 231 for auto.
    leave_free(monkeypatch, 140 * len(cones))
    assert len(itcnb.Scene(scan).cloud) == len(cones)
    leave_free(monkeypatch, 70 * len(cones))
    assert len(itcnb.read_cloud(scan)) == len(cones)

    monkeypatch.delattr(laspy.LasReader, "read_points")
    for step, bytes_per_point in ((itcnb.read_cloud, 50), (itcnb.Scene, 110), (itcnb.segment, 200)):
        leave_free(monkeypatch, bytes_per_point * len(cones))
        with pytest.raises(itcnb.LimitError) as refusal:
            step(scan)
        assert f"itcnb.segment_survey({str(scan)!r}, 'big_trees')" in refusal.value.cure


def test_a_cloud_in_memory_is_refused_before_it_is_prepared(cones, monkeypatch):
    leave_free(monkeypatch, 100 * len(cones))
    with pytest.raises(itcnb.LimitError, match="more of memory"):
        itcnb.segment(cones)


def test_an_area_of_a_file_that_cannot_fit_is_read_alone(tmp_path, monkeypatch):
    table = scans.cone_forest(size=300, density=1)
    path = scans.write_las(table, tmp_path / "wide.laz")
    x, y = table.x.mean(), table.y.mean()
    whole = itcnb.Scene(path, area=(x, y, x + 20, y + 20))
    assert len(whole.cloud) == len(table)
    leave_free(monkeypatch, 20 * len(table))
    part = itcnb.Scene(path, area=(x, y, x + 20, y + 20))
    assert len(part.cloud) < len(table) / 10
    np.testing.assert_allclose(part.points.xyh, whole.points.xyh, atol=1e-6)


def test_tiles_shrink_with_little_memory(monkeypatch):
    monkeypatch.setenv("ITCNB_THREADS", "2")
    sizes = []
    for free in (24e9, 1e9, 6e8, 0):
        leave_free(monkeypatch, free)
        sizes.append(points_per_tile(itcnb.Auto()))
    assert sizes == [600_000, 600_000, 300_000, 75_000]


def test_an_option_for_one_piece_is_refused_if_that_cannot_fit(scan, tmp_path, monkeypatch, capsys):
    leave_free(monkeypatch, 100_000)
    assert segment(scan, tmp_path / "out", "--report") == 1
    assert "drop --report" in capsys.readouterr().err


@pytest.mark.slow
def test_an_option_for_one_piece_gets_it_if_that_fits(scan, tmp_path, small_pieces):
    assert segment(scan, tmp_path / "out", "--confidence") == 0
    assert "confidence" in itcnb.load(tmp_path / "out").trees


@pytest.mark.slow
def test_a_short_header_or_little_memory_brings_tiles(scan, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sizing, "_FEWEST_POINTS_IN_TILES", 8000)
    leave_free(monkeypatch, memory.LIBRARY_BYTES + 1_000_000)
    content = bytearray(scan.read_bytes())
    struct.pack_into("<I", content, 107, 100)
    scan.write_bytes(content)
    assert segment(scan, tmp_path / "out") == 0
    assert "memory that are free, so it is segmented in tiles" in capsys.readouterr().out


@pytest.mark.slow
def test_a_cloud_that_is_tiled_unasked_has_the_files_of_one_piece(tmp_path, small_pieces):
    stand = itcnb.datasets.simulate("mixed", size=80, density=8)
    scan = tmp_path / "big.laz"
    itcnb.write_cloud(stand.cloud, scan)
    out = tmp_path / "out"
    assert segment(scan, out) == 0
    survey = itcnb.load_survey(out)
    assert (survey.run["tiles"], survey.notes[0].code) == (4, "tiled")

    whole = itcnb.segment(scan, "watershed")
    whole.save(tmp_path / "whole")
    names = [{file.name for file in one.glob("[!.]*")} for one in (out, tmp_path / "whole")]
    assert names[0] == names[1]
    pairs = set(zip(laspy.read(out / "points.laz").treeID, whole.labels, strict=True))
    assert len(pairs) == len(whole.trees) + 1

    stems = tmp_path / "stems.csv"
    whole.trees[["x", "y", "height"]].to_csv(stems, index=False)
    assert main(["evaluate", str(out), str(stems)]) == 0
    assert main(["export", str(out), "1-3", "--out", str(tmp_path / "trees")]) == 0
    assert main(["inventory", str(out)]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("has_terrain", [False, True])
def test_a_cloud_that_is_tiled_unasked_loads_as_a_result(tmp_path, small_pieces, has_terrain):
    from itcnb.apps.workbench.inputs import given_inputs

    table = scans.dome_forest(scans.dome_grid(count=6), size=70)
    las = scans.as_las(table[table.classification != 2] if has_terrain else table)
    scan = tmp_path / "big.laz"
    las.write(scan)
    terrain = scans.terrain_raster(tmp_path / "dtm.tif") if has_terrain else None
    out = tmp_path / "out"
    assert segment(scan, out, *(["--terrain", str(terrain)] if has_terrain else [])) == 0
    assert itcnb.load_survey(out).notes[0].code == "tiled"

    whole = itcnb.segment(scan, "watershed", terrain=terrain)
    loaded = itcnb.load(out)
    assert loaded.scene.name == "big.laz"
    np.testing.assert_allclose(loaded.scene.height, whole.scene.height)
    np.testing.assert_allclose(loaded.chm, whole.chm)
    assert len(set(zip(loaded.labels, whole.labels, strict=True))) == len(set(whole.labels))
    assert len(itcnb.load(loaded.save(tmp_path / "again")).trees) == len(whole.trees)
    assert given_inputs(out, reference=None, image=None).stored is not None
    whole.save(tmp_path / "whole")
    assert main(["evaluate", str(out), str(tmp_path / "whole" / "points.laz")]) == 0
