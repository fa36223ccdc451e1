import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from itcnb.core.geometry.hulls import convex_volume, hull_corners, polygon_ellipse


@given(seed=st.integers(min_value=0, max_value=10_000), steps=st.sampled_from([3, 1000]))
def test_hulls_agree_with_qhull_even_on_a_coarse_lattice(seed, steps):
    xyz = np.random.default_rng(seed).integers(steps + 1, size=(60, 3)) * (6 / steps)
    assert convex_volume(xyz) == pytest.approx(ConvexHull(xyz).volume)

    millimetres = np.rint(xyz[:, :2] * 1000)
    x, y = np.ascontiguousarray(millimetres.T)
    corners = hull_corners(x, y)
    ellipse = polygon_ellipse(x[corners], y[corners])
    # In the plane, Qhull's "volume" is the area.
    assert ellipse.area == pytest.approx(ConvexHull(millimetres).volume)


def test_corners_run_anticlockwise_and_skip_the_points_along_an_edge():
    x = np.array([1.0, 2, 0, 1, 2, 0, 2])
    y = np.array([1.0, 2, 0, 0, 0, 2, 0])
    assert hull_corners(x, y).tolist() == [2, 4, 1, 5]


def test_flat_points_have_no_volume():
    flat = np.random.default_rng(0).random((20, 3)) * [5, 5, 0]
    assert convex_volume(flat) == 0
    assert convex_volume(flat[:2]) == 0
    assert convex_volume(np.ones((9, 3))) == 0


def test_an_ellipse_is_fitted_by_itself():
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    along = 4 * np.cos(angles)
    across = 1.5 * np.sin(angles)
    from_east = np.radians(60)
    x = 7 + along * np.cos(from_east) - across * np.sin(from_east)
    y = 2 + along * np.sin(from_east) + across * np.cos(from_east)
    expected = {
        "area": np.pi * 4 * 1.5,
        "centre_x": 7,
        "centre_y": 2,
        "long_axis": 8,
        "short_axis": 3,
        "direction": 30,
    }
    assert polygon_ellipse(x, y)._asdict() == pytest.approx(expected, rel=1e-3)
