"""Odd names, for inputs, for outputs and for the folders above them."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import shapely

import itcnb
from itcnb.cli import main
from tests import scans

NOT_UTF8 = pytest.param(
    "for\udceat",
    id="latin-1",
    marks=pytest.mark.skipif(sys.platform != "linux", reason="no such names"),
)


@pytest.mark.parametrize("name", ["wow! plot", "#3; 50% [a] é&森's", NOT_UTF8])
@pytest.mark.slow
def test_the_whole_job_works_under_any_name(name, tmp_path, cones, cone_result, monkeypatch):
    plain = cone_result.save(tmp_path / "plain")
    cone_result.trees[["height", "geometry"]].to_file(plain / "crowns.shp")
    cone_result.trees[:1].set_geometry(
        [shapely.box(*cone_result.trees.total_bounds)], crs=32632
    ).to_file(plain / "area.gpkg")
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    for source in [*plain.glob("crowns.[sdp]*"), plain / "chm.tif", plain / "area.gpkg"]:
        shutil.copy(source, name + source.suffix)
    scans.write_las(cones, Path(f"{name}.laz"))

    out = os.path.join(os.pardir, name, f"out {name}")  # noqa: PTH118
    for scan, *options in [
        (f"{name}.laz", "--report", "--area", f"{name}.gpkg"),
        (f"{name}.tif",),
        (f"{name}.tif", "--tile-size", "20"),
        (f"{name}.laz", "--tile-size", "20"),
    ]:
        assert main(["segment", scan, "--out", out, "--method", "watershed", *options]) == 0
        assert itcnb.evaluate(out, f"{name}.shp").f1 == 1
    survey = itcnb.load_survey(out)
    assert [file.name for file in survey.files] == [f"{name}.laz"]
    assert float(survey.chm.max()) == pytest.approx(20, abs=0.1)
    assert main(["inventory", out, "--stands", f"{name}.gpkg"]) == 0
    assert main(["export", out, "1", "--out", f"one {name}"]) == 0
    assert len(itcnb.explore(out).runs[0].layers.polygons([1, 2])) == 2
