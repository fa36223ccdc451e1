"""Columns of a user's own, and what the declarations of all columns decide."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.results.columns import TREE_COLUMNS

NAN = np.nan


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([4, 3, 2, 1], [4, 3, 2, 1]),
        (0.5, [0.5] * 4),
        ({3: 30, 1: 10}, [10, NAN, 30, NAN]),
        (pd.Series([30, 10], index=[2, 0]), [10, NAN, 30, NAN]),
        (pd.Series([30, 10], index=pd.Index([3, 1], name="tree_id")), [10, NAN, 30, NAN]),
        (lambda trees: trees.tree_id * 2, [2, 4, 6, 8]),
        (pd.array([True, None, False, True]), [1, NAN, 0, 1]),
    ],
)
def test_values_find_their_trees(cone_result, values, expected):
    assert np.array_equal(cone_result.assign(vigour=values).trees.vigour, expected, equal_nan=True)
    assert "vigour" not in cone_result.trees


@pytest.mark.parametrize(
    "columns",
    [
        {"height": 1},
        {"Height": 1},
        {"fid": 1},
        {"geometry": 1},
        {"": 1},
        {"vigour": 1, "Vigour": 2},
        {"vigour": [1, 2]},
        {"vigour": np.ones((4, 2))},
        {"vigour": {9: 1}},
        {"vigour": pd.Series([1, 2, 3, 4], index=[1, 2, 3, 4])},
        {"vigour": [1, "a", 2, 3]},
    ],
)
def test_what_would_be_lost_or_misplaced_is_refused(cone_result, columns):
    with pytest.raises(itcnb.ParameterError):
        cone_result.assign(**columns)


def test_changing_the_given_array_afterwards_changes_nothing(cone_result):
    values = np.arange(4.0)
    result = cone_result.assign(vigour=values)
    values[:] = 9
    assert result.trees.vigour.tolist() == [0, 1, 2, 3]


def test_own_columns_are_saved_and_still_emptied_after_loading(cone_result, tmp_path):
    result = cone_result.assign(
        vigour=[4, 3, 2, 1], is_dead=[True, False, True, False], kind=["=fir", None, "yew", "oak"]
    )
    loaded = itcnb.load(result.save(tmp_path / "first"))
    pd.testing.assert_frame_equal(loaded.trees, result.trees)

    merged = itcnb.load(loaded.merge([1, 2]).save(tmp_path / "second")).trees
    assert merged[["vigour", "is_dead", "kind"]].iloc[0].isna().all()
    assert merged[["vigour", "is_dead", "kind"]][1:].values.tolist() == [
        [2, 1, "yew"],
        [1, 0, "oak"],
    ]


def test_a_removal_leaves_the_values_and_the_type_of_the_others(cone_result):
    vigour = cone_result.assign(vigour=[4, 3, 2, 1]).remove(2).trees.vigour
    assert (vigour.tolist(), vigour.dtype) == ([4, 2, 1], np.int64)


def test_any_estimate_is_emptied_unless_it_is_declared_inherited(cone_result, tmp_path):
    ones = np.ones(len(cone_result.labels))
    result = cone_result.with_extras(
        columns={"leaf_area": [1.0, 2, 3, 4], "planted": [1990, 1991, 1992, 1993]},
        fields={"leaf_area": ones, "planted": ones},
        rasters={"leaf_area": cone_result.chm.fillna(0)},
        legend={"planted": itcnb.Column("Year of planting", on_edit="inherited")},
    )
    merged = itcnb.load(result.save(tmp_path)).merge([2, 3])
    assert np.array_equal(merged.trees.leaf_area, [1, NAN, 4], equal_nan=True)
    assert merged.trees.planted.tolist() == [1990, 1991, 1993]
    assert np.array_equal(np.isnan(merged.fields["leaf_area"]), np.isin(result.labels, [2, 3]))
    assert np.array_equal(merged.rasters["leaf_area"].isnull(), result.crown_map.isin([2, 3]))
    assert (merged.fields["planted"] == 1).all()


def test_every_built_in_column_is_declared_and_described_in_run_json(cone_result, tmp_path):
    result = itcnb.add_confidence(itcnb.add_shape_probability(cone_result))
    assert list(result.legend) == list(result.trees.columns.drop("geometry"))
    assert all(column is TREE_COLUMNS[name] for name, column in result.legend.items())
    stored = json.loads((result.save(tmp_path) / "run.json").read_text(encoding="utf-8"))["legend"]
    assert (list(stored), stored["crown_area"]["unit"]) == (list(result.legend), "m²")


def test_a_copy_with_other_labels_is_measured_anew(cone_result):
    assert len(cone_result.trees) == 4
    labels = np.where(cone_result.point_labels == 1, 1, 0)
    assert len(replace(cone_result, point_labels=labels).trees) == 1


@pytest.mark.parametrize("name", ["chm", "../elsewhere"])
def test_a_map_cannot_take_the_place_of_another_file(cone_result, tmp_path, name):
    with pytest.raises(itcnb.InputError, match="another name"):
        cone_result.with_extras(rasters={name: cone_result.chm}).save(tmp_path)
