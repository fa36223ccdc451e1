"""Reference trees from field sheets, layers and boxes."""

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import itcnb
from tests import scans
from tests.scans import EAST, NORTH

SWISS_GRID = 2056
DEGREES = 4326

CONE_X, CONE_Y, CONE_HEIGHT, _ = scans.CONES.T
SHEET = pd.DataFrame(
    {
        "x": CONE_X + EAST + 0.125,
        "y": CONE_Y + NORTH,
        "height": CONE_HEIGHT + 0.5,
        "species": ["Hêtre", "=1+1", "<b>", "Épicéa, old"],
    }
)
WITH_THOUSANDS = SHEET.assign(x=SHEET.x.map("{:,.3f}".format), y=SHEET.y.map("{:,.0f}".format))
IN_CENTIMETRES = SHEET.assign(height=SHEET.height * 100).rename(columns={"height": "H [cm]"})
PLAIN = SHEET.to_csv(index=False)
CONTINENTAL = SHEET.to_csv(index=False, sep=";", decimal=",")
FORMS = {
    "plain": PLAIN.encode(),
    "semicolons and decimal commas": CONTINENTAL.encode("cp1252"),
    "quoted decimal commas": SHEET.to_csv(index=False, decimal=",").encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 tabs": SHEET.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-le"),
    "title and empty rows": f"Plot 3, spring 2019\n,,,\n{PLAIN},,,\n\n".encode(),
    "separator line": f"sep=;\n{CONTINENTAL}".encode(),
    "old Mac lines": PLAIN.replace("\n", "\r").encode(),
    "thousands": WITH_THOUSANDS.to_csv(index=False).encode(),
    "other names": PLAIN.replace("x,y,height", " Easting ,Position_Y,Height (m)").encode(),
    "centimetres": IN_CENTIMETRES.to_csv(index=False).encode(),
    "a row of units": PLAIN.replace("species\n", "species\nm,m,m,\n").encode(),
    "an index column": SHEET.to_csv().encode(),
}


def assert_is_sheet(reference):
    table = reference.table
    values = np.column_stack([table.geometry.x, table.geometry.y, table.height])
    assert np.allclose(values, SHEET[["x", "y", "height"]], atol=1e-6, rtol=0)
    assert table.species.tolist() == SHEET.species.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_sheets_as_spreadsheets_save_them(tmp_path, form):
    (tmp_path / "sheet.csv").write_bytes(FORMS[form])
    assert_is_sheet(itcnb.read_reference(tmp_path / "sheet.csv"))


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Inventory"], [], list(SHEET), *SHEET.to_numpy().tolist()]:
        book.active.append(row)
    # This cell holds "=1+1", which openpyxl would store as a formula.
    book.active["D5"].data_type = "s"
    book.save(tmp_path / "sheet.xlsx")
    assert_is_sheet(itcnb.read_reference(tmp_path / "sheet.xlsx"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,Easting,y\n1,2,3\n", "x and Easting could each be x; its columns are x, Easting, y"),
        ("a,b,c\n1,2,3\n", "no column is x; its columns are a, b, c"),
        ("x,y,h\n10,20,12\n30,40,tall\n", "line 3, column h: 'tall' is not a number"),
        ("x;y\n1,250;2,500\n", "line 2, column x: '1,250' could be 1250 or 1.25"),
        ("x,y,h\n10,5,20,5,12,5\n", "line 2 has 6 cells under 3 columns"),
        ("x,y,h\n10,20,2360\n", "line 2: a height of 2360 m"),
    ],
)
def test_doubt_is_an_error_that_names_the_place(tmp_path, text, message):
    (tmp_path / "sheet.csv").write_text(text)
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.read_reference(tmp_path / "sheet.csv")


def test_an_explicit_column_map():
    renamed = SHEET.rename(columns={"x": "a", "y": "b", "height": "c"})
    reference = itcnb.read_reference(renamed, columns={"x": "a", "y": "b", "height": "c"})
    assert_is_sheet(reference)


