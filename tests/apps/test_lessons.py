import inspect

import itcnb
from itcnb.apps import lessons
from itcnb.core.notes import Cure, Option


def test_the_threshold_slider_starts_at_the_filters_default(cone_result):
    slider, problem, _ = lessons.threshold_view(cone_result)
    default = inspect.signature(itcnb.filter_by_probability).parameters["threshold"].default
    assert slider.value == default
    assert problem.object == ""


def test_a_lessons_cure_is_in_the_words_of_python(cone_result, monkeypatch):
    def refuse(*arguments):
        raise itcnb.InputError("No <image>", Cure("give {}.", Option("image")))

    monkeypatch.setattr(lessons, "filter_by_probability", refuse)
    _, problem, _ = lessons.threshold_view(cone_result)
    assert problem.object == "No &lt;image&gt;; give image=."
