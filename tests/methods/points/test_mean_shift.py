import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import itcnb
from itcnb.methods.points.modes import chain_modes
from tests import scans

EXACT = {"shortcut": 0, "thinning": 0}


def test_points_at_one_height_weigh_the_same():
    scene = itcnb.Scene(itcnb.read_cloud([[0, 0, 9], [1, 0, 9], [2, 0, 9.0]], normalized=True))
    modes = itcnb.MeanShift(weight="height", radius=5, **EXACT).modes(scene)
    assert np.allclose(modes, scene.points.xyh[1], atol=1e-3)


@pytest.mark.parametrize("method", ["ams3d", "meanshift"])
def test_shared_paths_give_nearly_the_exact_trees(stand, method):
    exact, shared = (
        itcnb.segment(stand.scene, method, shortcut=value).labels for value in (0, 0.2)
    )
    assert adjusted_rand_score(exact[exact > 0], shared[exact > 0]) > 0.93


def test_random_seeds_repeat_and_differ(stand):
    first, again, other = (
        itcnb.segment(stand.cloud, "meanshift", starts="random", seed=s).labels for s in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert np.mean(first[stand.scene.height > 5] > 0) > 0.9


def test_modes_link_in_chains_but_not_across_storeys():
    modes = np.array([[0, 0, 20], [0.9, 0, 20], [1.8, 0, 20], [0, 0, 12], [3, 0, 20]]) * 10_000
    groups = chain_modes(modes.astype(np.int32), 1.0, 2.0)
    assert groups[0] == groups[1] == groups[2] and len(set(groups)) == 3


@pytest.mark.parametrize("method", ["meanshift", "ams3d", "voxel"])
def test_a_tree_under_the_canopy_survives_and_a_fragment_does_not(cones, method):
    sapling = np.random.default_rng(0).normal([9.5, 8, 3.5], 0.35, (70, 3))
    twig = [(15, 15, 6), (15.1, 15, 6.1), (15, 15.1, 5.9)]
    result = itcnb.segment(scans.with_points(cones, [*sapling, *twig]), method)
    assert len(result.trees) == 5
    assert np.mean(result.labels[len(cones) : -3] == 5) > 0.9 and not result.labels[-3:].any()


def test_a_fragment_beside_a_crown_joins_it(cones):
    table = scans.with_points(cones, [(13.6, 8, 10.5), (13.7, 8, 10.4)])
    joined, left = (
        itcnb.segment(table, "li", attach_distance=reach).labels[-1] for reach in (3, 0)
    )
    assert (joined, left) == (1, 0)


def test_a_voxel_follows_the_one_over_it_rather_than_one_beside_it():
    # The two tops are too far apart to join, and the last point reaches both. With height counted
    # at a half they are 0.89 m and 1.24 m from it; in plain distance, 1.65 m and 1.34 m.
    cloud = itcnb.read_cloud([[-0.4, 0, 11.6], [1.2, 0, 10.6], [0, 0, 10]], normalized=True)
    assert itcnb.segment(cloud, "voxel", size=0.25, min_area=0).labels.tolist() == [1, 2, 1]


def test_thinning_labels_every_point_of_a_dense_scan():
    dense = scans.cone_forest(scans.CONES[:1], size=16, density=500)
    scene = itcnb.Scene(dense)
    assert len(itcnb.AMS3D().working_points(scene)[0]) < 0.1 * dense.tree.sum()
    assert np.mean(itcnb.segment(scene, "ams3d").labels == dense.tree) > 0.99


def test_a_giant_kernel_is_refused(cones):
    with pytest.raises(itcnb.LimitError, match="over the limit of 50 m"):
        itcnb.segment(itcnb.read_cloud(cones, normalized=True), "ams3d")


@pytest.mark.slow
def test_the_usual_setting_gives_scikit_learns_clusters(stand):
    from sklearn.cluster import MeanShift

    xyh = stand.scene.points[stand.scene.points.above(2)].xyh[:500]
    flat = itcnb.MeanShift(
        kernel="sphere", weight="flat", radius=2, tolerance=0.002, min_area=0, **EXACT
    )
    textbook = flat.replace(grouping="strongest", merge_distance=2, merge_height=2)
    found = itcnb.segment(itcnb.read_cloud(xyh, normalized=True), textbook).labels
    assert adjusted_rand_score(found, MeanShift(bandwidth=2).fit(xyh).labels_) > 0.97
