"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import re

import pytest

import itcnb
from itcnb.course import Lesson

check = Lesson("mean_shift").check


@pytest.fixture(scope="module")
def suspect(conifers):
    return itcnb.segment(conifers.scene, "meanshift", radius=1.5, ratio=4, min_area=25)


def test_the_prediction_is_run_on_the_plot(conifers):
    result = itcnb.segment(conifers.scene, "meanshift")
    verdict = check(1, "More", result)
    assert verdict.is_right
    before, after = re.findall(r"\d+", verdict.message)
    assert int(before) == len(result.trees)
    assert int(after) > int(before)
    assert "shorter reach" in check(1, "fewer", result).message
    assert "next branch" in check(1, "same", result).message


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda d, v, a, b, m: (d / a) ** m + (abs(v) / b) ** m, "the sum itself"),
        (lambda d, v, a, b, m: (d / a) ** m + (abs(v) / b) ** m > 1, "outside the kernel"),
        (lambda d, v, a, b, m: (d / a) ** m + (v / b) ** m <= 1, "below the centre"),
        (lambda d, v, a, b, m: (d / b) ** m + (abs(v) / a) ** m <= 1, "on its side"),
        (lambda d, v, a, b, m: (d / a) ** 2 + (v / b) ** 2 <= 1, "whatever m is"),
        (lambda d, v, a, b, m: (d <= a) & (abs(v) <= b), "a cylinder"),
        (lambda d, v, a, b, m: d**m / a + abs(v) ** m / b <= 1, "before you raise it"),
        (lambda d, v, a, b, m: True, "for each point"),
    ],
)
def test_a_wrong_kernel_gets_a_hint(function, hint):
    verdict = check(2, function)
    assert not verdict.is_right
    assert hint in verdict.message


def test_a_kernel_without_its_edge_is_right_too():
    assert check(2, lambda d, v, a, b, m: (d / a) ** m + abs(v / b) ** m < 1).is_right


@pytest.mark.parametrize(
    ("setting", "value", "hint"),
    [
        ("radius", 2, "every point reaches one"),
        ("ratio", 3, "throws points away"),
        ("min_area", 0, "stray branch"),
        ("min_area", 20, "still grey"),
        ("min_area", "3", "one number"),
    ],
)
def test_a_wrong_diagnosis_gets_a_hint(suspect, setting, value, hint):
    verdict = check(3, setting, value, suspect)
    assert not verdict.is_right
    assert hint in verdict.message


@pytest.mark.parametrize("value", [1, 2.5, 4])
def test_any_small_limit_mends_the_map(suspect, value):
    assert check(3, "min_area", value, suspect).is_right
