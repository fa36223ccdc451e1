"""What lidR itself reads from our LAZ files: the CRS, the tree ids and further fields."""

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
from laspy.vlrs.known import WktCoordinateSystemVlr

import itcnb
from tests import scans

pytestmark = pytest.mark.slow

CUSTOM = "+proj=tmerc +lon_0=9.25 +k=0.9999 +x_0=500000 +ellps=GRS80"
SYSTEMS = {
    "epsg": "EPSG:32632",
    "custom": f"{CUSTOM} +units=m",
    "custom_feet": f"{CUSTOM} +units=us-ft",
    "feet": "EPSG:2263",
    "compound": "EPSG:25832+7837",
    "compound_feet": "EPSG:2263+6360",
    "degrees": "EPSG:4326",
}
LAYOUTS = [("1.2", 1), ("1.3", 3), ("1.4", 1), ("1.4", 6)]
# The CRS is given by the user; or it is in the input already, as WKT that no bit points to.
CASES = [
    (system, version, point_format, origin)
    for system in SYSTEMS
    for version, point_format in LAYOUTS
    for origin in ("given", "stated")
]
FULL_NAME = "a_name_of_exactly_thirty_two_32b"

READ_ALL = """
library(lidR)
for (path in list.files(pattern = "laz$", recursive = TRUE)) {
  las <- readLAS(path)
  writeLines(sf::st_crs(las)$wkt, paste0(path, ".wkt"), useBytes = TRUE)
  data.table::fwrite(las@data, paste0(path, ".csv"))
}
"""


def file_name(case):
    return "_".join(map(str, case)) + ".laz"


def write_case(table, case, folder, scratch):
    system, version, point_format, origin = case
    crs = pyproj.CRS(SYSTEMS[system])
    las = scans.as_las(table, version, point_format, crs=None)
    if crs.is_geographic:
        las.change_scaling(scales=[0.01] * 3, offsets=[0, 0, 0])
        las.header.scales = las.points.scales = np.array([1e-7, 1e-7, 0.01])
    if origin == "stated":
        las.header.vlrs.append(WktCoordinateSystemVlr(crs.to_wkt("WKT1_GDAL")))
    las.write(scratch)
    cloud = itcnb.read_cloud(scratch, crs=crs if origin == "given" else None)
    itcnb.write_cloud(cloud, folder / file_name(case))


@pytest.fixture(scope="module")
def folder(run_r, cones, tmp_path_factory):
    """Our files, each with the CRS and the points that lidR read from it."""
    folder = tmp_path_factory.mktemp("ours")
    scratch = folder / "input.las"
    for case in CASES:
        write_case(cones[:50], case, folder, scratch)

    scan = scans.write_las(cones, scratch, crs=None)
    cloud = itcnb.read_cloud(scan, crs=SYSTEMS["custom"])
    itcnb.segment(cloud, "watershed").save(folder / "result")
    itcnb.segment_survey(scan, folder / "survey", "watershed", crs=SYSTEMS["custom"])
    itcnb.write_cloud(itcnb.read_cloud(scan, crs=32632, z_units="ft"), folder / "z_in_feet.laz")
    fields = {"is_tree": cones.tree > 0, "höhe": cones.z.astype("f2"), FULL_NAME: cones.tree}
    itcnb.write_cloud(cloud, folder / "fields.laz", fields)
    run_r(READ_ALL, folder)
    return folder


def crs_in_lidr(path):
    return pyproj.CRS(path.with_suffix(".laz.wkt").read_text(encoding="utf-8"))


def points_in_lidr(path):
    return pd.read_csv(path.with_suffix(".laz.csv"))


@pytest.mark.parametrize("case", CASES, ids=file_name)
def test_lidr_reads_the_whole_crs(folder, case):
    path = folder / file_name(case)
    assert crs_in_lidr(path).equals(SYSTEMS[case[0]], ignore_axis_order=True)
    assert np.allclose(points_in_lidr(path).X, laspy.read(path).x, rtol=1e-12)


def test_lidr_reads_the_crs_of_a_scan_with_z_in_feet(folder):
    assert crs_in_lidr(folder / "z_in_feet.laz").to_epsg() == 32632


@pytest.mark.parametrize("kind", ["result", "survey"])
def test_lidr_reads_our_trees_with_na_for_no_tree(folder, cones, kind):
    (path,) = (folder / kind).rglob("*.laz")
    assert crs_in_lidr(path).equals(SYSTEMS["custom"])
    tree_ids = points_in_lidr(path).treeID
    assert tree_ids[cones.classification == 2].isna().all()
    assert tree_ids.nunique() == len(scans.CONES)
    assert np.array_equal(tree_ids.fillna(0), laspy.read(path).treeID)


def test_lidr_reads_further_fields(folder, cones):
    points = points_in_lidr(folder / "fields.laz")
    assert np.array_equal(points.is_tree, cones.tree > 0)
    assert np.array_equal(points["höhe"], cones.z.astype("f2"))
    assert np.array_equal(points[FULL_NAME], cones.tree)
