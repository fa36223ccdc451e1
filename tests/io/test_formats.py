"""Rasters other than GeoTIFF, PLY clouds, and formats that are only named."""

import numpy as np
import pytest
import rasterio.shutil

import itcnb
from itcnb.apps.workbench.controls import ControlError
from itcnb.apps.workbench.inputs import Inputs
from itcnb.apps.workbench.opening import Reader
from tests import scans


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.asc", "AAIGrid"),
        ("a.txt", "AAIGrid"),
        ("a.img", "HFA"),
        ("a.bil", "EHdr"),
        ("a.vrt", "VRT"),
        ("a.gpkg", "GPKG"),
    ],
)
def test_what_gdal_reads_is_read(tmp_path, name, driver):
    tiff = scans.write_raster(tmp_path / "chm.tif", scans.cone_canopy())
    rasterio.shutil.copy(tiff, tmp_path / name, driver=driver)
    canopy = itcnb.read_canopy(tmp_path / name)
    assert np.allclose(canopy.values, scans.cone_canopy(), atol=1e-3)
    assert canopy.frame.origin == (scans.EAST, scans.NORTH)
    assert len(itcnb.segment(tmp_path / name, "watershed").trees) == 4


def test_a_vrt_names_its_missing_tile_and_protects_the_others(tmp_path):
    tiff = scans.write_raster(tmp_path / "chm.tif", scans.cone_canopy())
    rasterio.shutil.copy(tiff, tmp_path / "all.vrt", driver="VRT")
    with pytest.raises(itcnb.OutputError, match="chm.tif is an input"):
        itcnb.segment(tmp_path / "all.vrt", "watershed").save(tmp_path)
    tiff.unlink()
    with pytest.raises(itcnb.InputError, match="all.vrt is not a readable raster.*chm.tif"):
        itcnb.segment(tmp_path / "all.vrt")


@pytest.mark.parametrize("name", ["up.vrt", "up.tif", "up.csv", "up.img", "up"])
def test_an_upload_cannot_show_a_file_of_the_server(tmp_path, name):
    private = scans.write_raster(tmp_path / "private.tif", scans.cone_canopy())
    rasterio.shutil.copy(private, tmp_path / "made.vrt", driver="VRT")
    upload = (tmp_path / "made.vrt").rename(tmp_path / name)
    for inputs in (Inputs(upload), Inputs("plantation", terrain=upload)):
        with pytest.raises(ControlError) as refusal:
            Reader().open(inputs)
        assert isinstance(refusal.value.__cause__, itcnb.InputError)


def write_ply(path, cones, encoding, xy_type="double", count=None):
    properties = [
        (xy_type, "x"),
        (xy_type, "y"),
        ("double", "z"),
        ("uchar", "scalar_Classification"),
    ]
    lines = [
        "ply",
        f"format {encoding} 1.0",
        "comment by hand",
        f"element vertex {count or len(cones)}",
    ]
    lines += [f"property {kind} {name}" for kind, name in properties]
    lines += ["element face 1", "property list uchar int vertex_indices", "end_header", ""]
    values = cones[["x", "y", "z", "classification"]]
    if encoding == "ascii":
        body = values.to_csv(sep=" ", header=False, index=False).encode() + b"3 0 1 2\n"
    else:
        order = "<" if "little" in encoding else ">"
        codes = {"double": "f8", "float": "f4", "uchar": "u1"}
        record = [(name, order + codes[kind]) for kind, name in properties]
        body = np.array(list(values.itertuples(index=False)), record).tobytes() + bytes(13)
    path.write_bytes("\r\n".join(lines).encode() + body)
    return path


each_encoding = pytest.mark.parametrize(
    "encoding", ["ascii", "binary_little_endian", "binary_big_endian"]
)


@each_encoding
def test_ply(tmp_path, cones, cone_result, encoding):
    result = itcnb.segment(write_ply(tmp_path / "scan.ply", cones, encoding), "watershed")
    assert np.array_equal(result.scene.cloud.classification, cones.classification)
    assert np.array_equal(itcnb.load(result.save(tmp_path / "out")).labels, cone_result.labels)


@each_encoding
def test_a_ply_that_is_cut_off(tmp_path, cones, encoding):
    path = write_ply(tmp_path / "scan.ply", cones, encoding, count=2 * len(cones))
    with pytest.raises(itcnb.InputError, match="fewer points than its header says"):
        itcnb.read_cloud(path)


def test_map_coordinates_in_32_bits_are_refused(tmp_path, cones):
    path = write_ply(tmp_path / "scan.ply", cones, "binary_little_endian", xy_type="float")
    with pytest.raises(itcnb.InputError, match="32-bit floats"):
        itcnb.read_cloud(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.E57", "an E57 cloud.*convert it to LAZ"),
        ("a.zlas", "zLAS.*convert it to LAS"),
        ("a.zip", "ZIP archive.*unpack"),
        ("a.gpkg", "GeoPackage without a raster.*area="),
    ],
)
def test_a_known_format_is_named_with_what_to_do(tmp_path, name, message):
    (tmp_path / name).write_bytes(bytes(range(200)))
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.segment(tmp_path / name)
