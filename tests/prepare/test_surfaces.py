import numpy as np
import pytest

import itcnb
from itcnb.core.geometry.grid import Grid
from itcnb.prepare import canopy_model
from itcnb.prepare.canopy import canopy_surface, gaussian, median
from tests import scans

EMPTY = np.nan


def surface_of(heights, surface, resolution=1.0, density=100):
    """The surface of a scan that has one point in each cell that is not empty."""
    heights = np.array(heights, float)
    grid = Grid(resolution, first_column=0, top_row=0, shape=heights.shape)
    cells = np.flatnonzero(np.isfinite(heights))
    return canopy_surface(cells, heights.ravel()[cells], grid, surface, density)


def test_highest_point_model_against_pandas(cones):
    scene = itcnb.Scene(cones)
    x = scene.in_file_order(scene.points.x)
    y = scene.in_file_order(scene.points.y)
    table = cones.assign(row=-(y // 2), column=x // 2, height=scene.height)
    expected = table.pivot_table("height", index="row", columns="column", aggfunc="max")
    found = canopy_model(scene, resolution=2, surface="highest")
    assert np.allclose(found, expected.clip(lower=0), atol=1e-5, equal_nan=True)


def test_the_canopy_is_never_below_the_ground():
    assert surface_of([[-0.5, 3]], "highest").tolist() == [[0, 3]]


def test_a_hole_takes_the_mean_of_its_eight_neighbours_and_pits_stay():
    heights = [[1, 9, 9], [9, EMPTY, 9], [9, 9, 17]]
    assert surface_of(heights, "filled").tolist() == [[1, 9, 9], [9, 9, 9], [9, 9, 17]]


def test_a_hole_is_filled_from_both_sides_alike():
    assert surface_of([[2, EMPTY, EMPTY, EMPTY, 8]], "filled").tolist() == [[2, 2, 5, 8, 8]]


@pytest.mark.parametrize(
    ("resolution", "density", "filled_cells"),
    [(0.5, 100, 3), (1.0, 100, 2), (1.0, 0.25, 6)],
    ids=["1.5 m at least", "rounded up to whole cells", "three spacings of 2 m"],
)
def test_how_far_filling_reaches(resolution, density, filled_cells):
    row = [5] + [EMPTY] * 10
    filled = surface_of([row], "filled", resolution, density)
    assert np.isfinite(filled).sum() == 1 + filled_cells


@pytest.mark.parametrize(("middle", "expected"), [(8.75, 10), (9.25, 9.25), (15, 15)])
def test_only_a_cell_over_a_metre_under_its_neighbours_is_a_pit(middle, expected):
    heights = np.full((3, 3), 10.0)
    heights[1, 1] = middle
    assert surface_of(heights, "pit_free")[1, 1] == expected


def test_a_gap_three_cells_wide_is_no_pit():
    row = [10, 10, 10, 10, 0, 0, 0, 10, 10, 10, 10]
    assert surface_of([row], "pit_free").tolist() == [row]


def test_a_pit_does_not_spread_into_the_hole_beside_it():
    heights = np.full((5, 5), 10.0)
    heights[2, 2] = 6
    heights[2, 3] = EMPTY
    assert (surface_of(heights, "pit_free") == 10).all()


def test_a_pit_among_holes_is_raised_once_they_are_filled():
    heights = np.full((7, 7), 10.0)
    heights[2:5, 2:5] = EMPTY
    heights[3, 3] = 2
    # Four holes fill to (3 * 10 + 2) / 4 = 8, which is then the median around the pit.
    assert surface_of(heights, "pit_free")[3, 3] == 8


def test_pit_free_model_has_neither_pits_nor_holes(cones):
    sparse = itcnb.Scene(cones.iloc[::3])
    highest = canopy_model(sparse, resolution=0.25, surface="highest")
    pit_free = canopy_model(sparse, resolution=0.25, surface="pit_free")
    assert highest.isnull().mean() > 0.5
    assert not pit_free.isnull().any()

    x, y = np.meshgrid(pit_free.x - scans.EAST, pit_free.y - scans.NORTH)
    in_crown = np.hypot(x - 8, y - 8) < 2.5
    assert np.mean(highest.values[in_crown] < 5) > 0.02
    assert np.mean(pit_free.values[in_crown] < 5) == 0


def test_the_smoothing_size_is_in_metres_and_each_setting_is_kept_apart(cones):
    scene = itcnb.Scene(cones)
    for surface in ("filled", "pit_free"):
        plain = canopy_model(scene, resolution=0.5, surface=surface).values
        for size in (2, 4):
            settings = {"resolution": 0.5, "surface": surface, "smoothing_size": size}
            by_median = canopy_model(scene, smoothing="median", **settings)
            by_gaussian = canopy_model(scene, smoothing="gaussian", **settings)
            assert np.array_equal(by_median, median(plain, width=2 * size))
            assert np.array_equal(by_gaussian, gaussian(plain, sigma=size / 2))


def test_changing_a_canopy_model_leaves_the_scene_alone(cones):
    scene = itcnb.Scene(cones)
    canopy_model(scene).values[:] = 0
    assert canopy_model(scene).max() == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"resolution": 0.0005}, itcnb.LimitError, "coarser resolution"),
        ({"resolution": 0}, itcnb.ParameterError, "metres above 0"),
        ({"surface": "smooth"}, itcnb.ParameterError, "Unknown surface"),
    ],
)
def test_impossible_canopy_models_are_refused(cones, settings, error, message):
    with pytest.raises(error, match=message):
        canopy_model(cones, **settings)


def test_defaults_follow_density_and_sparse_scans_are_called_out(cones):
    sparse = itcnb.Scene(cones.iloc[::20])
    assert sparse.resolution == 1.5
    assert "too sparse" in sparse.notes[-1]
    dense = itcnb.Scene(scans.cone_forest(scans.CONES[:1], size=16, density=550))
    assert dense.resolution == 0.25
    assert "too sparse" not in dense.notes[-1]
