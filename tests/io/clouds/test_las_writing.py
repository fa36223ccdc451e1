"""The further fields and the CRS of the files that we write. tests/lidr has lidR read them."""

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
from laspy.vlrs.known import WktCoordinateSystemVlr

import itcnb
from tests import scans
from tests.io.las_bytes import RawLas

CUSTOM = pyproj.CRS("+proj=tmerc +lon_0=9.25 +k=0.9999 +x_0=500000 +ellps=GRS80 +units=m")
POINTS = {"x": [0.0, 5, 9], "y": [0.0, 5, 2], "z": [400.0, 418, 411]}


@pytest.fixture
def cloud():
    return itcnb.read_cloud(pd.DataFrame(POINTS), crs=2154)


@pytest.mark.parametrize(
    ("given", "stored", "dtype"),
    [
        ([True, False, True], [1, 0, 1], "u1"),
        (np.array([0.5, 2, 3], "f2"), [0.5, 2, 3], "f4"),
        (np.array([0.1, 2, 3], np.longdouble), [0.1, 2, 3], "f8"),
        (np.array([1, 2, 300], ">i2"), [1, 2, 300], "i2"),
        ([1, None, 3], [1, np.nan, 3], "f8"),
        (pd.array([True, None, False]), [1, np.nan, 0], "f8"),
        (np.ma.masked_equal([1, -9, 3], -9), [1, np.nan, 3], "f8"),
        (7.5, [7.5, 7.5, 7.5], "f8"),
    ],
)
def test_numbers_of_any_type_are_written(cloud, tmp_path, given, stored, dtype):
    itcnb.write_cloud(cloud, tmp_path / "out.laz", {"own": given})
    written = laspy.read(tmp_path / "out.laz")["own"]
    assert written.dtype == dtype
    np.testing.assert_array_equal(written, stored)


@pytest.mark.parametrize("name", ["n" * 32, "é" * 16, "crown base (m)"])
def test_a_name_that_fits_is_kept_also_beside_its_namesake(cloud, tmp_path, name):
    itcnb.write_cloud(cloud, tmp_path / "first.laz", {name: [1, 2, 3]})
    first = itcnb.read_cloud(tmp_path / "first.laz")
    itcnb.write_cloud(first, tmp_path / "second.laz", {name: [4, 5, 6]})
    second = laspy.read(tmp_path / "second.laz")
    earlier, later = second.point_format.extra_dimension_names
    assert (later, earlier[-6:]) == (name, "_input")
    assert (second[earlier].tolist(), second[later].tolist()) == ([1, 2, 3], [4, 5, 6])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"n" * 40: [1, 2, 3]}, "takes 40 bytes"),
        ({"é" * 17: [1, 2, 3]}, "takes 34 bytes"),
        *[({name: [1, 2, 3]}, "no plain text") for name in ("", "a\0b", 5)],
        *[({name: 1}, "standard field") for name in ("z", "X", "ReturnNumber", "bit_fields")],
        ({"own": ["oak", "ash", "elm"]}, "not plain numbers"),
        ({"own": pd.Series(["1", "2", None])}, "not plain numbers"),
        ({"own": [1j, 2, 3]}, "not plain numbers"),
        ({"own": np.arange(3).astype("datetime64[D]")}, "not plain numbers"),
        ({"own": [1]}, "has 1 values"),
        ({"own": np.ones((3, 2))}, "has 3 × 2 values"),
        ({"own": [[1], [2, 3], [4]]}, "differ in length"),
        ({f"band_{number}": 1 for number in range(342)}, "342 further fields"),
    ],
)
def test_a_field_that_las_cannot_hold_is_refused_first(cloud, tmp_path, fields, cause):
    path = tmp_path / "out.laz"
    path.write_text("an earlier file")
    with pytest.raises(itcnb.OutputError, match=cause) as caught:
        itcnb.write_cloud(cloud, path, fields)
    assert caught.value.code == "bad_field"
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "an earlier file"


def test_long_columns_of_a_table_stay_apart(tmp_path):
    columns = {"n" * 32 + "_first": [1.0, 2, 3], "n" * 32 + "_second": [4.0, 5, 6]}
    itcnb.write_cloud(itcnb.read_cloud(pd.DataFrame(POINTS | columns)), tmp_path / "out.laz")
    las = laspy.read(tmp_path / "out.laz")
    written = [las[name].tolist() for name in las.point_format.extra_dimension_names]
    assert written == list(columns.values())


class MarksTrees(itcnb.Watershed):
    def annotate(self, result):
        return result.with_extras(fields={"is_tree": result.labels > 0})


@pytest.mark.slow
def test_a_survey_writes_a_methods_true_and_false(cones, tmp_path):
    scan = scans.write_las(cones, tmp_path / "scan.laz")
    las = laspy.read(itcnb.segment_survey(scan, tmp_path / "out", MarksTrees()).files[0])
    assert np.array_equal(las.is_tree, cones.tree > 0)


@pytest.mark.parametrize("version", ["1.2", "1.3", "1.4"])
@pytest.mark.parametrize("is_in_input", [False, True])
def test_a_crs_without_a_code_is_wkt_with_its_bit(cones, tmp_path, version, is_in_input):
    las = scans.as_las(cones[:20], version, crs=None)
    if is_in_input:
        las.header.vlrs.append(WktCoordinateSystemVlr(CUSTOM.to_wkt("WKT1_GDAL")))
    las.write(tmp_path / "in.las")
    cloud = itcnb.read_cloud(tmp_path / "in.las", crs=None if is_in_input else CUSTOM)
    itcnb.write_cloud(cloud, tmp_path / "out.laz")

    raw = RawLas(tmp_path / "out.laz")
    assert (raw.has_wkt_bit, raw.point_format) == (True, 1)
    assert CUSTOM.equals(raw.wkt)
    written = laspy.read(tmp_path / "out.laz")
    assert written.header.version == "1.4"
    assert np.array_equal(written.points.array, las.points.array)


@pytest.mark.parametrize("stated", [None, 32632])
def test_a_crs_with_a_code_leaves_the_version_as_it_is(cones, tmp_path, stated):
    scan = scans.write_las(cones[:20], tmp_path / "in.las", crs=stated)
    itcnb.write_cloud(itcnb.read_cloud(scan, crs=32632), tmp_path / "out.laz")
    header = laspy.read(tmp_path / "out.laz").header
    assert (header.version, header.parse_crs().to_epsg()) == ("1.2", 32632)
    assert not header.global_encoding.wkt
