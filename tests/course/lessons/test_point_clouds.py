"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import numpy as np
import pytest

import itcnb
from itcnb.course import Lesson


def check(exercise, *answers):
    return Lesson("point_clouds").check(exercise, *answers)


@pytest.fixture(scope="module")
def scene():
    """Level ground, of which the eastern half is hidden by shrubs of 1 m, and one 4 m point."""
    x, y = np.mgrid[0:10, 0:10].reshape(2, -1)
    floor = np.column_stack([x, y, np.where(x < 5, 0, 1)])
    return itcnb.Scene(itcnb.read_cloud([*floor, (7.5, 5, 4)], normalized=True))


def test_the_prediction_is_run_on_the_plot(scene):
    verdict = check(1, "Lower", scene)
    assert verdict.is_right
    assert "0.50 m on average, and by up to 1.0 m" in verdict.message


@pytest.mark.parametrize(("answer", "hint"), [("higher", "subtracted"), ("same", "What else")])
def test_a_wrong_prediction_gets_a_hint(scene, answer, hint):
    verdict = check(1, answer, scene)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda x, z, xa, za, xb, zb: np.interp(x, [xa, xb], [za, zb]), "One step is left"),
        (lambda x, z, xa, za, xb, zb: np.interp(x, [xa, xb], [za, zb]) - z, "sign"),
        (lambda x, z, xa, za, xb, zb: z - np.interp(x, [xa, xb], [zb, za]), "swapped"),
        (lambda x, z, xa, za, xb, zb: z - (za + zb) / 2, "halfway"),
        (lambda x, z, xa, za, xb, zb: z - za, "A alone"),
        (lambda x, z, xa, za, xb, zb: z - np.interp(x, [0, xb], [za, zb]), "with A at 10"),
    ],
)
def test_a_wrong_interpolation_gets_a_hint(function, hint):
    verdict = check(2, function)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("units", "hint"),
    [
        ({}, "three times too tall"),
        ({"z_units": "ft"}, "extent and the density"),
        ({"units": "ft", "z_units": "m"}, "range of z"),
        ({"units": 0.1}, "0.33 times"),
    ],
)
def test_a_wrong_unit_gets_a_hint(scene, units, hint):
    cloud = itcnb.read_cloud(scene.points.xyh / 0.3048, **units)
    verdict = check(3, cloud, scene)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize("foot", ["ft", "us-ft"])
def test_either_foot_mends_the_scan(scene, foot):
    cloud = itcnb.read_cloud(scene.points.xyh / 0.3048, units=foot)
    assert check(3, cloud, scene).is_right


def test_the_name_of_a_unit_is_not_a_cloud(scene):
    assert "read_cloud" in check(3, "ft", scene).message
