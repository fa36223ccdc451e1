"""Clouds from text, arrays and data frames, and what is said of any cloud."""

import geopandas as gpd
import laspy
import numpy as np
import pytest

import itcnb
from itcnb.core.units import FOOT
from tests import scans

XYZ = ["x", "y", "z"]


def test_errors_call_a_cloud_without_a_file_by_its_given_name(cones):
    with pytest.raises(itcnb.InputError, match="^Plot 7 has a CRS in longitude and latitude"):
        itcnb.read_cloud(scans.as_las(cones, crs=4326), name="Plot 7")


@pytest.mark.parametrize(
    ("name", "frame_name", "array_name"),
    [("Plot 7", "Plot 7", "Plot 7"), (None, "the data frame", "the array")],
)
def test_errors_about_columns_use_the_given_name_too(cones, name, frame_name, array_name):
    with pytest.raises(itcnb.InputError, match=f"^In {frame_name}, no column is z"):
        itcnb.read_cloud(cones.drop(columns="z"), name=name)
    with pytest.raises(itcnb.InputError, match=f"^{array_name} has no column 9"):
        itcnb.read_cloud(cones.to_numpy(), columns={"z": 9}, name=name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.laz", b"", "empty"),
        ("a.laz", b"<html>404</html>", "not a LAS"),
        ("a.xyz", bytes(range(256)) * 9, "not LAS"),
        ("a.txt", b"Dear forester,\n", "no rows"),
    ],
    ids=["empty", "web page", "binary", "letter"],
)
def test_what_is_not_a_cloud(tmp_path, name, content, message):
    path = tmp_path / name
    path.write_bytes(content)
    with pytest.raises(itcnb.InputError, match=f"{name}.*{message}"):
        itcnb.segment(path)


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
    monkeypatch.setattr("itcnb.io.tables.reading._LARGE_FILE", 0 if fast_parser else 10**9)
    path = tmp_path / "cloud.txt"
    cones[XYZ].to_csv(path, index=False, **options)
    cloud = itcnb.read_cloud(path)
    xyz = np.column_stack([cloud.x, cloud.y, cloud.z])
    assert np.allclose(xyz, cones[XYZ], atol=1e-6, rtol=0)
    assert "No intensity" in repr(cloud)
    assert "No return numbers" in repr(cloud)


def test_a_data_frame_keeps_its_other_columns_and_its_rows(tmp_path, cones):
    decibels = np.linspace(-12, 3, len(cones))
    table = cones.assign(intensity=decibels)
    row_without_z = 100
    table.loc[row_without_z, "z"] = np.nan

    result = itcnb.segment(table, "watershed")
    output = laspy.read(result.save(tmp_path) / "points.laz")
    assert np.array_equal(output.tree, cones.tree)
    assert np.array_equal(output.raw_intensity, decibels)
    assert output.withheld[row_without_z]
    assert result.labels[row_without_z] == 0


def test_a_column_called_crs_is_only_a_column(cones):
    cloud = itcnb.read_cloud(cones.assign(crs=2154))
    assert cloud.crs is None
    assert (cloud["crs"] == 2154).all()


def test_a_layer_of_points_brings_its_crs(cones):
    points = gpd.points_from_xy(cones.x, cones.y, cones.z, crs=32632)
    cloud = itcnb.read_cloud(gpd.GeoDataFrame(geometry=points))
    assert cloud.crs.to_epsg() == 32632
    assert np.array_equal(cloud.z, cones.z)


def test_an_array_needs_three_columns(cones):
    result = itcnb.segment(cones[XYZ].to_numpy(), "watershed")
    assert len(result.trees) == 4
    with pytest.raises(itcnb.InputError, match="not a cloud"):
        itcnb.read_cloud([1, 2, 3])


def test_the_report_names_what_looks_wrong(cones):
    unclassified = cones.assign(classification=1)
    with_stray_point = scans.with_points(unclassified, [(5000, 0, 0)])
    report = repr(itcnb.read_cloud(with_stray_point, crs=32632))
    assert "30 m × 30 m" in report
    assert "UTM zone 32N" in report
    assert "metres across" in report
    assert "No ground class" in report
    assert "1 point(s) lie far" in report


@pytest.mark.parametrize(
    "name",
    [
        "MixedConifer.laz",
        "Topography.laz",
        "autzen_trim.laz",
        # These have a thousand points on 15 km², which makes for very large rasters.
        pytest.param("extrabytes.las", marks=pytest.mark.slow),
        pytest.param("simple.copc.laz", marks=pytest.mark.slow),
        pytest.param("simple1_1.las", marks=pytest.mark.slow),
        "test1_4.las",
    ],
)
def test_real_formats_give_trees_or_the_reason(data_dir, tmp_path, name):
    path = data_dir / "formats" / name
    result = itcnb.segment(path)
    gives_reason = any("too sparse" in note or "No point" in note for note in result.notes)
    assert len(result.trees) > 100 or gives_reason

    source = laspy.read(path)
    output = laspy.read(result.save(tmp_path) / "points.laz")
    for field in source.point_format.standard_dimension_names:
        assert np.array_equal(source[field], output[field]), field


def test_autzen_gives_metres_and_overlays_in_feet(data_dir):
    path = data_dir / "formats/autzen_trim.laz"
    trees = itcnb.segment(path, "watershed").trees
    header = laspy.read(path).header
    assert 30 < trees.height.max() < (header.z_max - header.z_min) * FOOT
    assert trees.x.between(header.x_min, header.x_max).all()
    assert trees.crs.axis_info[0].unit_name == "foot"
