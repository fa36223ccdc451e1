import json

import pytest

import itcnb
from itcnb.cli import course, main
from tests import scans


@pytest.fixture
def run(tmp_path, cones, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scans.write_las(cones, tmp_path / "scan.laz")

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


def test_segment_then_evaluate(run, tmp_path, cone_result):
    status, out, err = run(
        "segment scan.laz --out out --method ams3d --set model=e2 --set m1=0.3 "
        "--confidence --shape-probability --report"
    )
    assert (
        status == 0
        and out.startswith("4 trees in scan.laz by ams3d")
        and "Segmenting with ams3d..." in err
    )
    assert repr(itcnb.load("out").method) == "AMS3D(model='E2', m1=0.3)"
    assert {"confidence.tif", "shape_probability.tif", "report.html"} < {
        path.name for path in (tmp_path / "out").iterdir()
    }
    cone_result.trees[["x", "y", "height"]].head(3).to_csv("stems.csv")
    scores = json.loads(run("evaluate out stems.csv --rule monnet --json --by height")[1])
    assert [
        scores[key] for key in ("matched", "reference", "detected", "recall", "precision", "f1")
    ] == [3, 3, 3, 1, 1, 1]
    assert json.loads(run("evaluate out stems.csv --json --sample")[1])["precision"] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("segment none.laz --out out", "There is no file"),
        ("segment scan.laz --out out --method best", "Unknown method"),
        ("segment scan.laz --out out --method li --set spacing=-1", "from 0.1 to 50 m"),
        ("segment scan.laz --out out --set strictness=0,5", "strictness cannot be"),
        ("segment scan.laz --out out --set self=1", "has no setting 'self'"),
        ("segment scan.laz --out out --set strictness", "is not KEY=VALUE"),
        ("segment scan.laz --out out --units furlongs", "Unknown unit"),
        ("segment scan.laz --out out --tile-size 0", "from 10 m"),
        ("segment scan.laz --out scan.laz/out --method li --quiet", "Cannot write to"),
        ("segment scan.laz", "--out"),
        ("evaluate . stems.csv", "has no run.json"),
    ],
)
def test_mistakes_get_one_line(run, tmp_path, line, message):
    status, out, err = run(line + " --quiet" * line.startswith("segment"))
    assert status in (1, 2) and out == "" and err.count("\n") == 1 and message in err
    assert not (tmp_path / "out").exists()


def test_a_survey_with_a_bad_tile_says_so_in_its_status(run, tmp_path):
    (tmp_path / "bad.laz").write_text("no scan")
    status, out, err = run("segment . --out out --method watershed")
    assert (
        status == 3 and "FAILED bad.laz" in out and "4 trees" in out and "Segmenting: 100%" in err
    )


def test_info_methods_and_demo(run, tmp_path):
    assert "measured from the ground class" in run("info scan.laz")[1]
    assert (
        "m1 = 0.23  (a number from 0.005 to 2 m/m)" in run("methods ams3d")[1]
        and "voxel" in run("methods")[1]
    )
    status, out, _ = run("demo --method watershed")
    assert (
        status == 0
        and "Simulated data" in out
        and "f1" in out
        and len(itcnb.load("itcnb-demo").trees) > 50
    )


def test_the_course_is_updated_but_never_over_a_changed_notebook(tmp_path, monkeypatch):
    shipped, own = tmp_path / "shipped", tmp_path / "own"
    shipped.mkdir()
    monkeypatch.setattr(course, "course_folder", lambda: shipped)
    for version in ("first", "second"):
        for name in ("a.ipynb", "b.ipynb"):
            (shipped / name).write_text(version)
        lines = course.copy_course(own)
        assert (own / "a.ipynb").read_text() == version
        if version == "first":
            (own / "b.ipynb").write_text("my notes")
    assert (own / "b.ipynb").read_text() == "my notes" and "Kept your b.ipynb" in lines[0]


def test_chablais_from_the_command_line(run, data_dir):
    assert run(f"segment {data_dir}/chablais/las_chablais3.laz --out out")[0] == 0
    scores = json.loads(
        run(f"evaluate out {data_dir}/chablais/inventory.csv --rule monnet --json")[1]
    )
    assert scores["reference"] == 110 and scores["f1"] > 0.69
