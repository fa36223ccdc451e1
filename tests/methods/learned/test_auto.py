from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import itcnb
from benchmarks import held_out
from benchmarks.accuracy import f1_table
from benchmarks.common import real_plots
from itcnb.datasets.sites import NEON_SITES
from itcnb.methods.points.base import PointMethod
from tests import scans


def test_it_is_the_default_and_its_estimates_can_be_reused(stand):
    result = itcnb.segment(stand.cloud)
    assert isinstance(result.method, itcnb.Auto) and None not in result.method.settings().values()
    assert f"{result.method.crown_radius:g} m in radius" in result.notes[-1]
    assert np.array_equal(itcnb.segment(stand.cloud, result.method).labels, result.labels)


def test_the_estimates_follow_the_forest_and_steer_the_result(conifers):
    cloud = conifers.cloud
    wider = replace(cloud, x=cloud.x * 1.5, y=cloud.y * 1.5)
    own, stretched = (itcnb.Auto().resolve(itcnb.Scene(scan)) for scan in (cloud, wider))
    assert stretched.crown_radius > own.crown_radius and stretched.pointedness < own.pointedness
    changes = {"scale": 0.6}, {}, {"crown_radius": 8}
    counts = [
        len(itcnb.segment(conifers.scene, **own.settings() | change).trees) for change in changes
    ]
    assert counts == sorted(set(counts), reverse=True)


def test_its_estimates_from_one_forest_change_nothing_in_another(stand, conifers):
    borrowed = itcnb.segment(stand.scene).method.replace(resolution=None)
    own = itcnb.segment(conifers.scene)
    assert borrowed.pointedness != own.method.pointedness
    assert np.array_equal(itcnb.segment(conifers.scene, borrowed).labels, own.labels)


@pytest.mark.parametrize(
    ("name", "towards_fewer_trees"),
    [
        ("scale", (0.25, 0.35, 0.5, 0.7, 1, 1.5, 2.5, 4)),
        ("crown_radius", (0.5, 1.5, 3, 6, 15)),
        ("pointedness", (10, 1.5, 0.05)),
        ("strictness", (0, 0.3, 0.6, 1)),
        ("min_area", (0, 10, 30, 1000)),
        ("min_height", (0, 10, 20, 100)),
        ("resolution", (0.25, 2, 6, 30)),
    ],
)
def test_each_setting_works_in_one_direction_over_its_range(conifers, name, towards_fewer_trees):
    results = [itcnb.segment(conifers.scene, **{name: value}) for value in towards_fewer_trees]
    counts = [len(result.top_points) for result in results]
    assert counts == sorted(counts, reverse=True)
    assert len(set(counts)) >= 3


def test_every_lower_scale_splits_a_sparse_scan_more(data_dir):
    scene = itcnb.datasets.load("LPine3").scene
    scales = (0.25, 0.28, 0.35, 0.4, 0.6, 1, 2, 4)
    counts = [len(itcnb.segment(scene, scale=scale).top_points) for scale in scales]
    assert counts == sorted(set(counts), reverse=True)


def test_strictness_drops_just_the_trees_under_it(conifers):
    every = itcnb.segment(conifers.scene).trees
    sure = itcnb.segment(conifers.scene, strictness=0.5).trees
    expected = every[every.confidence >= 0.5]
    assert 0 < len(sure) < len(every)
    columns = ["x", "y", "n_points", "confidence"]
    assert np.array_equal(sure[columns], expected[columns])


def test_attaching_gives_points_to_trees_and_makes_no_new_one(conifers):
    plain = itcnb.segment(conifers.scene)
    attached = itcnb.segment(conifers.scene, attach_distance=3)
    assert len(attached.trees) == len(plain.trees)
    assert np.sum(attached.labels > 0) > np.sum(plain.labels > 0)


@pytest.mark.parametrize("thinning", [0, 5, 15, 10_000])
def test_a_tree_under_a_crown_is_found_by_auto_and_not_by_net(thinning):
    random = np.random.default_rng(0)
    table = scans.dome_forest(np.array([(12, 12, 24, 5)]), size=24)
    angle = random.uniform(0, 2 * np.pi, 120)
    out = np.sqrt(random.uniform(0, 1, 120))
    x = 13 + 1.5 * out * np.cos(angle)
    y = 12 + 1.5 * out * np.sin(angle)
    table = scans.with_points(table, np.column_stack([x, y, 7 - 3 * out]))

    assert len(itcnb.segment(table, "net").trees) == 1
    result = itcnb.segment(table, thinning=thinning)
    assert result.trees.height.tolist() == pytest.approx([24, 7], abs=1)
    assert np.mean(result.labels[-120:] == 2) > 0.9


