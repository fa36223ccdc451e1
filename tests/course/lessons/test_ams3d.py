"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import re
from math import sqrt

import pytest

import itcnb
from itcnb.course import Lesson

check = Lesson("ams3d").check


def ellipsoid(z, h_max, h_min, m1):
    return m1 * sqrt((h_max + h_min) * z - z**2)


@pytest.fixture(scope="module")
def suspect(conifers):
    return itcnb.segment(conifers.scene, "ams3d", m1=0.4)


def test_the_prediction_is_run_on_the_plot(conifers):
    verdict = check(1, "Similar", conifers.scene)
    assert verdict.is_right
    with_ellipsoid, with_hybrid = re.findall(r"finds (\d+)", verdict.message)
    assert int(with_hybrid) == pytest.approx(int(with_ellipsoid), rel=0.1)
    assert "which half" in check(1, "more", conifers.scene).message
    assert "wider" in check(1, "fewer", conifers.scene).message


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda z, top, low, m1: max(m1 * z, ellipsoid(z, top, low, m1)), "wider of the two"),
        (lambda z, top, low, m1: m1 * z, "cone at every height"),
        (ellipsoid, "ellipsoid at every height"),
        (lambda z, top, low, m1: (m1 * z + ellipsoid(z, top, low, m1)) / 2, "mean of the two"),
        (lambda z, top, low, m1: min(m1 * z, ellipsoid(z, top, 0, m1)), "its h_min"),
        (lambda z, top, low, m1: min(m1 * z, m1 * ((top + low) * z - z**2)), "its root"),
        (lambda z, top, low, m1: m1 * top, "you give 4.00 m"),
    ],
)
def test_a_wrong_radius_gets_a_hint(function, hint):
    verdict = check(2, function)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize(
    ("m1", "hint"),
    [(0.8, "too large already"), (0.4, "colleague"), (0.23, "default"), (0.1, "held the tape")],
)
def test_a_wrong_slope_gets_a_hint(suspect, m1, hint):
    verdict = check(3, m1, suspect)
    assert not verdict.is_right
    assert hint in verdict.message


def test_half_the_slope_gives_more_trees(suspect):
    verdict = check(3, 0.2, suspect)
    assert verdict.is_right
    before, after = re.findall(r"\b\d+", verdict.message)
    assert int(after) > int(before)
