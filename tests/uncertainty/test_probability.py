from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import itcnb
from itcnb.uncertainty import ShapeSettings, TemplateLibrary, build_ensembles
from itcnb.uncertainty.ensembles import _like_trees
from tests import plain, scans


@pytest.fixture(scope="module")
def result(conifers):
    return itcnb.segment(conifers.scene, "watershed", crown_floor=0, smoothing_size=1)


@pytest.fixture(scope="module")
def rated(result):
    return itcnb.add_shape_probability(result)


@pytest.mark.parametrize(
    "settings",
    [ShapeSettings(max_trees=6), ShapeSettings(slack=0, rotations=1, min_members=3)],
    ids=repr,
)
def test_against_exact_inclusion_tests(result, settings):
    ensembles = build_ensembles(result, settings)
    fast, slow = (
        ensembles.probability(len(result.point_labels)),
        plain.shape_probability(ensembles, len(result.point_labels)),
    )
    assert np.array_equal(np.isnan(fast), np.isnan(slow)) and np.isfinite(fast).sum() > 3000
    assert np.nanmean(np.abs(fast - slow)) < 0.02


def test_the_papers_table_3():
    features = np.array(
        [
            (20, 10, 0.5),
            (19.5, 10, 0.5),
            (21.1, 12, 0.69),
            (19.4, 10, 0.5),
            (21.2, 10, 0.5),
            (20, 9.9, 0.5),
            (20, 12.1, 0.5),
            (20, 10, 0.75),
            (20, 11, np.nan),
        ]
    )
    assert sorted(_like_trees(features, 0, np.arange(9), ShapeSettings.paper())) == [0, 1, 2, 8]


def test_wrong_points_get_low_probability(conifers, rated):
    values, truth = rated.fields["shape_probability"], conifers.labels.labels
    owner = {
        tree: np.bincount(truth[rated.labels == tree]).argmax() for tree in rated.trees.tree_id
    }
    known = np.isfinite(values)
    assert (
        roc_auc_score(truth[known] == [owner[tree] for tree in rated.labels[known]], values[known])
        > 0.75
    )
    assert (
        values[known].min() > 0
        and values[known].max() <= 1
        and np.isnan(values[rated.labels == 0]).all()
    )


def test_edge_trees_and_small_ensembles_have_no_estimate(rated, result):
    trees = rated.trees
    assert trees.shape_probability.notna().equals((trees.ensemble_trees >= 3) & ~trees.edge)
    assert (
        trees.ensemble_members == 8 * trees.ensemble_trees
    ).all() and trees.ensemble_trees.max() <= 20
    assert np.isnan(itcnb.shape_probability(result, edge_margin=24)).all()


def test_filtering_keeps_ids_and_unknown_trees_and_raises_precision(tmp_path, conifers, rated):
    kept = itcnb.load(itcnb.filter_by_probability(rated, 0.25).save(tmp_path))
    assert np.array_equal(kept.labels, rated.labels * ~(rated.fields["shape_probability"] < 0.25))
    assert kept.trees.tree_id.tolist() == np.unique(kept.labels)[1:].tolist()
    before, after = (itcnb.evaluate(r, conifers.labels) for r in (rated, kept))
    assert itcnb.evaluation.wilcoxon(before, after).p_value["point_precision"] < 0.005


def test_it_works_without_intensity(conifers):
    bare = itcnb.segment(replace(conifers.cloud, intensity=None), "watershed")
    assert np.isfinite(itcnb.shape_probability(bare)).sum() > 3000


def test_flat_tiny_and_collinear_segments_get_no_estimate(cones):
    class ByColumn(itcnb.Method):
        def label(self, scene):
            return scene.cloud["tree"][scene.points.index].astype(int)

    flat = [(14 + x / 4, 14 + y / 4, 7 - x / 20 - y / 40) for x in range(6) for y in range(6)]
    table = scans.with_points(
        cones, [*flat, *((15, 4, 3 + k) for k in range(6)), (15, 26, 4), (15.5, 26, 4)]
    )
    table.loc[len(cones) :, "tree"] = [5] * 36 + [6] * 6 + [7] * 2
    values = itcnb.shape_probability(itcnb.segment(table, ByColumn), min_trees=1, min_members=1)
    assert np.array_equal(np.isfinite(values), table.tree.between(1, 4))
    assert np.isnan(itcnb.shape_probability(itcnb.segment(cones[cones.tree == 0]))).all()


def test_templates_from_one_area_serve_another(tmp_path, result, rated):
    small = itcnb.segment(
        itcnb.datasets.simulate("layered", size=24, density=14, seed=3).cloud, "watershed"
    )
    saved = TemplateLibrary.build(result).save(tmp_path / "spruce.npz")
    alone, pooled, from_file = (
        itcnb.shape_probability(small, templates=t) for t in (None, [result], saved)
    )
    assert np.isfinite(pooled).sum() > np.isfinite(alone).sum() and np.array_equal(
        pooled, from_file, equal_nan=True
    )
    # A tree that is in the library too is not counted twice.
    assert np.array_equal(
        itcnb.shape_probability(result, templates=saved),
        rated.fields["shape_probability"],
        equal_nan=True,
    )


def test_libraries_that_cannot_be_read(tmp_path, cone_result):
    path = TemplateLibrary.build(cone_result).save(tmp_path / "cones.npz")
    stored = dict(np.load(path))
    for change, message in [
        ({"bits": stored["bits"][:9]}, "damaged"),
        ({"itcnb_templates_version": 2}, "upgrade"),
    ]:
        np.savez(path, **stored | change)
        with pytest.raises(itcnb.InputError, match=message):
            TemplateLibrary.load(path)
