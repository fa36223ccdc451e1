"""The figures of a stand, its edges and its holes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import itcnb
from tests import scans
from tests.forestry import woods

FIGURES = ["stems_per_ha", "basal_area", "biomass", "top_height", "canopy_cover"]


def layer(**polygons):
    return gpd.GeoDataFrame({"name": list(polygons)}, geometry=list(polygons.values()), crs=32632)


def test_a_stand_on_paper():
    """Three trees on 200 m², with DBH equal to height; four far ones widen the scan."""
    x = [2, 5, 8, -50, -50, 50, 50]
    y = [5, 10, 15, -50, 50, -50, 50]
    trees = pd.DataFrame({"x": x, "y": y, "height": [10, 20, 30, 9, 9, 9, 9], "crown_area": 10})
    stock = itcnb.inventory(
        trees, stands=(0, 0, 10, 20), dbh_equation="height", biomass_equation="10 * dbh"
    )
    expected = {
        "area": 0.02,
        "stems_per_ha": 150,
        "basal_area": np.pi * (0.05**2 + 0.1**2 + 0.15**2) / 0.02,
        "biomass": 0.6 / 0.02,
        "carbon": 0.47 * 30,
        "mean_dbh": 20,
        "quadratic_mean_dbh": np.sqrt(1400 / 3),
        "top_height": 25,  # 100 trees a hectare are the two tallest
        "lorey_height": (10 * 100 + 20 * 400 + 30 * 900) / 1400,
    }
    assert stock.stands.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert stock.trees.stand.fillna(0).tolist() == [1, 1, 1, 0, 0, 0, 0]
    heights = stock.distributions.query("measure == 'height'")
    assert heights[["lower", "upper", "visible_per_ha"]].values.tolist() == [
        [10, 12, 50],
        [20, 22, 50],
        [30, 32, 50],
    ]


@given(size=st.sampled_from([5, 7.5, 20, 33, 250]), seed=st.integers(0, 1000))
def test_the_cells_of_a_grid_add_up_to_the_whole(size, seed):
    trees = woods.visible_trees(seed)
    # Whole metres put many tops on the lines between cells.
    trees = trees.assign(x=trees.x.round(), y=trees.y.round())
    whole = itcnb.inventory(trees).stands.iloc[0]
    cells = itcnb.inventory(trees, stands=size).stands
    hectares = cells["area"] * cells.scanned
    assert cells.visible_trees.sum() == 400
    assert hectares.sum() == pytest.approx(whole["area"], rel=1e-4)
    assert (cells.basal_area * hectares).sum() == pytest.approx(whole.basal_area * whole["area"])


def test_stands_keep_their_order_and_columns_from_any_crs(trees):
    stands = layer(b=woods.box(10, 10, 30, 30), a=woods.box(50, 10, 90, 30))
    stands = stands.assign(owner=["state", "church"], Area=[1, 2])
    table = itcnb.inventory(trees, stands=stands.to_crs(4326)).stands
    assert table.stand.tolist() == ["b", "a"]
    assert table[["owner", "Area_input"]].values.tolist() == [["state", 1], ["church", 2]]
    assert table.visible_trees.tolist() == [16, 32]
    assert table.crs == trees.crs
    assert np.allclose(table.bounds, stands.bounds, atol=0.01, rtol=0)


def test_a_sliver_is_called_too_small_and_a_nameless_stand_gets_its_number(trees):
    stands = layer(a=woods.box(10, 10, 12, 30), b=woods.box(50, 10, 90, 30))
    stock = itcnb.inventory(trees, stands=stands.assign(name=["strip", None], fid=7))
    assert stock.stands[["stand", "warning"]].values.tolist() == [
        ["strip", "too small"],
        ["no. 2", ""],
    ]
    assert "Less than 100 m² of stand strip" in woods.warnings_of(stock)


def test_a_table_of_plots_far_apart_gets_a_warning(trees):
    apart = trees.assign(x=trees.x + np.repeat([0, 700], 200))
    assert "Crowns cover little" in woods.warnings_of(itcnb.inventory(apart))


def test_overlapping_stands_each_count_their_trees_and_the_whole_counts_them_once(trees):
    stock = itcnb.inventory(
        trees, stands=layer(a=woods.box(5, 5, 25, 25), b=woods.box(5, 5, 45, 25))
    )
    assert stock.stands.visible_trees.tolist() == [16, 32]
    assert stock.overall.visible_trees == 32
    assert "overlap" in repr(stock)


def test_a_stand_off_the_scan_is_empty_and_a_cut_one_is_of_its_scanned_part(layered_result):
    stands = layer(
        cut=woods.box(35, 10, 105, 60), part=woods.box(35, 10, 70, 60), off=woods.box(90, 0, 99, 9)
    )
    stock = itcnb.inventory(layered_result, stands=stands)
    table = stock.stands.set_index("stand")
    assert table.scanned.tolist() == pytest.approx([0.5, 1, 0], abs=0.005)
    assert table.loc["cut", FIGURES].tolist() == pytest.approx(table.loc["part", FIGURES].tolist())
    assert table.loc["off", FIGURES].isna().all()
    assert table.warning.tolist() == ["partly scanned", "", "not scanned"]
    assert "misses stand off" in woods.warnings_of(stock)
    assert "only a part of stand cut" in woods.warnings_of(stock)


@pytest.mark.parametrize(
    ("stands", "message"),
    [
        (layer(a=woods.box(900, 0, 950, 50)), "does not overlap the table of trees"),
        (layer(a=shapely.Point(0, 0)), "holds no polygon"),
        ({"a": 1}, "cannot be used as the stands"),
        (0, "cells of 0 m"),
    ],
)
def test_unusable_stands_are_refused(trees, stands, message):
    with pytest.raises(itcnb.ItcnbError, match=message):
        itcnb.inventory(trees, stands=stands)


def test_canopy_cover_and_area_of_a_canopy_model_with_a_hole(tmp_path):
    """A block of 10 × 10 m stands on 40 × 40 m of ground, of which 20 × 20 m has no data."""
    heights = np.zeros((80, 80), np.float32)
    heights[5:25, 5:25] = 15
    heights[30:70, 30:70] = np.nan
    heights[75, 3] = np.nan
    raster = scans.write_raster(tmp_path / "chm.tif", heights)
    stock = itcnb.inventory(itcnb.segment(raster, "watershed"))
    assert stock.stands["area"][0] == pytest.approx(0.12)
    assert stock.stands.canopy_cover[0] == pytest.approx(100 / 1200, rel=1e-3)
    assert "holes of 0.04 ha" in woods.warnings_of(stock)


@pytest.mark.parametrize("as_survey", [False, True])
def test_a_hole_in_the_scan_is_not_taken_for_bare_ground(tmp_path, layered, as_survey):
    cloud = layered.cloud
    lake = woods.box(15, 15, 50, 50)
    holed = cloud.select(~shapely.contains_xy(lake, cloud.x, cloud.y))
    if as_survey:
        itcnb.write_cloud(holed, tmp_path / "a.laz")
        result = itcnb.segment_survey(tmp_path / "a.laz", tmp_path / "out", tile_size=40)
    else:
        result = itcnb.segment(holed)
    stems = layered.stems.table
    stand = itcnb.inventory(result, stems, layered.stems.boundary).stands.iloc[0]
    true = woods.basal_area(stems.dbh[~stems.within(lake)]) / (0.49 * 0.75)
    assert stand.scanned == pytest.approx(0.75, abs=0.04)
    assert stand.basal_area == pytest.approx(true, rel=0.08)


def test_crowns_that_only_reach_into_the_scan_are_not_counted(cones):
    """The scan ends 1 m west of one cone's axis, and 1 m east of another's."""
    x, y = cones.x - scans.EAST, cones.y - scans.NORTH
    (west, *_), (east, *_) = scans.CONES[scans.CONES[:, 0].argsort()[[0, -1]]]
    whole = itcnb.inventory(itcnb.segment(cones, "watershed")).trees
    cut = itcnb.inventory(
        itcnb.segment(cones[(x > west - 1) & (x < east - 1) & (y > -1)], "watershed")
    )
    trees = cut.trees.sort_values("x")
    assert trees.counted.iloc[0] and not trees.counted.iloc[-1]
    assert cut.stands.visible_trees[0] == trees.counted.sum() < len(trees)
    plain_diameter = 2 * np.sqrt(trees.crown_area.iloc[0] / np.pi)
    true_diameter = whole.sort_values("x").crown_diameter.iloc[0]
    assert plain_diameter < 0.85 * true_diameter
    assert trees.crown_diameter.iloc[0] == pytest.approx(true_diameter, rel=0.15)


def test_a_survey_a_result_and_their_folders_agree(tmp_path, layered, layered_result):
    itcnb.write_cloud(layered.cloud, tmp_path / "a.laz")
    survey = itcnb.segment_survey(tmp_path / "a.laz", tmp_path / "survey", tile_size=40)
    stems = layered.stems.table
    expected = itcnb.inventory(layered_result, stems).stands.iloc[0][["area", *FIGURES]].tolist()
    for source in (survey, str(survey.folder), layered_result.save(tmp_path / "result")):
        stand = itcnb.inventory(source, stems).stands.iloc[0]
        assert stand[["area", *FIGURES]].tolist() == pytest.approx(expected, rel=0.01)


def test_a_scan_in_feet_gives_the_same_figures(layered, layered_result):
    foot = 0.3048
    cloud = layered.cloud
    points = pd.DataFrame({name: cloud[name] / foot for name in "xyz"})
    in_feet = itcnb.read_cloud(points.assign(classification=cloud.classification), units="ft")
    stems = layered.stems.table
    sheet = pd.DataFrame(stems.get_coordinates() / foot).assign(dbh=stems.dbh, height=stems.height)
    stock = itcnb.inventory(itcnb.segment(in_feet), sheet, 35)
    expected = itcnb.inventory(layered_result, stems.drop(columns="tree_type"), 35)
    assert np.allclose(stock.stands[FIGURES], expected.stands[FIGURES], rtol=0.05, equal_nan=True)
    assert stock.maps.biomass.rio.resolution()[0] == pytest.approx(35 / foot)


def test_an_area_of_interest_gives_the_stands(layered, layered_result):
    stands = layer(west=woods.box(10, 10, 30, 60), east=woods.box(40, 10, 60, 60))
    limited = itcnb.segment(layered.cloud, area=stands)
    table = itcnb.inventory(limited).stands
    expected = itcnb.inventory(layered_result, stands=stands).stands
    assert table.stand.tolist() == ["west", "east"]
    assert np.allclose(table[FIGURES], expected[FIGURES], rtol=0.05)
    wider = itcnb.inventory(limited, stands=woods.box(10, 10, 60, 60)).stands
    assert wider.scanned[0] == pytest.approx(0.8)


def test_a_scan_without_trees_has_no_stock(tmp_path, cones):
    stock = itcnb.inventory(itcnb.segment(cones, "watershed", min_height=40))
    assert stock.stands[["stems_per_ha", "basal_area", "biomass_high"]].values.tolist() == [[0] * 3]
    assert stock.distributions.empty
    stock.save(tmp_path)
    assert "shows 0 trees" in itcnb.report(stock, tmp_path / "a.html").read_text("utf-8")


def test_an_inventorys_own_trees_can_be_given_again(trees):
    first = itcnb.inventory(trees)
    assert itcnb.inventory(first.trees).trees.dbh.equals(first.trees.dbh)
    assert "dbh" not in trees
