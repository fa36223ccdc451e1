import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itcnb.core.geometry.cell_index import index_points, rows_near, run_near
from itcnb.core.geometry.points import canonical_order, group_by


def strip_then_position(point):
    x, y, z = point
    return np.floor(y), x, y, z


@given(seed=st.integers(min_value=0, max_value=10_000))
def test_canonical_order_ignores_file_order_and_duplicates(seed):
    random = np.random.default_rng(seed)
    xyz = random.integers(12, size=(400, 3)) / 2
    expected = sorted(np.unique(xyz, axis=0).tolist(), key=strip_then_position)
    for points in (xyz, random.permutation(xyz)):
        distinct, place = canonical_order(*np.ascontiguousarray(points.T))
        assert points[distinct].tolist() == expected
        assert np.array_equal(points[distinct][place], points)


def test_groups_keep_their_order_and_may_be_empty():
    order, starts = group_by(np.array([2, 0, 2, 0, 3]), count=5)
    groups = np.split(order, starts[1:-1])
    assert [group.tolist() for group in groups] == [[1, 3], [], [0, 2], [4], []]


@pytest.mark.parametrize(("centre_x", "centre_y"), [(0.3, 0.7), (-9.5, 9.9), (11.0, -2.0)])
def test_a_cell_index_offers_every_point_of_a_circle_and_few_others(centre_x, centre_y):
    x, y, z = np.random.default_rng(0).uniform(low=-10, high=10, size=(3, 4000))
    index = index_points(x, y, z, cell=1.0)
    x_steps = round(centre_x * 10_000)
    y_steps = round(centre_y * 10_000)
    offered = []
    for row in range(*rows_near(index, y_steps, radius=30_000.0)):
        first, end = run_near(index, row, x_steps, y_steps, radius=30_000.0)
        offered.extend(index.order[first:end])

    distance = np.hypot(x - centre_x, y - centre_y)
    assert set(np.flatnonzero(distance <= 3)) <= set(offered)
    assert distance[offered].max() <= 3 + np.sqrt(2)
