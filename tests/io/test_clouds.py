import struct

import laspy
import numpy as np
import pyproj
import pytest

import itcnb
from itcnb.core.units import FOOT, SURVEY_FOOT
from tests import scans

FORMATS = [
    ("1.1", 0),
    ("1.1", 1),
    ("1.2", 2),
    ("1.2", 3),
    ("1.3", 4),
    ("1.3", 5),
    *(("1.4", n) for n in range(6, 11)),
]


def patched(path, offset, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, offset, *values)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(("version", "point_format"), FORMATS)
def test_every_format_keeps_every_field_and_record(
    tmp_path, cones, cone_result, version, point_format
):
    las = scans.as_las(cones, version, point_format)
    las.add_extra_dims(
        [
            laspy.ExtraBytesParams("treeID", "f8"),
            laspy.ExtraBytesParams("width", "u2", scales=[0.1], offsets=[0]),
        ]
    )
    las.treeID, las.width = np.arange(len(cones)) + 0.5, np.full(len(cones), 2.5)
    las.vlrs.append(laspy.VLR("someone", 7, "a record", b"kept"))
    if version == "1.4":
        las.evlrs = laspy.vlrs.vlrlist.VLRList(
            [laspy.VLR("someone", 8, "a long record", b"x" * 70_000)]
        )
    las.write(tmp_path / "SCAN.LAS")
    output = laspy.read(
        itcnb.segment(tmp_path / "SCAN.LAS", "watershed").save(tmp_path / "out") / "points.laz"
    )
    assert np.array_equal(output.treeID, cone_result.labels)
    for name in las.point_format.dimension_names:
        assert np.array_equal(output["treeID_input" if name == "treeID" else name], las[name]), name
    records = [
        record.record_data
        for record in [*output.vlrs, *(output.evlrs or [])]
        if record.user_id == "someone"
    ]
    assert records == [b"kept", b"x" * 70_000][: 1 + (version == "1.4")]
    assert output.header.parse_crs().to_epsg() == 32632


def test_las_1_0(tmp_path, cones):
    path = patched(scans.write_las(cones, tmp_path / "old.las", version="1.1"), 25, "B", 0)
    assert len(itcnb.load(itcnb.segment(path, "watershed").save(tmp_path / "out")).trees) == 4


@pytest.mark.parametrize(
    "options",
    [
        {"crs": 2992, "xy_unit": FOOT, "z_unit": FOOT},
        {"crs": 2263, "xy_unit": SURVEY_FOOT, "z_unit": SURVEY_FOOT},
        {"crs": "EPSG:26910+6360", "version": "1.4", "point_format": 6, "z_unit": SURVEY_FOOT},
        {"keys": {1024: 1, 3072: 26910, 4099: 9002}, "z_unit": FOOT},
        {"keys": {1024: 1, 3072: 26910, 4096: 6360}, "z_unit": SURVEY_FOOT},
        {"keys": {1024: 1, 2048: 4269, 3072: 32767, 3076: 9002}, "xy_unit": FOOT, "z_unit": FOOT},
        {"keys": {1024: 1, 3072: 26910, 3076: 9003, 4099: 9001}, "xy_unit": SURVEY_FOOT},
    ],
    ids=[
        "feet",
        "survey feet",
        "compound",
        "vertical unit key",
        "vertical CRS key",
        "user-defined",
        "unit key over EPSG",
    ],
)
def test_units_are_converted_and_outputs_overlay_the_input(tmp_path, cones, cone_result, options):
    result = itcnb.segment(scans.write_las(cones, tmp_path / "scan.laz", **options), "watershed")
    assert any("Converted to metres" in note for note in result.notes)
    assert np.array_equal(result.labels, cone_result.labels)
    trees, unit = itcnb.load(result.save(tmp_path / "out")).trees, options.get("xy_unit", 1)
    assert np.allclose(
        trees[["height", "crown_area"]], cone_result.trees[["height", "crown_area"]], atol=0.01
    )
    assert np.allclose(trees.x * unit, cone_result.trees.x, atol=1e-3, rtol=0)
    assert np.allclose(trees.total_bounds * unit, cone_result.trees.total_bounds, atol=1e-3, rtol=0)
    assert np.allclose(result.chm.x * unit, cone_result.chm.x, atol=1e-3, rtol=0)
    assert trees.crs is None or trees.crs.axis_info[0].unit_conversion_factor == pytest.approx(unit)


def test_a_missing_crs_can_be_given_and_reaches_every_output(tmp_path, cones):
    path = scans.write_las(cones, tmp_path / "bare.las", crs=None)
    assert itcnb.segment(path, "watershed").trees.crs is None
    out = itcnb.segment(itcnb.read_cloud(path, crs="EPSG:2154"), "watershed").save(tmp_path / "out")
    assert (
        laspy.read(out / "points.laz").header.parse_crs()
        == itcnb.read_canopy(out / "chm.tif").frame.crs
        == pyproj.CRS(2154)
    )
    with pytest.raises(itcnb.ParameterError, match="Unknown CRS"):
        itcnb.read_cloud(path, crs="somewhere")


@pytest.mark.parametrize("crs", [4326, None])
def test_degrees_are_refused(cones, crs):
    degrees = cones.assign(
        x=9 + (cones.x - scans.EAST) / 76e3, y=47 + (cones.y - scans.NORTH) / 111e3
    )
    with pytest.raises(itcnb.InputError, match="longitude and latitude.*reproject"):
        itcnb.read_cloud(degrees, crs=crs)


