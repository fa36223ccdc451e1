import numpy as np
import pytest

import itcnb
from benchmarks.terrain import terrain_error
from itcnb.core.geometry.grid import lowest_per_cell
from itcnb.prepare import classify_ground
from itcnb.prepare.ground.classification import _grow, _without_spikes_and_pits, roughness
from tests import scans

# 40 m square, with a point every half metre.
X, Y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
# Level ground at z = 0, with a point every 4 m.
SPARSE_GROUND = np.mgrid[0:40.0:4, 0:40.0:4, 0:1].reshape(3, -1).T


def within(x, y, half_width):
    return (np.abs(X - x) < half_width) & (np.abs(Y - y) < half_width)


def test_the_lowest_point_of_each_cell_and_the_first_of_equals():
    xyz = np.array([(0.5, 0.5, 3), (1.5, 0.5, 1), (2.5, 0.5, 7), (3.5, 0.5, 7), (9, 0.5, 9)])
    assert lowest_per_cell(xyz, size=2).tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("z", "joins"), [(0.54, True), (0.56, False), (-2.09, True), (-2.11, False)]
)
def test_how_far_off_the_ground_a_point_may_join_it(z, joins):
    # At 2 m from the ground, 0.15 + 0.2 * 2 m is allowed above it, and 1 m plus twice that below.
    grown = _grow(SPARSE_GROUND, candidates=np.array([(18, 20, z)]))
    assert len(grown) == len(SPARSE_GROUND) + joins


def test_a_point_that_joins_brings_a_higher_one_within_reach():
    candidates = np.array([(18, 20, 0.5), (18, 20.1, 0.6)])
    assert len(_grow(SPARSE_GROUND, candidates)) == len(SPARSE_GROUND) + 2


@pytest.mark.parametrize(
    ("z", "stays"), [(0.9, True), (1.0, False), (-2.5, True), (-2.7, False), (-30, False)]
)
def test_a_spike_or_pit_is_removed_without_its_neighbours(z, stays):
    # At 4 m from the others, 0.15 + 0.2 * 4 m is allowed above them, and 1 + 0.4 * 4 m below.
    ground = SPARSE_GROUND.copy()
    ground[55, 2] = z
    cleaned = _without_spikes_and_pits(ground, rise=0.2)
    assert len(cleaned) == len(ground) - 1 + stays
    assert (z in cleaned[:, 2]) == stays


def test_a_small_hollow_is_ground_although_nothing_else_is_at_its_level():
    is_hollow = within(x=20.5, y=20.5, half_width=0.5)
    assert classify_ground(X, Y, 100 - 1.0 * is_hollow)[is_hollow].any()


@pytest.mark.parametrize("slope", [0, 0.5, -1.2])
def test_ground_is_told_from_a_thicket_on_any_slope(slope):
    # No pulse reaches the ground under the thicket.
    is_thicket = within(x=20, y=20, half_width=3)
    is_ground = classify_ground(X, Y, 100 + slope * X + 1.5 * is_thicket)
    # Along the uphill edge, points lie beyond the last of the cells' lowest ones.
    is_inner = within(x=20, y=20, half_width=19)
    assert np.array_equal(is_ground[is_inner], ~is_thicket[is_inner])


@pytest.mark.parametrize(("half_width", "height"), [(6, 15.0), (8, 3.0)])
def test_a_closed_canopy_wider_than_a_seed_cell_is_not_ground(half_width, height):
    is_canopy = within(x=20, y=20, half_width=half_width)
    assert np.array_equal(classify_ground(X, Y, 100 + height * is_canopy), ~is_canopy)


def test_a_stump_that_passed_for_ground_at_first_is_removed_again():
    # The stump is the only point of its 4 m cell, but finer cells bring ground right next to it.
    is_scanned = ~within(x=18, y=18, half_width=2)
    x = np.append(X[is_scanned], 16)
    y = np.append(Y[is_scanned], 18.25)
    z = np.full(len(x), 100.0)
    z[-1] += 0.65
    assert np.array_equal(classify_ground(x, y, z), z == 100)


def test_hills_between_the_seeds_are_followed():
    z = 100 + 0.8 * np.sin(X / 3) * np.sin(Y / 3)
    assert classify_ground(X, Y, z).mean() > 0.98


@pytest.mark.parametrize(("herb_height", "is_ground"), [(0.14, True), (0.16, False)])
def test_the_ground_layer_is_15_cm_thick(herb_height, is_ground):
    z = np.full(len(X), 100.0)
    z[3000] += herb_height
    assert classify_ground(X, Y, z)[3000] == is_ground


@pytest.mark.parametrize("half_width", [0.5, 1], ids=["one cell", "four cells"])
def test_echoes_from_under_the_ground_are_not_ground(half_width):
    is_pit = within(x=19 + half_width, y=19 + half_width, half_width=half_width)
    assert np.array_equal(classify_ground(X, Y, 100 - 8.0 * is_pit), ~is_pit)


def test_low_outliers_in_every_seed_cell_do_not_become_the_terrain():
    is_outlier = (X % 8 == 4.25) & (Y % 8 == 4.25)
    assert np.array_equal(classify_ground(X, Y, 100 - 3.0 * is_outlier), ~is_outlier)


def test_rare_ground_under_a_dense_canopy_is_found():
    is_ground = (X % 8 == 4.25) & (Y % 8 == 4.25)
    z = 100 + 20.0 * ~is_ground
    assert np.array_equal(classify_ground(X, Y, z), is_ground)


def test_low_outliers_do_not_change_the_heights(cones):
    pits = [(15, 15, -3), (15.5, 15, -3.2), (4, 26, -2.5), (26, 4, -12)]
    table = scans.with_points(cones, pits).assign(classification=1)
    errors = itcnb.Scene(table).height[: len(cones)] - itcnb.Scene(cones).height
    assert np.abs(errors).max() < 0.1


def test_a_steep_plane_is_smooth_and_a_chequerboard_is_rough():
    assert roughness(X, Y, 100 + X - 0.5 * Y) < 0.01
    is_black = (X // 4 + Y // 4) % 2
    # Of a square's eight neighbours, the four nearest differ by 3 m, and carry 0.65 of the weight.
    assert roughness(X, Y, 100 + 3 * is_black) == pytest.approx(0.65 * 3, abs=0.02)


def test_roughness_is_discounted_where_points_are_far_apart():
    x, y = np.mgrid[0:80.0:8, 0:80.0:8].reshape(2, -1)
    is_black = (x // 8 + y // 8) % 2
    # This is the same chequerboard at twice the spacing of 4 m, so it counts half.
    assert roughness(x, y, 100 + 3 * is_black) == pytest.approx(0.65 * 3 / 2, abs=0.02)


def test_terrain_of_a_steep_simulated_stand(conifers):
    assert terrain_error(conifers.cloud) < 0.15


@pytest.mark.parametrize("name", ["chablais/las_chablais3.laz", "bcts/bcts_1.laz"])
@pytest.mark.slow
def test_terrain_is_close_to_the_providers(data_dir, name):
    assert terrain_error(itcnb.read_cloud(data_dir / name)) < 0.3
