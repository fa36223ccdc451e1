import numpy as np
import pytest
import shapely
from scipy import ndimage

import itcnb
from itcnb.course.lessons import canopy_models as diagrams
from tests.notebooks.claim import claim


def count_pits(canopy):
    filled = np.nan_to_num(canopy)
    return np.sum(canopy < ndimage.median_filter(filled, size=3) - 2)


def count_maxima(scene, width):
    return len(itcnb.Watershed(smoothing_size=width, window=0, window_slope=0).find_tops(scene))


def grown(method, scene):
    """The crowns of a method on its own cells, before the small ones are dropped."""
    return method(min_area=0).crowns(scene)


def depth_of_borders(crowns, canopy):
    """How far the borders between crowns lie under the canopy around them, on average."""
    is_border = (crowns[1:] != crowns[:-1]) & (crowns[1:] > 0) & (crowns[:-1] > 0)
    depth = ndimage.uniform_filter(np.nan_to_num(canopy), size=5) - canopy
    return depth[1:][is_border].mean()


@claim("The heights should rise to 14 m and fall again", "here 11 m", "of 9, 5 and 14 is 9")
def _(strip, x, height):
    np.testing.assert_array_equal(strip, [0, 9, 5, 14, 13, np.nan, 9, 0])
    np.testing.assert_array_equal(x, diagrams._RETURN_X)
    np.testing.assert_array_equal(height, diagrams._RETURN_HEIGHT)


@claim("On the right the holes are gone, and so are most pits")
def _(raw, mended):
    assert np.isnan(raw.values).mean() > 0.01
    assert not np.isnan(mended.values).any()
    assert count_pits(mended.values) < count_pits(raw.values) / 4


@claim("The real gaps between trees remain")
def _(raw, mended):
    is_gap = ndimage.binary_erosion(raw.values < 2)
    assert is_gap.sum() > 100
    assert np.mean(mended.values[is_gap] < 2) > 0.95


@claim("Smaller cells would show more detail but leave more holes", "one or two returns each")
def _(scene, raw):
    assert np.isnan(scene.canopy(0.25, "highest")).mean() > 2 * np.isnan(raw.values).mean()
    assert 1 < scene.density * scene.resolution**2 < 2


@claim("Both filters remove the branch, and both lower the tip", "leaves the tip flat")
def _(bumpy, gaussian, median):
    for smoothed in (gaussian, median):
        assert np.all(np.diff(smoothed[: bumpy.argmax() + 1]) >= 0)
        assert smoothed.max() < bumpy.max()
    assert np.sum(median == median.max()) == 2
    assert gaussian[bumpy == 0].any()
    assert not median[bumpy == 0].any()


@claim("A width of 1.5 m removes most of them", "At 5 m the count is far lower again")
def _(scene):
    assert count_maxima(scene, 1.5) < count_maxima(scene, 0) / 2
    assert count_maxima(scene, 5) < 0.7 * count_maxima(scene, 1.5)


@claim("The narrow window takes the branch for a tree", "Only the growing window gets both right")
def _(chm, find_tops):
    np.testing.assert_array_equal(chm, diagrams._CANOPY)
    assert chm[find_tops(chm, 3, 0)].tolist() == [20, 18, 9]
    assert chm[find_tops(chm, 5, 0)].tolist() == [20]
    assert chm[find_tops(chm, 2, 0.15)].tolist() == [20, 9]


@claim("The valley's cells then go to the tall tree", "the colours of the last step as numbers")
def _(small_crowns, tops):
    np.testing.assert_array_equal(tops, diagrams._TOPS)
    assert small_crowns.tolist() == [[1, 1, 1, 1, 1, 1, 1, 2, 2, 0]] * 3


