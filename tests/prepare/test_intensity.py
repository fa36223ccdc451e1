import numpy as np
import pytest

import itcnb
from itcnb.prepare import quantile_normalize, range_normalize


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [2, 8, 32]),
        ({"exponent": 3}, [1, 8, 64]),
        ({"reference_range": 500}, [8, 32, 128]),
    ],
)
def test_far_returns_are_brightened(settings, expected):
    intensity = np.array([8, 8, 8], np.uint8)
    assert range_normalize(intensity, [500, 1000, 2000], **settings).tolist() == expected


def test_the_default_stretch_is_from_the_5th_to_the_95th_percentile():
    stretched = quantile_normalize(np.arange(101, dtype=np.uint8))
    assert stretched[[0, 5, 14, 50, 95, 100]] == pytest.approx([0, 0, 0.1, 0.5, 1, 1])


def test_missing_intensities_stay_missing_and_do_not_set_the_stretch():
    stretched = quantile_normalize(np.array([10, np.nan, 20, 50]), low=0, high=1)
    assert np.array_equal(stretched, [0, np.nan, 0.25, 1], equal_nan=True)


def test_intensities_that_cannot_be_stretched():
    assert quantile_normalize(np.array([7, 7, 7])).tolist() == [0.5, 0.5, 0.5]
    assert quantile_normalize(np.array([])).tolist() == []


def test_a_cloud_without_intensity_is_explained():
    with pytest.raises(itcnb.InputError, match="no intensity"):
        quantile_normalize(None)
    with pytest.raises(itcnb.InputError, match="no intensity"):
        range_normalize(None, sensor_range=[500])


@pytest.mark.parametrize(("ranges", "reference"), [([500, -3], 1000), ([500, 0], 1000), ([9], 0)])
def test_ranges_must_be_above_zero(ranges, reference):
    with pytest.raises(itcnb.ParameterError, match="sensor is above"):
        range_normalize(np.ones(len(ranges)), ranges, reference)


@pytest.mark.parametrize(("low", "high"), [(0.9, 0.1), (0.5, 0.5), (-0.1, 0.5), (5, 95)])
def test_quantiles_must_be_in_order(low, high):
    with pytest.raises(itcnb.ParameterError, match="from 0 to 1, in order"):
        quantile_normalize(np.arange(9), low, high)
