import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import griddata

from itcnb.core.geometry.triangulation import interpolate_linear


@given(seed=st.integers(min_value=0, max_value=10_000), count=st.integers(3, max_value=400))
def test_interpolation_is_scipys_inside_and_nearest_outside(seed, count):
    random = np.random.default_rng(seed)
    known = random.uniform(low=0, high=10, size=(count, 2)).round(4)
    values = random.normal(size=count)
    wanted = random.uniform(low=-3, high=13, size=(300, 2)).round(4)
    found = interpolate_linear(*known.T, values, *wanted.T)

    linear = griddata(known, values, wanted, method="linear")
    nearest = griddata(known, values, wanted, method="nearest")
    is_outside = np.isnan(linear)
    assert np.allclose(found[is_outside], nearest[is_outside])
    # Slivers along the hull are passed over on purpose.
    interior = shapely.MultiPoint(known).convex_hull.buffer(-0.5)
    is_well_inside = shapely.contains_xy(interior, *wanted.T)
    assert np.allclose(found[is_well_inside], linear[is_well_inside])


def test_a_plane_is_recovered_from_a_lattice():
    known_x, known_y = np.mgrid[0:30.0, 0:30.0].reshape(2, -1)
    x, y = np.random.default_rng(0).uniform(low=0, high=29, size=(2, 500)).round(3)
    found = interpolate_linear(known_x, known_y, 2 * known_x - known_y, x, y)
    assert np.allclose(found, 2 * x - y)


def test_points_in_a_line_give_the_nearest_value():
    line = np.arange(5.0)
    assert interpolate_linear(line, line, line, x=[2.9], y=[3.3]).tolist() == [3]


def test_one_point_gives_its_value_everywhere():
    assert interpolate_linear([0.0], [0.0], [7.0], x=[0, 4], y=[0, -9]).tolist() == [7, 7]


@pytest.mark.parametrize(("apex_y", "expected"), [(1, 0.0), (20, 2.5)], ids=["sliver", "fat"])
def test_a_sliver_is_not_interpolated_across(apex_y, expected):
    # The position is a quarter of the way from the base, at 0, to the apex, at 10.
    found = interpolate_linear([0, 100, 50], [0, 0, apex_y], [0, 0, 10.0], x=[20], y=[apex_y / 4])
    assert found == pytest.approx([expected])
