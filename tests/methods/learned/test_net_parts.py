"""The steps of `net`, each against a case on paper or a plain version."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import itcnb
from itcnb.core.geometry.cell_index import index_points
from itcnb.methods.learned import net, network, prediction
from itcnb.methods.learned.confidence import crown_traits
from itcnb.methods.learned.crowns import Rule, claim_points, one_for_each_tree
from itcnb.methods.learned.network import Boxes, input_layers
from itcnb.methods.learned.prediction import PredictionSettings, predict
from itcnb.prepare.canopy import closed, highest_within, summed

WEIGHTS = net.network_file("all_sites")
seeds = st.integers(0, 1000)


def random_boxes(random, count):
    x, y = random.uniform(0, 30, (2, count))
    radius_x = random.uniform(1, 4, count)
    radius_y = radius_x * random.uniform(0.7, 1.4, count)
    return Boxes(*np.float32([x, y, radius_x, radius_y, *random.random((2, count))]))


@given(seeds, st.integers(1, 4))
def test_the_windows_are_those_of_scipy(seed, reach):
    values = np.random.default_rng(seed).random((9, 14))
    size = 2 * reach + 1
    assert np.array_equal(highest_within(values, reach), ndimage.maximum_filter(values, size))
    assert np.array_equal(closed(values, reach), ndimage.grey_closing(values, size))
    sums = ndimage.convolve(values, np.ones((3, 3)), mode="constant")
    assert np.allclose(summed(values, (1,)), sums)


def test_the_layers_of_a_ramp_on_paper():
    # The canopy rises 1 m with each column, and every cell has a return on the ground too.
    column = np.tile(np.arange(9), 9)
    cells = np.tile(np.arange(81), 2)
    height = np.append(10.0 + column, np.zeros(81))
    middle = {
        name: layer[4, 4] for name, layer in input_layers(cells, height, (9, 9), True).items()
    }
    assert middle["height"] == pytest.approx(np.log(15) / 3)
    assert middle["eastward slope"] == pytest.approx(np.tanh(2 / 3))
    assert middle["southward slope"] == middle["bump"] == middle["pit"] == 0
    assert middle["drop from the ceiling"] == pytest.approx(np.tanh(2 / (1 + 0.15 * 16)))
    assert middle["ground returns"] == middle["top returns"] == 0.5
    assert middle["depth"] == pytest.approx(np.tanh(7 / 3))
    assert not input_layers(cells, height, (9, 9), is_cloud=False)["depth"].any()


def test_blocks_leave_no_seams(monkeypatch):
    scene = itcnb.datasets.simulate("mixed", size=80, density=3).scene
    whole = prediction.CellPrediction.of(
        scene.points, scene.grid(0.5), is_cloud=True, views=2, weights=WEIGHTS
    )
    monkeypatch.setattr(prediction, "_BLOCK", 48)
    pieced = prediction.CellPrediction.of(
        scene.points, scene.grid(0.5), is_cloud=True, views=2, weights=WEIGHTS
    )
    assert np.allclose(pieced.outputs, whole.outputs, atol=1e-5)
    assert np.array_equal(pieced.top, whole.top)
    assert np.array_equal(pieced.density, whole.density)


@pytest.mark.parametrize("view", network.VIEWS)
def test_each_view_is_the_scan_mirrored_and_turned(view):
    random = np.random.default_rng(0)
    row, column = random.integers(0, (16, 24), (900, 2)).T
    height = random.uniform(0, 20, 900)
    plain = input_layers(row * 24 + column, height, (16, 24), is_cloud=True)

    # The same view, made by moving the points.
    row = 15 - row if view.is_upside_down else row
    column = 23 - column if view.is_mirrored else column
    cells, shape = (
        (column * 16 + row, (24, 16)) if view.is_transposed else (row * 24 + column, (16, 24))
    )
    expected = np.stack(list(input_layers(cells, height, shape, is_cloud=True).values()))
    slopes = list(plain).index("eastward slope"), list(plain).index("southward slope")

    class Echo:
        """Predicts with the slopes as its offsets, which must come back as they went in."""

        def run(self, _, inputs):
            [shown] = inputs["layers"]
            assert np.allclose(shown, expected, atol=1e-4)
            return [shown[np.newaxis, [1, *slopes, 1, 1, 1]]]

    outputs = network._run_view(np.stack(list(plain.values())), slopes, view, Echo())
    names = "height", "eastward slope", "southward slope"
    assert np.array_equal(outputs[:3], [plain[name] for name in names])


@given(seeds)
def test_suppression_is_that_of_a_plain_loop(seed):
    boxes = random_boxes(np.random.default_rng(seed), 60)
    x, y, radius_x, radius_y, heat, _ = boxes
    shapes = shapely.box(x - radius_x, y - radius_y, x + radius_x, y + radius_y)

    def is_same_tree(strong, weak):
        iou = (shapes[strong] & shapes[weak]).area / (shapes[strong] | shapes[weak]).area
        dx = (x[weak] - x[strong]) / radius_x[strong]
        dy = (y[weak] - y[strong]) / radius_y[strong]
        return iou > 0.3 or np.hypot(dx, dy) < 0.6

    kept = []
    for box in np.argsort(-heat):
        if not any(is_same_tree(strong, box) for strong in kept):
            kept.append(box)
    assert np.array_equal(one_for_each_tree(boxes).heat, heat[kept])


def test_claims_on_paper():
    # A tree of 20 m with a radius of 4 m at x = 10, and one of 8 m with a radius of 2 m at x = 16.
    crowns = Boxes(*np.float32([[10, 16], [10, 10], [4, 2], [4, 2], [1, 1], [1, 1]]))
    cases = [
        # x, height, the x that it votes for, its tree
        (10.0, 20, 10, 1),
        (16.0, 8, 16, 2),
        (14.1, 7, 10, 1),  # about as deep in both, so its vote decides
        (14.1, 6, 16, 2),
        (14.8, 18, 16, 1),  # far too high for the small tree
        (17.5, 18, 16, 0),  # as high, and out of the tall one's reach
        (4.8, 15, 10, 1),  # 1.3 radii out, and high on the crown
        (4.8, 5, 10, 0),  # as far out, but low
        (3.0, 15, 10, 0),
    ]
    x, height, voted_x, expected = np.transpose(cases)
    y = np.full(len(x), 10.0)
    votes = Boxes(*np.float32([voted_x, y, *np.ones((4, len(x)))]))
    rule = Rule(
        reach=1.1,
        upper_reach=1.5,
        upper_share=0.6,
        least_margin=0.0,
        vote_cost=0.7,
        overtopping_cost=0.3,
        greatest_rise=1.0,
        core=0.4,
    )
    labels = claim_points(index_points(x, y, height, 1.0), votes, crowns, rule)
    assert labels.tolist() == expected.tolist()


def test_the_traits_are_those_of_plain_numpy(conifers):
    predicted = predict(conifers.scene, PredictionSettings(WEIGHTS, 1, 0.5), min_height=2.0)
    labels = conifers.labels.labels[predicted.points.index].astype(np.int32)
    present, traits = crown_traits(predicted, labels)
    assert present.tolist() == np.unique(labels[labels > 0]).tolist()

    place = np.bincount(labels)[present].argmax()
    is_own = labels == present[place]
    points = predicted.points[is_own]
    x, y, radius_x, radius_y, heat, _ = predicted.votes.select(is_own)
    own_box = shapely.box(points.x.min(), points.y.min(), points.x.max(), points.y.max())
    voted = shapely.box(x - radius_x, y - radius_y, x + radius_x, y + radius_y)
    iou = shapely.area(shapely.intersection(voted, own_box)) / shapely.area(
        shapely.union(voted, own_box)
    )
    expected = {
        "log_radius": np.log((np.ptp(points.x) + np.ptp(points.y)) / 4),
        "log_height": np.log(points.height.max()),
        "mean_heat": heat.mean(),
        "peak_heat": heat.max(),
        "agreement": iou.mean(),
        "agreement_at_peak": iou[heat.argmax()],
        "lit_share": np.mean(points.height >= 0.8 * predicted.surface[is_own]),
    }
    assert {name: traits[name][place] for name in expected} == pytest.approx(expected, abs=1e-4)