@claim(
    "The package uses a Gaussian 1.5 m wide",
    "they are 2 m and 0.05 unless you change them",
    "drops cells under half the height of their top",
    "a cell must be over 9 m high and within 10 m of the top. It must also reach 55 %",
    "a cell must be over 6 m high and within 6 m",
)
def _(watershed, dalponte, silva):
    flood = watershed.method
    assert (flood.smoothing, flood.smoothing_size) == ("gaussian", 1.5)
    assert (flood.window, flood.window_slope, flood.crown_floor) == (2, 0.05, 0.5)
    growth = dalponte.method
    assert (growth.crown_floor, growth.mean_floor, growth.max_radius) == (0.45, 0.55, 10)
    assert (silva.method.crown_floor, silva.method.max_diameter) == (0.3, 0.6)


@claim("The three counts are nearly equal", "Any difference comes from crowns under 2 m²")
def _(square, watershed, dalponte, silva):
    counts = [len(result.trees) for result in (watershed, dalponte, silva)]
    assert max(counts) - min(counts) <= 3
    assert watershed.method.min_area == 2
    methods = (itcnb.Watershed, itcnb.Dalponte, itcnb.Silva)
    assert len({len(np.unique(grown(method, square))) for method in methods}) == 1


@claim("The watershed's follow the valleys", "which need not be a valley")
def _(square):
    canopy = itcnb.Watershed().canopy(square)
    valleys = depth_of_borders(grown(itcnb.Watershed, square), canopy)
    assert valleys > 1.2 * depth_of_borders(grown(itcnb.Dalponte, square), canopy)
    assert valleys > 1.2 * depth_of_borders(grown(itcnb.Silva, square), canopy)


@claim("The table shows the plot's tallest trees")
def _(whole):
    assert whole.height.is_monotonic_decreasing


@claim("F1 is 0.2 / 1.1 = 0.18")
def _(scores):
    formula = 2 * scores.precision * scores.recall / (scores.precision + scores.recall)
    assert scores.F1.tolist() == pytest.approx(formula.tolist())


@claim("With the narrowest window, most tops are branches, so precision is low")
def _(scores):
    assert scores.precision[0] < 0.4


@claim("precision rises and recall falls. F1 peaks in between")
def _(scores):
    assert scores.precision[[0, 1, 3]].is_monotonic_increasing
    assert scores.recall[[0, 2, 4, 6]].is_monotonic_decreasing
    assert scores.F1.idxmax() in (1, 2)


@claim("Even the narrowest window missed many trees")
def _(scores):
    assert scores.recall[0] < 0.85


@claim(
    "All the returns in a cell get the same number", "The returns far beneath it have its colour"
)
def _(scene, result):
    in_tree = result.point_labels > 0
    cells = scene.cells()[in_tree]
    pairs = np.column_stack([cells, result.point_labels[in_tree]])
    assert len(np.unique(pairs, axis=0)) == len(np.unique(cells))

    points = scene.points
    in_strip = np.abs(points.y - (points.y.min() + points.y.max()) / 2) < 1.5
    depth = scene.canopy().ravel()[scene.cells()] - points.height
    assert np.sum(in_tree & in_strip & (depth > 8)) > 20


@claim("The understory is lost")
def _(measured):
    found = itcnb.segment(measured.scene, "watershed")
    trees = itcnb.evaluate(found, measured.reference).reference
    assert (trees.outcome[trees.height < 10] == "matched").mean() < 0.25


@claim("most large outlines hold more")
def _(pieces, known):
    large = known.geometry[known.area > known.area.median()]
    tops = [shapely.contains_xy(crown, pieces.x, pieces.y).sum() for crown in large]
    assert np.mean(np.array(tops) >= 2) > 0.6


@claim("Patches score far worse than the watershed")
def _(patch_score, scores):
    assert patch_score.f1 < scores.F1.max() - 0.2


@claim("catches less than one return on average, so over a third of the cells catch none")
def _(scene, faulty):
    assert scene.density * faulty.resolution**2 < 1
    assert np.isnan(faulty.canopy(scene)).mean() > 1 / 3
