import inspect

import numpy as np
import pandas as pd

import itcnb
from itcnb.course.lessons import uncertainty as diagrams
from itcnb.uncertainty import ShapeSettings
from tests.notebooks.claim import claim
from tests.notebooks.running import ROOT


def places_in_trees(rated, ensembles):
    """Each rated point's probability, and how far out and how high up in its segment it is."""
    probability = rated.fields["shape_probability"][rated.scene.points.index]
    tables = []
    for row in ensembles.rows:
        x, y, z = ensembles.segments.points[row].T
        from_stem = np.hypot(x, y)
        table = pd.DataFrame({"out": from_stem / from_stem.max(), "up": z / z.max()})
        tables.append(table.assign(probability=probability[ensembles.segments.indices[row]]))
    return pd.concat(tables).dropna()


def documented_ious(plots):
    """The paired median IoUs in docs/accuracy.md: unfiltered, at 0.1 and at 0.25."""
    lines = (ROOT / "docs/accuracy.md").read_text(encoding="utf-8").splitlines()
    first = [line.startswith(f"| {plots} | None |") for line in lines].index(True)
    paired = [line.split("|")[3] for line in lines[first : first + 3]]
    return [float(scores.split("/")[-1]) for scores in paired]


@claim("each segment is an upright column")
def _(result):
    points = pd.DataFrame({"cell": result.scene.cells(0.4), "segment": result.point_labels})
    assert points[points.segment > 0].groupby("cell").segment.nunique().max() == 1


@claim("so all five shapes hold it", "fall short, and gets 0.6", "holds it, which gives 0.2")
def _(is_held, reach, distance):
    assert is_held.mean(axis=0).tolist() == [1, 0.6, 0.2]
    assert np.array_equal(reach, diagrams.REACH)
    assert distance.tolist() == [x for x, _ in diagrams.POINTS.values()]


@claim(
    "the top 15 % of the tree's height",
    "1 m shorter to 5 m taller",
    "0.7 to 3 times as large",
    "off by at most a fifth of the span",
    "of at most 20 trees",
    "each member is used eight times",
    "its ensemble has fewer than three trees",
)
def _(ensembles):
    settings = ensembles.settings
    assert settings.upper_share == 0.15
    assert (settings.height_below, settings.height_above) == (1, 5)
    assert (settings.volume_low, settings.volume_high) == (0.7, 3)
    assert settings.intensity_tolerance == 0.2
    assert (settings.min_trees, settings.max_trees, settings.rotations) == (3, 20, 8)


@claim("the top of a conifer stands clearer of its neighbours, and is wrong less often")
def _(points, top):
    is_upper = points.height > 0.85 * top
    assert points.is_right[is_upper].mean() > 0.75
    assert points.is_right[is_upper].mean() > points.is_right[~is_upper].mean() + 0.1


@claim("The blue is densest around the stem and thins outwards")
def _(member_points):
    x, y, _ = np.vstack(member_points[1:]).T
    from_stem = np.hypot(x, y)
    counts, radii = np.histogram(from_stem, bins=3, range=(0, from_stem.max()))
    densities = counts / np.diff(radii**2)
    assert densities[0] > densities[1] > densities[2]


@claim("the alpha shape has less volume")
def _(shape, hull):
    assert shape.size < 0.9 * hull.size


@claim("The core of the crown is bright, and the probability falls outwards and towards the foot")
def _(tree, share, from_stem):
    up = tree[:, 2] / tree[:, 2].max()
    out = from_stem / from_stem.max()
    core = share[(out < 0.4) & (up > 0.6) & (up < 0.9)].mean()
    assert core > 0.7
    assert share[out > 0.7].mean() < core - 0.2
    assert share[up < 0.4].mean() < core - 0.2


@claim("Crowns are bright in the middle and darker at the rim")
def _(rated, ensembles):
    places = places_in_trees(rated, ensembles)
    middle = places.probability[places.out < 0.3].mean()
    assert places.probability[places.out > 0.7].mean() < middle - 0.3


