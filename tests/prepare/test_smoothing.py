import numpy as np
import pytest
from scipy import ndimage

import itcnb
from itcnb.prepare.canopy import gaussian, median, smooth


def raster_with_gaps(rows=12):
    values = np.random.default_rng(0).random((rows, 9), dtype=np.float32)
    values[3, 4] = np.nan
    values[7, 0] = np.nan
    return values


@pytest.mark.parametrize("width", [2, 3, 4, 5])
def test_median_against_numpy_with_even_sizes_and_gaps(width):
    # This many rows are shared among several threads.
    values = raster_with_gaps(rows=140)
    expected = ndimage.generic_filter(values, np.nanmedian, width, mode="constant", cval=np.nan)
    expected[np.isnan(values)] = np.nan
    assert np.allclose(median(values, width), expected, equal_nan=True)


@pytest.mark.parametrize("sigma", [0.6, 1.0, 2.5])
def test_gaussian_against_scipy(sigma):
    values = np.random.default_rng(0).random((24, 20))
    expected = ndimage.gaussian_filter(values, sigma, truncate=3)
    inner = np.s_[8:-8, 8:-8]
    assert np.allclose(gaussian(values, sigma)[inner], expected[inner], atol=1e-6)


def test_gaussian_neither_sags_at_gaps_and_edges_nor_fills_them():
    level = np.where(np.isnan(raster_with_gaps()), np.nan, 5.0)
    assert np.array_equal(gaussian(level, sigma=1.5), level, equal_nan=True)


@pytest.mark.parametrize(
    ("kind", "width"), [("none", 5), ("median", 0), ("median", 1.4), ("gaussian", 0)]
)
def test_no_filter_or_a_window_of_one_cell_changes_nothing(kind, width):
    values = raster_with_gaps()
    assert np.array_equal(smooth(values, kind, width), values, equal_nan=True)


def test_a_median_window_is_rounded_to_the_nearest_cell():
    spike = np.array([[0, 0, 9, 0, 0]], np.float32)
    assert smooth(spike, "median", width=2.4).tolist() == [[0, 0, 4.5, 4.5, 0]]
    assert smooth(spike, "median", width=2.6).tolist() == [[0, 0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("kind", "width", "message"),
    [
        ("mean", 3, "Unknown smoothing"),
        ("median", 31, "over the limit of 30"),
        ("gaussian", 101, "outside 0 to 100"),
        ("gaussian", -1, "outside 0 to 100"),
    ],
)
def test_unknown_filters_and_impossible_windows_are_refused(kind, width, message):
    with pytest.raises(itcnb.ParameterError, match=message):
        smooth(raster_with_gaps(), kind, width)
