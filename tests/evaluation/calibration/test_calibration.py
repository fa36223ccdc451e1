"""Grid search and comparison of methods."""

from dataclasses import replace

import numpy as np
import param
import pytest

import itcnb
from itcnb.evaluation.calibration.search import combinations
from tests import scans
from tests.evaluation.tables import trees


class Tallest(itcnb.Method):
    """Finds so many of the four cones, from the tallest down."""

    count = param.Integer(4, bounds=(0, 4), doc="How many cones to find")

    def label(self, scene):
        cone = scene.cloud["tree"][scene.points.index].astype(int)
        return np.where(cone <= self.count, cone, 0)


def stems_of(cone_numbers):
    """A stem map that lists only some of the cones, in a plot that holds them all."""
    rows = [scans.CONES[number - 1, :3] + (scans.EAST, scans.NORTH, 0) for number in cone_numbers]
    plot = itcnb.read_reference(trees(*rows))
    return replace(plot, boundary=plot.table.geometry[0].buffer(50))


def test_each_plot_is_scored_by_the_winner_of_the_other(cone_result):
    scene = cone_result.scene
    plots = [(scene, stems_of([1])), (scene, stems_of([1, 2, 3, 4]))]
    search = itcnb.calibrate(plots, Tallest, {"count": [1, 4]})
    # Finding one cone gives an F1 of 1 and 2/5; finding four gives 2/5 and 1.
    assert search.folds.to_dict("list") == {
        "count": [4, 1],
        "training": [1, 1],
        "held_out": [2 / 5, 2 / 5],
    }
    assert search.held_out == 2 / 5
    assert search.best.count == 4
    assert search.best_score == 10 / 13
    assert search.table.detected.tolist() == [8, 2]


def test_held_out_counts_are_pooled_before_they_are_scored(cone_result):
    scene = cone_result.scene
    plots = [(scene, stems_of([1])), (scene, stems_of([1, 2, 3, 4]))]
    search = itcnb.calibrate(plots, Tallest, {"count": [1]}, metric="recall")
    assert search.folds.held_out.tolist() == [1, 1 / 4]
    assert search.held_out == 2 / 5


@pytest.mark.parametrize(
    ("options", "metric", "best_count"),
    [
        ({}, "f1", 1),
        ({"metric": "recall"}, "recall", 4),
        ({"metric": "precision"}, "precision", 1),
        ({"sample": True}, "recall", 4),
        ({"min_height": 18}, "f1", 4),  # the cones that are not listed are too low to be false
    ],
)
def test_the_metric_and_the_scoring_choose_the_winner(cone_result, options, metric, best_count):
    # One cone and four tie at an F1 of 2/3, and the earlier setting wins a tie.
    known = stems_of([1, 4])
    search = itcnb.calibrate(cone_result.scene, Tallest, {"count": [0, 1, 4]}, known, **options)
    assert search.metric == metric
    assert search.best.count == best_count


def test_a_sample_has_no_f1_to_calibrate_on(cone_result):
    known = replace(stems_of([1]), sample=True)
    with pytest.raises(itcnb.ParameterError, match="use recall"):
        itcnb.calibrate(cone_result.scene, Tallest, "count", known, metric="f1")


def test_a_false_tree_is_held_out_with_the_nearest_stem(cone_result):
    # Cone 2 is false, and nearer to cone 1 than to cone 3.
    def held_out_scores(seed):
        known = stems_of([3, 1])
        search = itcnb.calibrate(cone_result.scene, Tallest, {"count": [3]}, known, seed=seed)
        return search.folds.held_out.tolist()

    scores = held_out_scores(seed=0)
    random = np.random.default_rng(0)
    holds_out_cone_1 = [random.permutation(2)[1] == 0 for _ in range(10)]
    assert scores == np.where(holds_out_cone_1, 2 / 3, 1).tolist()
    assert held_out_scores(seed=1) != scores


def test_settings_outside_the_grid_are_kept(cone_result):
    search = itcnb.calibrate(cone_result.scene, Tallest(min_height=3), "count", "tree")
    assert search.best.min_height == 3
    assert sorted(search.table["count"]) == [0, 1, 2, 3, 4]


