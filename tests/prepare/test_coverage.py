import numpy as np
import pytest
import shapely

from itcnb.prepare.prepared import outline

# 60 m by 50 m, with four points in each square metre.
X, Y = np.mgrid[0.25:60:0.5, 0.25:50:0.5].reshape(2, -1)
WHOLE = shapely.box(xmin=0.25, ymin=0.25, xmax=59.75, ymax=49.75)


def outline_without(area, density=4):
    is_scanned = ~shapely.contains_xy(area, X, Y)
    return outline(X[is_scanned], Y[is_scanned], density)


def test_a_full_rectangle_is_its_own_outline():
    assert outline(X, Y, density=4).equals(WHOLE)


def test_the_outline_of_a_round_plot_is_the_hull_of_all_its_points():
    x, y = np.random.default_rng(0).uniform(low=0, high=60, size=(2, 20_000)).round(2)
    in_plot = np.hypot(x - 30, y - 30) < 28
    hull = shapely.multipoints(np.column_stack([x, y])[in_plot]).convex_hull
    found = outline(x[in_plot], y[in_plot], density=5)
    # A cell that the circle barely touches may be empty, and is then cut out with its margin.
    assert found.convex_hull.area == pytest.approx(hull.area, rel=0.01)
    assert hull.buffer(1e-6).contains(found)


def test_empty_cells_outside_the_hull_take_nothing_from_it():
    in_triangle = X + Y < 49
    hull = shapely.multipoints(np.column_stack([X, Y])[in_triangle]).convex_hull
    assert outline(X[in_triangle], Y[in_triangle], density=4).equals(hull)


def test_a_lake_is_cut_out_with_half_a_cell_around_it():
    lake = shapely.box(xmin=10, ymin=25, xmax=30, ymax=35)
    with_shore = shapely.box(xmin=7.5, ymin=22.5, xmax=32.5, ymax=37.5)
    assert outline_without(lake).equals(WHOLE.difference(with_shore))


@pytest.mark.parametrize(("density", "is_cut_out"), [(2.6, True), (2.5, False)])
def test_a_sparser_scan_needs_a_wider_gap(density, is_cut_out):
    # Eight spacings are over 5 m when the density is under 2.56.
    pond = shapely.box(xmin=20, ymin=20, xmax=25, ymax=25)
    assert outline_without(pond, density).disjoint(pond) == is_cut_out


def test_no_points_cover_nothing():
    assert outline(X[:0], Y[:0], density=1).is_empty
