"""The rules of `net` and `auto`, on cases small enough to work out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from itcnb.core.geometry.cell_index import index_points
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points
from itcnb.methods.learned import auto, crowns, network
from itcnb.methods.learned.auto import add_understory
from itcnb.methods.learned.confidence import ConfidenceModel, crown_traits
from itcnb.methods.learned.network import Boxes, Outputs, input_layers
from itcnb.methods.learned.prediction import CellPrediction, Prediction


def boxes(x, y, radius_x, radius_y):
    return Boxes(*np.float32(np.broadcast_arrays(np.atleast_1d(x), y, radius_x, radius_y, 1, 1)))


def prediction_for(x, y, height, area=0.1):
    """Points that each stand for `area` square metres, and vote for a box around themselves."""
    x, y, height = np.float64([x, y, height])
    points = Points(x, y, height, height, np.zeros(len(x), bool), index=np.arange(len(x)))
    votes = boxes(x, y, 1, 1)
    return Prediction(
        min_height=2.0,
        indices=points.index,
        points=points,
        index=index_points(x, y, height, 1.0),
        votes=votes,
        area=np.full(len(x), area),
        surface=np.float32(height),
        canopy_around=np.float32(height),
        peaks=votes,
    )


def is_understory_tree(count=30, top=6.0, east=0.0, north=0.0):
    """Whether a row of points that falls from its top, under one of 20 m, becomes a tree.

    The row ends `east` and `north` metres from its top, so its middle lies half as far.
    """
    along = np.linspace(0, 1, count)
    x = np.append(5, 5 + east * along)
    y = np.append(5, 5 + north * along)
    height = np.append(20, top - along)
    one_crown = np.ones(count + 1, np.int32)
    labels = add_understory(prediction_for(x, y, height), one_crown, 1.0, min_area=0, thinning=0)
    assert labels[0] == 1 and len(set(labels[1:])) == 1
    return labels[1] == 2


@pytest.mark.parametrize(("east", "north"), [(1, 0), (0, 1), (-0.6, -0.8)])
def test_points_that_lean_over_80_cm_from_their_top_are_a_branch(east, north):
    assert is_understory_tree(east=1.5 * east, north=1.5 * north)
    assert not is_understory_tree(east=1.7 * east, north=1.7 * north)


def test_an_understory_tree_needs_30_points_and_4_m():
    assert is_understory_tree(count=30, top=4.0)
    assert not is_understory_tree(count=29)
    assert not is_understory_tree(top=3.9)


def run_stand_in(monkeypatch, tmp_path, raw, views):
    """The outputs in one cell, of a network that gives six `raw` numbers whatever its input."""
    everywhere = np.tile(np.float32(raw)[:, None, None], (1, 1, 8, 8))
    session = SimpleNamespace(run=lambda *_: [everywhere])
    monkeypatch.setattr(network, "_session", lambda *_: session)
    layers = input_layers(np.array([0]), np.array([10.0]), (8, 8), is_cloud=True)
    return Outputs(*(raster[0, 0] for raster in network.run_network(layers, views, tmp_path)))


def test_each_offset_is_in_radii_of_its_own_axis(monkeypatch, tmp_path):
    raw = [0, 0.5, 0.25, np.log(2), np.log(3), np.log(3)]
    outputs = run_stand_in(monkeypatch, tmp_path, raw, views=1)
    # The radii are 2 and 3 times 4 cells, and odds of 3 to 1 are a share of 0.75.
    expected = Outputs(heat=0.5, east=4, south=3, radius_x=8, radius_y=12, quality=0.75)
    assert outputs == pytest.approx(expected)


def test_a_transposed_view_swaps_the_radii_back(monkeypatch, tmp_path):
    # The second view is transposed, so each axis gets the geometric mean of 4 and 16 cells.
    outputs = run_stand_in(monkeypatch, tmp_path, [0, 0, 0, 0, np.log(4), 0], views=2)
    assert (outputs.radius_x, outputs.radius_y) == pytest.approx((8, 8))


def cells_with(**rasters):
    """Three by three cells of 0.5 m. The middle one, number 4, is centred on (0.75, 0.75)."""
    values = dict.fromkeys(Outputs._fields, 0) | rasters
    outputs = Outputs(
        **{name: np.full((3, 3), value, np.float32) for name, value in values.items()}
    )
    grid = Grid(0.5, first_column=0, top_row=2, shape=(3, 3))
    return CellPrediction(grid, outputs, top=np.full((3, 3), 10.0), density=np.ones((3, 3)))


def test_a_cells_box_is_in_metres_and_stretches_along_both_axes():
    box = cells_with(east=2, south=1, radius_x=4, radius_y=6).boxes_at(np.array([4]))
    assert np.ravel(box[:4]).tolist() == [1.75, 0.25, 2, 3]
    assert np.ravel(box.stretched(2)[:4]).tolist() == [1.75, 0.25, 4, 6]


def test_a_neighbour_moves_a_peak_by_its_heat_and_its_agreement():
    heat = [[0, 0, 0], [0, 0.8, 0.4], [0, 0, 0]]
    peak = cells_with(heat=heat, radius_x=2, radius_y=2).peaks(least_heat=0.5, min_height=2)
    # Half the heat counts a quarter, and 0.5 m away in a box of 1 m radius counts 1 / e of that.
    weight = 0.25 / np.e
    assert peak.x == pytest.approx([0.75 + 0.5 * weight / (1 + weight)])
    assert peak.y == pytest.approx([0.75])


def test_a_proposed_box_moves_until_its_ellipse_holds_its_point():
    # The point is at the origin: two radii from the first box, and half a radius from the second.
    proposed = boxes(x=[4, 0], y=[0, 2], radius_x=2, radius_y=4)
    moved = crowns._around_own_points(proposed, np.zeros(2), np.zeros(2))
    assert (moved.x.tolist(), moved.y.tolist()) == ([2, 0], [0, 2])


def test_a_vote_misses_a_crown_in_radii_of_each_axis():
    # The point is at the centre of both. Its vote, 2 m north, misses them by 1 and by 0.5 radii.
    two = boxes(x=[5, 5], y=5, radius_x=[4, 2], radius_y=[2, 4])
    index = prediction_for([5], [5], [10]).index
    assert crowns.claim_points(index, boxes(5, 7, 1, 1), two, crowns.Rule()).tolist() == [2]


@pytest.mark.parametrize(
    ("is_sure", "area", "is_tree"),
    [(True, 1.1, True), (True, 0.9, False), (False, 5.1, True), (False, 4.9, False)],
)
def test_a_crown_needs_an_area_for_each_metre_above_min_height(is_sure, area, is_tree):
    # It rises 10 m, at 0.1 m² a metre if it is sure and at 0.5 m² if not.
    prediction = prediction_for(range(5), range(5), [12] * 5, area=area / 5)
    labels = np.ones(5, int)
    found = crowns._is_large_enough(prediction, labels, np.array([is_sure]), 1.0, min_area=0)
    assert found.tolist() == [is_tree]


@pytest.mark.parametrize(("width", "depth"), [(2, 6), (6, 2)])
def test_elongation_is_the_same_along_either_axis(width, depth):
    prediction = prediction_for([0, width], [0, depth], [10, 8])
    _, traits = crown_traits(prediction, np.ones(2, np.int32))
    assert traits["elongation"] == pytest.approx([np.log(3)])


def test_a_trait_counts_as_three_deviations_at_most():
    model = ConfidenceModel(["heat"], mean=[1.0], deviation=[2.0], weights=[1.0], bias=0.0)
    # The logistic function of 3 is 0.953.
    assert model.chance({"heat": np.array([-99, 7, 99])}).tolist() == [0.047, 0.953, 0.953]


def test_the_typical_radius_is_that_at_20_m():
    # At four times its height, a crown would be twice as wide.
    traits = {"log_radius": np.log([1.5]), "log_height": np.log([5]), "log_pointedness": [0.0]}
    model = ConfidenceModel(["log_radius"], mean=[0.0], deviation=[1.0], weights=[0.0], bias=0.0)
    assert auto._typical_crown(traits, model) == (3.0, 1.0)


def test_a_mound_is_measured_against_13_by_13_cells():
    height = np.full((21, 21), 10.0)
    height[10, 10] = 14
    layers = input_layers(np.arange(21 * 21), height.ravel(), (21, 21), is_cloud=True)
    # Along each axis, 3 of the 27 sums of steps of 1, 2 and 3 end on the middle cell.
    assert layers["mound"][10, 10] == pytest.approx(np.tanh((4 - 4 / 81) / 4))
    assert layers["bump"][10, 10] == pytest.approx(np.tanh(4 - 4 / 9))
