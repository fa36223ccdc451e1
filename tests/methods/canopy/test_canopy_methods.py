import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.segmentation import watershed

import itcnb
from itcnb.core.geometry.grid import Frame
from itcnb.io.rasters.canopy import CanopyRaster
from itcnb.methods.canopy import tops
from itcnb.methods.canopy.watershed import flood
from tests import scans


def row(*heights):
    return np.array([heights], "f4")


@given(st.integers(0, 1000))
def test_flooding_agrees_with_scikit_image(seed):
    random = np.random.default_rng(seed)
    canopy = (random.permutation(900).reshape(30, 30) / 30).astype("f4")
    cells = tops.highest_in_window(
        canopy, *(lambda s: (s, np.full(len(s), 3.0)))(tops.local_maxima(canopy, 2.0))
    )
    markers = np.zeros(canopy.shape, int)
    markers.flat[cells] = np.arange(1, len(cells) + 1)
    assert np.array_equal(flood(canopy, cells, 2.0), watershed(-canopy, markers, mask=canopy >= 2))


@given(st.integers(0, 1000), st.floats(1.5, 6))
def test_tops_against_a_search_of_every_cell(seed, radius):
    canopy = np.random.default_rng(seed).uniform(0, 20, (15, 18)).astype("f4")
    rows, columns = np.indices(canopy.shape).reshape(2, -1)
    in_window = np.hypot(rows[:, None] - rows, columns[:, None] - columns) <= radius + 1e-6
    expected = np.flatnonzero((in_window * canopy.ravel()).max(axis=1) == canopy.ravel())
    summits = tops.local_maxima(canopy, 2.0)
    assert (
        tops.highest_in_window(canopy, summits, np.full(len(summits), radius)).tolist()
        == expected.tolist()
    )


def test_one_top_for_a_plateau_and_none_for_a_shoulder():
    assert tops.local_maxima(row(3, 9, 9, 9, 9, 9, 3, 5, 5, 5, 8), 2.0).tolist() == [3, 10]


def test_of_two_equal_tops_in_a_window_the_first_stays():
    assert tops.highest_in_window(
        row(9, 4, 9), np.array([0, 2]), np.array([2.0, 2.0])
    ).tolist() == [0]


def test_window_rules():
    heights = np.array([1, np.e**2, 20])
    radius = {
        rule: itcnb.Watershed(window_rule=rule, window=3, window_slope=0.1).window_radius(heights)
        for rule in ("fixed", "linear", "parkan")
    }
    assert radius["fixed"].tolist() == [1.5] * 3 and radius["linear"][2] == 2.5
    assert radius["parkan"][:2] == pytest.approx([0.5, 1.0])


def test_parkans_merge_keeps_the_higher_of_close_tops():
    # At 20 m the distance is 2 m: the second top is 1.8 m away, the third 2.5 m.
    assert tops.merge_close_tops(np.array([[0, 0, 20], [1.5, 0, 19], [-2, 0, 18.5]])).tolist() == [
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(("merge_tops", "heights"), [(False, [20, 19.5, 18]), (True, [20, 18])])
def test_the_method_merges_tops_when_asked(merge_tops, heights):
    # On 0.5 m cells the second top is 1.6 m from the first, and the third 3.6 m.
    canopy = CanopyRaster(row(20, 9, 9, 19.5, 9, 9, 18), 0.5, Frame((0, 0)))
    method = itcnb.Watershed(window=1, window_slope=0, smoothing="none", merge_tops=merge_tops)
    assert method.find_tops(itcnb.Scene(canopy)).height.tolist() == heights


def test_dalpontes_four_limits():
    def grown(canopy, **settings):
        return itcnb.Dalponte(**settings).grow(canopy, np.array([0]), 1.0)[0].tolist()

    assert grown(row(10, 9, 4.4, 9), mean_floor=0) == [1, 1, 0, 0]
    assert grown(row(10, 10, 5.4, 9)) == [1, 1, 0, 0]
    assert grown(row(10, 10.4, 10.6, 9)) == [1, 1, 0, 0]
    assert grown(row(10, 9, 9, 9), max_radius=2) == [1, 1, 1, 0]


def test_silva_splits_half_way_where_watershed_follows_the_valley():
    canopy, cells = row(20, 12, 14, 15, 16, 17, 18, 19), np.array([0, 7])
    assert itcnb.Silva().grow(canopy, cells, 1.0).tolist() == [[1, 1, 1, 1, 2, 2, 2, 2]]
    assert itcnb.Watershed().grow(canopy, cells, 1.0).tolist() == [[1, 1, 2, 2, 2, 2, 2, 2]]


@pytest.mark.parametrize("method", ["watershed", "dalponte", "silva"])
def test_own_tops(cones, method):
    given_tops = scans.CONES[[1, 3], :2] + [scans.EAST, scans.NORTH]
    assert np.allclose(
        itcnb.segment(cones, method, tops=given_tops).trees.height, [17, 11], atol=0.02
    )
    with pytest.raises(itcnb.ParameterError, match="finds its own tops"):
        itcnb.segment(cones, "li", tops=given_tops)


def test_own_tops_are_trees_however_small():
    canopy = CanopyRaster(row(9, 0, 0, 8, 7, 6), 1.0, Frame((0, 0)))
    method = itcnb.Watershed(surface="highest", smoothing="none", min_area=2)
    assert itcnb.segment(canopy, method).labels.tolist() == [0, 0, 0, 1, 1, 1]
    given_tops = np.array([[0.5, 0.5], [3.5, 0.5]])
    assert itcnb.segment(canopy, method, tops=given_tops).labels.tolist() == [1, 0, 0, 2, 2, 2]


def test_silva_drops_cells_under_its_share_of_the_top():
    # 0.3 of the 20 m top is 6 m, and all four cells are within the crown's radius of 6 m.
    canopy = row(20, 6.1, 5.9, 12)
    assert itcnb.Silva().grow(canopy, np.array([0]), 1.0).tolist() == [[1, 1, 0, 1]]
