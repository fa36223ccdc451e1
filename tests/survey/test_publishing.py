"""Outputs appear together, and replace nothing but earlier outputs."""

import pytest

import itcnb
from tests import scans
from tests.survey.outputs import assert_same


def visible_files(folder):
    """The content of each file that a user sees, by name."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_inputs_folder_is_refused_as_output(folder):
    with pytest.raises(itcnb.OutputError, match="is an input"):
        itcnb.segment_survey(folder, folder, "watershed")


def test_a_failure_in_writing_leaves_the_earlier_survey_whole(cone_file, out, monkeypatch):
    itcnb.segment_survey(cone_file, out, "watershed")
    before = visible_files(out)

    def fail(*arguments):
        raise itcnb.InputError("The disk hiccuped.")

    monkeypatch.setattr("itcnb.survey.publishing.write_mosaic", fail)
    with pytest.raises(itcnb.OutputError, match="hiccuped"):
        itcnb.segment_survey(cone_file, out, "watershed", min_height=12)
    assert visible_files(out) == before


def test_a_run_that_the_first_release_left_half_published_resumes(tmp_path, cone_file, out):
    (out / ".itcnb-work").mkdir(parents=True)
    (out / ".itcnb-work" / "published.json").write_text('["trees.csv", "run.json"]')
    (out / "trees.csv").write_text("the only file that had arrived")

    resumed = itcnb.segment_survey(cone_file, out, "watershed")
    assert_same(resumed, itcnb.segment_survey(cone_file, tmp_path / "fresh", "watershed"))


def test_the_output_of_a_dropped_input_goes_and_other_files_stay(tmp_path, cones, cone_file, out):
    neighbour = scans.write_las(cones.assign(x=cones.x + 30), tmp_path / "neighbour.laz")
    itcnb.segment_survey([cone_file, neighbour], out, "watershed")
    (out / "notes.txt").write_text("mine")
    itcnb.segment_survey(cone_file, out, "watershed")
    expected = {"cones.laz", "trees.csv", "crowns.gpkg", "chm.tif", "run.json", "notes.txt"}
    assert set(visible_files(out)) == expected


def test_a_labelled_file_that_was_damaged_is_written_again(cone_file, out):
    labelled = itcnb.segment_survey(cone_file, out, "watershed").files[0]
    content = labelled.read_bytes()
    labelled.write_bytes(content[:100])
    itcnb.segment_survey(cone_file, out, "watershed")
    assert labelled.read_bytes() == content
