"""Each `paper()` gives what its paper prints, worked out by hand."""

import re
from pathlib import Path

import numpy as np
import pytest

import itcnb
from itcnb.core.geometry.grid import Frame
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.uncertainty import ShapeSettings

WITH_A_PAPER = [itcnb.MeanShift, itcnb.AMS3D, itcnb.MCG, ShapeSettings]


def test_xiaos_kernel_is_an_ellipsoid_weighted_by_height_alone():
    # Radii of 2 m and 4 m. The third point is inside that, and would be outside an exponent of 1.5.
    inside = [[5, 5, 10], [5, 5, 8], [6.3, 5, 13], [5, 5, 11]]
    outside = [[7.1, 5, 10], [5, 5, 14.1]]
    scene = itcnb.Scene(itcnb.read_cloud(inside + outside, normalized=True))
    start = scene.points.xyh[scene.points.index == 0][0]
    first_step = itcnb.MeanShift.paper().path(scene, start).iloc[1]
    # The weights are the heights over 8 m: 2, 0, 5 and 3.
    assert first_step.x - start[0] == pytest.approx(1.3 * 5 / 10, abs=1e-3)
    assert first_step.height == pytest.approx((2 * 10 + 5 * 13 + 3 * 11) / 10, abs=1e-3)


def test_tusas_kernel_by_equations_5_to_9():
    radius, half_depth = itcnb.AMS3D.paper().kernel_size([12.0], tree_height=20)
    a_t = (20 + 1.5) / 2
    r_t = 20 ** (np.log(0.131 * a_t) / np.log(20))
    assert radius[0] == pytest.approx(r_t / a_t * np.sqrt(2 * a_t * 12 - 12**2))
    assert half_depth[0] == pytest.approx(0.786 * 12 / 2)


@pytest.mark.parametrize(("kind", "lowest"), [(itcnb.MeanShift, 1.0), (itcnb.AMS3D, 1.5)])
def test_the_papers_climb_exactly_from_every_point_above_their_lowest_height(kind, lowest):
    xyz = np.random.default_rng(0).uniform([0, 0, 0], [5, 5, 4], (1500, 3))  # 60 points/m²
    dense = itcnb.Scene(itcnb.read_cloud(xyz, normalized=True))
    method = kind.paper()
    _, points = method.working_points(dense)
    assert len(points) == dense.points.above(lowest).sum() > dense.points.above(2).sum()
    exact_mode = method.path(dense, points.xyh[0]).iloc[-1, :3]
    assert np.allclose(method.modes(dense)[0], exact_mode, atol=1e-9)


def test_deluzets_even_vote_merges_and_nothing_is_trimmed_or_dropped():
    # Two tops 3 m apart, which votes to merge, over a 2 m dip, which votes to cut. Then a low
    # skirt, and beyond a gap a tree of 1 m².
    heights = np.array([[20, 18, 18, 19, 5, 0, 7]], "f4")
    canopy = CanopyRaster(heights, 1.0, Frame((0, 0)))
    paper = itcnb.MCG.paper(smoothing="none")
    assert itcnb.segment(canopy, paper).labels.tolist() == [1, 1, 1, 1, 1, 0, 2]
    ours = itcnb.MCG(smoothing="none", surface="filled", min_area=1.5)
    assert itcnb.segment(canopy, ours).labels.tolist() == [1, 1, 2, 2, 0, 0, 0]


def test_deluzets_median_is_three_cells_of_a_metre(stand):
    method = itcnb.MCG.paper()
    rough = stand.scene.canopy(1.0, "filled")
    assert method.canopy(stand.scene)[9, 9] == np.median(rough[8:11, 8:11])


@pytest.mark.parametrize("kind", WITH_A_PAPER)
def test_changes_go_on_top_of_the_papers_settings(kind):
    name, value = ("rotations", 4) if kind is ShapeSettings else ("min_height", 4)
    assert kind.paper(**{name: value}).settings() == kind.paper().settings() | {name: value}


@pytest.mark.parametrize("kind", WITH_A_PAPER)
def test_the_manual_lists_every_departure(kind):
    page = (Path(__file__).parents[2] / "docs/papers.md").read_text()
    rows = "\n".join(re.findall(rf"^\| `{kind.__name__}` .*", page, re.MULTILINE))
    ours = kind().settings()
    departures = [name for name, value in kind.paper().settings().items() if value != ours[name]]
    assert departures
    assert [name for name in departures if f"`{name}`" not in rows] == []
