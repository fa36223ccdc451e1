from dataclasses import replace

import numpy as np
import pytest

import itcnb
from itcnb.core.notes import Option
from tests import scans

UNCLASSIFIED = 1
GROUND = 2
# 40 m square, with a point every metre.
X, Y = np.mgrid[0:40.0, 0:40.0].reshape(2, -1)


def true_height(table):
    return table.z - scans.ground_level(table.x - scans.EAST, table.y - scans.NORTH)


def lattice_scene(z, is_ground):
    classes = np.where(is_ground, GROUND, UNCLASSIFIED).astype(np.uint8)
    return itcnb.Scene(itcnb.Cloud(X, Y, np.full(len(X), z, float), np.resize(classes, len(X))))


def test_heights_on_a_slope(cones):
    errors = itcnb.Scene(cones).height - true_height(cones)
    assert np.abs(errors).max() < 0.02


def test_prepared_points_lead_back_to_the_file(cones):
    scene = itcnb.Scene(scans.with_points(cones, [(8, 8, 60)]).iloc[::-1])
    points = scene.points
    x, y = scene.frame.to_map(points.x, points.y)
    in_file = scene.cloud.select(points.index)
    assert np.abs(x - in_file.x).max() < 1e-4
    assert np.abs(y - in_file.y).max() < 1e-4
    assert np.abs(points.elevation - in_file.z).max() < 1e-4
    assert np.array_equal(points.is_ground, in_file.classification == 2)


def test_a_given_origin_and_bounds_are_used():
    cloud = itcnb.read_cloud(np.column_stack([X + 100, Y + 200, 0 * X]))
    scene = itcnb.Scene(cloud, origin=(90, 170), bounds=(0, 20, 60, 80), density=30)
    assert scene.points.x.min() == 10
    assert scene.points.y.min() == 30
    assert scene.grid(resolution=1).bounds == (0, 20, 61, 81)
    assert scene.resolution == 0.25


@pytest.mark.parametrize("kept", [0, 4])
def test_ground_is_classified_when_there_is_none_or_little(cones, kept):
    classes = np.ones(len(cones), int)
    ground_rows = np.flatnonzero(cones.classification == 2)
    classes[ground_rows[:kept]] = 2
    result = itcnb.segment(cones.assign(classification=classes), "watershed")
    assert result.notes[-1].startswith("Only 4 ground points" if kept else "No ground class")
    assert np.allclose(result.trees.height, scans.CONES[:, 2], atol=0.05)


@pytest.mark.parametrize(
    ("is_ground", "is_used"),
    [
        pytest.param(np.arange(1600) % 161 == 0, True, id="ten, spread out"),
        pytest.param(np.arange(1600) % 181 == 0, False, id="nine, spread out"),
        pytest.param((X < 9) & (Y < 9), False, id="many, in one cell of sixteen"),
        pytest.param((X < 19) & (Y < 9), True, id="many, in two cells"),
    ],
)
def test_a_ground_class_must_be_large_and_widespread(is_ground, is_used):
    notes = " ".join(lattice_scene(100, is_ground).notes)
    assert ("measured from the ground class" in notes) == is_used


@pytest.mark.parametrize(("one_in", "is_used"), [(499, True), (601, False)])
def test_a_ground_class_needs_one_point_in_500(one_in, is_used):
    x, y = np.mgrid[0:100.0, 0:100.0].reshape(2, -1)
    classes = np.full(len(x), UNCLASSIFIED, np.uint8)
    classes[::one_in] = GROUND
    notes = " ".join(itcnb.Scene(itcnb.Cloud(x, y, 100 + 0 * x, classes)).notes)
    assert ("measured from the ground class" in notes) == is_used


def test_noise_in_the_ground_class_makes_no_other_point_ground():
    z = np.full(len(X), 100.0)
    z[800] = 50
    points = lattice_scene(z, is_ground=X < 30).points
    assert len(points) == len(X) - 1
    assert np.array_equal(points.is_ground, points.x < 30)


@pytest.mark.parametrize(
    ("z", "is_normalized"),
    [
        (0.45, True),
        (0.55, False),
        (-30, False),
        (1.0 * (X < 1), True),
        (1.0 * (X < 4), False),
    ],
    ids=["just above 0", "too far above", "below sea level", "a fortieth is off", "a tenth is off"],
)
def test_heights_are_recognised_by_a_ground_class_at_zero(z, is_normalized):
    assert lattice_scene(z, is_ground=True).is_normalized == is_normalized