def test_a_name_alone_stands_for_the_declared_values():
    def values(name):
        return [setting[name] for setting in combinations(itcnb.Watershed(), name)]

    assert values("window") == [1, 2.75, 4.5, 6.25, 8]
    assert values("merge_tops") == [False, True]
    assert values("window_rule") == ["fixed", "linear", "parkan"]


def test_the_earliest_stage_changes_least_often():
    grid = {"min_area": [0, 2], "window": [1, 2], "resolution": [0.5, 1]}
    first, second, *_ = combinations(itcnb.Watershed(), grid)
    assert list(first) == ["resolution", "window", "min_area"]
    assert second == {"resolution": 0.5, "window": 1, "min_area": 2}


def test_grids_that_cannot_be_searched(cones):
    with pytest.raises(itcnb.LimitError, match="1,000,000 settings"):
        itcnb.calibrate(cones, "li", {"spacing": range(1000), "min_area": range(1000)})
    with pytest.raises(itcnb.ParameterError, match="did you mean spacing"):
        itcnb.calibrate(cones, "li", {"spacin": [1]})
    with pytest.raises(itcnb.ParameterError, match="give a list of values"):
        itcnb.calibrate(cones, "li", {"spacing": 1})
    with pytest.raises(itcnb.ParameterError, match="give reference="):
        itcnb.calibrate(cones, "li", ["spacing"])


def test_comparison_by_plot_and_by_site(cone_result):
    cloud = cone_result.scene.cloud
    plots = [
        itcnb.datasets.Plot("one", cloud, stems_of([1]), site="hill"),
        itcnb.datasets.Plot("all", cloud, stems_of([1, 2, 3, 4]), site="hill"),
        itcnb.datasets.Plot("some", cloud, replace(stems_of([1]), sample=True), site="vale"),
        itcnb.datasets.Plot("more", cloud, stems_of([1]), site="vale"),
    ]
    methods = {"two": Tallest(count=2), "four": Tallest(count=4)}
    by_plot = itcnb.compare(plots, methods)
    assert by_plot.precision["two", "one"] == 1 / 2
    assert by_plot.recall["four", "all"] == 1

    by_site = itcnb.compare(plots, methods, by="site")
    assert by_site.recall["two", "hill"] == 3 / 5
    assert by_site.precision["two", "hill"] == 3 / 4
    assert np.isnan(by_site.precision["two", "vale"])


@pytest.mark.parametrize(("image", "has_image"), [(True, True), (False, False), (None, False)])
def test_a_plots_image_is_used_only_when_asked_for(stand, image, has_image):
    scenes = []

    class Onlooker(itcnb.Method):
        def label(self, scene):
            scenes.append(scene)
            return np.ones(len(scene.points), int)

    itcnb.compare(stand, [Onlooker()], image=image)
    assert (scenes[0].image is not None) == has_image


def test_the_best_of_many_settings_is_optimistic_on_a_simulated_stand(conifers):
    grid = {"window": [1, 2, 3, 6], "smoothing_size": [0, 0.5, 1, 2], "min_area": [0, 2]}
    search = itcnb.calibrate(conifers, "watershed", grid)
    direct = itcnb.evaluate(itcnb.segment(conifers.cloud, search.best), conifers.reference)
    assert search.best_score == direct.f1 == search.table.f1[0]
    assert len(search.table) == 32
    assert search.held_out < search.folds.training.mean()


def test_settings_that_share_modes_climb_once(stand, monkeypatch):
    from itcnb.methods.points import shift

    climbs = []
    climb = shift.modes_of_every_point

    def counted_climb(*arguments, **keywords):
        climbs.append(arguments)
        return climb(*arguments, **keywords)

    monkeypatch.setattr(shift, "modes_of_every_point", counted_climb)
    grid = {"merge_distance": [0.5, 1, 2], "m1": [0.15, 0.2]}
    itcnb.calibrate(stand.cloud, "ams3d", grid, stand.stems)
    assert len(climbs) == 2


def test_ams3d_calibrated_on_chablais(data_dir):
    plot = itcnb.datasets.load("chablais")
    fit = itcnb.fit_allometry(plot.reference, itcnb.segment(plot.scene, "watershed"))
    assert itcnb.calibrate(plot, "ams3d", fit.grid, rule="tusa").best_score >= 0.70