def test_wrong_header_bounds_change_nothing(tmp_path, cones, cone_result):
    path = patched(scans.write_las(cones, tmp_path / "scan.las"), 179, "<6d", 1e9, -1e9, 0, 0, 5, 5)
    assert np.array_equal(itcnb.segment(path, "watershed").labels, cone_result.labels)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(
    "damage", ["half", "header", "billions", "millions", "records", "no count"]
)
def test_damaged_files_get_one_line(tmp_path, cones, suffix, damage):
    path = scans.write_las(cones, tmp_path / f"scan.{suffix}")
    if damage in ("half", "header"):
        path.write_bytes(
            path.read_bytes()[: 60 if damage == "header" else path.stat().st_size // 2]
        )
    else:
        patched(
            path,
            *{
                "billions": (107, "<I", 4 * 10**9),
                "millions": (107, "<I", 10**6),
                "records": (100, "<I", 10**9),
                "no count": (107, "<I", 0),
            }[damage],
        )
    with pytest.raises(
        itcnb.InputError, match=rf"^scan.{suffix} is truncated or damaged \([^\n]*$"
    ):
        itcnb.read_cloud(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.laz", b"", "empty"),
        ("a.laz", b"<html>404</html>", "not a LAS"),
        ("a.xyz", bytes(range(256)) * 9, "not LAS"),
        ("a.txt", b"Dear forester,\n", "no rows"),
    ],
)
def test_what_is_not_a_cloud(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(itcnb.InputError, match=f"{name}.*{message}"):
        itcnb.segment(tmp_path / name)


def test_too_many_points_point_to_tiling(tmp_path, cones, monkeypatch):
    monkeypatch.setattr("itcnb.io.las_reading.MAX_POINTS", 1000)
    with pytest.raises(itcnb.LimitError, match="--tile-size"):
        itcnb.read_cloud(scans.write_las(cones, tmp_path / "scan.laz"))


@pytest.mark.parametrize("fast_parser", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": " ", "header": False},
        {"sep": "\t", "encoding": "utf-16"},
        {"sep": ";", "decimal": ","},
        {"header": ["//X", "Y", "Z"]},
        {"header": False},
    ],
    ids=str,
)
def test_text_clouds(tmp_path, cones, monkeypatch, options, fast_parser):
    monkeypatch.setattr("itcnb.io.tables._LARGE_FILE", 0 if fast_parser else 10**9)
    cones[["x", "y", "z"]].to_csv(tmp_path / "cloud.txt", index=False, **options)
    cloud = itcnb.read_cloud(tmp_path / "cloud.txt")
    assert np.allclose(np.c_[cloud.x, cloud.y, cloud.z], cones[["x", "y", "z"]], atol=1e-6, rtol=0)
    assert "No intensity" in repr(cloud) and "No return numbers" in repr(cloud)


def test_arrays_and_frames_keep_their_other_columns(tmp_path, cones):
    table = cones.assign(intensity=np.linspace(-12, 3, len(cones)))
    table.loc[100, "z"] = np.nan
    result = itcnb.segment(table, "watershed")
    output = laspy.read(result.save(tmp_path) / "points.laz")
    assert np.array_equal(output.tree, cones.tree) and np.array_equal(
        output.raw_intensity, table.intensity
    )
    assert output.withheld[100] and result.labels[100] == 0
    assert len(itcnb.segment(cones[["x", "y", "z"]].to_numpy(), "watershed").trees) == 4
    with pytest.raises(itcnb.InputError, match="not a cloud"):
        itcnb.read_cloud([1, 2, 3])


def test_the_report_names_what_looks_wrong(cones):
    text = repr(
        itcnb.read_cloud(
            scans.with_points(cones.assign(classification=1), [(5000, 0, 0)]), crs=32632
        )
    )
    for part in (
        "30 m × 30 m",
        "UTM zone 32N",
        "metres across",
        "No ground class",
        "1 point(s) lie far",
    ):
        assert part in text


@pytest.mark.parametrize(
    "name",
    [
        "MixedConifer.laz",
        "Topography.laz",
        "autzen_trim.laz",
        "extrabytes.las",
        "simple.copc.laz",
        "simple1_1.las",
        "test1_4.las",
    ],
)
def test_real_formats_give_trees_or_the_reason(data_dir, tmp_path, name):
    result = itcnb.segment(data_dir / "formats" / name)
    assert len(result.trees) > 100 or any(
        "too sparse" in n or "No point" in n for n in result.notes
    )
    source, output = (
        laspy.read(data_dir / "formats" / name),
        laspy.read(result.save(tmp_path) / "points.laz"),
    )
    assert all(
        np.array_equal(source[field], output[field])
        for field in source.point_format.standard_dimension_names
    )


def test_autzen_gives_metres_and_overlays_in_feet(data_dir):
    path = data_dir / "formats/autzen_trim.laz"
    trees, header = itcnb.segment(path, "watershed").trees, laspy.read(path).header
    assert 30 < trees.height.max() < (header.maxs[2] - header.mins[2]) * FOOT
    assert (
        trees.x.between(header.mins[0], header.maxs[0]).all()
        and trees.crs.axis_info[0].unit_name == "foot"
    )
