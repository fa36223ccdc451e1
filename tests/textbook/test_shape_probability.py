import itertools

import numpy as np
import pytest
from scipy.spatial import Delaunay

import itcnb
from itcnb import textbook
from itcnb.textbook import parkan_probability as steps
from itcnb.uncertainty import ShapeSettings, alpha_shape, build_ensembles


def volume_of(shape):
    corners = shape.mesh.points[shape.mesh.simplices[shape.is_solid]]
    edges = corners[:, 1:] - corners[:, :1]
    return np.abs(np.linalg.det(edges)).sum() / 6


def test_trees_near_any_side_are_left_out():
    xy = [(0, 0), (30, 30), (15, 15), (15, 21), (10, 10), (9, 15), (20, 20)]
    points = np.column_stack([xy, np.ones(7)])
    labels = np.array([0, 0, 1, 1, 2, 3, 4])
    assert steps.trees_clear_of_edge(points, labels, margin=10) == [2, 4]


def test_intensity_is_scaled_by_the_quantiles_of_the_trees():
    intensity = np.append(np.arange(101), 5000)
    labels = np.append(np.ones(101), 0)
    scaled = steps.normalize_intensity(intensity, labels)
    assert scaled[[0, 5, 50, 95, 100]] == pytest.approx([0, 0, 0.5, 1, 1])


def test_a_tree_on_a_slope_is_measured_from_the_ground_under_its_top():
    points = np.array([(7, 5, 10), (5, 5, 20)])
    centred = steps.centre_on_root(points, ground=np.array([401, 400]))
    assert centred.tolist() == [[2, 0, 11], [0, 0, 20]]


def test_features_come_from_the_top_fifteen_per_cent():
    pyramid = [(0, 0, 20), (1, 1, 17.3), (1, -1, 17.3), (-1, 1, 17.3), (-1, -1, 17.3)]
    points = np.array([*pyramid, (5, 0, 16.9), (0, 5, 3)])
    intensity = np.array([0.1, 0.2, 0.3, 0.4, 0.9, 1, 1])
    features = steps.upper_crown_features(points, intensity, height=20, upper_share=0.15)
    assert features == pytest.approx((20, 4 * 2.7 / 3, 0.3))


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ((19.5, 10, 0.31), True),
        ((21.1, 12, 0.69), True),
        ((19.4, 10, 0.5), False),
        ((21.2, 10, 0.5), False),
        ((20, 9.9, 0.5), False),
        ((20, 12.1, 0.5), False),
        ((20, 10, 0.29), False),
        ((20, 10, 0.71), False),
    ],
)
def test_table_3(other, expected):
    own = steps.Features(height=20, volume=10, intensity=0.5)
    assert steps.is_alike(own, steps.Features(*other), steps.Tolerances()) == expected


def test_the_sphere_through_the_corner_of_a_box():
    corner = np.array([(0, 0, 0), (2, 0, 0), (0, 4, 0), (0, 0, 4)]) + 10
    assert steps.circumradii(Delaunay(corner)) == pytest.approx([3])


def test_the_alpha_shape_follows_a_notch():
    lattice = itertools.product(range(4), range(4), range(2))
    letter_l = np.array([(x, y, z) for x, y, z in lattice if x <= 1 or y <= 1])
    shape = steps.alpha_shape(letter_l)
    # There are five cubes, and half of one in the inner corner. The convex hull has 7 m³.
    assert volume_of(shape) == pytest.approx(5.5)
    tested = np.array([(0.4, 2.7, 0.5), (1.8, 1.8, 0.5), (9, 9, 9)])
    assert steps.is_inside(tested, shape).tolist() == [True, False, False]


def test_a_closed_hollow_is_filled():
    lattice = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    walls = lattice[np.abs(lattice).max(axis=1) >= 2]
    mesh = Delaunay(walls)
    hollow = steps.AlphaShape(mesh, steps.single_region(mesh))
    assert volume_of(hollow) < 6**3 - 2**3
    assert volume_of(steps.alpha_shape(walls)) == pytest.approx(6**3)


@pytest.fixture
def nested():
    """Three trees of four points, 20 m apart. Stood on one spot, each fits inside the next."""
    trees = []
    for size in (1, 2, 3):
        base = 5 - size
        corners = [(0, 0, 10 + size), (size, 0, base), (-size, size, base), (-size, -size, base)]
        trees.append(np.array(corners) + (20 * size, 0, 0))
    return np.vstack(trees), np.repeat([1, 2, 3], 4)


EVERY_TREE = {
    "height_below": 5,
    "height_above": 5,
    "volume_low": 0,
    "volume_high": 100,
    "upper_share": 1,
    "edge_margin": 0,
}


def test_equations_5_and_6(nested):
    points, labels = nested
    probability = textbook.shape_probability(points, labels, min_members=3, **EVERY_TREE)
    assert probability == pytest.approx(np.repeat([1, 2 / 3, 1 / 3], 4))
    filtered = steps.filter_labels(labels, probability, threshold=2 / 3)
    assert filtered.tolist() == [1] * 4 + [2] * 4 + [0] * 4


