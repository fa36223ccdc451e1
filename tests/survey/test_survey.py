"""Tiles give what one run on the whole would, whatever the files are like."""

import laspy
import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.methods.registry import METHODS
from tests import scans
from tests.survey.outputs import labels_of


def count_identical_trees(labels, other_labels):
    """The trees that have exactly the same points under both labellings."""
    pairs = pd.DataFrame({"one": labels, "other": other_labels}).drop_duplicates()
    is_split = pairs.one.duplicated(keep=False)
    is_merged = pairs.other.duplicated(keep=False)
    return (~is_split & ~is_merged & (pairs.one > 0)).sum()


def renumbered(labels):
    """Labels numbered in the order that they first appear."""
    return pd.factorize(labels)[0]


@pytest.mark.parametrize("method", METHODS)
def test_tiles_give_the_trees_of_the_whole(folder, out, forest, file_of_point, method):
    survey = itcnb.segment_survey(folder, out, method, tile_size=45)
    whole = itcnb.segment(forest.scene, survey.method)
    tiled_labels = labels_of(survey)
    whole_labels = whole.labels[np.argsort(file_of_point, kind="stable")]

    assert count_identical_trees(whole_labels, tiled_labels) >= 0.95 * len(whole.trees)
    assert abs(len(survey.trees) - len(whole.trees)) <= 1
    assert survey.trees.tree_id.tolist() == np.unique(tiled_labels[tiled_labels > 0]).tolist()
    assert list(survey.trees.columns) == list(whole.trees.columns)
    assert np.mean(np.isclose(survey.chm, whole.chm, equal_nan=True)) > 0.99


def test_one_file_in_many_chunks_with_a_stray_point(tmp_path, out, cones, cone_result, monkeypatch):
    monkeypatch.setattr("itcnb.io.clouds.las_reading.CHUNK_POINTS", 4000)
    with_stray = scans.with_points(cones, [(-9000, 0, 5)])
    path = scans.write_las(with_stray, tmp_path / "one.las")
    survey = itcnb.segment_survey(path, out, "watershed", tile_size=10)

    expected_labels = np.append(cone_result.labels, 0)
    assert np.array_equal(renumbered(labels_of(survey)), renumbered(expected_labels))
    assert np.array_equal(laspy.read(survey.files[0]).intensity, laspy.read(path).intensity)
    assert survey.chm.shape == cone_result.chm.shape
    assert not survey.trees.edge.any()
    assert itcnb.evaluate(survey, cone_result.trees[["x", "y", "height"]]).f1 == 1


def test_noise_does_not_move_the_plan(tmp_path, cones, cone_file):
    """Neither a lone point far away nor a bird in a block beside the scan may count."""
    noisy = scans.with_points(cones, [(-300, -200, 5), (-1, -1, 90), (33, 15, 120)])
    noisy_file = scans.write_las(noisy, tmp_path / "noisy.laz")
    clean = itcnb.segment_survey(cone_file, tmp_path / "clean", "watershed", tile_size=10)
    survey = itcnb.segment_survey(noisy_file, tmp_path / "noisy", "watershed", tile_size=10)

    for name in ("origin", "extent", "density"):
        assert survey.run["input"][name] == pytest.approx(clean.run["input"][name], abs=1e-6)
    assert survey.run["tiles"] == clean.run["tiles"]
    assert labels_of(survey)[-3:].tolist() == [0, 0, 0]


def test_a_point_that_is_alone_only_in_its_file_is_not_noise(tmp_path, out, cones):
    """The tallest top lies in another file than its tree, so only a tile can clear it."""
    is_top = cones.index == 0
    is_east = cones.x > scans.EAST + 26
    paths = [
        scans.write_las(cones[is_top | is_east], tmp_path / "a.laz"),
        scans.write_las(cones[~is_top & ~is_east], tmp_path / "b.laz"),
    ]
    assert itcnb.prepare.find_noise(itcnb.read_cloud(paths[0]))[0]

    survey = itcnb.segment_survey(paths, out, "watershed")
    tallest = survey.trees.loc[survey.trees.height.idxmax()]
    assert labels_of(survey)[0] == tallest.tree_id


def test_a_file_of_nothing_but_noise_is_written_without_trees(tmp_path, out, cones, cone_file):
    flagged = scans.write_las(cones.assign(classification=7), tmp_path / "flagged.laz")
    survey = itcnb.segment_survey([cone_file, flagged], out, "watershed")
    assert len(survey.trees) == 4
    assert not laspy.read(out / "flagged.laz").treeID.any()


def test_the_table_is_the_same_in_small_batches(tmp_path, cone_file, monkeypatch):
    at_once = itcnb.segment_survey(cone_file, tmp_path / "once", "watershed", tile_size=10)
    monkeypatch.setattr("itcnb.survey.publishing._TREES_PER_BATCH", 1)
    batched = itcnb.segment_survey(cone_file, tmp_path / "batched", "watershed", tile_size=10)
    assert (batched.folder / "trees.csv").read_text() == (at_once.folder / "trees.csv").read_text()
    assert batched.trees.equals(at_once.trees)


def test_bad_files_are_named_and_the_rest_finish(folder, out, cones):
    truncated = folder / "t1.laz"
    truncated.write_bytes(truncated.read_bytes()[:3000])
    scans.write_las(cones.head(0), folder / "empty.laz")
    scans.write_las(cones, folder / "swiss.laz", crs=2056)
    survey = itcnb.segment_survey(folder, out, "watershed")

    assert set(survey.failures) == {"t1.laz", "empty.laz", "swiss.laz"}
    assert "truncated" in survey.failures["t1.laz"]
    assert [file.name for file in survey.files] == ["t0.laz", "t2.laz", "t3.laz"]
    assert len(survey.trees) > 50
