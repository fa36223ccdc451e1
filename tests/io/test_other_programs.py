"""Our files as other programs read them: LAS by its bytes, and the rest by GDAL's own tools."""

import ctypes
import itertools
import json
import os
import shutil
import subprocess

import laspy
import numpy as np
import pyproj
import pytest
from laspy.vlrs.known import GeoDoubleParamsVlr, GeoKeyEntryStruct, WktCoordinateSystemVlr

import itcnb
from tests import scans
from tests.io.las_bytes import RawLas

FOOT = 0.3048


def gdal(tool, *arguments):
    if not shutil.which(tool):
        if os.environ.get("ITCNB_REQUIRE_GDAL"):
            pytest.fail(f"needs {tool}")
        pytest.skip(f"needs {tool}, one of GDAL's programs")
    return subprocess.run([tool, *arguments], capture_output=True, text=True, check=True).stdout


@pytest.fixture(params=["result", "survey"])
def segmented(request, tmp_path):
    """Segments a file as one piece or as a survey, and gives the labelled file."""

    def segment(scan, **reading):
        out = tmp_path / "out"
        if request.param == "survey":
            return itcnb.segment_survey(scan, out, "watershed", **reading).files[0]
        return (
            itcnb.segment(itcnb.read_cloud(scan, **reading), "watershed").save(out) / "points.laz"
        )

    return segment


def test_fields_declare_their_no_data_value_and_their_true_range(segmented, tmp_path, cones):
    las = scans.as_las(cones)
    las.add_extra_dim(laspy.ExtraBytesParams("age", "i2", no_data=[-9]))
    las.add_extra_dim(laspy.ExtraBytesParams("width", "u1", scales=[0.1], offsets=[0]))
    las.age = np.where(cones.tree > 0, 100 - cones.tree, -9)
    las.width = 0.5 + cones.tree
    las.write(tmp_path / "plot.las")

    fields = RawLas(segmented(tmp_path / "plot.las")).extra_fields
    assert fields["treeID"][1:] == (0, 1, 4)
    assert np.mean(fields["treeID"].values == cones.tree) > 0.99
    assert fields["age"][1:] == (-9, 96, 99)
    assert fields["width"][1:] == (None, 5, 45)


def test_a_no_data_value_outlasts_loading_and_saving_a_file_from_lidr(data_dir, tmp_path):
    scan = next(data_dir.rglob("MixedConifer.laz"))
    given = RawLas(scan).extra_fields["treeID"]
    first = itcnb.segment(scan, "watershed").save(tmp_path / "first")
    kept = RawLas(itcnb.load(first).save(tmp_path / "again") / "points.laz").extra_fields
    real_ids = given.values[given.values != given.no_data]
    assert len(real_ids) < len(given.values)
    assert kept["treeID_input"][1:] == (given.no_data, real_ids.min(), real_ids.max())


def test_a_range_passes_over_nan_and_a_field_without_values_has_none(tmp_path, cone_result):
    cloud = cone_result.scene.cloud
    nothing = np.full(len(cloud), np.nan, np.float32)
    some = np.where(np.arange(len(cloud)) % 2, cloud.z, np.nan)
    itcnb.write_cloud(cloud, tmp_path / "a.laz", {"nothing": nothing, "some": some})
    fields = RawLas(tmp_path / "a.laz").extra_fields
    assert fields["nothing"][1:] == (None, None, None)
    assert fields["some"][2:] == (np.nanmin(some), np.nanmax(some))


def test_a_table_becomes_valid_las_1_4(tmp_path, cones):
    itcnb.write_cloud(itcnb.read_cloud(cones), tmp_path / "a.laz")
    raw = RawLas(tmp_path / "a.laz")
    assert (raw.point_format, raw.has_wkt_bit) == (6, True)
    # Byte 14 holds the return's number and the pulse's number of returns, in four bits each.
    assert set(raw.points[:, 14]) == {0x11}
    assert raw.by_return[0] == len(cones)
    assert itcnb.read_cloud(tmp_path / "a.laz").crs is None


OVERRIDES = [
    {"z_units": "ft"},
    {"units": "us-ft"},
    {"units": "ft", "z_units": "m"},
    {"z_units": 0.25},
    {"crs": "EPSG:2154"},
    {"crs": "EPSG:2154", "z_units": "ft"},
    {"crs": "EPSG:2263", "z_units": "m"},
    {"crs": "EPSG:26910+6360"},
    {"crs": "EPSG:26910+5703", "z_units": "ft"},
]
LAYOUTS = [("1.2", 1), ("1.4", 1), ("1.4", 6)]