def test_a_tree_unlike_the_others_has_no_estimate_and_stays_whole(nested):
    points, labels = nested
    intensity = np.repeat([50, 50, 90], 4)
    probability = textbook.shape_probability(points, labels, intensity, min_members=2, **EVERY_TREE)
    np.testing.assert_array_equal(probability, np.repeat([1, 0.5, np.nan], 4))
    assert np.array_equal(steps.filter_labels(labels, probability), labels)


def test_turned_copies_count_as_members(nested):
    points, labels = nested
    probability = textbook.shape_probability(
        points, labels, min_members=6, rotations=2, **EVERY_TREE
    )
    # After half a turn, the last two corners of the widest base lie outside even their own shape.
    assert probability[-2:] == pytest.approx([1 / 6, 1 / 6])


def test_trees_with_no_upper_volume_have_no_estimate(nested):
    points, labels = nested
    assert np.isnan(textbook.shape_probability(points, labels, edge_margin=0, min_members=1)).all()


# The paper's limits, loosened until the ensembles of a small plot fill
LIMITS = steps.Tolerances(
    height_below=3, height_above=5, volume_low=0.4, volume_high=4, intensity_tolerance=0.1
)
SETTINGS = LIMITS._asdict() | {"upper_share": 0.15, "edge_margin": 0, "min_members": 4}


def fast_settings(**changes):
    # These turn off all that the fast version adds to the paper.
    plain = {"rotations": 1, "slack": 0, "min_trees": 1, "max_trees": 2000}
    return ShapeSettings.paper().replace(**(SETTINGS | plain | changes))


@pytest.fixture(scope="module")
def result():
    """Trees on a slope, less the two kinds that the fast version treats in its own way.

    It always leaves out a tree that the edge cuts, and it deepens an upper crown that has fewer
    than six points.
    """
    scene = itcnb.datasets.simulate("layered", size=36, density=12).scene
    every_tree = itcnb.segment(scene, "watershed", crown_floor=0, smoothing_size=1)
    labels = every_tree.point_labels.copy()
    for tree in every_tree.trees.itertuples():
        in_tree = labels == tree.tree_id
        upper_count = np.sum(scene.points.height[in_tree] >= 0.85 * tree.height)
        if tree.edge or upper_count < 6:
            labels[in_tree] = 0
    return itcnb.Result.from_labels(scene, labels, every_tree.method)


@pytest.fixture(scope="module")
def arrays(result):
    points = result.scene.points
    return {
        "points": points.xyh,
        "labels": result.point_labels,
        "intensity": result.scene.cloud.intensity[points.index],
        "ground": points.elevation - points.height,
    }


@pytest.fixture(scope="module")
def centred_trees(result, arrays):
    trees = {}
    for tree in result.trees.tree_id:
        in_tree = arrays["labels"] == tree
        trees[tree] = steps.centre_on_root(arrays["points"][in_tree], arrays["ground"][in_tree])
    return trees


@pytest.fixture(scope="module")
def features(arrays, centred_trees):
    intensity = steps.normalize_intensity(arrays["intensity"], arrays["labels"])
    found = []
    for tree, centred in centred_trees.items():
        in_tree = arrays["labels"] == tree
        height = arrays["points"][in_tree, 2].max()
        found.append(steps.upper_crown_features(centred, intensity[in_tree], height, 0.15))
    return found


def test_the_fast_version_has_the_same_features(result, features):
    fast = build_ensembles(result, fast_settings()).segments.features
    np.testing.assert_allclose(fast[["height", "volume", "intensity"]], features, atol=1e-9)


def test_the_fast_version_has_the_same_ensembles(result, features):
    ensembles = build_ensembles(result, fast_settings())
    assert len(ensembles.members) == len(features)
    for own, members in zip(features, ensembles.members, strict=True):
        is_member = [steps.is_alike(own, other, LIMITS) for other in features]
        assert sorted(members) == np.flatnonzero(is_member).tolist()


def test_the_fast_version_has_the_same_alpha_shapes(centred_trees):
    for points in centred_trees.values():
        assert alpha_shape(points).size == pytest.approx(volume_of(steps.alpha_shape(points)))


@pytest.mark.parametrize(
    "changes",
    [pytest.param({"rotations": 1}, marks=pytest.mark.slow), {"rotations": 3, "edge_margin": 4}],
    ids=str,
)
def test_the_fast_version_has_nearly_the_same_probability(result, arrays, changes):
    probability = textbook.shape_probability(**arrays, **(SETTINGS | changes))
    fast = itcnb.shape_probability(result, fast_settings(**changes))[result.scene.points.index]
    assert np.array_equal(np.isnan(fast), np.isnan(probability))
    assert np.isfinite(probability).sum() > 1500
    # The fast version looks points up in 20 cm voxels, so it errs near a shape's skin, but as
    # often inwards as outwards.
    assert np.nanmean(np.abs(fast - probability)) < 0.02
    assert abs(np.nanmean(fast - probability)) < 0.002


def test_the_fast_version_filters_the_same_points(result):
    rated = itcnb.add_shape_probability(result, fast_settings())
    labels = steps.filter_labels(rated.labels, rated.fields["shape_probability"], threshold=0.25)
    assert np.any(labels != rated.labels)
    assert np.array_equal(itcnb.filter_by_probability(rated, threshold=0.25).labels, labels)
