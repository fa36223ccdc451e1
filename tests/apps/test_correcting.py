"""Selecting, editing, reviewing and learning on the page."""

import numpy as np
import pytest

import itcnb
from itcnb.views.axes import Extent
from tests import scans
from tests.apps.driving import layer, press, release, run_the_code, select, shown


@pytest.fixture
def explorer(cones, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shown(scans.write_las(cones, tmp_path / "cones.laz"))


def ids(explorer):
    return explorer.result.trees.tree_id.tolist()


def merge(explorer, *tree_ids):
    select(explorer, *tree_ids)
    press(explorer._correct.merge)


def test_merge_split_delete_undo_and_redo_reach_the_result_and_the_python(explorer):
    step = explorer._correct
    first = explorer.result
    merge(explorer, 1, 3)
    assert ids(explorer) == [1, 2, 4]

    press(step.split)
    explorer.pick(0, 8, 8)
    explorer.pick(0, 9, 21)
    press(step.finish_split)
    assert np.array_equal(explorer.result.labels == 5, first.labels == 3)

    explorer.pick(0, 21.5, 9.5)
    press(step.delete)
    assert ids(explorer) == layer(explorer, "tops")["tree_id"].tolist() == [1, 4, 5]
    assert run_the_code(explorer).trees.equals(explorer.result.trees)

    for _ in range(3):
        press(step.undo)
    assert np.array_equal(explorer.result.labels, first.labels)
    assert step.undo.disabled
    press(step.redo)
    assert [str(edit) for edit in explorer.result.edits] == ["merge([1, 3])"]


@pytest.mark.slow
def test_undo_reaches_back_beyond_the_results_that_are_kept(stand):
    explorer = shown(stand)
    before = ids(explorer)
    for tree_id in before[:9]:
        select(explorer, tree_id)
        press(explorer._correct.delete)
    for _ in range(8):
        press(explorer._correct.undo)
    assert ids(explorer) == before[1:]


def test_a_split_that_fails_changes_nothing(explorer):
    select(explorer, 1)
    press(explorer._correct.split)
    explorer.pick(0, 8, 8)
    explorer.pick(0, 25, 25)
    assert "outside the tree" in explorer.problem.object
    # These two tops pass the page, but fall on one cell.
    explorer._session.split_tops = ((8, 8), (8.001, 8.001))
    press(explorer._correct.finish_split)
    assert "fall on one spot" in explorer.problem.object
    merge(explorer, 1, 2)
    assert len(explorer.result.edits) == 1
    assert "do not touch" in explorer.problem.object


def test_a_setting_never_drops_edits_without_asking(explorer):
    merge(explorer, 1, 2)
    controls = explorer.controls[0]
    release(controls.widgets["window"], 5.0)
    assert explorer._notices._question_box.visible
    assert (explorer.result.method.window, ids(explorer)) == (2, [1, 3, 4])

    press(explorer._notices.keep)
    assert not explorer._notices._question_box.visible
    assert (controls.widgets["window"].value, ids(explorer)) == (2, [1, 3, 4])

    release(controls.widgets["window"], 5.0)
    press(explorer._notices.go_on)
    assert (explorer.result.method.window, explorer.result.edits) == (5, ())
    release(controls.widgets["window"], 2.0)
    assert ids(explorer) == [1, 3, 4]


def test_another_scan_asks_too_but_a_view_or_a_reference_does_not(explorer, tmp_path):
    merge(explorer, 1, 2)
    explorer.result.trees[["x", "y", "height"]].to_csv("stems.csv")
    explorer.receive("reference", tmp_path / "stems.csv")
    explorer.background.value = "confidence"
    explorer.compare.value = True
    assert explorer.runs[0].evaluation.f1 == 1
    assert ids(explorer) == [1, 3, 4]

    explorer.scan.value = "mixed (simulated)"
    press(explorer._notices.keep)
    assert (explorer.scan.value, ids(explorer)) == ("cones.laz (given)", [1, 3, 4])


def test_the_table_the_histogram_the_section_and_the_map_share_one_selection(explorer):
    views = explorer._views
    explorer.pick(0, 21.5, 9.5)
    assert views.table.rows.selected == [2]
    assert "17.0 m" in explorer._maps._facts.object

    views.table.rows.clicked = {"id": 4, "adds": True}
    assert np.nanmax(layer(explorer, "selected")["y"]) == pytest.approx(24.5, abs=0.3)
    is_lit = explorer._stand._figure._highlight.data["is_selected"]
    assert is_lit.sum() == np.isin(explorer.result.point_labels, [2, 4]).sum()

    views.choice.value = "Sizes"
    assert np.nansum(views.sizes._bars["height"].data["selected"]) == 2
    views.sizes._select_bars("height", 13, 18)
    assert explorer._session.selection == (2, 3)

    select(explorer, 3)
    views.choice.value = "Section"
    assert views.section.position.value == pytest.approx(21, abs=0.1)
    assert set(np.unique(views.section._tree_ids.values)) == {0, 3, 4}


def test_the_table_sorts_and_filters_all_its_pages(explorer, monkeypatch):
    monkeypatch.setattr("itcnb.apps.page.measure_views._ROWS_PER_PAGE", 2)
    table = explorer._views.table
    table.rows.clicked = {"column": 1}
    table.rows.clicked = {"column": 1, "time": 2}
    assert table.rows.content["ids"] == [4, 3]
    select(explorer, 1)
    assert table.rows.content["ids"] == [2, 1]
    table.low.value, table.high.value = 12, 18
    assert [row[1] for row in table.rows.content["rows"]] == ["14.0", "17.0"]


def test_the_review_goes_from_the_least_certain_tree_up(stand):
    explorer = shown(stand)
    review = explorer._correct.review
    visited = []
    for _ in range(3):
        press(review.next)
        visited += explorer._session.selection
    trees = itcnb.add_confidence(itcnb.segment(stand.cloud, "watershed")).trees
    assert visited == trees[~trees.edge].nsmallest(3, "confidence").tree_id.tolist()
    press(explorer._correct.delete)
    press(review.back)
    assert explorer._session.selection == (visited[1],)


@pytest.mark.slow
def test_learning_shows_its_gain_and_waits_to_be_applied():
    stand = itcnb.datasets.simulate("broadleaf", size=70, density=8)
    explorer = shown(stand, itcnb.Watershed(window=1.0, window_slope=0.0, smoothing_size=0.5))
    learning = explorer._correct.learning
    explorer._session.area = Extent(0, 0, 70, 45)
    press(learning.learn)
    assert "Nothing has been corrected" in learning._status.object

    # A careful user merges the pieces whose tops lie on one true tree.
    result = explorer.result
    true_ids = stand.labels.labels[result.scene.points.index[result.top_points]]
    in_area = result.trees.assign(true_id=true_ids).query(f"y < {scans.NORTH + 45}")
    for _, pieces in in_area.groupby("true_id").tree_id:
        if len(pieces) > 1:
            merge(explorer, *pieces)
    press(learning.learn)
    assert "held out" in learning._status.object
    assert explorer.result.method.window == 1

    press(learning.apply)
    press(explorer._notices.go_on)
    assert explorer.result.edits == ()
    # The settings do better on the true crowns too, where nothing was corrected.
    rest = stand.crowns.table.cx[:, scans.NORTH + 50 :]
    boundary = rest.union_all().envelope
    before, after = (
        itcnb.evaluate(r, rest, boundary=boundary).f1 for r in (result, explorer.result)
    )
    assert after > before + 0.1
