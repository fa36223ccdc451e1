import json
from typing import NamedTuple

import pandas as pd
import pytest

import itcnb
from itcnb.cli import main
from itcnb.cli.wording import as_flag
from itcnb.core.notes import Option
from tests import scans


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, cones, capsys, monkeypatch):
    """Runs a command line in a folder that holds scan.laz."""
    monkeypatch.chdir(tmp_path)
    scans.write_las(cones, tmp_path / "scan.laz")

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        return Ended(status, printed.out, printed.err)

    return command


def test_segment_with_settings_and_extras(run, tmp_path):
    ended = run(
        "segment scan.laz --out out --method ams3d --set model=e2 --set m1=0.3 "
        "--confidence --shape-probability --report"
    )
    assert ended.status == 0
    assert ended.out.startswith("4 trees in scan.laz by ams3d")
    assert "Segmenting with ams3d..." in ended.err
    assert repr(itcnb.load("out").method) == "AMS3D(model='E2', m1=0.3)"
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"confidence.tif", "shape_probability.tif", "report.html"} < written


def test_evaluate_as_json_and_as_text(run, cone_result):
    run("segment scan.laz --out out --method watershed")
    cone_result.trees[["x", "y", "height"]].head(3).to_csv("stems.csv")

    scores = json.loads(run("evaluate out stems.csv --rule monnet --json --by height").out)
    assert scores["matched"] == scores["reference"] == scores["detected"] == 3
    assert scores["recall"] == scores["precision"] == scores["f1"] == 1

    text = run("evaluate out stems.csv --rule monnet --by height").out
    assert scores["by"]
    for height_class in scores["by"]:
        assert height_class in text

    sample_scores = json.loads(run("evaluate out stems.csv --json --sample").out)
    assert sample_scores["precision"] is None


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("segment none.laz --out out", 1, "There is no file"),
        ("segment scan.laz --out out --method best", 1, "Unknown method"),
        ("segment scan.laz --out out --method li --set spacing=-1", 1, "from 0.1 to 50 m"),
        ("segment scan.laz --out out --set strictness=0,5", 1, "strictness cannot be"),
        ("segment scan.laz --out out --set self=1", 1, "has no setting 'self'"),
        ("segment scan.laz --out out --set strictness", 2, "is not KEY=VALUE"),
        ("segment scan.laz --out out --units furlongs", 1, "Unknown unit"),
        ("segment scan.laz --out out --tile-size 0", 1, "from 10 m"),
        ("segment . --out out --shape-probability", 1, "--shape-probability is for one scan"),
        ("segment scan.laz --out scan.laz/out --method li", 1, "Cannot write to"),
        ("segment scan.laz", 2, "--out"),
        ("evaluate . stems.csv", 1, "has no run.json"),
    ],
)
def test_mistakes_get_one_line(run, tmp_path, line, status, message):
    if line.startswith("segment"):
        line += " --quiet"
    ended = run(line)
    assert ended.status == status
    assert ended.out == ""
    assert ended.err.count("\n") == 1
    assert message in ended.err
    assert not (tmp_path / "out").exists()


def test_a_survey_with_a_bad_tile_says_so_in_its_status(run, tmp_path):
    (tmp_path / "bad.laz").write_text("no scan")
    ended = run("segment . --out out --method watershed")
    assert ended.status == 3
    assert "FAILED bad.laz" in ended.out
    assert "4 trees" in ended.out
    assert "Segmenting: 100%" in ended.err


def test_info_says_how_heights_are_measured(run):
    assert "measured from the ground class" in run("info scan.laz").out


def test_methods_lists_the_methods_or_the_settings_of_one(run):
    assert "voxel" in run("methods").out
    assert "m1 = 0.23  (a number from 0.005 to 2 m/m)" in run("methods ams3d").out


@pytest.mark.slow
def test_the_demo_writes_and_scores_a_simulated_stand(run):
    ended = run("demo --method watershed")
    assert ended.status == 0
    assert "Simulated data" in ended.out
    assert "f1" in ended.out
    assert len(itcnb.load("itcnb-demo").trees) > 50


@pytest.mark.slow
def test_chablais_from_the_command_line(run, data_dir):
    plot = data_dir / "chablais"
    assert run(f"segment {plot}/las_chablais3.laz --out out").status == 0
    scores = json.loads(run(f"evaluate out {plot}/inventory.csv --rule monnet --json").out)
    assert scores["reference"] == 110
    assert scores["f1"] > 0.69


