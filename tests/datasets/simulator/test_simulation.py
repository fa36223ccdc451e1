"""Simulated stands: that they repeat, and that their truth is true."""

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb import datasets
from itcnb.datasets.simulator.forest import Waves


def elevations(seed):
    return datasets.simulate("broadleaf", size=20, seed=seed).cloud.z


def test_a_seed_fixes_the_stand():
    first = elevations(seed=1)
    assert np.array_equal(first, elevations(seed=1))
    assert not np.array_equal(first, elevations(seed=2))


def test_the_density_changes_the_scan_but_not_the_trees():
    sparse = datasets.simulate("mixed", size=20, density=2)
    dense = datasets.simulate("mixed", size=20, density=20)
    assert sparse.stems.table.equals(dense.stems.table)
    assert len(dense.cloud) / len(sparse.cloud) == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize(
    ("preset", "size", "height", "width"),
    [
        ("seedlings", 10, (1, 1.6), (0.6, 1.2)),
        ("young", 15, (3.5, 4.5), (1.4, 2.2)),
        ("orchard", 25, (4, 5), (3, 5)),
        ("savanna", 70, (8, 14), (10, 16)),
        ("giants", 60, (25, 85), (7, 16)),
    ],
)
def test_trees_of_every_size(preset, size, height, width):
    stand = datasets.simulate(preset, size, density=3)
    stems = stand.stems.table
    assert height[0] < stems.height.median() < height[1]
    assert width[0] < np.sqrt(stems.longest_spread * stems.cross_spread).median() < width[1]
    assert (stems.crown_base >= 0).all()


def test_bare_crowns_let_most_pulses_through():
    def first_returns_on_the_ground(preset):
        cloud = datasets.simulate(preset, size=30, density=5).cloud
        return np.mean(cloud.classification[cloud.return_number == 1] == 2)

    assert first_returns_on_the_ground("leaf_off") > 0.5
    assert first_returns_on_the_ground("broadleaf") < 0.3


def test_a_random_field_has_unit_variance():
    random = np.random.default_rng(0)
    field = Waves(random, wavelength=5)
    x, y = random.uniform(high=1000, size=(2, 20_000))
    values = field(x, y)
    assert values.mean() == pytest.approx(0, abs=0.05)
    assert values.var() == pytest.approx(1, abs=0.05)


def test_the_truth_agrees_with_the_points(conifers):
    stems = conifers.stems.table.set_index("stem_id")
    tall = stems[stems.height > 22]
    cloud = conifers.cloud
    points = pd.DataFrame({"x": cloud.x, "y": cloud.y, "height": conifers.scene.height})
    by_tree = points.groupby(conifers.labels.labels)

    missed_at_top = tall.height - by_tree.height.max()[tall.index]
    assert 0 <= missed_at_top.median() <= 1.4

    centres = by_tree.mean().loc[tall.index]
    distance_to_stem = np.hypot(tall.geometry.x - centres.x, tall.geometry.y - centres.y)
    assert distance_to_stem.median() < 1.5


def test_only_some_crowns_are_visible(conifers):
    visible_share = len(conifers.crowns.table) / len(conifers.stems.table)
    assert 0.3 < visible_share < 1


def test_a_pulse_gives_several_returns(conifers):
    cloud = conifers.cloud
    assert cloud.number_of_returns.max() >= 3
    assert (cloud.return_number <= cloud.number_of_returns).all()


def test_few_pulses_reach_the_ground_under_the_canopy(conifers):
    scene = conifers.scene
    canopy = scene.canopy(resolution=2).ravel()
    cell_of_point = scene.cells(resolution=2)
    ground_points = np.bincount(cell_of_point[scene.points.is_ground], minlength=canopy.size)
    under_trees = ground_points[canopy > 18].mean()
    in_the_open = ground_points[canopy < 2].mean()
    assert under_trees < 0.4 * in_the_open


def test_trees_cast_shadows(conifers):
    scene = conifers.scene
    image = itcnb.prepare.aligned_image(scene, conifers.image, bands=[2], resolution=1)
    red = image.values[0]
    open_ground = red[scene.canopy(resolution=1) < 1]
    assert open_ground.max() > 3 * open_ground.min()


def test_the_layered_stand_is_about_as_hard_as_a_real_one(conifers):
    scores = itcnb.compare(conifers, ["auto", "watershed", "ams3d"])
    assert scores.f1.between(left=0.45, right=0.8).all()
