"""LAS and LAZ files: every format, their units, and damaged ones."""

import struct

import laspy
import numpy as np
import pyproj
import pytest

import itcnb
from itcnb.core.units import FOOT, SURVEY_FOOT
from tests import scans

# Each point format, with a version of LAS that has it.
FORMATS = [
    ("1.1", 0),
    ("1.1", 1),
    ("1.2", 2),
    ("1.2", 3),
    ("1.3", 4),
    ("1.3", 5),
    ("1.4", 6),
    ("1.4", 7),
    ("1.4", 8),
    ("1.4", 9),
    ("1.4", 10),
]

# Fields of the header: the first byte, and the layout as `struct` has it.
HEADER_FIELDS = {
    "minor version": (25, "B"),
    "record count": (100, "<I"),
    "point count": (107, "<I"),
    "bounds": (179, "<6d"),
}

# GeoTIFF keys, and the codes that the tests put in them.
MODEL = 1024
GEOGRAPHIC_CRS = 2048
PROJECTED_CRS = 3072
LINEAR_UNIT = 3076
VERTICAL_CRS = 4096
VERTICAL_UNIT = 4099
PROJECTED = 1
USER_DEFINED = 32767
METRE_CODE = 9001
FOOT_CODE = 9002
SURVEY_FOOT_CODE = 9003
UTM_KEYS = {MODEL: PROJECTED, PROJECTED_CRS: 26910}
USER_DEFINED_KEYS = {MODEL: PROJECTED, GEOGRAPHIC_CRS: 4269, PROJECTED_CRS: USER_DEFINED}

WAYS_TO_STATE_UNITS = {
    "feet": {"crs": 2992, "xy_unit": FOOT, "z_unit": FOOT},
    "survey feet": {"crs": 2263, "xy_unit": SURVEY_FOOT, "z_unit": SURVEY_FOOT},
    "compound": {
        "crs": "EPSG:26910+6360",
        "version": "1.4",
        "point_format": 6,
        "z_unit": SURVEY_FOOT,
    },
    "vertical unit key": {"keys": UTM_KEYS | {VERTICAL_UNIT: FOOT_CODE}, "z_unit": FOOT},
    "vertical CRS key": {"keys": UTM_KEYS | {VERTICAL_CRS: 6360}, "z_unit": SURVEY_FOOT},
    "user-defined": {
        "keys": USER_DEFINED_KEYS | {LINEAR_UNIT: FOOT_CODE},
        "xy_unit": FOOT,
        "z_unit": FOOT,
    },
    "unit key over EPSG": {
        "keys": UTM_KEYS | {LINEAR_UNIT: SURVEY_FOOT_CODE, VERTICAL_UNIT: METRE_CODE},
        "xy_unit": SURVEY_FOOT,
    },
}


def overwrite_header(path, field, values):
    offset, layout = HEADER_FIELDS[field]
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, offset, *values)
    path.write_bytes(data)


def assert_is_called_damaged(path):
    one_line = rf"^{path.name} is truncated or damaged \([^\n]*$"
    with pytest.raises(itcnb.InputError, match=one_line):
        itcnb.read_cloud(path)


@pytest.mark.parametrize(("version", "point_format"), FORMATS)
def test_every_format_keeps_every_field_and_record(
    tmp_path, cones, cone_result, version, point_format
):
    las = scans.as_las(cones, version, point_format)
    las.add_extra_dim(laspy.ExtraBytesParams("treeID", "f8"))
    las.add_extra_dim(laspy.ExtraBytesParams("width", "u2", scales=[0.1], offsets=[0]))
    las.treeID = np.arange(len(cones)) + 0.5
    las.width = np.full(len(cones), 2.5)
    contents = [b"kept"]
    las.vlrs.append(laspy.VLR("someone", record_id=7, record_data=contents[0]))
    if version == "1.4":
        # Only an extended record can hold more than 65,535 bytes.
        contents.append(b"x" * 70_000)
        long_record = laspy.VLR("someone", record_id=8, record_data=contents[1])
        las.evlrs = laspy.vlrs.vlrlist.VLRList([long_record])
    las.write(tmp_path / "SCAN.LAS")

    folder = itcnb.segment(tmp_path / "SCAN.LAS", "watershed").save(tmp_path / "out")
    output = laspy.read(folder / "points.laz")
    assert np.array_equal(output.treeID, cone_result.labels)
    for name in las.point_format.dimension_names:
        name_in_output = "treeID_input" if name == "treeID" else name
        assert np.array_equal(output[name_in_output], las[name]), name
    records = [*output.vlrs, *(output.evlrs or [])]
    assert [record.record_data for record in records if record.user_id == "someone"] == contents
    assert output.header.parse_crs().to_epsg() == 32632


