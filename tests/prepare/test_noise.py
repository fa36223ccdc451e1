import numpy as np
import pytest
from scipy.spatial.distance import cdist

import itcnb
from itcnb.prepare import find_noise
from itcnb.prepare.classes import flagged_points
from itcnb.prepare.noise import isolated_points, sort_out_noise
from itcnb.prepare.options import Options
from tests import scans

ROOF = [(x, y, 6) for x in np.arange(13, 17, 0.3) for y in np.arange(13, 17, 0.3)]
WIRE = [(x, 15, 9) for x in np.arange(0, 30, 0.05)]
FLOCK = [(15 + 0.4 * k, 15, 60 + 0.1 * k) for k in range(8)]
# The points, and their class.
NO_TREES = {
    "building": (ROOF, 6),
    "noise": (ROOF, 7),
    "water": (ROOF, 9),
    "high noise": (ROOF, 18),
    "wire": (WIRE, 14),
    "flock": (FLOCK, 1),
    "bird": ([(8, 8, 27)], 1),
    "low outlier": ([(15, 15, -30)], 2),
    "stray": ([(9000, -7000, 5)], 1),
}
# Level ground, 40 m square, with a point every metre.
FIELD = np.mgrid[0:40.0, 0:40.0, 0:1].reshape(3, -1).T


def as_cloud(xyz, classes):
    x, y, z = np.ascontiguousarray(xyz.T)
    return itcnb.Cloud(x, y, z, np.broadcast_to(classes, len(xyz)).astype(np.uint8))


def isolated_rows(xyz):
    return isolated_points(*np.ascontiguousarray(xyz.T))


def flock(count, height):
    return [(20 + 0.1 * k, 20, height) for k in range(count)]


@pytest.mark.parametrize("name", NO_TREES)
def test_what_is_no_tree_gets_label_zero_and_changes_nothing(cones, cone_result, name):
    points, classification = NO_TREES[name]
    result = itcnb.segment(scans.with_points(cones, points, classification), "watershed")
    assert np.array_equal(result.labels[: len(cones)], cone_result.labels)
    assert not result.labels[len(cones) :].any()
    assert result.chm.shape == cone_result.chm.shape
    assert np.isnan(result.scene.height[len(cones) :]).all()


@pytest.mark.parametrize(
    ("added", "isolated_count"),
    [
        pytest.param(flock(count=1, height=4.9), 0, id="within 5 m of the ground"),
        pytest.param(flock(count=1, height=5.1), 1, id="beyond 5 m"),
        pytest.param(flock(count=2, height=14), 0, id="a pair with ground within 15 m"),
        pytest.param(flock(count=2, height=15.1), 2, id="a pair beyond 15 m"),
        pytest.param(flock(count=20, height=50), 20, id="each has 19 neighbours"),
        pytest.param(flock(count=21, height=50), 0, id="each has 20 neighbours"),
        pytest.param([(20, 20, 50)] * 25, 25, id="copies of one point"),
    ],
)
def test_the_limits_of_isolation(added, isolated_count):
    is_isolated = isolated_rows(np.vstack([FIELD, added]))
    assert not is_isolated[: len(FIELD)].any()
    assert is_isolated.sum() == isolated_count


@pytest.mark.parametrize("is_sorted", [False, True], ids=["shuffled", "in strips"])
def test_isolated_points_against_all_the_distances(is_sorted):
    random = np.random.default_rng(0)
    xyz = random.normal(scale=7, size=(3000, 3))
    if is_sorted:
        xyz = xyz[np.lexsort([xyz[:, 0], xyz[:, 1] // 5])]
    # Each point is its own first neighbour.
    distances = np.sort(cdist(xyz, xyz), axis=1)
    expected = (distances[:, 1] >= 5) | (distances[:, 20] >= 15)
    assert 10 < expected.sum() < 0.02 * len(xyz)
    assert np.array_equal(isolated_rows(xyz + [scans.EAST, scans.NORTH, 400]), expected)


def test_a_sparse_scan_keeps_its_points_but_not_its_bird():
    # At this spacing, a corner has its 20 neighbours only when the radii have doubled.
    sparse = np.vstack([6 * FIELD, (100, 100, 11)])
    is_isolated = isolated_rows(sparse)
    assert is_isolated[-1]
    assert is_isolated.sum() == 1


@pytest.mark.parametrize(("bird_count", "isolated_count"), [(32, 32), (33, 0)])
def test_the_radii_double_once_over_two_percent_seem_isolated(bird_count, isolated_count):
    birds = [(x, y, 7) for x in range(0, 40, 6) for y in range(0, 40, 6)]
    assert isolated_rows(np.vstack([FIELD, birds[:bird_count]])).sum() == isolated_count


def test_a_small_scan_may_lose_a_flock_of_over_two_percent():
    is_isolated = isolated_rows(np.vstack([FIELD[:200], flock(count=10, height=20)]))
    assert is_isolated.tolist() == [False] * 200 + [True] * 10


def test_exactly_these_classes_are_flagged():
    cloud = as_cloud(FIELD[:256], classes=np.arange(256))
    assert np.flatnonzero(flagged_points(cloud, Options())[0]).tolist() == [
        6,
        7,
        13,
        14,
        15,
        16,
        17,
        18,
    ]


def test_withheld_points_are_left_out(cones):
    las = scans.as_las(cones)
    las.withheld = cones.tree.to_numpy() == 1
    assert itcnb.segment(las, "watershed").trees.height.max() == pytest.approx(17, abs=0.02)


@pytest.mark.parametrize(
    ("in_class", "is_structure"),
    [
        pytest.param(np.arange(1600) % 3 == 0, False, id="many and everywhere"),
        pytest.param(np.arange(1600) % 23 == 0, True, id="few, though everywhere"),
        pytest.param(FIELD[:, 0] < 10, True, id="many, but in one strip"),
        pytest.param(np.ones(1600, bool), False, id="all"),
    ],
)
def test_a_reserved_class_that_holds_the_forest_is_vegetation(in_class, is_structure):
    cloud = as_cloud(FIELD, classes=15 * in_class)
    assert np.array_equal(find_noise(cloud), in_class & is_structure)


def test_flagged_points_are_no_company_and_each_kind_is_counted():
    bird = flock(count=1, height=50.5)
    haze = flock(count=30, height=50)
    xyz = np.vstack([FIELD, bird, haze, (np.nan, 0, 0)])
    classes = [1] * len(FIELD) + [1] + [18] * len(haze) + [1]
    is_noise, notes = sort_out_noise(as_cloud(xyz, classes), Options())
    assert np.flatnonzero(is_noise).tolist() == list(range(len(FIELD), len(xyz)))
    assert notes == (
        "Points left out, with label 0: 1 without a position, 30 in class 18 (high noise), "
        "1 isolated.",
    )


def test_a_clean_scan_gets_no_note():
    _, notes = sort_out_noise(as_cloud(FIELD, classes=2), Options())
    assert notes == ()
