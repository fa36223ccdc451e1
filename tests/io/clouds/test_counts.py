"""A header that disagrees with its data is never read short in silence."""

import struct

import laspy
import numpy as np
import pytest
from laspy.vlrs.vlrlist import VLRList

import itcnb
from tests import scans
from tests.io.copc_writing import write_copc

LAYOUTS = [("1.2", 1), ("1.3", 3), ("1.4", 1), ("1.4", 6)]
OLD_COUNT, WAVEFORMS, NEW_COUNT = 107, 227, 247


def overwrite(path, offset, layout, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, value)
    path.write_bytes(content)


def set_count(path, count):
    is_new = path.read_bytes()[25] == 4
    overwrite(path, *((NEW_COUNT, "<Q") if is_new else (OLD_COUNT, "<I")), count)


def append(path, content):
    path.write_bytes(path.read_bytes() + content)


def assert_read_whole(path, table, is_warned):
    cloud = itcnb.read_cloud(path)
    np.testing.assert_allclose(np.sort(cloud.z), np.sort(table.z), atol=0.011)
    levels = [note.level for note in cloud.notes if note.code == "header_count"]
    assert levels == (["warning"] if is_warned else [])


def assert_refused(path):
    with pytest.raises(itcnb.InputError) as refusal:
        itcnb.read_cloud(path)
    assert refusal.value.code == "damaged_file"


@pytest.fixture
def few(cones):
    return cones.sort_values("x").iloc[::10]


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("version", "point_format"), LAYOUTS)
def test_uncounted_points_are_read_with_a_warning(tmp_path, few, suffix, version, point_format):
    path = scans.write_las(
        few, tmp_path / f"a.{suffix}", version=version, point_format=point_format
    )
    assert_read_whole(path, few, is_warned=False)
    for count in (1, len(few) // 2, len(few) - 1):
        set_count(path, count)
        assert_read_whole(path, few, is_warned=True)
    for count in (0, len(few) + 5):
        set_count(path, count)
        if version == "1.4":
            overwrite(path, OLD_COUNT, "<I", 0)
        assert_refused(path)


@pytest.mark.slow
@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize("total", [100_000, 100_001, 123_456])
def test_uncounted_chunks_are_read(tmp_path, point_format, total):
    table = scans.cone_forest(size=120).iloc[:total]
    path = scans.write_las(table, tmp_path / "a.laz", version="1.4", point_format=point_format)
    assert_read_whole(path, table, is_warned=False)
    for count in (30_000, 50_000, total - 1):
        set_count(path, count)
        assert_read_whole(path, table, is_warned=True)


@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_either_count_of_version_1_4_may_be_the_wrong_one(tmp_path, few, suffix):
    path = scans.write_las(few, tmp_path / f"a.{suffix}", version="1.4")
    overwrite(path, OLD_COUNT, "<I", 7)
    assert_read_whole(path, few, is_warned=False)
    overwrite(path, OLD_COUNT, "<I", len(few))
    set_count(path, 0)
    assert_read_whole(path, few, is_warned=True)


def test_extended_records_are_not_taken_for_points(tmp_path, few):
    las = scans.as_las(few, version="1.4", point_format=6)
    las.evlrs = VLRList([laspy.VLR("copy", 1, record_data=las.points.array.tobytes())])
    las.write(tmp_path / "a.las")
    assert_read_whole(tmp_path / "a.las", few, is_warned=False)
    set_count(tmp_path / "a.las", 100)
    assert_read_whole(tmp_path / "a.las", few, is_warned=True)
    set_count(tmp_path / "a.las", 0)
    assert_refused(tmp_path / "a.las")


@pytest.mark.parametrize("is_announced", [True, False])
def test_waveforms_are_not_taken_for_points(tmp_path, few, is_announced):
    path = scans.write_las(few, tmp_path / "a.las", version="1.3")
    if is_announced:
        overwrite(path, WAVEFORMS, "<Q", path.stat().st_size)
    start = struct.pack("<2x16sHQ32x", b"LASF_Spec", 65535, 5000)
    append(path, start + np.random.default_rng(0).bytes(5000))
    assert_read_whole(path, few, is_warned=False)


@pytest.mark.parametrize("padding", [b"\r\n", bytes(5000), b"\xff" * 5000, b"the end. " * 9])
def test_padding_is_harmless(tmp_path, few, padding):
    path = scans.write_las(few, tmp_path / "a.las")
    append(path, padding)
    assert_read_whole(path, few, is_warned=False)


def test_padding_after_uncounted_points_gives_no_points(tmp_path, few):
    path = scans.write_las(few, tmp_path / "a.las")
    append(path, bytes(5000))
    set_count(path, 100)
    assert_read_whole(path, few, is_warned=True)


def test_what_cannot_be_told_is_refused(tmp_path, few):
    path = scans.write_las(few, tmp_path / "a.las")
    whole = path.read_bytes()
    append(path, np.random.default_rng(0).bytes(5000))
    assert_refused(path)
    # The header is short, and the file also ends in the middle of a point.
    path.write_bytes(whole[:-20])
    set_count(path, 100)
    assert_refused(path)


def test_a_copc_file_is_counted_by_its_index(tmp_path, few):
    path = write_copc(scans.as_las(few, "1.4", 6), tmp_path / "a.copc.laz", node_points=200)
    area = (few.x.min(), few.y.min(), few.x.max(), few.y.max())
    set_count(path, 300)
    assert_read_whole(path, few, is_warned=True)
    cloud = itcnb.read_cloud(path, area=area)
    assert (len(cloud), cloud.notes[0].code) == (len(few), "header_count")

    # The last entry of the index loses its points. A reading from start to end does not need it.
    set_count(path, len(few))
    overwrite(path, path.stat().st_size - 4, "<i", 0)
    assert_read_whole(path, few, is_warned=False)
    with pytest.raises(itcnb.InputError, match="index does not list"):
        itcnb.read_cloud(path, area=area)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_a_survey_reads_and_writes_the_uncounted_points(tmp_path, cones, suffix):
    path = scans.write_las(cones.sort_values("x"), tmp_path / f"a.{suffix}")
    set_count(path, len(cones) // 2)
    survey = itcnb.segment_survey(path, tmp_path / "out", "watershed")
    assert len(survey.trees) == len(scans.CONES)
    assert len(laspy.read(survey.files[0]).points) == len(cones)
    assert "header_count" in [note.code for note in survey.notes]
