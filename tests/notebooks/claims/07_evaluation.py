import numpy as np
import pytest

import itcnb
from itcnb.course.lessons import evaluation as diagrams
from tests.notebooks.claim import claim


def false_count(outcome):
    return np.sum(outcome.detected.outcome == "false")


@claim("The first reports an accuracy of about 70 %, and the second a good deal less")
def _(by_monnet):
    assert by_monnet.f1 == pytest.approx(0.7, abs=0.06)


@claim("The trees are the same, and the second score is much lower")
def _(by_monnet, by_xiao):
    assert by_xiao.f1 < by_monnet.f1 - 0.09


@claim("Each dashed circle is one stem's tolerance")
def _(stems, tops):
    assert np.array_equal(stems, diagrams._STEMS)
    assert np.array_equal(tops, diagrams._TOPS)


@claim("Four pairs have an index under 1", "Top 0 is within reach of two stems, and stem 3 has two")
def _(index):
    assert np.argwhere(index < 1).tolist() == [[0, 0], [1, 0], [3, 1], [3, 2]]


@claim("We have two *hits*. Stems 1 and 2 are *misses*, and top 2 is a *false* tree")
def _(matched, free):
    assert matched == 2
    assert np.argwhere(np.isfinite(free)).tolist() == [[1, 2], [2, 2]]


@claim("Misses far outnumber false trees, so recall is the weaker score")
def _(misses, false, outcome):
    assert misses > 2 * false
    assert outcome.recall < outcome.precision - 0.1


@claim("precision would fall by more than half", "known to its edges, so it loses nothing")
def _(plot, outcome, careless_precision):
    if plot.name == "chablais":
        assert careless_precision < outcome.precision / 2
    else:
        assert careless_precision == pytest.approx(outcome.precision, abs=0.02)


@claim(
    "The narrowest window has the highest recall and many false trees",
    "The widest has hardly any false trees, but misses most of the real ones",
)
def _(plot):
    outcomes = []
    for window in (1, 3, 5, 7):
        method = itcnb.Watershed(window=window, window_slope=0, smoothing_size=0.25)
        outcomes.append(itcnb.evaluate(itcnb.segment(plot.scene, method), plot.reference))
    assert outcomes[0].recall > max(outcome.recall for outcome in outcomes[1:])
    assert false_count(outcomes[0]) > 20
    assert false_count(outcomes[-1]) <= 5
    assert outcomes[-1].recall < 0.45


@claim(
    "The misses crowd into the low bars",
    "The great majority of trees over 20 m are found, and only a small share of those under",
)
def _(by_height):
    assert by_height.recall.iloc[-1] > 0.8
    assert by_height.recall.iloc[0] < 1 / 3
    misses = by_height.reference - by_height.matched
    assert misses.iloc[-1] < 0.15 * misses.sum()


@claim("With five trees the score jumps about wildly")
def _(five, f1_of):
    random = np.random.default_rng(1)
    assert np.ptp([f1_of(random.choice(five, size=5)) for _ in range(3)]) > 0.25


@claim("The scores pile up around the one that we measured, but the interval is more than 0.1 wide")
def _(resampled, outcome, low, high):
    assert np.median(resampled) == pytest.approx(outcome.f1, abs=0.01)
    assert high - low > 0.11


@claim("gives such intervals for all three scores, at the same level")
def _(outcome, low, high):
    scores = outcome.by().iloc[0]
    assert [scores.f1_low, scores.f1_high] == pytest.approx([low, high], abs=0.02)


@claim("they lie far apart", "Even the number of reference trees changes")
def _(judged):
    assert np.ptp([each.f1 for each in judged.values()]) > 0.25
    assert len(judged["crowns, IoU 0.5"].reference) < len(judged["stems, Monnet"].reference)


@claim("The winner seems to find over 70 % of the trees", "it falls back to about 60 %")
def _(training, held_out, winner):
    assert training[winner] > 0.7
    assert held_out[winner] == pytest.approx(0.6, abs=0.05)


@claim("The widest window is the worst column. But several settings score within 0.05 of the best")
def _(search):
    settings = search.table
    assert settings.f1[settings.window == 4].max() < search.best_score - 0.1
    assert settings.groupby("window").f1.mean().idxmin() == 4
    assert np.sum(settings.f1 > search.best_score - 0.05) >= 3


@claim("The card's two scores are close, far closer than in our experiment")
def _(search, training, held_out, winner):
    assert abs(search.best_score - search.held_out) < (training[winner] - held_out[winner]) / 3


@claim("complains of a poor precision", "The low bars hold false trees but no hits or misses")
def _(complaint, trees, buyers_map):
    fair = itcnb.evaluate(trees, buyers_map, min_height=buyers_map.height.min())
    assert complaint.precision < 0.65
    assert fair.precision > complaint.precision + 0.15
    low_bars = complaint.height_histogram().loc[:10]
    assert low_bars["false"].sum() > 3
    assert low_bars.hits.sum() + low_bars.misses.sum() == 0
