from dataclasses import replace

import numpy as np
import pytest

import itcnb
from benchmarks.terrain import terrain_error
from tests import scans


def true_height(table):
    return table.z - scans.ground_level(table.x - scans.EAST, table.y - scans.NORTH)


def test_heights_on_a_slope(cones):
    assert np.abs(itcnb.Scene(cones).height - true_height(cones)).max() < 0.02


@pytest.mark.parametrize("kept", [0, 4])
def test_ground_is_classified_when_there_is_none_or_little(cones, kept):
    classes = np.ones(len(cones), int)
    classes[np.flatnonzero(cones.classification == 2)[:kept]] = 2
    result = itcnb.segment(cones.assign(classification=classes), "watershed")
    assert "classified as ground" in result.notes[-1]
    assert np.allclose(result.trees.height, scans.CONES[:, 2], atol=0.05)


def test_low_outliers_do_not_become_terrain(cones):
    pits = [(15, 15, -3), (15.5, 15, -3.2), (4, 26, -2.5), (26, 4, -12)]
    table = scans.with_points(cones, pits).assign(classification=1)
    assert np.abs(itcnb.Scene(table).height - true_height(table))[: len(cones)].max() < 0.1


def test_a_canopy_without_ground_is_refused_unless_it_is_heights(conifers):
    crowns = conifers.cloud.select(conifers.scene.height > 2)
    with pytest.raises(itcnb.InputError, match="No ground can be found.*normalized=True"):
        itcnb.segment(crowns, "watershed")
    heights = replace(crowns, z=conifers.scene.height[conifers.scene.height > 2])
    assert itcnb.Scene(heights).is_normalized


@pytest.mark.parametrize("classified", [True, False])
def test_heights_are_told_from_elevations(cones, cone_result, classified):
    table = cones.assign(
        z=cone_result.scene.height, classification=cones.classification if classified else 0
    )
    result = itcnb.segment(table, "watershed")
    assert "already height" in result.notes[-1]
    assert np.array_equal(result.labels, cone_result.labels)


def test_the_detection_can_be_overridden(cones):
    raised = cones.assign(z=true_height(cones) + 0.4)
    as_elevation = itcnb.Scene(itcnb.read_cloud(raised, normalized=False))
    assert (itcnb.Scene(raised).height.max(), as_elevation.height.max()) == pytest.approx(
        (20.4, 20), abs=0.02
    )
    assert itcnb.Scene(itcnb.read_cloud(cones, normalized=True)).height.min() > 400


def test_points_beyond_the_ground_take_the_nearest(cones):
    table = cones[(cones.classification == 1) | (cones.x < scans.EAST + 15)]
    top, ground = table[table.tree == 2].nlargest(1, "z"), table[table.classification == 2]
    nearest = np.hypot(ground.x - top.x.item(), ground.y - top.y.item()).idxmin()
    assert itcnb.Scene(table).height[table.index.get_loc(top.index[0])] == pytest.approx(
        top.z.item() - ground.z[nearest]
    )


def test_ground_points_that_share_a_position_count_by_the_lowest(cones, cone_result):
    doubled = cones.query("classification == 2").head(300).eval("z = z + 0.3")
    table = np.vstack([cones, doubled])
    result = itcnb.segment(
        itcnb.read_cloud(table, columns={"x": 0, "y": 1, "z": 2, "classification": 3}), "watershed"
    )
    assert np.array_equal(result.labels[: len(cones)], cone_result.labels)


def test_terrain_of_a_steep_simulated_stand(conifers):
    assert terrain_error(conifers.cloud) < 0.15


@pytest.mark.parametrize("name", ["chablais/las_chablais3.laz", "bcts/bcts_1.laz"])
def test_terrain_is_close_to_the_providers(data_dir, name):
    assert terrain_error(itcnb.read_cloud(data_dir / name)) < 0.3
