"""Methods, settings and what the map shows."""

import zipfile

import numpy as np
import pytest

import itcnb
from itcnb.apps.page.maps import BACKGROUNDS, OVERLAYS
from itcnb.methods.registry import METHODS
from tests import scans
from tests.apps.driving import colour_at, layer, release, run_the_code, shown


@pytest.fixture
def explorer(stand):
    return shown(stand)


@pytest.mark.slow
def test_every_method_layer_and_view_can_be_shown(explorer):
    explorer.overlays.value = list(OVERLAYS.values())
    for method in METHODS:
        explorer.controls[0].choice.value = method
        assert not explorer.problem.visible, explorer.problem.object
    pictures = set()
    for background in BACKGROUNDS:
        explorer.background.value = background
        assert not explorer.problem.visible, explorer.problem.object
        pictures.add(layer(explorer, "picture")["image"][0].tobytes())
    assert len(pictures) == len(BACKGROUNDS)
    for name in set(explorer.result.legend) - {"tree_id", "height", "confidence"}:
        explorer.background.value = f"by {name}"
        assert not explorer.problem.visible, explorer.problem.object
    for tab in explorer._views.choice.options:
        explorer._views.choice.value = tab
        assert not explorer.problem.visible, explorer.problem.object


@pytest.mark.slow
def test_a_scan_without_trees_can_be_shown_in_every_view(cones):
    explorer = shown(cones[cones.tree == 0], "auto")
    for tab in explorer._views.choice.options:
        explorer._views.choice.value = tab
    explorer.background.value = "confidence"
    explorer.pick(0, 3, 3)
    assert len(explorer.result.trees) == 0
    assert not explorer.problem.visible, explorer.problem.object
    assert "run.json" in zipfile.ZipFile(explorer.download.callback()).namelist()


def test_a_slider_changes_the_result_and_reuses_the_canopy(explorer, monkeypatch):
    count_before = len(explorer.result.trees)
    widgets = explorer.controls[0].widgets
    monkeypatch.setattr("itcnb.prepare.scene.canopy_surface", lambda *_: pytest.fail("made again"))
    release(widgets["window"], 7.0)
    assert explorer.result.method.window == 7
    assert len(layer(explorer, "tops")["x"]) == len(explorer.result.trees) < count_before
    assert widgets["resolution"].value == explorer.result.method.resolution


def test_a_tree_keeps_its_colour_when_another_method_numbers_it_differently(cones):
    explorer = shown(cones)
    places = scans.CONES[1:, :2] + [0.8, -0.8]
    before = [colour_at(explorer, *place) for place in places]
    assert not np.allclose(before[0], before[1], atol=0.1)

    class WithoutTheTallest(itcnb.Watershed):
        def label(self, scene):
            is_tallest = (scene.points.x < 15) & (scene.points.y < 15)
            return np.where(is_tallest, 0, super().label(scene))

    explorer.controls[1].show(WithoutTheTallest())
    explorer.compare.value = True
    assert len(explorer.runs[1].result.trees) == 3
    after = [colour_at(explorer, *place, side="b") for place in places]
    assert np.allclose(after, before, atol=0.03)


def test_mean_shift_shows_a_draft_and_ends_with_the_exact_trees(stand, monkeypatch):
    monkeypatch.setattr("itcnb.apps.workbench.runs.FEWEST_POINTS_FOR_A_DRAFT", 0)
    explorer = shown(stand)
    drafts = []
    explorer._session.param.watch(lambda event: drafts.append(event.new[0].is_draft), "runs")
    explorer.controls[0].choice.value = "ams3d"
    # Grouping the modes anew is quick, and needs no draft.
    release(explorer.controls[0].widgets["merge_distance"], 2.0)
    assert drafts == [True, False, False]
    exact = itcnb.segment(stand.cloud, "ams3d", merge_distance=2.0)
    assert np.array_equal(explorer.result.labels, exact.labels)


@pytest.mark.slow
def test_the_copied_python_gives_the_result_on_screen(tmp_path, cones, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = shown(scans.write_las(cones, tmp_path / "it's mine.laz"), "silva")
    release(explorer.controls[0].widgets["max_diameter"], 0.25)
    run_the_code(explorer)
    assert np.array_equal(itcnb.load("trees").labels, explorer.result.labels)
    assert "crowns.gpkg" in zipfile.ZipFile(explorer.download.callback()).namelist()


@pytest.mark.slow
def test_the_download_holds_both_methods_with_their_reports_and_inventories(explorer, tmp_path):
    explorer.compare.value = True
    zipfile.ZipFile(explorer.download.callback()).extractall(tmp_path)
    for run, folder in zip(explorer.runs, [tmp_path, tmp_path / "second_method"], strict=True):
        assert np.array_equal(itcnb.load(folder).labels, run.result.labels)
        assert "Against the reference" in (folder / "report.html").read_text(encoding="utf-8")
        assert (folder / "inventory" / "inventory.html").exists()
        sizes = (folder / "inventory" / "tree_sizes.csv").read_text(encoding="utf-8-sig")
        assert len(sizes.splitlines()) == 1 + len(run.result.trees)
    assert not np.array_equal(*(run.result.labels for run in explorer.runs))
    assert explorer.code.value.count('save("trees")') == 1


def test_ones_own_method_gets_controls(cones):
    class Bands(itcnb.Method):
        width = itcnb.Quantity(15.0, unit="m", bounds=(1, 40), doc="Width of a band")

        def label(self, scene):
            return 1 + (scene.points.x // self.width).astype(int)

    explorer = shown(cones, Bands)
    slider = explorer.controls[0].widgets["width"]
    assert slider.label == "Width (m)"
    assert len(explorer.result.trees) == 2
    release(slider, 40.0)
    assert len(explorer.result.trees) == 1


def test_no_setting_that_can_name_a_file_has_a_widget(explorer):
    for method in ("auto", "net", "mcg"):
        explorer.controls[0].choice.value = method
        assert not {"weights", "tree_types"} & explorer.controls[0].widgets.keys()