def test_it_keeps_the_released_members_of_a_point_method_without_being_one(stand):
    scene = stand.scene
    auto = itcnb.Auto(thinning=3)
    assert not isinstance(auto, PointMethod)
    indices, points = auto.working_points(scene)
    assert np.array_equal(indices, itcnb.Li(thinning=3).working_points(scene)[0])
    assert auto.working_density(scene) == 3
    labels = auto.resolve(scene).label(scene)[indices]
    assert np.array_equal(auto.cluster(scene, points), labels)
    assert np.array_equal(auto.label_working_points(scene), labels)


def test_a_doubtful_canopy_stays_in_trees_with_a_lower_confidence(cones):
    # A rough, level canopy has no crown that anyone could point to.
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 30, (2, 9000))
    cloud = itcnb.read_cloud(np.column_stack([x, y, random.normal(20, 0.3, 9000)]), normalized=True)
    result = itcnb.segment(cloud, keep_structures=True)
    assert np.mean(result.labels > 0) > 0.9
    assert result.trees.confidence.median() < itcnb.segment(cones).trees.confidence.min() - 0.1


@pytest.mark.slow
def test_the_sites_of_the_lessons_with_the_network_that_never_saw_them(data_dir):
    plots = real_plots("niwo", "sjer", "harv", "abby")
    methods = {"auto": itcnb.Auto(weights="held_out"), "watershed": "watershed"}
    f1 = f1_table(plots, methods)["mean"]
    assert f1["auto"] > f1["watershed"] + 0.08


@pytest.mark.slow
def test_the_upper_canopy_of_every_neon_site_is_in_trees(data_dir):
    scores, _ = held_out.run(real_plots(*NEON_SITES), lambda plot: "auto")
    assert scores.left_out["mean"] <= 0.04
    assert scores.left_out.max() <= 0.1
    assert scores.f1["mean"] >= 0.56


def test_confidence_for_another_method_ranks_its_mistakes_low(conifers):
    result = itcnb.add_confidence(
        itcnb.segment(conifers.scene, "watershed", window=1, smoothing_size=0.75)
    )
    trees = itcnb.evaluate(result, conifers.labels).detected.query("outcome != 'ignored'")
    assert trees.confidence.between(0, 1).all() and result.rasters["confidence"].max() <= 1
    assert roc_auc_score(trees.outcome == "matched", trees.confidence) > 0.75


@pytest.mark.slow
def test_accuracy_on_the_real_plots(data_dir):
    floors = {
        "auto": 0.61,
        "net": 0.6,
        "watershed": 0.48,
        "dalponte": 0.44,
        "silva": 0.46,
        "ams3d": 0.48,
        "meanshift": 0.44,
        "li": 0.39,
        "mcg": 0.47,
    }
    table = f1_table(
        real_plots(), {name: name for name in floors} | {"initial": itcnb.MCG(criteria=[])}
    )
    assert {name: f1 for name, f1 in table["mean"].items() if f1 < floors.get(name, 0)} == {}
    assert table.mlbs["mcg"] >= table.mlbs["initial"] + 0.05
    best_peer = {"chablais": 0.691, "artemis": 0.638, "teak": 0.295, "mlbs": 0.496, "osbs": 0.336}
    assert [site for site, f1 in best_peer.items() if table[site]["auto"] < f1] == []


def test_bad_settings_name_the_cure():
    for settings, message in [
        ({"strictness": 2}, "strictness cannot be 2; give a number from 0 to 1"),
        ({"crown_radius": float("nan")}, "from 0.5 to 15 m"),
        ({"crown_radius": "wide"}, "cannot be 'wide'"),
        ({"position": "middle"}, "one of top, ellipse"),
        ({"strictnes": 0.5}, "did you mean strictness"),
    ]:
        with pytest.raises(itcnb.ParameterError, match=message):
            itcnb.Auto(**settings)
    with pytest.raises(itcnb.ParameterError, match="Unknown method 'best'; choose from auto"):
        itcnb.segment([], "best")
