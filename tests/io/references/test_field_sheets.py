"""Sheets as inventories keep them: other names, other units, and azimuths from a centre."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest

import itcnb
from itcnb.core.geometry.grid import Frame
from tests.scans import EAST, NORTH

UTM = 32632
NEW_YORK_IN_FEET = 2263
EVERYWHERE = (-1e8, -1e8, 1e8, 1e8)

TWO_STEMS = pd.DataFrame({"x": [10, 20], "y": [5, 6]})
# Due north, due east, and the long side of a 3-4-5 triangle towards the south-west.
BEARINGS = pd.DataFrame({"azimuth": [0, 90, 216.8699], "distance": [2, 6, 5]})
OFFSETS = np.array([(0, 2), (6, 0), (-3, -4)])
CENTRE = np.array([EAST + 100, NORTH + 200])
AROUND_CENTRE = BEARINGS.assign(plot_x=CENTRE[0], plot_y=CENTRE[1])


def positions(source, **reading):
    return itcnb.read_reference(source, **reading).table.get_coordinates().to_numpy()


def near(expected):
    return pytest.approx(np.array(expected, float), abs=0.002, rel=0)


@pytest.mark.parametrize(
    "name",
    ["TOTAL_HT", "ACTUALHT", "tree_ht", "Ht_tot", "Hauteur totale", "Hoehe", "Höjd", "Høyde (m)"],
)
def test_inventory_names_for_height(name):
    table = itcnb.read_reference(TWO_STEMS.assign(**{name: [21, 17]})).table
    assert table.height.tolist() == table[name].tolist() == [21, 17]


@pytest.mark.parametrize("usual", ["HT", "z"])
def test_an_inventory_name_never_displaces_a_usual_one(usual):
    sheet = TWO_STEMS.assign(ACTUALHT=[12, 13], **{usual: [21, 17]})
    assert itcnb.read_reference(sheet).table.height.tolist() == [21, 17]


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"TOTAL_HT": [21, 17], "ACTUALHT": [12, 13]}, "TOTAL_HT and ACTUALHT could each be"),
        ({"TOTAL_HT": ["21", "dead"]}, "'dead' is not a number"),
        ({"TOTAL_HT": [150, 90]}, "give height_units='ft'"),
    ],
)
def test_an_inventory_name_never_makes_a_sheet_unreadable(columns, note):
    reference = itcnb.read_reference(TWO_STEMS.assign(**columns))
    assert "height" not in reference.table
    assert note in reference.notes[0]


def test_height_units_convert_what_is_vertical():
    sheet = TWO_STEMS.assign(height=[150, 50], crown_base=[50, 25], crown_radius=[3, 2])
    table = itcnb.read_reference(sheet, height_units="ft").table
    assert table.height.tolist() == pytest.approx([45.72, 15.24])
    assert table.crown_base.tolist() == pytest.approx([15.24, 7.62])
    assert table.crown_radius.tolist() == [3, 2]


def test_height_units_apply_to_a_reference_that_is_already_read():
    reference = itcnb.read_reference(TWO_STEMS.assign(height=[100, 50]))
    assert itcnb.read_reference(reference, height_units="dm").table.height.tolist() == [10, 5]


@pytest.mark.parametrize(
    ("heights", "cure"),
    [([2360, 1800], r"in cm \(100 to the metre\), give height_units='cm'"), ([236, 180], "or dm")],
)
def test_giants_are_refused_with_their_likely_unit(heights, cure):
    with pytest.raises(itcnb.InputError, match=cure):
        itcnb.read_reference(TWO_STEMS.assign(height=heights))


@pytest.mark.parametrize(
    "names",
    [
        ("azimuth", "distance", "plot_x", "plot_y"),
        ("Bearing (°)", "HD", "Easting", "Northing"),
        ("AZ_deg", "dist (m)", "centre_x", "centre_y"),
        ("stemAzimuth", "stemDistance", "X_Center", "Y_Center"),
        ("Azimut (Grad)", "Entfernung", "x", "y"),
    ],
)
def test_stems_are_placed_from_their_centre(names):
    reference = itcnb.read_reference(AROUND_CENTRE.set_axis(names, axis="columns"))
    assert positions(reference) == near(CENTRE + OFFSETS)
    assert "degrees clockwise from grid north" in reference.notes[0]
    assert reference.table[names[0]].tolist() == BEARINGS.azimuth.tolist()


@pytest.mark.parametrize(
    ("column", "heading", "factor"),
    [
        ("azimuth", "azimuth (gon)", 400 / 360),
        ("azimuth", "bearing_grads", 400 / 360),
        ("azimuth", "azimuth in radians", np.pi / 180),
        ("distance", "DIST_FT", 1 / 0.3048),
    ],
)
def test_a_heading_gives_the_unit_of_a_bearing(column, heading, factor):
    sheet = AROUND_CENTRE.assign(**{heading: AROUND_CENTRE[column] * factor})
    assert positions(sheet.drop(columns=column)) == near(CENTRE + OFFSETS)


def test_bearings_under_any_names():
    columns = {"azimuth": "a", "distance": "b", "centre_x": "c", "centre_y": "d"}
    sheet = AROUND_CENTRE.set_axis(list("abcd"), axis="columns")
    assert positions(sheet, columns=columns) == near(CENTRE + OFFSETS)


def test_a_centre_and_a_plot_on_the_first_row_only(tmp_path):
    (tmp_path / "sheet.csv").write_text(
        "Plot;Easting;Northing;Az;Dist\n"
        "A;1000;2000;0;2,5\n;;;90;6\n"
        "B;;;0;1\n;;;90;1\n"
        "C;3000;4000;180;1\n;;;;0\n"
    )
    reference = itcnb.read_reference(tmp_path / "sheet.csv")
    # Plot B has no centre, and does not borrow A's.
    assert positions(reference) == near([(1000, 2002.5), (1006, 2000), (3000, 3999), (3000, 4000)])
    assert reference.table["Plot"].tolist() == ["A", "A", "C", "C"]
    assert "2 row(s) without a position" in reference.notes[1]


def test_each_centre_is_a_plot_if_the_sheet_names_none():
    sheet = pd.concat([AROUND_CENTRE, AROUND_CENTRE.assign(plot_x=EAST)])
    reference = itcnb.read_reference(sheet)
    assert reference.table[reference.plot_column].tolist() == [1, 1, 1, 2, 2, 2]


def test_a_layer_of_centres_with_bearings():
    centres = gpd.points_from_xy(AROUND_CENTRE.plot_x, AROUND_CENTRE.plot_y, crs=UTM)
    assert positions(gpd.GeoDataFrame(BEARINGS, geometry=centres)) == near(CENTRE + OFFSETS)


def test_offsets_are_metres_on_a_map_in_feet():
    sheet = BEARINGS.assign(plot_x=10_000, plot_y=20_000)
    frame = Frame((3048, 6096), None, 0.3048)
    local = itcnb.read_reference(sheet).in_frame(frame, EVERYWHERE)
    assert local.get_coordinates().to_numpy() == near(OFFSETS)
    assert positions(sheet, crs=NEW_YORK_IN_FEET) == near((10_000, 20_000) + OFFSETS / 0.3048)


def test_a_centre_in_degrees_keeps_to_grid_north():
    # So far from the zone's middle, grid north is 2 degrees from true north.
    centre = (730_000, 5_200_000)
    longitude, latitude = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*centre)
    reference = itcnb.read_reference(BEARINGS.assign(plot_lon=longitude, plot_lat=latitude))
    local = reference.in_frame(Frame(centre, pyproj.CRS(UTM)), EVERYWHERE)
    assert local.get_coordinates().to_numpy() == near(OFFSETS)


@pytest.mark.parametrize("names", [("x", "y"), ("adjEasting", "adjNorthing")])
def test_stems_keep_positions_of_their_own(names):
    own = dict(zip(names, ([1000, 1010, 1020], [500, 600, 700]), strict=True))
    assert positions(AROUND_CENTRE.assign(**own)) == near([(1000, 500), (1010, 600), (1020, 700)])


def test_stems_without_a_fix_do_not_make_a_centre_of_the_stem_above():
    x = [1000, np.nan, 1010, np.nan, 1020, np.nan]
    sheet = pd.DataFrame({"x": x, "y": x, "azimuth": range(10, 70, 10), "distance": 5})
    assert positions(sheet) == near([(1000, 1000), (1010, 1010), (1020, 1020)])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (BEARINGS, "no centre to measure them from; add columns centre_x and centre_y"),
        (AROUND_CENTRE.drop(columns="distance"), "has plot centres, but .*columns={'azimuth'"),
        (TWO_STEMS.head(1).reindex(range(5)), "a position for each plot, but none for its stems"),
        (AROUND_CENTRE.assign(azimuth=[0, 385, 9]), r"line 1: .* as in 'azimuth \(gon\)'"),
        (AROUND_CENTRE.assign(distance=[2, 3, 1250]), "line 2: 1250 is no distance"),
        (AROUND_CENTRE.assign(distance=[-2, 3, 4]), "line 0: -2 is no distance"),
        (AROUND_CENTRE.iloc[[0] * 12].assign(azimuth=np.arange(12) / 2), "look like radians"),
    ],
)
def test_bearings_that_cannot_be_right_are_refused(sheet, message):
    with pytest.raises(itcnb.InputError, match=message):
        itcnb.read_reference(sheet)
