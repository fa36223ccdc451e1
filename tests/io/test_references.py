import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import itcnb
from tests import scans
from tests.scans import EAST, NORTH

SHEET = pd.DataFrame(
    {
        "x": scans.CONES[:, 0] + EAST + 0.125,
        "y": scans.CONES[:, 1] + NORTH,
        "height": scans.CONES[:, 2] + 0.5,
        "species": ["Hêtre", "=1+1", "<b>", "Épicéa, old"],
    }
)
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
    "thousands": SHEET.assign(x=SHEET.x.map("{:,.3f}".format), y=SHEET.y.map("{:,.0f}".format))
    .to_csv(index=False)
    .encode(),
    "other names": PLAIN.replace("x,y,height", " Easting ,Position_Y,Height (m)").encode(),
    "centimetres": SHEET.assign(height=SHEET.height * 100)
    .rename(columns={"height": "H [cm]"})
    .to_csv(index=False)
    .encode(),
    "a row of units": PLAIN.replace("species\n", "species\nm,m,m,\n").encode(),
    "an index column": SHEET.to_csv().encode(),
}


def assert_is_sheet(reference):
    table = reference.table
    assert np.allclose(
        np.c_[table.geometry.x, table.geometry.y, table.height],
        SHEET.iloc[:, :3],
        atol=1e-6,
        rtol=0,
    )
    assert table.species.tolist() == SHEET.species.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_sheets_as_spreadsheets_save_them(tmp_path, form):
    (tmp_path / "sheet.csv").write_bytes(FORMS[form])
    assert_is_sheet(itcnb.read_reference(tmp_path / "sheet.csv"))


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Inventory"], [], list(SHEET), *SHEET.to_numpy().tolist()]:
        book.active.append(row)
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
    assert_is_sheet(
        itcnb.read_reference(
            SHEET.set_axis(["a", "b", "c", "species"], axis=1),
            columns={"x": "a", "y": "b", "height": "c"},
        )
    )


def test_missing_heights_are_matched_in_the_plane(tmp_path, cone_result):
    (tmp_path / "sheet.csv").write_text(PLAIN.replace("20.5", "NA").replace("17.5", ""))
    for reference, count in ((tmp_path / "sheet.csv", 2), (SHEET.drop(columns="height"), 4)):
        outcome = itcnb.evaluate(cone_result, reference)
        assert (
            outcome.matched == 4 and f"{count} reference trees have no height" in outcome.notes[0]
        )


def test_another_crs_is_reprojected_and_a_wrong_one_never_scores_zero(cone_result):
    stems = gpd.GeoDataFrame(
        SHEET[["height"]], geometry=gpd.points_from_xy(SHEET.x, SHEET.y), crs=32632
    )
    swiss, degrees = (
        stems.to_crs(code).get_coordinates().assign(height=SHEET.height) for code in (2056, 4326)
    )
    assert itcnb.evaluate(cone_result, stems.to_crs(2056)).matched == 4
    assert (
        itcnb.evaluate(cone_result, swiss, crs=2056).matched
        == itcnb.evaluate(cone_result, degrees).matched
        == 4
    )
    with pytest.raises(
        itcnb.InputError, match=r"x 27\d+ to .* does not overlap the scan \(x 500000 to .*--crs"
    ):
        itcnb.evaluate(cone_result, swiss)
    with pytest.raises(itcnb.InputError, match="look swapped"):
        itcnb.evaluate(cone_result, SHEET.rename(columns={"x": "y", "y": "x"}))


@pytest.mark.parametrize("name", ["crowns.shp", "crowns.gpkg", "crowns.geojson"])
def test_polygons_are_read_and_repaired(tmp_path, name):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    pair = shapely.MultiPolygon([shapely.box(5, 5, 6, 6), shapely.box(7, 7, 8, 9)])
    gpd.GeoSeries([bow_tie, pair, None], crs=32632).translate(EAST, NORTH).to_file(tmp_path / name)
    reference = itcnb.read_reference(tmp_path / name)
    assert reference.kind == "crowns" and reference.table.crs == 32632
    assert reference.table.is_valid.all() and reference.table.area.tolist() == [2, 3]


def test_voc_boxes_are_placed_by_their_image(tmp_path):
    box = "<xmin>10</xmin><ymin>4</ymin><xmax>20</xmax><ymax>12</ymax>"
    (tmp_path / "plot.xml").write_text(
        f"<annotation><object><name>Tree</name><bndbox>{box}</bndbox></object></annotation>"
    )
    with pytest.raises(itcnb.InputError, match="in pixels; give their GeoTIFF"):
        itcnb.read_reference(tmp_path / "plot.xml")
    scans.write_raster(tmp_path / "plot.tif", np.zeros((3, 60, 60), "u1"))
    reference = itcnb.read_reference(tmp_path / "plot.xml")
    assert reference.kind == "boxes"
    assert reference.table.total_bounds.tolist() == [EAST + 5, NORTH + 24, EAST + 10, NORTH + 28]
