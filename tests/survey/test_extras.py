"""A survey keeps all that a method adds, and its notes are data."""

import laspy
import numpy as np
import pandas as pd
import pytest
from affine import Affine

import itcnb
from itcnb.core.notes import Option
from tests import scans

DOUBLED = itcnb.Column("Twice the height", "m", "For testing.")


class Doubling(itcnb.Watershed):
    """Adds what depends on no neighbour, so that tiles must give just what the whole does."""

    def annotate(self, result):
        heights = result.scene.in_file_order(result.scene.points.height, np.nan)
        return result.with_extras(
            columns={"doubled": 2 * result.trees.height},
            fields={"doubled": 2 * heights},
            rasters={"doubled": 2 * result.chm, "is_tall": (result.chm > 10).astype(np.int16)},
            notes=(
                itcnb.Note("Heights were doubled.", code="doubled", level="warning"),
                f"There are {len(result.trees)} trees.",
            ),
            legend={"doubled": DOUBLED},
        )


def test_a_survey_of_clouds_keeps_columns_fields_and_maps(folder, out, forest, file_of_point):
    itcnb.segment_survey(folder, out, Doubling, tile_size=45)
    survey = itcnb.load_survey(out)
    whole = itcnb.segment(forest.scene, Doubling)

    assert np.allclose(survey.trees.doubled, 2 * survey.trees.height)
    assert survey.legend["doubled"] == DOUBLED
    assert np.allclose(survey.rasters["doubled"], 2 * survey.chm, equal_nan=True)
    assert np.array_equal(survey.rasters["is_tall"].fillna(0), survey.chm > 10)
    tiled = np.concatenate([laspy.read(file)["doubled"] for file in survey.files])
    alone = whole.fields["doubled"][np.argsort(file_of_point, kind="stable")]
    assert np.isclose(tiled, alone, atol=0.05, equal_nan=True).mean() > 0.995

    own, bare = survey.notes[-2:]
    assert (own, own.code, own.level) == ("Warning: Heights were doubled.", "doubled", "warning")
    assert bare.startswith("In 4 of 4 tiles, such as one with: There are")


def test_a_survey_of_rasters_loads_with_them(tmp_path, out, forest):
    corner = Affine(0.5, 0, scans.EAST, 0, -0.5, scans.NORTH)
    path = scans.write_raster(tmp_path / "chm.tif", forest.scene.canopy(0.5)[:90, :90], corner)
    itcnb.segment_survey(path, out, Doubling, tile_size=30)
    loaded = itcnb.load(out)
    whole = itcnb.segment(path, Doubling)
    assert np.array_equal(loaded.fields["doubled"], whole.fields["doubled"], equal_nan=True)
    assert np.array_equal(loaded.rasters["doubled"], whole.rasters["doubled"], equal_nan=True)
    assert np.allclose(loaded.columns["doubled"], 2 * loaded.trees.height)


def test_a_map_replaces_no_file_of_the_user_and_goes_with_its_method(cone_file, out):
    out.mkdir()
    (out / "doubled.tif").write_text("mine")
    with pytest.raises(itcnb.OutputError, match="doubled.tif"):
        itcnb.segment_survey(cone_file, out, Doubling)
    assert (out / "doubled.tif").read_text() == "mine"

    (out / "doubled.tif").unlink()
    assert list(itcnb.segment_survey(cone_file, out, Doubling).rasters) == ["doubled", "is_tall"]
    assert itcnb.segment_survey(cone_file, out, "watershed").rasters == {}
    assert not (out / "doubled.tif").exists()


class EasternOnly(itcnb.Watershed):
    def annotate(self, result):
        if result.scene.points.x.min() < 10:
            return result
        return result.with_extras({"side": ["east"] * len(result.trees), "one": result.trees.x > 0})


def test_a_column_that_only_some_tiles_have(cone_file, out, monkeypatch):
    monkeypatch.setattr("itcnb.survey.publishing._TREES_PER_BATCH", 1)
    survey = itcnb.segment_survey(cone_file, out, EasternOnly, tile_size=20, buffer=5)
    is_east = survey.trees.x > survey.trees.x.mean()
    assert survey.trees.side.fillna("").tolist() == np.where(is_east, "east", "").tolist()
    assert survey.trees.one.notna().tolist() == is_east.tolist()
    assert pd.read_csv(out / "trees.csv").side.notna().tolist() == is_east.tolist()


def test_a_failure_keeps_its_code_and_its_option_in_the_folder(tmp_path, cones, out):
    for name, crs in [("a", 32632), ("b", 32632), ("c", 32633)]:
        scans.write_las(cones, tmp_path / f"{name}.laz", crs=crs)
    itcnb.segment_survey(tmp_path, out, "watershed")
    survey = itcnb.load_survey(out)
    reason = survey.failures["c.laz"]
    assert (reason.code, reason.level) == ("wrong_crs", "error")
    assert reason.cure.options == (Option("crs"),)
    assert (survey.notes[-1].code, survey.notes[-1].level) == ("survey_incomplete", "warning")
