import numpy as np
import pytest

import itcnb
from tests import scans

ROOF = [(x, y, 6) for x in np.arange(13, 17, 0.3) for y in np.arange(13, 17, 0.3)]
WIRE = [(x, 15, 9) for x in np.arange(0, 30, 0.05)]
FLOCK = [(15 + 0.4 * k, 15, 60 + 0.1 * k) for k in range(8)]


@pytest.mark.parametrize(
    ("points", "classification"),
    [
        (ROOF, 6),
        (ROOF, 7),
        (ROOF, 9),
        (ROOF, 18),
        (WIRE, 14),
        (FLOCK, 1),
        ([(8, 8, 27)], 1),
        ([(15, 15, -30)], 2),
        ([(9000, -7000, 5)], 1),
    ],
    ids=[
        "building",
        "noise",
        "water",
        "high noise",
        "wire",
        "flock",
        "bird",
        "low outlier",
        "stray",
    ],
)
def test_what_is_no_tree_gets_label_zero_and_changes_nothing(
    cones, cone_result, points, classification
):
    result = itcnb.segment(scans.with_points(cones, points, classification), "watershed")
    assert np.array_equal(result.labels, np.append(cone_result.labels, [0] * len(points)))
    assert result.chm.shape == cone_result.chm.shape
    assert np.isnan(result.scene.height[len(cones) :]).all()


def test_withheld_points_are_left_out(cones):
    las = scans.as_las(cones)
    las.withheld = cones.tree.to_numpy() == 1
    assert itcnb.segment(las, "watershed").trees.height.max() == pytest.approx(17, abs=0.02)


def test_a_reserved_class_that_holds_the_forest_is_vegetation(stand):
    classes = stand.cloud.classification.copy()
    classes[(classes == 1) & (np.arange(len(classes)) % 3 == 0)] = 15
    cloud = itcnb.Cloud(stand.cloud.x, stand.cloud.y, stand.cloud.z, classes)
    assert not itcnb.prepare.find_noise(cloud)[classes == 15].all()


def test_a_sparse_scan_is_not_all_noise(cones):
    assert (
        itcnb.prepare.find_noise(
            itcnb.read_cloud(cones.eval("x = x * 40").eval("y = y * 40"))
        ).mean()
        < 0.03
    )