def test_las_1_0(tmp_path, cones):
    path = scans.write_las(cones, tmp_path / "old.las", version="1.1")
    overwrite_header(path, "minor version", [0])
    folder = itcnb.segment(path, "watershed").save(tmp_path / "out")
    assert len(itcnb.load(folder).trees) == 4


@pytest.mark.parametrize("way", WAYS_TO_STATE_UNITS)
def test_units_are_converted_and_outputs_overlay_the_input(tmp_path, cones, cone_result, way):
    options = WAYS_TO_STATE_UNITS[way]
    path = scans.write_las(cones, tmp_path / "scan.laz", **options)
    result = itcnb.segment(path, "watershed")
    assert any("Converted to metres" in note for note in result.notes)
    assert np.array_equal(result.labels, cone_result.labels)

    trees = itcnb.load(result.save(tmp_path / "out")).trees
    sizes = ["height", "crown_area"]
    assert np.allclose(trees[sizes], cone_result.trees[sizes], atol=0.01)

    unit = options.get("xy_unit", 1)
    assert np.allclose(trees.x * unit, cone_result.trees.x, atol=1e-3, rtol=0)
    assert np.allclose(trees.total_bounds * unit, cone_result.trees.total_bounds, atol=1e-3, rtol=0)
    assert np.allclose(result.chm.x * unit, cone_result.chm.x, atol=1e-3, rtol=0)
    if way == "user-defined":
        assert trees.crs is None
    else:
        assert trees.crs.axis_info[0].unit_conversion_factor == pytest.approx(unit)


def test_a_missing_crs_can_be_given_and_reaches_every_output(tmp_path, cones):
    path = scans.write_las(cones, tmp_path / "bare.las", crs=None)
    assert itcnb.segment(path, "watershed").trees.crs is None

    cloud = itcnb.read_cloud(path, crs="EPSG:2154")
    folder = itcnb.segment(cloud, "watershed").save(tmp_path / "out")
    assert laspy.read(folder / "points.laz").header.parse_crs() == pyproj.CRS(2154)
    assert itcnb.read_canopy(folder / "chm.tif").frame.crs == pyproj.CRS(2154)

    with pytest.raises(itcnb.ParameterError, match="Unknown CRS"):
        itcnb.read_cloud(path, crs="somewhere")


def test_wrong_header_bounds_change_nothing(tmp_path, cones, cone_result):
    path = scans.write_las(cones, tmp_path / "scan.las")
    overwrite_header(path, "bounds", [1e9, -1e9, 0, 0, 5, 5])
    result = itcnb.segment(path, "watershed")
    assert np.array_equal(result.labels, cone_result.labels)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("cut_in", ["header", "points"])
def test_a_truncated_file_gets_one_line(tmp_path, cones, suffix, cut_in):
    path = scans.write_las(cones, tmp_path / f"scan.{suffix}")
    data = path.read_bytes()
    length = 60 if cut_in == "header" else len(data) // 2
    path.write_bytes(data[:length])
    assert_is_called_damaged(path)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(
    ("field", "count"),
    [
        ("point count", 4 * 10**9),
        ("point count", 10**6),
        ("point count", 0),
        ("record count", 10**9),
    ],
)
def test_a_false_count_gets_one_line(tmp_path, cones, suffix, field, count):
    path = scans.write_las(cones, tmp_path / f"scan.{suffix}")
    overwrite_header(path, field, [count])
    assert_is_called_damaged(path)


def test_too_many_points_point_to_tiling(tmp_path, cones, monkeypatch):
    monkeypatch.setattr("itcnb.io.clouds.one_piece.MAX_POINTS", 1000)
    path = scans.write_las(cones, tmp_path / "scan.laz")
    with pytest.raises(itcnb.LimitError, match="over the limit of 1,000") as refusal:
        itcnb.read_cloud(path)
    assert refusal.value.code == "too_many_points"
    assert f"itcnb.segment_survey({str(path)!r}, 'scan_trees')" in refusal.value.cure
