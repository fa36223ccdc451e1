"""Checks for the lesson on learning crowns."""

from typing import Any

import numpy as np

from itcnb.course.verdicts import NotYet, call, choose, is_close
from itcnb.datasets.plot import Plot
from itcnb.evaluation.matching import evaluate
from itcnb.methods.learned.net import Net
from itcnb.methods.run import segment

# The share of the seedlings that the third exercise asks for.
_LEAST_RECALL = 0.8


def exercise_1(prediction: Any) -> str:
    """A test on plots of the training site flatters a method that is meant for other forests."""
    replies = {
        "lower": (
            "Her test plots share their species, their scanner and their reference's habits with "
            "the training plots. The new forest shares none of them."
        ),
        "higher": "What could the network know of the new forest that it does not know of hers?",
        "same": "Her test plots were held out, but was their forest?",
    }
    return choose(prediction, right="lower", replies=replies)


def exercise_2(function: Any) -> str:
    """Two filters with the negative answers set to 0 between them."""
    heights = np.random.default_rng(0).integers(0, 10, (6, 6)).astype(float)
    first = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]])
    second = np.array([[1, 1, 1], [1, -3, 1], [1, 0, -2]])

    def filtered(raster: np.ndarray, weights: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(raster, 1, mode="edge"), (3, 3))
        return (windows * weights).sum(axis=(2, 3))

    def positive(raster: np.ndarray) -> np.ndarray:
        return np.maximum(raster, 0)

    answer = call(function, heights, first, second)
    once = filtered(heights, first)
    right = filtered(positive(once), second)
    if is_close(answer, right):
        return "That is a network of two steps. Ours has more filters, and nothing else new."
    mistakes = [
        (filtered(once, second), "Without the step between, two filters are just one larger one."),
        (positive(filtered(once, second)), "Set negatives to 0 between the filters, not after."),
        (positive(right), "Leave the answers of the second filter as they are."),
        (filtered(np.abs(once), second), "A negative answer becomes 0, not positive."),
        (
            filtered(positive(filtered(heights, second)), first),
            "The filters are in the wrong order.",
        ),
        (filtered(heights, second), "Give the second filter the first one's answers."),
    ]
    for value, hint in mistakes:
        if is_close(answer, value):
            raise NotYet(hint)
    raise NotYet("Use apply_filter twice. np.maximum(raster, 0) sets the negative cells to 0.")


def exercise_3(mended: Any, plot: Plot) -> str:
    """Seedlings stand under the default least height."""
    if not isinstance(mended, Net):
        raise NotYet("Give the network with other settings, as itcnb.Net(...) makes.")
    result = segment(plot.scene, mended)
    outcome = evaluate(result, plot.reference)
    found = f"{outcome.matched} of the {len(outcome.reference)} seedlings are found"
    if outcome.recall >= _LEAST_RECALL:
        return f"{found}. The network saw them all along; the setting threw them away."
    if mended.min_height > outcome.reference.height.median() / 2:
        raise NotYet(f"{found}. How tall are they, and how much of each is above min_height?")
    raise NotYet(f"{found}. The height is right now; put the other settings back as they were.")
