"""The R of docs/lidr.md, run as it is printed, and the files that lidR writes, scored by us."""

import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

import itcnb
from itcnb.cli import main
from tests import scans

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

PAGE = (Path(__file__).parents[2] / "docs" / "lidr.md").read_text(encoding="utf-8")

# This follows the page's script, and saves its trees in the other ways that people do.
FURTHER_FILES = """
writeLAS(las, "normalized.laz")
sf::st_write(tops, "tops.gpkg")
sf::st_write(sf::st_zm(tops), "tops.shp")
sf::st_write(tops, "tops.csv", layer_options = "GEOMETRY=AS_XY")
sf::st_write(tops, "tops_xyz.csv", layer_options = "GEOMETRY=AS_XYZ")
write.csv(cbind(sf::st_coordinates(tops), treeID = tops$treeID), "coordinates.csv")
sf::st_write(crowns, "crowns.shp")
sf::st_write(crown_metrics(las, NULL, geom = "convex"), "outlines.gpkg")
terra::writeRaster(dalponte2016(chm, tops, max_cr = 12)(), "crowns.tif")

bitmerge_tops <- locate_trees(chm, lmf(ws = 4), uniqueness = "bitmerge")
writeLAS(segment_trees(las, dalponte2016(chm, bitmerge_tops, max_cr = 12)), "bitmerge.laz")
by_li <- segment_trees(las, li2012())
writeLAS(by_li, "li.laz")
writeLines(as.character(ifelse(is.na(by_li$treeID), 0, by_li$treeID)), "li.txt")
"""
CLOUDS = ["trees/points.laz", "normalized.laz", "bitmerge.laz"]
TOPS = ["tops.gpkg", "tops.shp", "tops.csv", "tops_xyz.csv", "coordinates.csv"]
CROWNS = ["trees/crowns.gpkg", "crowns.shp", "outlines.gpkg", "crowns.tif"]
WITHOUT_HEIGHTS = CROWNS[2:]
# The x, y and height of each cone.
STEMS = scans.CONES[:, :3] + (scans.EAST, scans.NORTH, 0)


def block(language):
    (code,) = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return code


@pytest.fixture(scope="module")
def folder(run_r, cones, tmp_path_factory):
    """All that lidR wrote for a simulated scan of four cones on a slope."""
    folder = tmp_path_factory.mktemp("lidr")
    scans.write_las(cones, folder / "plot.laz")
    run_r(block("r") + FURTHER_FILES, folder)
    return folder


@pytest.fixture(scope="module")
def tops(folder):
    return gpd.read_file(folder / "tops.gpkg")


@pytest.fixture(scope="module")
def ours(folder, tmp_path_factory):
    """The result of the page's Python on the same scan."""
    own_folder = tmp_path_factory.mktemp("itcnb")
    (own_folder / "plot.laz").write_bytes((folder / "plot.laz").read_bytes())
    variables = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(own_folder)
        exec(block("python"), variables)
    return variables["result"]


@pytest.mark.parametrize("name", CLOUDS + TOPS + CROWNS)
def test_the_two_scripts_of_the_page_find_the_same_trees(folder, ours, name):
    as_reference = itcnb.evaluate(ours, folder / name)
    as_detected = itcnb.evaluate(folder / name, ours.trees)
    assert as_detected.rule == ("inside" if name in TOPS else "iou")
    assert (as_detected.matched, as_detected.f1, as_reference.f1) == (4, 1, 1)


@pytest.mark.parametrize("name", CLOUDS + TOPS + CROWNS)
def test_the_trees_of_lidr_stand_where_the_cones_do(folder, name):
    outcome = itcnb.evaluate(folder / name, STEMS)
    assert outcome.f1 == 1
    assert outcome.scores["rmse_position"] < 0.5
    if name in WITHOUT_HEIGHTS:
        assert "matched_in_plane" in [note.code for note in outcome.notes]
    else:
        assert outcome.scores["rmse_height"] < 0.1


@pytest.mark.parametrize("name", [*CLOUDS[:2], *TOPS, *CROWNS])
def test_trees_keep_the_ids_that_lidr_gave(folder, tops, name):
    tallest_first = tops.sort_values("Z", ascending=False).treeID
    assert itcnb.evaluate(folder / name, STEMS).reference.tree_id.tolist() == tallest_first.tolist()


def test_integer_ids_are_read_as_r_holds_them(folder):
    in_r = np.loadtxt(folder / "li.txt", int)
    assert in_r.min() == 0
    assert np.array_equal(itcnb.read_reference(folder / "li.laz").labels, in_r)


def test_ids_made_from_positions_give_the_same_trees(folder):
    assert itcnb.evaluate(folder / "bitmerge.laz", folder / "trees/points.laz").f1 == 1


def test_the_command_scores_a_file_of_lidr(folder, capsys):
    files = [str(folder / name) for name in ("tops.gpkg", "trees/crowns.gpkg")]
    assert main(["evaluate", *files, "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert (scores["rule"], scores["recall"]) == ("inside", 1)
