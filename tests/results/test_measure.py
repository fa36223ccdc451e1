"""Measures and crown maps of shapes that can be worked out on paper."""

import numpy as np
import pytest
from affine import Affine

import itcnb
from tests import scans


class AllInOne(itcnb.Method):
    needs_cloud = False

    def label(self, scene):
        return np.ones(len(scene.points), int)


def flat_crown(spacing, size, crown):
    """A lattice of points, 10 m high where `crown` says so of their x and y."""
    x, y = np.mgrid[0 : size + 0.01 : spacing, 0 : size + 0.01 : spacing].reshape(2, -1)
    return np.column_stack([x, y, np.where(crown(x, y), 10.0, 0.0)])


def segment(points):
    return itcnb.segment(itcnb.read_cloud(points, normalized=True), AllInOne, keep_structures=True)


def test_the_widths_of_a_crown_of_cells_reach_to_the_cells_borders(tmp_path):
    """The centres of 9 by 5 cells span 8 by 4 m. A side s has the ellipse axis 2 s / √3."""
    heights = np.zeros((15, 15), np.float32)
    heights[5:10, 3:12] = 10
    corner = Affine(1, 0, scans.EAST, 0, -1, scans.NORTH)
    path = scans.write_raster(tmp_path / "chm.tif", heights, corner)
    (tree,) = itcnb.segment(path, AllInOne).trees.itertuples()
    assert tree.crown_area == 45
    assert tree.longest_spread == pytest.approx(2 * 8 / 3**0.5 + 1)
    assert tree.cross_spread == pytest.approx(2 * 4 / 3**0.5 + 1)


@pytest.mark.parametrize(("gap", "is_edge"), [(2, True), (4, False)])
def test_the_edge_is_one_and_a_half_point_spacings_wide(gap, is_edge):
    points = flat_crown(2, 60, lambda x, y: (x >= gap) & (x <= 20) & (abs(y - 30) <= 8))
    assert segment(points).trees.edge.tolist() == [is_edge]


def test_a_pit_belongs_to_the_crown_around_it():
    def crown(x, y):
        return (np.hypot(x - 10, y - 10) < 6) & (np.maximum(abs(x - 10.2), abs(y - 10.2)) > 0.26)

    result = segment(flat_crown(0.25, 20, crown))
    cell = result.scene.grid(result.resolution).cell(np.array(10.1), np.array(10.1))
    assert result.scene.canopy(result.resolution, "highest")[cell] == 0
    assert result.crown_map.values[cell] == 1


def test_a_crown_does_not_spread_over_ground_that_was_not_scanned():
    points = flat_crown(0.5, 40, lambda x, y: np.hypot(x - 18, y - 18) < 6)
    result = segment(points[points[:, 0] + points[:, 1] < 40])
    assert result.chm.isnull().mean() > 0.3
    assert (result.crown_map.values[result.chm.isnull()] == 0).all()