def test_some_missing_heights_are_matched_in_the_plane(tmp_path, cone_result):
    path = tmp_path / "sheet.csv"
    path.write_text(PLAIN.replace("20.5", "NA").replace("17.5", ""))
    outcome = itcnb.evaluate(cone_result, path)
    assert outcome.matched == 4
    assert "2 reference trees have no height" in outcome.notes[0]


def test_a_sheet_without_heights_is_matched_in_the_plane(cone_result):
    outcome = itcnb.evaluate(cone_result, SHEET.drop(columns="height"))
    assert outcome.matched == 4
    assert "4 reference trees have no height" in outcome.notes[0]


def layer_in(crs):
    positions = gpd.points_from_xy(SHEET.x, SHEET.y, crs=32632)
    return gpd.GeoDataFrame(SHEET[["height"]], geometry=positions).to_crs(crs)


def sheet_in(crs):
    """The stems in another CRS, as a plain table that does not say which."""
    return layer_in(crs).get_coordinates().assign(height=SHEET.height)


def test_another_crs_is_reprojected(cone_result):
    assert itcnb.evaluate(cone_result, layer_in(SWISS_GRID)).matched == 4
    assert itcnb.evaluate(cone_result, sheet_in(SWISS_GRID), crs=SWISS_GRID).matched == 4
    assert itcnb.evaluate(cone_result, sheet_in(DEGREES)).matched == 4


def test_a_wrong_crs_is_an_error_and_not_a_score_of_zero(cone_result):
    message = r"x 27\d+ to .* does not overlap the scan \(x 500000 to .*crs="
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.evaluate(cone_result, sheet_in(SWISS_GRID))


def test_swapped_axes_are_recognized(cone_result):
    swapped = SHEET.rename(columns={"x": "y", "y": "x"})
    with pytest.raises(itcnb.InputError, match="look swapped"):
        itcnb.evaluate(cone_result, swapped)


@pytest.mark.parametrize("name", ["crowns.shp", "crowns.gpkg", "crowns.geojson"])
def test_polygons_are_read_and_repaired(tmp_path, name):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    square = shapely.box(xmin=5, ymin=5, xmax=6, ymax=6)
    oblong = shapely.box(xmin=7, ymin=7, xmax=8, ymax=9)
    shapes = gpd.GeoSeries([bow_tie, shapely.MultiPolygon([square, oblong]), None], crs=32632)
    shapes.translate(EAST, NORTH).to_file(tmp_path / name)

    reference = itcnb.read_reference(tmp_path / name)
    assert reference.kind == "crowns"
    assert reference.table.crs == 32632
    assert reference.table.is_valid.all()
    assert reference.table.area.tolist() == [2, 3]


def test_voc_boxes_are_placed_by_their_image(tmp_path):
    box = "<bndbox><xmin>10</xmin><ymin>4</ymin><xmax>20</xmax><ymax>12</ymax></bndbox>"
    path = tmp_path / "plot.xml"
    path.write_text(f"<annotation><object><name>Tree</name>{box}</object></annotation>")
    with pytest.raises(itcnb.InputError, match="in pixels; give their GeoTIFF"):
        itcnb.read_reference(path)

    # The image has pixels of 0.5 m, and its rows count down from 30 m north of the corner.
    scans.write_raster(tmp_path / "plot.tif", np.zeros((3, 60, 60), np.uint8))
    reference = itcnb.read_reference(path)
    assert reference.kind == "boxes"
    assert reference.table.total_bounds.tolist() == [EAST + 5, NORTH + 24, EAST + 10, NORTH + 28]


def test_rows_of_unequal_length_are_refused_in_words():
    with pytest.raises(itcnb.InputError, match="rows differ in length"):
        itcnb.read_reference([[1, 2], [3]])
