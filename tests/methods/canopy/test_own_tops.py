"""The user's own tops keep their ids and columns, and those that give no tree are counted."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import itcnb
from tests import scans


@pytest.fixture
def tops():
    """From the shortest cone up, each 1 m off its apex; then one in a gap and one far away."""
    x = [*scans.CONES[::-1, 0] + 0.8, 15, 100]
    y = [*scans.CONES[::-1, 1] - 0.6, 15, 5]
    return pd.DataFrame(
        {
            "treeID": [104, 103, 102, 101, 105, 106],
            "x": np.add(x, scans.EAST),
            "y": np.add(y, scans.NORTH),
            "Height": [10.5, 13.5, 16.5, 19.5, 9, 9],
            "species": ["fir", None, "=1+1", "oak", "oak", "oak"],
        }
    )


@pytest.mark.parametrize("method", ["watershed", "dalponte", "silva"])
def test_ids_columns_and_true_heights(tmp_path, cones, tops, method):
    result = itcnb.segment(cones, method, tops=tops)
    trees = itcnb.load(result.save(tmp_path)).trees
    assert trees.top_id.tolist() == [101, 102, 103, 104]
    assert trees.top_Height.tolist() == [19.5, 16.5, 13.5, 10.5]
    assert trees.species.fillna("").tolist() == ["oak", "=1+1", "", "fir"]
    assert trees.height.to_numpy() == pytest.approx(scans.CONES[:, 2], abs=0.02)
    assert "2 of 6 (1 outside the scan; 1 where the canopy is under 2 m)" in result.notes[-1]


def test_tops_without_ids_are_numbered_and_two_on_one_crown_stay_two(cones):
    tops = np.array([[9, 8], [6.5, 8], [6.5, 8]]) + [scans.EAST, scans.NORTH]
    result = itcnb.segment(cones, "watershed", tops=tops)
    assert result.trees.top_id.tolist() == [1, 2]
    assert "1 of 3 (1 in the same cell as another)" in result.notes[-1]
    assert result.notes[-1].code == "dropped_tops"


def test_the_columns_of_tops_outlast_an_edit_and_later_ratings(cones, tops):
    result = itcnb.segment(cones, "watershed", tops=tops.assign(ensemble_trees=7))
    merged = itcnb.filter_by_probability(result).merge([1, 2]).trees
    assert merged.top_Height.tolist() == [19.5, 13.5, 10.5]
    assert merged.top_ensemble_trees.tolist() == [7, 7, 7]


def test_in_a_survey(tmp_path, cones, tops):
    scan = scans.write_las(cones, tmp_path / "scan.laz")
    options = {"tile_size": 10, "buffer": 5}
    survey = itcnb.segment_survey(scan, tmp_path / "out", "dalponte", tops=tops, **options)
    trees = survey.trees.sort_values("top_id")
    assert trees.top_id.tolist() == [101, 102, 103, 104]
    assert trees.species.fillna("").tolist() == ["oak", "=1+1", "", "fir"]
    assert [note for note in survey.run["notes"] if "tops" in note][0].count("2 of 6") == 1

    fewer = itcnb.segment_survey(scan, tmp_path / "out", "dalponte", tops=tops[:2], **options)
    assert sorted(fewer.trees.top_id) == [103, 104]
    with pytest.raises(itcnb.ParameterError, match="finds its own tops"):
        itcnb.segment_survey(scan, tmp_path / "out", "ams3d", tops=tops)
    with pytest.raises(itcnb.InputError, match="does not overlap"):
        itcnb.segment_survey(scan, tmp_path / "out", "silva", tops=tops.assign(x=tops.x + 900))


@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
def test_text_that_looks_like_a_number_stays_as_it_is(tmp_path, cones, tops, suffix):
    own = tops[:4].assign(treeID=["1.1", "1.10", "1.2", "1.20"], tag=["007", "8", "9", "10"])
    own = own.assign(serial=2**60 + np.arange(4), Height=420.0)
    path = tmp_path / f"tops{suffix}"
    if suffix == ".csv":
        own.to_csv(path, index=False)
    else:
        gpd.GeoDataFrame(own, geometry=gpd.points_from_xy(own.x, own.y), crs=32632).to_file(path)
    trees = itcnb.segment(cones, "silva", tops=path).trees[::-1]
    assert trees.top_id.tolist() == own.treeID.tolist()
    assert trees.tag.tolist() == own.tag.tolist()
    assert trees.serial.map(int).tolist() == own.serial.tolist()


def test_rows_without_a_position_are_counted_and_dates_are_saved(tmp_path, cones, tops):
    own = tops[:4].assign(day=pd.Timestamp("2020-05-01"), age=pd.Timedelta(days=3))
    own.loc[0, "x"] = np.nan
    result = itcnb.segment(cones, "silva", tops=own)
    assert result.notes[-1].startswith("1 of your tops have no position")
    assert "2020-05-01" in (result.save(tmp_path) / "trees.csv").read_text()


def test_the_trees_of_one_result_are_tops_for_another(cones, cone_result):
    trees = itcnb.segment(cones, "dalponte", tops=cone_result.trees[1:]).trees
    assert trees.top_id.tolist() == [2, 3, 4]
