"""Results and surveys that were saved before."""

import json
import shutil
import zipfile
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from bokeh.models import ColorBar

import itcnb
from itcnb.views.axes import Extent
from tests import scans
from tests.apps.driving import colour_at, layer, press, release, run_the_code, select, shown

STORED = Path(__file__).parents[1] / "stored"


def zip_of(folder, path, change=None):
    """A zip file of a folder, as a file manager makes it, perhaps with another run.json."""
    if change:
        run = json.loads((folder / "run.json").read_text())
        change(run)
        (folder / "run.json").write_text(json.dumps(run))
    return Path(shutil.make_archive(path.with_suffix(""), "zip", folder.parent, folder.name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v1/cloud", "v1/canopy", "v2/cloud", "v2/rasters"])
def test_what_an_earlier_release_stored_opens_and_can_be_edited(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = itcnb.load(STORED / name)
    explorer = shown(STORED / name, "li")
    assert explorer.result.trees.equals(stored.trees)
    first, second, *rest = stored.trees.tree_id
    select(explorer, first, second)
    press(explorer._correct.merge)

    zipfile.ZipFile(explorer.download.callback()).extractall("again")
    assert itcnb.load("again").trees.tree_id.tolist() == [first, *rest]
    assert np.array_equal(run_the_code(explorer).labels, explorer.result.labels)


@pytest.mark.slow
def test_a_download_can_be_dropped_back_in_with_its_edits(cone_result, stand, tmp_path):
    edited = cone_result.merge([1, 2])
    (tmp_path / "trees.zip").write_bytes(shown(edited).download.callback().getvalue())
    explorer = shown(stand, "li")
    explorer.receive("scan", tmp_path / "trees.zip")
    assert explorer.result.edits == edited.edits
    assert np.array_equal(explorer.result.labels, edited.labels)

    controls = explorer.controls[0]
    assert controls.choice.value == "watershed"
    release(controls.widgets["window"], 3.0)
    press(explorer._notices.go_on)
    assert len(explorer.result.trees) == 4
    press(controls._reset_button)
    assert explorer.result.edits == edited.edits

    # The saved cell size suited that scan, and must not be forced on the next.
    explorer.scan.value = "plantation (simulated)"
    press(explorer._notices.go_on)
    assert controls.method.resolution is None


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run["extras"].update(rasters=["../outside"]),
        lambda run: run["input"].update(crs="+init=own:1"),
        lambda run: run.pop("extras"),
    ],
)
def test_a_zip_whose_record_leads_out_of_it_is_refused(cone_result, stand, tmp_path, change):
    explorer = shown(stand)
    explorer.receive("scan", zip_of(cone_result.save(tmp_path / "a"), tmp_path / "a.zip", change))
    assert explorer.problem.object.startswith("<p>The run.json in a.zip is damaged")


def test_a_zip_cannot_make_the_server_load_a_network_by_its_path(cone_result, stand, tmp_path):
    def change(run):
        run["method"] = {"name": "net", "settings": {"weights": str(tmp_path / "own.onnx")}}

    explorer = shown(stand)
    explorer.receive("scan", zip_of(cone_result.save(tmp_path / "a"), tmp_path / "a.zip", change))
    release(explorer.controls[0].widgets["scale"], 1.5)
    assert "a file that the page does not have" in explorer.problem.object


def test_a_zip_that_unpacks_to_too_much_is_refused(cone_result, stand, tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.apps.workbench.uploads._MOST_UNPACKED_BYTES", 1000)
    explorer = shown(stand)
    explorer.receive("scan", zip_of(cone_result.save(tmp_path / "a"), tmp_path / "a.zip"))
    assert "too large for the page" in explorer.problem.object


def test_a_survey_draws_only_what_is_in_view(cones, tmp_path):
    scan = scans.write_las(cones, tmp_path / "cones.laz")
    survey = itcnb.segment_survey(scan, tmp_path / "survey", "watershed")
    explorer = shown(survey, reference=survey.trees[["x", "y", "height"]])
    explorer.overlays.value = ["tops", "crowns", "matches"]
    assert explorer.result is None
    assert "It opens this survey" in explorer._export._purpose.object
    assert "load_survey" in explorer.code.value
    assert len(layer(explorer, "tops")["x"]) == len(layer(explorer, "matched")["x"]) == 4

    explorer._session.focus = Extent.square(21, 9, half_side=4)
    assert layer(explorer, "tops")["height"] == pytest.approx([17], abs=0.1)
    assert np.nanmin(layer(explorer, "crowns")["x"]) == pytest.approx(18, abs=0.3)
    assert layer(explorer, "picture")["dw"] == pytest.approx([8])
    assert len(explorer._views.table.rows.content["ids"]) == 1
    assert set(explorer._stand._tree_ids) == {0, layer(explorer, "tops")["tree_id"][0]}
    explorer.pick(0, 22.5, 9)
    assert "17.0 m" in explorer._maps._facts.object


@pytest.mark.slow
def test_a_survey_of_the_first_release_opens_in_every_view():
    explorer = shown(STORED / "v1" / "survey")
    for background in explorer.background.values:
        explorer.background.value = background
    for tab in explorer._views.choice.options:
        explorer._views.choice.value = tab
    assert not explorer.problem.visible, explorer.problem.object
    assert len(layer(explorer, "tops")["x"]) == len(itcnb.load_survey(STORED / "v1/survey").trees)
    assert "inventory/inventory.html" in zipfile.ZipFile(explorer.download.callback()).namelist()


@pytest.mark.parametrize("is_saved", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.slow
def test_own_columns_are_shown_colour_the_map_and_are_downloaded(cone_result, tmp_path, is_saved):
    own = cone_result.assign(kind=["fir", "oak", "oak", "fir"], year=[1950, 1960, 1970, 1980])
    legend = {"leaves": itcnb.Column("Leaf area", "m²", decimals=1)}
    own = own.with_extras({"leaves": [10.26, 90, 20, 30], "fourth": [1] * 4}, legend=legend)
    explorer = shown(own.save(tmp_path / "own") if is_saved else own)
    content = explorer._views.table.rows.content
    assert content["headings"][4:] == ["Kind\n", "Year\n", "Leaf area\nm²", "Fourth\n"]
    assert content["rows"][0][4:] == ["fir", "1950", "10.3", "1"]
    select(explorer, 1)
    assert "<th>Leaf area</th><td>10.3 m²" in explorer._maps._facts.object

    def colours_by(label):
        explorer.background.value = explorer.background.options[label]
        return [colour_at(explorer, x + 0.8, y - 0.8) for x, y in scans.CONES[:, :2]]

    fir, oak, other_oak, other_fir = colours_by("Canopy by kind")
    assert np.allclose([fir, oak], [other_fir, other_oak], atol=0.03)
    assert not np.allclose(fir, oak, atol=0.1)
    assert "</span>oak" in explorer._maps._captions[0].object
    fewest, most, *_ = colours_by("Canopy by leaf area (m²)")
    # Viridis runs from purple to yellow.
    assert fewest[2] > fewest[1] and most[2] < most[1]
    bars = explorer.root.select_one({"name": "map-a"}).select(ColorBar)
    (title,) = [bar.title for bar in bars if bar.visible]
    assert title.startswith("Leaf area (m²)")

    zipfile.ZipFile(explorer.download.callback()).extractall(tmp_path / "again")
    again = itcnb.load(tmp_path / "again")
    assert again.trees.equals(own.trees)
    assert again.legend == own.legend

    # Trees that are found anew have no such column.
    release(explorer.controls[0].widgets["window"], 3.0)
    assert explorer.background.value == "trees"
    assert not explorer.problem.visible, explorer.problem.object


def test_a_survey_warns_of_a_file_that_failed(cones, tmp_path):
    scans.write_las(cones, tmp_path / "good.laz")
    whole = scans.write_las(cones.assign(x=cones.x + 30), tmp_path / "cut.laz")
    whole.write_bytes(whole.read_bytes()[:-2000])
    survey = itcnb.segment_survey(tmp_path, tmp_path / "survey", "watershed")
    explorer = shown(survey)
    assert "cut.laz" in explorer._notices._warning.object
    explorer._views.choice.value = "Scan"
    assert f"cut.laz failed: {survey.failures['cut.laz'].cause}" in unescape(
        explorer._views.scan.layout.object
    )
