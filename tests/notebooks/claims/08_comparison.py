"""What is said of a real plot by its name is checked only where that plot could be had."""

import numpy as np
import pandas as pd
import pytest

import itcnb
from itcnb.course.lessons import comparison as diagrams
from tests.notebooks.claim import claim


def clearly_behind(table):
    return set(table.index[table.f1_high < table.f1_low[table.f1.idxmax()]])


def f1_of(result, plot):
    return itcnb.evaluate(result, plot.reference).f1


@claim("In proportion, the counts of short trees differ more than those of tall ones")
def _(counts):
    spread = counts.std(axis=1) / counts.mean(axis=1)
    assert spread["short trees"] > 1.3 * spread["tall trees"]


@claim("so its agreement is 5/6", "so each of them agrees less")
def _(first, second, agreement_of):
    assert np.array_equal([first, second], list(diagrams._LABELS.values()))
    assert agreement_of(first, second)[1:] == pytest.approx([5 / 6, 4 / 7, 2 / 6])


@claim(
    "the taller trees agree better",
    "the lowest agreements belong mostly to shorter trees",
    "Methods agree best on tall trees",
)
def _(crowns, agreement):
    is_taller = (crowns.trees.height > crowns.trees.height.median()).to_numpy()
    of_tree = agreement[crowns.trees.tree_id]
    assert of_tree[is_taller].mean() > of_tree[~is_taller].mean() + 0.1
    assert is_taller[of_tree < 0.25].mean() < 0.3


@claim("Within a panel, most intervals overlap")
def _(scores):
    for table in scores.values():
        starts_before_end = table.f1_low.to_numpy()[:, None] <= table.f1_high.to_numpy()
        overlaps = starts_before_end & starts_before_end.T
        assert overlaps[np.triu_indices(len(table), k=1)].mean() > 0.5


@claim("In no forest does one method leave all the others clearly behind")
def _(scores):
    assert all(len(clearly_behind(table)) < len(table) - 1 for table in scores.values())


@claim("SJER_045 has so few trees that its intervals are the widest of all")
def _(scores):
    widths = {name: (table.f1_high - table.f1_low).mean() for name, table in scores.items()}
    if "SJER_045" in scores:
        assert max(widths, key=widths.get) == "SJER_045"
        assert scores["SJER_045"].reference.max() < 20


@claim("`auto` is never clearly behind")
def _(scores):
    assert not any("auto" in clearly_behind(table) for table in scores.values())


@claim(
    "on the real plots it and `net` have the best places on average",
    "Their lead is largest on NIWO_001 and HARV_041",
    "against the stems of Chablais, several rules keep up",
)
def _(scores, by_rule):
    if "ABBY_076" in scores:
        places = sum(table.f1.rank(ascending=False) for table in scores.values())
        assert set(places.nsmallest(2).index) == {"auto", "net"}
        lead = pd.Series({name: t.f1["auto"] - t.f1[by_rule].max() for name, t in scores.items()})
        assert set(lead.nlargest(2).index) == {"NIWO_001", "HARV_041"}
        assert len(set(by_rule) - clearly_behind(scores["chablais"])) >= 3


@claim("as in NIWO_001, where no method reaches an F1 of 0.6")
def _(scores):
    if "NIWO_001" in scores:
        table = scores["NIWO_001"]
        assert table.f1.max() < 0.6


@claim("The mean shift keeps up with the best in Chablais, yet is clearly behind in ABBY_076")
def _(scores):
    if "ABBY_076" in scores:
        assert "meanshift" not in clearly_behind(scores["chablais"])
        assert "meanshift" in clearly_behind(scores["ABBY_076"])


@claim(
    "In ABBY_076 the mean shift finds far fewer trees",
    "many of its segments cover two or more of the crowns in the first map",
    "The smaller kernel mends much of the damage",
)
def _(firs, by_silva, by_meanshift):
    if firs.name == "ABBY_076":
        assert len(by_meanshift.trees) < 0.8 * len(by_silva.trees)
        tops_in_segment = np.bincount(by_meanshift.point_labels[by_silva.top_points])[1:]
        assert np.sum(tops_in_segment >= 2) >= 15
        narrower = itcnb.segment(firs.scene, "meanshift", radius=1)
        damage = f1_of(by_silva, firs) - f1_of(by_meanshift, firs)
        assert f1_of(narrower, firs) > f1_of(by_meanshift, firs) + damage / 2


@claim("As the limit rises, the doubtful tops drop out")
def _(results):
    assert results["auto"].trees.confidence.min() < 0.9


@claim("The least confident group is matched least often")
def _(judged, is_matched):
    shares = is_matched.groupby(pd.qcut(judged.confidence, 6).values, observed=True).mean()
    assert shares.argmin() == 0


@claim(
    "On the real plots the mean confidence is close to the share matched",
    "the observed line stays near the ideal one",
)
def _(judged, is_matched, scores):
    if "ABBY_076" in scores:
        error = is_matched - judged.confidence
        assert abs(error.mean()) < 0.08
        assert (
            error.groupby(pd.qcut(judged.confidence, 6).values, observed=True).mean().abs().max()
            < 0.2
        )


@claim("against a stem map more trees are matched than the confidence promises")
def _(layered, methods):
    found = itcnb.segment(layered.scene, methods["auto"])
    trees = itcnb.evaluate(found, layered.reference).detected.query("outcome != 'ignored'")
    assert np.mean(trees.outcome == "matched") > trees.confidence.mean()


@claim("Most of the less confident trees are real too", "while recall loses a lot")
def _(layered):
    trees = itcnb.segment(layered.scene).trees
    before = itcnb.evaluate(trees, layered.reference)
    after = itcnb.evaluate(trees.nlargest(len(trees) // 2, "confidence"), layered.reference)
    doubtful = before.detected.nsmallest(len(trees) // 2, "confidence").outcome
    assert np.sum(doubtful == "matched") > np.sum(doubtful == "false")
    assert after.f1 < before.f1 - 0.08


@claim("Precision is close to zero and the map is a mosaic", "recall collapses too")
def _(poor, poor_score):
    assert poor_score.precision < 0.1
    assert poor_score.rule != "iou" or poor_score.recall < 0.3
    assert len(poor.trees) > 2 * len(poor_score.reference)
