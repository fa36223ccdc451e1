import numpy as np
from scipy import ndimage

import itcnb
from itcnb.course.lessons import point_clouds as diagrams
from tests.notebooks.claim import claim


def share_in_crowns(hill, lowest_raster, size):
    """The share of cells whose lowest point is over 3 m above the terrain."""
    terrain = itcnb.prepare.terrain_model(hill.scene, size).values
    return np.mean(lowest_raster(size) - terrain > 3)


@claim("the range of z is far more than these trees are tall, which is about 30 m")
def _(plot):
    assert np.ptp(plot.cloud.z) > 45
    assert 25 < plot.scene.points.height.max() < 35


@claim("Most points are first returns, and second returns are typically weaker")
def _(echoes, return_number):
    intensity = echoes.cloud.intensity
    assert np.mean(return_number == 1) > 0.6
    assert np.median(intensity[return_number == 2]) < 0.8 * np.median(intensity[return_number == 1])


@claim("the real Chablais file has trees in class 15")
def _(plot):
    if plot.name == "chablais":
        assert np.mean(plot.scene.height[plot.cloud.classification == 15] > 2) > 0.5


@claim("Both strays are caught, and the forest is left alone")
def _(is_noise):
    assert is_noise[-2:].all()
    assert not is_noise[:-2].any()


@claim("which climbs steeply from west to east")
def _(terrain):
    middle_row = terrain.values[len(terrain) // 2]
    assert middle_row[-1] - middle_row[0] > 15


@claim("holds only 111.4 and 113.0", "about 10 m too high", "Every 4 m cell has a ground return")
def _(profile):
    assert np.array_equal(profile, diagrams._PROFILE)
    assert profile[4:6].tolist() == [111.4, 113.0]
    height = profile - (100.2 + 0.3 * np.arange(12))
    assert round(height[4]) == 10
    assert np.allclose(height.reshape(3, 4).min(axis=1), 0)


@claim("At 1 m the slope is strewn with bright patches", "At 7 m the patches have all but gone")
def _(hill, lowest_raster):
    assert share_in_crowns(hill, lowest_raster, size=1) > 0.08
    assert share_in_crowns(hill, lowest_raster, size=7) < 0.02


@claim("P is nearest to A, which gets half of the weight", "0.2 × 102 = 101.6 m")
def _(a, b, c, p, weights, g):
    assert np.array_equal([a, b, c], diagrams._CORNERS)
    assert np.array_equal(p, diagrams._POINT)
    assert np.allclose(weights, [0.5, 0.3, 0.2])
    assert np.isclose(g, 101.6)


@claim("which are the provider's class 2")
def _(hill, points):
    assert np.mean(hill.cloud.classification[points.index[points.is_ground]] == 2) > 0.999


@claim("Nearly all our heights agree", "The exceptions lie mostly on the rim of the plot")
def _(agreement, height, points):
    assert agreement > 0.97
    is_exception = ~(abs(height - points.height) < 0.01)
    x = points.x
    y = points.y
    to_rim = np.min([x, y, x.max() - x, y.max() - y], axis=0)
    assert np.mean(to_rim[is_exception] < 1.5) > 0.8


@claim("The terrain model has neither bright patches nor steps", "the ground now lies at zero")
def _(terrain, points):
    assert abs(terrain.values - ndimage.median_filter(terrain.values, size=3)).max() < 1.5
    assert np.quantile(abs(points.height[points.is_ground]), 0.99) < 0.01


@claim("the white holes among them are where crowns stopped the pulses")
def _(hill, points):
    cells = hill.scene.cells(2.0)
    has_ground = np.isin(cells, cells[points.is_ground])
    assert np.median(points.height[~has_ground]) > np.median(points.height[has_ground]) + 2


@claim("The errors reach tens of centimetres or more, and come in patches")
def _(worst, error, hidden):
    assert worst > 0.25
    # A point's error is much like that of its nearest neighbour.
    apart = np.hypot(hidden.x[:, None] - hidden.x, hidden.y[:, None] - hidden.y)
    np.fill_diagonal(apart, np.inf)
    assert np.corrcoef(error, error[apart.argmin(axis=1)])[0, 1] > 0.7


@claim("The pointed crown keeps its top", "more than a metre too high and about 3 m downhill")
def _():
    pointed, broad = diagrams._ON_STEEP_SLOPE
    x, height = diagrams._normalised_outline(pointed)
    assert np.isclose(x[height.argmax()], pointed.x)
    x, height = diagrams._normalised_outline(broad)
    assert height.max() > broad.height + 1
    assert round(broad.x - x[height.argmax()]) == 3


@claim("Here most heights agree to within 10 cm")
def _(difference):
    assert np.mean(difference < 0.1) > 0.7


@claim("The tallest trees are about 100 m high", "the density has fallen to about a tenth")
def _(delivered, plot):
    assert 90 < delivered[:, 2].max() < 110
    assert 0.07 < itcnb.Scene(delivered).density / plot.scene.density < 0.13


@claim("the forest all but vanishes", "It is about 2 m too high")
def _(stand, blind, with_terrain):
    true_height = np.nanmedian(stand.canopy())
    assert np.nanmedian(blind.canopy()) < true_height / 10
    assert blind.notes[-1].startswith("Warning: No ground")
    assert 1.5 < np.nanmedian(with_terrain.canopy()) - true_height < 2.5


@claim(
    "so the median height rises, and the highest point is about 200 m up",
    "both figures are back to those of the original",
)
def _(afresh, cleaned, as_it_is):
    clean = afresh.points.height
    assert np.median(as_it_is.points.height) > np.median(clean) + 0.3
    assert 190 < as_it_is.points.height.max() < 240
    assert abs(np.median(cleaned.points.height) - np.median(clean)) < 0.1
    assert abs(cleaned.points.height.max() - clean.max()) < 0.3
