"""What is said of the real plots is checked only where they could be had."""

import numpy as np
import pytest

import itcnb
from itcnb.course.lessons import learning_crowns as diagrams
from itcnb.methods.learned import net as models
from tests.notebooks.claim import claim

TRAINED = "net, trained here"
HELD_OUT = "net, site held out"


@claim("the answer is 4 × 9 − 7 − 7 − 5 − 5 = 12", "its answer is largest on the top")
def _(apply_filter):
    answers = apply_filter(diagrams._HEIGHTS, diagrams._WEIGHTS)
    assert answers[2, 2] == answers.max() == 12


@claim("It is positive (red) in the middle, with a mostly negative (blue) ring around that")
def _(weights):
    cells_out = np.hypot(*np.mgrid[-4:5, -4:5])
    assert (weights[cells_out < 1.5] > 0).all()
    assert np.mean(weights[(cells_out > 2.5) & (cells_out < 4.2)] < 0) > 0.6


@claim("Its answers are warm in the right places, but they are fainter and more blurred")
def _(answers, heat):
    assert np.corrcoef(answers.ravel(), heat.ravel())[0, 1] > 0.5
    assert answers[heat > 0.8].mean() < 0.7
    assert answers.std() < heat.std()


@claim("It has about 300,000 weights")
def _():
    bytes_per_weight = 4
    size = models.network_file("all_sites").stat().st_size
    assert size / bytes_per_weight == pytest.approx(300_000, rel=0.1)


@claim("16 rasters that are made from their positions", "lie between about −1 and 1")
def _(maps):
    inputs = maps.drop_vars(["heat", "east", "north", "radius_x", "radius_y", "quality"])
    assert len(inputs.data_vars) == 16
    assert abs(inputs.to_array()).max() < 1.25


@claim("is bright on the western side of each crown", "and is bright in the gaps")
def _(maps):
    is_west_of_centre = (maps.east > 1) & (maps.heat > 0.05)
    assert maps["eastward slope"].where(is_west_of_centre).mean() > 0.2
    assert (
        maps["ground returns"].where((maps.height < 0.1) & (maps["has a point"] > 0)).mean() > 0.5
    )


@claim("The predicted radius differs from tree to tree, and is larger for the taller ones")
def _(by_net, radius):
    trees = by_net.trees
    at_top = radius.sel(x=trees.x.to_xarray(), y=trees.y.to_xarray(), method="nearest")
    assert trees.height.corr(at_top.to_series()) > 0.5


@claim("Such canopy still goes to a tree, but that tree gets a low confidence")
def _(by_net, maps):
    trees = by_net.trees
    hottest = maps.heat.groupby(maps.heat.copy(data=trees_on(maps, by_net))).max().to_series()
    assert trees.set_index("tree_id").confidence.corr(hottest) > 0.6


def trees_on(maps, result):
    return result.crown_map.sel(x=maps.x, y=maps.y, method="nearest").values


@claim(
    "the first column has the highest mean",
    "It is lower, but its mean is still above the watershed's",
    "so expect no difference there",
)
def _(f1):
    mean = f1.loc["mean"]
    if "SJER_045" in f1.index:
        assert mean[TRAINED] > mean[HELD_OUT] + 0.04
        assert mean[HELD_OUT] > mean["watershed"] + 0.02
    else:
        assert mean[TRAINED] == pytest.approx(mean[HELD_OUT], abs=0.06)


@claim("takes more of the limbs for trees of their own", "more trees than were drawn")
def _(savanna, methods):
    if savanna.name == "SJER_045":
        knowing, new = (itcnb.segment(savanna.scene, methods[name]) for name in (TRAINED, HELD_OUT))
        assert len(new.trees) > len(knowing.trees) > len(savanna.reference.table)
        pieces = np.bincount(knowing.point_labels[new.top_points])[1:]
        assert np.sum(pieces - 1, where=pieces > 1) >= 5


@claim(
    "All three find most of the giants",
    "the network finds few, and the mean shift finds far more",
    "`auto` lies between them",
)
def _(recall):
    assert recall.loc["giants"].min() > 0.7
    lower = recall.loc["lower storey"]
    assert lower["net"] < lower["auto"] < lower["meanshift"]
    assert lower["net"] < 0.4
    assert lower["meanshift"] > lower["net"] + 0.2


@claim("`net` finds no tree", "The heat shows rows of spots", "little over a metre tall")
def _(nursery, nursery_heat):
    assert itcnb.segment(nursery.scene, "net").trees.empty
    stems = nursery.stems.table
    x, y = (values.to_xarray() for values in (stems.geometry.x, stems.geometry.y))
    assert nursery_heat.sel(x=x, y=y, method="nearest").median() > 0.4
    assert 1 < stems.height.median() < 1.5