@claim("the package's default is a gentler 0.1")
def _():
    assert inspect.signature(itcnb.filter_by_probability).parameters["threshold"].default == 0.1


@claim("At 0.1 the great majority of the points stay")
def _(rated):
    filtered = itcnb.filter_by_probability(rated, 0.1)
    assert np.count_nonzero(filtered.labels) > 0.85 * np.count_nonzero(rated.labels)


@claim("worn away from below and from the sides, towards their cores")
def _(rated, ensembles):
    places = places_in_trees(rated, ensembles)
    removed = places[places.probability < 0.25]
    kept = places[places.probability >= 0.25]
    assert removed.up.mean() < kept.up.mean() - 0.05
    assert removed.out.mean() > kept.out.mean() + 0.1


@claim("wins five of the six pairs, so the AUC is 0.83")
def _(roc_auc_score):
    assert round(roc_auc_score([1, 1, 1, 0, 0], [0.9, 0.6, 0.3, 0.4, 0.1]), 2) == 0.83


@claim(
    "Right points gather at high probabilities and wrong ones lie lower",
    "the AUC is well above a coin's",
    "Wrong points tend to score lower",
)
def _(right, wrong, auc):
    assert right.median() > 0.65
    assert wrong.median() < 0.45
    assert auc > 0.65


@claim("the two groups overlap widely, and the right points are the more numerous")
def _(right, wrong):
    assert len(right) > len(wrong)
    assert np.mean(wrong > 0.5) > 0.15
    assert np.mean(right < 0.5) > 0.15


@claim("Precision rises and recall falls at every step", "filtering buys precision with recall")
def _(scores):
    assert (np.diff(scores.precision) > 0.005).all()
    assert (np.diff(scores.recall) < -0.005).all()


@claim("the IoU hardly moves", "gains little or no IoU")
def _(scores):
    change = scores.IoU - scores.IoU.loc[0]
    assert change.loc[[0.1, 0.25]].abs().max() < 0.035


@claim("Beyond that the IoU falls, and at 0.6 the segments are far worse than with no filtering")
def _(scores):
    assert scores.IoU.loc[0.4] < scores.IoU.loc[0.25] - 0.02
    assert scores.IoU.loc[0.6] < scores.IoU.loc[0] - 0.1


@claim("no threshold raised the median IoU. On simulated conifers it rose a little")
def _():
    unfiltered, *filtered = documented_ious("Real")
    assert max(filtered) <= unfiltered
    unfiltered, *filtered = documented_ious("Simulated")
    assert 0 < max(filtered) - unfiltered < 0.05


@claim("precision starts higher here than the share of right points above")
def _(scores, points):
    assert scores.precision.loc[0] > points.is_right.mean() + 0.04


@claim("The trees that we followed begin cleaner")
def _(scores):
    assert scores.precision.loc[0] > 0.78


@claim(
    "In the top fifth, fewer than one right point in ten is lost",
    "In the lowest two fifths, most are",
)
def _(lost):
    assert lost.loc[5] < 8
    assert lost.loc[:2].min() > 55


@claim("The AUC is lower among the broadleaves, though still better than a coin's")
def _(stand_auc):
    assert 0.6 < stand_auc["broadleaf"] < stand_auc["layered"] - 0.05


@claim("no tree has an estimate, so none was filtered")
def _(strict):
    assert strict.trees.shape_probability.count() == 0


@claim("within 10 m of the edge, and asks for ten closely alike members")
def _():
    paper = ShapeSettings.paper()
    assert (paper.edge_margin, paper.min_trees) == (10, 10)


@claim("so its highest points usually stay", "The area is set by the outermost points")
def _(rated):
    before = rated.trees.dropna(subset="shape_probability").set_index("tree_id")
    after = itcnb.filter_by_probability(rated, 0.25).trees.set_index("tree_id")
    after = after.reindex(before.index)
    height_lost = 1 - after.height.fillna(0) / before.height
    area_lost = 1 - after.crown_area.fillna(0) / before.crown_area
    assert height_lost.median() < 0.01
    assert area_lost.mean() > height_lost.mean() + 0.05