@pytest.mark.parametrize(("raised_cells", "is_normalized"), [(2, True), (4, False)])
def test_without_a_ground_class_most_cells_must_reach_zero(raised_cells, is_normalized):
    # There are sixteen cells of 10 m.
    is_raised = (X < 10) & (raised_cells > Y // 10)
    scene = lattice_scene(z=1.0 * is_raised, is_ground=False)
    assert scene.is_normalized == is_normalized


def test_a_canopy_without_ground_is_refused_unless_it_is_heights(conifers):
    height = conifers.scene.height
    crowns = conifers.cloud.select(height > 2)
    with pytest.raises(itcnb.InputError, match="No ground can be found") as refusal:
        itcnb.segment(crowns, "watershed")
    assert refusal.value.code == "no_ground"
    assert Option("terrain") in refusal.value.cure.options
    assert Option("normalized", True) in refusal.value.cure.options
    heights = replace(crowns, z=height[height > 2])
    assert itcnb.Scene(heights).is_normalized
    below_zero = replace(heights, z=heights.z - 50)
    with pytest.raises(itcnb.InputError, match="No ground can be found"):
        itcnb.segment(below_zero, "watershed")


@pytest.mark.parametrize("classified", [True, False])
def test_heights_are_told_from_elevations(cones, cone_result, classified):
    classes = cones.classification if classified else 0
    table = cones.assign(z=cone_result.scene.height, classification=classes)
    result = itcnb.segment(table, "watershed")
    assert "already height" in result.notes[-1]
    assert np.array_equal(result.labels, cone_result.labels)


def test_the_detection_can_be_overridden(cones):
    raised = cones.assign(z=true_height(cones) + 0.4)
    assert itcnb.Scene(raised).height.max() == pytest.approx(20.4, abs=0.02)
    as_elevation = itcnb.Scene(itcnb.read_cloud(raised, normalized=False))
    assert as_elevation.height.max() == pytest.approx(20, abs=0.02)
    as_height = itcnb.Scene(itcnb.read_cloud(cones, normalized=True))
    assert as_height.height.min() > 400


def test_points_beyond_the_ground_take_the_nearest(cones):
    is_kept = (cones.classification == 1) | (cones.x < scans.EAST + 15)
    table = cones[is_kept].reset_index()
    top = table.z.where(table.tree == 2).idxmax()
    ground = table[table.classification == 2]
    nearest = np.hypot(ground.x - table.x[top], ground.y - table.y[top]).idxmin()
    assert itcnb.Scene(table).height[top] == pytest.approx(table.z[top] - table.z[nearest])


def test_ground_points_that_share_a_position_count_by_the_lowest(cones):
    raised = cones.query("classification == 2").head(300).eval("z = z + 0.3")
    columns = {"x": 0, "y": 1, "z": 2, "classification": 3}
    height = itcnb.Scene(itcnb.read_cloud(np.vstack([cones, raised]), columns=columns)).height
    assert np.allclose(height[: len(cones)], itcnb.Scene(cones).height)
    assert np.allclose(height[len(cones) :], 0.3)


def test_heights_beyond_any_tree_are_called_out():
    is_top = Y < 10
    # Heights of every size up to 300 m, so that none floats like a cloud.
    heights = np.resize(np.arange(300, 0, -10), len(X))
    tall = lattice_scene(z=100 + heights * is_top, is_ground=~is_top)
    (note,) = [note for note in tall.notes if note.code == "impossible_heights"]
    assert note.level == "warning" and "Heights reach 300 m" in note.cause
    assert note.cure.options == (Option("z_units", "ft"),)


def test_a_scan_too_wide_for_its_coordinates_is_refused():
    x = np.concatenate([X, X + 150_000])
    cloud = itcnb.Cloud(x, np.tile(Y, 2), 0 * x, np.full(len(x), 2, np.uint8))
    with pytest.raises(itcnb.LimitError, match="spans 150 km"):
        itcnb.prepare.terrain_model(cloud)


def test_the_terrain_model_is_the_ground_at_each_cell_centre(cones):
    terrain = itcnb.prepare.terrain_model(cones, resolution=2)
    x, y = np.meshgrid(terrain.x - scans.EAST, terrain.y - scans.NORTH)
    assert np.allclose(np.diff(terrain.x), 2)
    errors = terrain.values - scans.ground_level(x, y)
    # The centres of the outermost cells may lie beyond the scan.
    assert np.abs(errors[1:-1, 1:-1]).max() < 0.01
