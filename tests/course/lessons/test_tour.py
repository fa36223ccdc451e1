"""Each likely mistake gets its own hint. The right answers are run with the notebook."""

import pytest

from itcnb.course import Lesson


@pytest.mark.parametrize(
    ("exercise", "answer", "hint"),
    [
        (2, lambda m, r, f: (m / f, m / r), "swapped"),
        (2, lambda m, r, f: (100 * m / r, 100 * m / f), "percentages"),
        (2, lambda m, r, f: (0.6, 0.8), "For 9 matched"),
        (3, "over", "lower the precision"),
    ],
)
def test_a_wrong_answer_gets_a_hint(exercise, answer, hint):
    verdict = Lesson("tour").check(exercise, answer)
    assert not verdict.is_right
    assert hint in verdict.message


def test_the_prediction_is_run_on_the_plot(cone_result):
    verdict = Lesson("tour").check(1, "Shorter", cone_result)
    assert verdict.is_right
    assert 0.3 < float(verdict.message.split()[-2]) < 3
    assert not Lesson("tour").check(1, "same", cone_result).is_right
