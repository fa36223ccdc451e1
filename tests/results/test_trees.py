"""A result, a survey and the folder of either answer the same questions alike."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import itcnb
from itcnb.core.notes import Cure, Option, warning
from itcnb.results.loading import as_trees
from tests import scans

STORED = Path(__file__).parents[1] / "stored"
FOLDERS = sorted(path.parent for path in STORED.glob("v*/*/run.json"))


@pytest.fixture(scope="module")
def forms(tmp_path_factory, cones):
    folder = tmp_path_factory.mktemp("forms")
    path = scans.write_las(cones, folder / "cones.laz")
    result = itcnb.segment(path, "watershed")
    survey = itcnb.segment_survey(path, folder / "survey", "watershed")
    saved = result.save(folder / "result")
    return {"result": result, "survey": survey, "saved": saved, "tiled": str(survey.folder)}


@pytest.mark.parametrize("form", ["survey", "saved", "tiled"])
def test_each_form_gives_what_the_result_does(forms, form):
    result = forms["result"]
    trees = as_trees(forms[form])
    pd.testing.assert_frame_equal(pd.DataFrame(trees.measures), pd.DataFrame(result.measures))
    assert trees.legend == result.legend
    assert trees.scan.grid == result.scan.grid
    assert trees.scan.frame.origin == result.scan.frame.origin
    assert trees.scan.frame.crs == result.scan.frame.crs
    assert trees.scan.hull.area == pytest.approx(result.scan.hull.area, rel=0.1)
    assert np.allclose(trees.chm, result.chm, equal_nan=True)
    outlines = trees.outlines(np.array([3, 1]))
    assert shapely.equals_exact(outlines, result.trees.geometry.to_numpy()[[2, 0]], 1e-6).all()


def test_anything_else_is_refused(cone_result):
    with pytest.raises(itcnb.InputError) as refusal:
        as_trees(cone_result.scene)
    assert refusal.value.code == "wrong_object"


def test_a_survey_is_still_found_from_another_working_folder(forms, tmp_path, monkeypatch):
    monkeypatch.chdir(forms["survey"].folder.parent)
    survey = itcnb.load_survey("survey")
    monkeypatch.chdir(tmp_path)
    assert len(survey.trees) == 4


def test_a_note_is_saved_with_its_parts(cone_result, tmp_path):
    note = warning("Tall", Cure("give {}.", Option("z_units", "ft")), code="too_tall")
    cone_result.with_extras(notes=(note, "Warning: Mine.")).save(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["notes"][-2:] == [note, "Warning: Mine."]
    ours, bare = itcnb.load(tmp_path).notes[-2:]
    assert (ours, ours.code, ours.cure.options) == (note, "too_tall", note.cure.options)
    assert (bare.code, bare.level) == ("other", "warning")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_folder_opens_with_its_notes_and_its_table(folder, tmp_path):
    folder = shutil.copytree(folder, tmp_path / "copy")
    run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    trees = as_trees(folder)
    assert list(trees.notes[: len(run["notes"])]) == run["notes"]
    for note in trees.notes:
        assert (note.level == "warning") == note.startswith("Warning: ")
    table = pd.read_csv(folder / "trees.csv")
    assert list(trees.legend) == list(table.columns)
    assert np.allclose(trees.measures.height, table.height, atol=1e-4)
    assert trees.scan.grid.shape == trees.chm.shape
    assert trees.scan.frame.crs.equals(trees.trees.crs, ignore_axis_order=True)


def test_columns_of_given_tops_in_version_2_are_still_inherited():
    result = itcnb.load(STORED / "v2/tops")
    assert result.merge([1, 2]).trees.planted.tolist() == result.trees.planted.drop(1).tolist()


@pytest.mark.parametrize(
    "damage",
    [
        {"legend": []},
        {"legend": {"height": {"label": 3}}},
        {"note_parts": [{"text": "a"}]},
        {"note_parts": [{"text": "", "code": "", "level": "", "cause": "", "cure": [{"a": 1}]}]},
    ],
)
def test_a_damaged_legend_or_note_is_called_damaged(forms, tmp_path, damage):
    folder = shutil.copytree(forms["saved"], tmp_path / "copy")
    run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    (folder / "run.json").write_text(json.dumps(run | damage))
    with pytest.raises(itcnb.InputError) as refusal:
        itcnb.load(folder)
    assert refusal.value.code == "damaged_file"