@pytest.mark.parametrize(("layout", "crs"), list(itertools.product(LAYOUTS, [32632, None])))
def test_units_and_crs_survive_every_override(tmp_path, cones, layout, crs):
    scans.as_las(cones[:50], *layout, crs=crs).write(tmp_path / "in.las")
    for overrides in OVERRIDES:
        cloud = itcnb.read_cloud(tmp_path / "in.las", **overrides)
        itcnb.write_cloud(cloud, tmp_path / "out.laz")
        again = itcnb.read_cloud(tmp_path / "out.laz")
        assert again.x == pytest.approx(cloud.x, abs=1e-4), overrides
        assert again.z == pytest.approx(cloud.z, abs=1e-4), overrides
        assert (again.crs is None) == (cloud.crs is None), overrides
        if cloud.crs:
            there = pyproj.Transformer.from_crs(cloud.crs, again.crs).transform(1000, 2000)
            assert there == pytest.approx((1000, 2000), abs=1e-4), overrides


def test_z_in_feet_is_a_key_in_old_files_and_wkt_in_new(segmented, tmp_path, cones):
    in_feet = cones.assign(z=cones.z / FOOT)
    scans.as_las(in_feet).write(tmp_path / "old.las")
    keys = RawLas(segmented(tmp_path / "old.las", z_units="ft")).keys
    assert (keys[3072], keys[4099]) == (32632, 9002)

    scans.as_las(in_feet, "1.4", 6).write(tmp_path / "new.las")
    raw = RawLas(segmented(tmp_path / "new.las", z_units="ft"))
    assert raw.has_wkt_bit
    assert {"+zone=32", "+units=m", "+vunits=ft"} <= set(
        gdal("gdalsrsinfo", "-o", "proj4", raw.wkt).split()
    )


def test_a_projection_that_we_cannot_read_outlasts_a_change_of_unit(tmp_path, cones):
    own = {1024: 1, 3072: 32767, 3075: 1, 3076: 9001}
    cloud = itcnb.read_cloud(scans.as_las(cones[:50], crs=None, keys=own), z_units="ft")
    itcnb.write_cloud(cloud, tmp_path / "a.laz")
    assert RawLas(tmp_path / "a.laz").keys == own | {4099: 9002}


@pytest.mark.parametrize(("has_bit", "epsg"), [(True, 2154), (False, 32632)])
def test_the_wkt_bit_decides_between_wkt_and_keys(cones, has_bit, epsg):
    las = scans.as_las(cones[:50], "1.4", 1, crs=None, keys={1024: 1, 3072: 32632})
    las.header.vlrs.append(WktCoordinateSystemVlr(pyproj.CRS(2154).to_wkt()))
    las.header.global_encoding.value = 16 * has_bit
    assert itcnb.read_cloud(las).crs.to_epsg() == epsg


def test_a_unit_without_a_code_is_read_from_its_size(cones):
    las = scans.as_las(cones[:50], crs=None, keys={1024: 1, 3076: 32767})
    size_key = GeoKeyEntryStruct(id=3077, tiff_tag_location=34736, count=1, value_offset=1)
    las.header.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys.append(size_key)
    floats = GeoDoubleParamsVlr()
    floats.doubles = [ctypes.c_double(6378137), ctypes.c_double(FOOT)]
    las.header.vlrs.append(floats)
    assert itcnb.read_cloud(las).xy_unit == FOOT


def test_gdals_tools_find_the_tallest_tree_in_the_raster_and_the_layer(segmented, tmp_path, cones):
    folder = segmented(scans.write_las(cones, tmp_path / "plot.laz")).parent
    raster = json.loads(gdal("gdalinfo", "-json", folder / "chm.tif"))
    assert 'ID["EPSG",32632]]' in raster["coordinateSystem"]["wkt"]
    assert (raster["bands"][0]["unit"], raster["bands"][0]["noDataValue"]) == ("m", "NaN")
    x, y = str(scans.EAST + 8), str(scans.NORTH + 8)
    height = gdal("gdallocationinfo", "-valonly", "-geoloc", folder / "chm.tif", x, y)
    assert float(height) == pytest.approx(20, abs=0.1)

    under_top = ["-spat", x, y, x, y, "/vsistdout/", folder / "crowns.gpkg"]
    layer = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", *under_top))
    assert layer["crs"]["properties"]["name"].endswith("32632")
    (crown,) = layer["features"]
    assert crown["properties"]["height"] == pytest.approx(20, abs=0.1)
    assert crown["properties"]["crown_area"] == pytest.approx(np.pi * 3.5**2, rel=0.1)
