"""What the training is fed and kept from. None of this needs torch."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itcnb.datasets.sites import CORE_SITES
from tests import scans
from training import folds
from training.examples import from_point_labels, simulated_example
from training.folds import fit_confidence_model
from training.patches import SIDE, Patch, draw_patch, targets_of


@pytest.fixture(scope="module")
def example(cones):
    """The four cones, and a fifth tree hidden in the first."""
    x = cones.x - scans.EAST
    y = cones.y - scans.NORTH
    hidden = np.random.default_rng(0).normal([8, 8, 4], 0.4, (40, 3))
    points = np.vstack([np.column_stack([x, y, cones.z - scans.ground_level(x, y)]), hidden])
    return from_point_labels("cones", "paper", points, np.append(cones.tree, [5] * 40), density=12)


def test_only_visible_crowns_get_an_outline(example):
    assert example.outlines.mean(axis=1) == pytest.approx(scans.CONES[:, :2], abs=0.3)
    radii = np.ptp(example.outlines, axis=1).mean(axis=1) / 2
    assert radii == pytest.approx(scans.CONES[:, 3], abs=0.4)


@given(st.integers(0, 10_000))
def test_the_boxes_follow_the_points_through_every_change(example, seed):
    patch = draw_patch(example, np.random.default_rng(seed))
    row, column = np.nonzero(patch.crown_of_cell >= 0)
    left, top, right, bottom = patch.boxes[patch.crown_of_cell[row, column]].T
    assert np.all((column > left - 3) & (column < right + 2) & (row > top - 3) & (row < bottom + 2))
    assert np.abs(patch.layers).max() < 1.5


def test_the_targets_of_one_box_on_paper():
    boxes = np.array([[10.5, 20.5, 20.5, 26.5]])
    targets = targets_of(Patch(np.zeros(0), boxes, np.full((SIDE, SIDE), -1)))
    assert targets.heat[23, 15] == 1
    # Two cells east is 0.4 of the radius of five, which is one deviation.
    assert targets.heat[23, 17] == pytest.approx(np.exp(-0.5))
    assert targets.box[:, 24, 18].tolist() == [15.5, 23.5, 5, 3]
    assert targets.weight[23, 15] > targets.weight[23, 19] > targets.weight[23, 22] == 0


def test_a_seed_fixes_a_simulated_example():
    first = simulated_example(6, seed=0)
    assert np.array_equal(first.points, simulated_example(6, seed=0).points)
    assert not np.array_equal(first.outlines, simulated_example(6, seed=1).outlines)


def test_the_confidence_model_recovers_a_known_chance():
    random = np.random.default_rng(0)
    heat = random.normal(size=20_000)
    chance = 1 / (1 + np.exp(-1.5 * heat))
    crowns = pd.DataFrame({"heat": heat, "method": "auto", "site": "one"})
    model = fit_confidence_model(crowns.assign(is_matched=random.random(20_000) < chance))
    assert model.chance({"heat": heat}) == pytest.approx(chance, abs=0.03)


@pytest.mark.slow
def test_no_network_sees_the_ground_that_it_is_scored_on(data_dir):
    plots = folds.real_plots()
    hidden = folds.hide(plots)
    bounds = {plot.name: folds._footprint(plot) for plot in plots}
    for plot in plots:
        with_site, alone, _ = hidden[plot.name]
        neighbours = [other for other in plots if other.site.endswith(plot.site[-4:])]
        assert all(with_site in hidden[other.name].from_folds for other in neighbours)
        assert (alone != with_site) == (plot.site in CORE_SITES)
        for other in neighbours:
            if plot.site != "artemis" and (bounds[plot.name] & bounds[other.name]).area > 0:
                assert alone in hidden[other.name].from_folds
    assert hidden["TEAK_043"].alone in hidden["neon_TEAK_043"].from_folds