@pytest.mark.parametrize("tiling", ["", "--tile-size 20"])
def test_the_options_of_the_preparation(run, tmp_path, cones, tiling):
    birded = scans.with_points(cones.assign(classification=1), [[8, 8, 23]])
    scans.write_las(birded, tmp_path / "raw.laz")
    scans.terrain_raster(tmp_path / "dtm.tif", unit=0.3048, raised_by=-40)
    terrain = "--terrain dtm.tif --terrain-units ft --terrain-offset 40"
    area = f"--area {scans.EAST},{scans.NORTH},{scans.EAST + 30},{scans.NORTH + 15},EPSG:32632"
    filters = "--noise 2 --classes 1,5 --keep-structures"
    ended = run(f"segment raw.laz --out out --method silva {terrain} {area} {filters} {tiling}")
    assert ended.status == 0
    assert sorted(pd.read_csv("out/trees.csv").height.round(1)) == [17, 20]
    preparation = json.loads((tmp_path / "out/run.json").read_text())["preparation"]
    assert (preparation["classes"], preparation["keep_structures"]) == ([1, 5], True)


def test_a_terrain_model_may_follow_its_scan(run, tmp_path):
    scans.write_raster(tmp_path / "dsm.tif", scans.cone_canopy() + 40)
    scans.write_raster(tmp_path / "flat.tif", 0 * scans.cone_canopy() + 40)
    scans.terrain_raster(tmp_path / "dtm.tif")
    assert "looks like a surface model" in run("info dsm.tif").out
    for inputs in ("dsm.tif flat.tif", "scan.laz dtm.tif"):
        assert "from the terrain model" in run(f"segment {inputs} --out out --method silva").out
        assert 18 < pd.read_csv("out/trees.csv").height.max() < 20.1


def test_a_large_raster_is_tiled_unasked_and_still_loads(run, tmp_path, monkeypatch):
    monkeypatch.setattr("itcnb.cli.sizing._MOST_CELLS_IN_ONE_PIECE", 1000)
    scans.write_raster(tmp_path / "chm.tif", scans.cone_canopy())
    assert "from 1 tile(s)" in run("segment chm.tif --out out --method silva").out
    assert len(itcnb.load("out").trees) == 4


@pytest.mark.parametrize(
    ("option", "command", "words"),
    [
        (Option("columns", {"dbh": None}), "inventory", "--column dbh=NAME"),
        (Option("columns", {"status": "Is ok"}), "inventory", "--column status='Is ok'"),
        (Option("offset", 49.5, of="terrain"), "info", "--terrain-offset 49.5"),
        (Option("z_units", "ft", of="terrain"), "segment", "--terrain-units ft"),
        (Option("min_height", of="method"), "demo", "--set min_height=..."),
        (Option("tile_size", 500, of="survey"), "info", "itcnb segment --tile-size 500"),
        (Option("normalized", False), "segment", "--normalized no"),
        (Option("noise", False), "segment", "--noise off"),
        (Option("sample", True), "evaluate", "--sample"),
        (Option("sample", False), "inventory", "--sample no"),
        (Option("shift", [-3.2, 1.5]), "evaluate", "--shift -3.2,1.5"),
        (Option("z_units", "ft"), "evaluate", "itcnb segment --z-units ft"),
        (Option("wavelengths"), "segment", "wavelengths= in Python"),
    ],
)
def test_an_option_is_worded_as_its_flag(option, command, words):
    assert as_flag(option, command) == words


def test_errors_and_notes_name_flags_and_no_python(run, tmp_path, cones):
    cones[["x", "y", "z"]].to_csv("scan.csv", index=False)
    itcnb.write_cloud(itcnb.read_cloud("scan.csv"), "no_crs.laz")
    (tmp_path / "unnamed.csv").write_text("a,b,c\n1,2,3\n4,5,6\n")
    (tmp_path / "far.csv").write_text("x,y,height\n1000,2000,20\n1100,2100,25\n")
    scans.write_raster(tmp_path / "chm.tif", scans.cone_canopy())
    scans.write_raster(tmp_path / "cm.tif", scans.cone_canopy() * 100)
    for line, cure in [
        ("info chm.tif --units ft", "(assumed); --z-units overrides."),
        ("info scan.csv", "give --crs if you know it."),
        ("segment scan.csv --out out --method silva", "give --crs if you know it."),
        ("segment no_crs.laz --out tiles --method silva --tile-size 50", "give --crs if you know"),
        ("segment unnamed.csv --out other", "Name it with --column x=NAME."),
        ("segment cm.tif --out other", "such as --z-units cm."),
        ("segment scan.laz --out other --column height=h", "give --normalized yes."),
        ("evaluate out far.csv --shift -3,2", "--crs"),
        ("inventory out --field far.csv", "--column dbh=NAME or --column girth=NAME."),
    ]:
        ended = run(line)
        assert cure in ended.out + ended.err, line
        assert "crs=" not in ended.out + ended.err, line
