import numpy as np
import pytest
from scipy import ndimage

import itcnb
from itcnb.prepare import canopy_model, quantile_normalize, range_normalize
from itcnb.prepare.smoothing import gaussian, median
from tests import scans


def test_highest_point_model_against_pandas(cones):
    scene = itcnb.Scene(cones)
    table = cones.assign(
        row=-(scene.in_file_order(scene.points.y) // 2),
        column=scene.in_file_order(scene.points.x) // 2,
        height=scene.height,
    )
    expected = table.pivot_table("height", "row", "column", "max").clip(lower=0)
    assert np.allclose(canopy_model(scene, 2, "highest"), expected, atol=1e-5, equal_nan=True)


def test_pit_free_model_has_neither_pits_nor_holes(cones):
    sparse = itcnb.Scene(cones.iloc[::3])
    highest, clean = (canopy_model(sparse, 0.25, surface) for surface in ("highest", "pit_free"))
    crown = np.hypot(*np.meshgrid(clean.x - scans.EAST - 8, clean.y - scans.NORTH - 8)) < 2.5
    assert highest.isnull().mean() > 0.5 and not clean.isnull().any()
    assert np.mean(highest.values[crown] < 5) > 0.02
    assert np.mean(clean.values[crown] < 5) == 0


@pytest.mark.parametrize("width", [2, 3, 4, 5])
def test_median_against_numpy_with_even_sizes_and_gaps(width):
    values = np.random.default_rng(0).random((12, 9)).astype("f4")
    values[3, 4] = np.nan
    expected = ndimage.generic_filter(values, np.nanmedian, width, mode="constant", cval=np.nan)
    assert np.allclose(
        median(values, width), np.where(np.isnan(values), np.nan, expected), equal_nan=True
    )


def test_gaussian_against_scipy_and_without_a_dip_at_gaps():
    values = np.random.default_rng(0).random((20, 20))
    assert np.allclose(
        gaussian(values, 1.0)[3:-3, 3:-3],
        ndimage.gaussian_filter(values, 1.0, truncate=3)[3:-3, 3:-3],
        atol=1e-6,
    )
    assert np.nanmin(gaussian(np.where(values > 0.3, 5.0, np.nan), 1.5)) == 5


def test_too_many_cells_are_refused_before_they_are_made(cones):
    with pytest.raises(itcnb.LimitError, match="coarser resolution"):
        canopy_model(cones, 0.0005)


def test_defaults_follow_density_and_sparse_scans_are_called_out(cones):
    sparse, dense = (
        itcnb.Scene(cones.iloc[::20]),
        itcnb.Scene(scans.cone_forest(scans.CONES[:1], 16, 550)),
    )
    assert (sparse.resolution, dense.resolution) == (1.5, 0.25)
    assert "too sparse" in sparse.notes[-1] and "too sparse" not in dense.notes[-1]


def test_intensity_needs_intensity_and_a_sensor_above():
    with pytest.raises(itcnb.InputError, match="no intensity"):
        quantile_normalize(None)
    with pytest.raises(itcnb.ParameterError, match="sensor is above"):
        range_normalize(np.ones(2), np.array([500, -3]))
    assert quantile_normalize(np.full(3, 7)).tolist() == [0.5] * 3
