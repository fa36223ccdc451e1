"""Tests and curves that go beside the scores."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import ParameterError
from itcnb.evaluation.rules.overlaps import DELINEATION_SCORES
from itcnb.evaluation.scores import Evaluation
from itcnb.results.trees import Trees

_PER_TREE_SCORES = (*DELINEATION_SCORES, "jaccard")
# Gains are rounded to this many decimals, so that rounding error does not count as a change.
_GAIN_DECIMALS = 12


def _signed_rank_test(before: np.ndarray, after: np.ndarray) -> dict[str, float]:
    """One row of `wilcoxon`, from one score of the same trees on both sides."""
    # scipy.stats is slow to import, and most runs never need it.
    from scipy import stats

    pairs = pd.DataFrame({"before": before, "after": after}).dropna()
    gains = (pairs.after - pairs.before).round(_GAIN_DECIMALS)
    p_value = np.nan
    if gains.any():
        p_value = stats.wilcoxon(gains, alternative="greater").pvalue
    return {
        "trees": len(pairs),
        "before": pairs.before.median(),
        "after": pairs.after.median(),
        "p_value": p_value,
    }


def wilcoxon(before: Evaluation, after: Evaluation) -> pd.DataFrame:
    """Test whether each per-tree score is higher after a change than before it.

    This is the paired, one-sided signed-rank test, which does not need the scores to be normally
    distributed. The pairs are the reference trees that both results match.

    Parameters
    ----------
    before, after : Evaluation
        Two results against the same reference, by the same rule: parkan, iou, deluzet or tusa.

    Returns
    -------
    DataFrame
        For each score, the number of ``trees``, the medians ``before`` and ``after``, and the
        ``p_value``: the chance of so large a gain if the change made no difference. That is NaN
        if no tree's score changed.

    Raises
    ------
    ParameterError
        If the two differ in rule or in number of trees, or the rule gives no score for each tree.

    References
    ----------
    Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80-83.

    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Section 4.2.

    Examples
    --------
    Four crowns all fit better. Four tosses of a coin all go one way once in 16 tries:

    >>> import itcnb
    >>> trees = pd.DataFrame({"x": [0, 20, 40, 60], "y": 0, "height": 20, "crown_radius": 4})
    >>> before = itcnb.evaluate(trees.assign(crown_radius=[1, 2, 2.5, 3]), trees, "tusa")
    >>> after = itcnb.evaluate(trees, trees, "tusa")
    >>> float(wilcoxon(before, after).p_value["jaccard"])
    0.0625
    """
    first = before.reference
    second = after.reference
    names = [name for name in _PER_TREE_SCORES if name in first and name in second]
    if before.rule != after.rule or len(first) != len(second) or not names:
        raise ParameterError(
            "The test needs two evaluations against one reference by one rule that scores each "
            "tree",
            "use parkan, iou, deluzet or tusa.",
        )
    in_both = (first.outcome == "matched").to_numpy() & (second.outcome == "matched").to_numpy()
    rows = {}
    for name in names:
        scores_before = first[name].to_numpy()[in_both]
        scores_after = second[name].to_numpy()[in_both]
        rows[name] = _signed_rank_test(scores_before, scores_after)
    return pd.DataFrame.from_dict(rows, orient="index")


def gap_curve(result: Trees, boundary: Any = None) -> pd.Series:
    """The percentage of the area whose canopy is no higher than each whole metre.

    A curve that rises early means an open stand, in which low trees can be seen from above.

    Parameters
    ----------
    result : Result or Survey
        Its canopy height model is used.
    boundary : shapely polygon, optional
        The area to count, in the scan's coordinates. By default it is the whole scan.

    Returns
    -------
    Series
        Percentages from 0 to 100, indexed by height in metres.

    References
    ----------
    Tusa, E., Monnet, J.-M., Barré, J.-B., Dalla Mura, M., Dalponte, M. and Chanussot, J. (2020).
    Individual tree segmentation based on mean shift and crown shape model for temperate forest.
    IEEE Geoscience and Remote Sensing Letters, doi:10.1109/LGRS.2020.3012718. Figure 3.

    Examples
    --------
    Most of a simulated plantation's canopy is above 5 m, and all of it is under the tallest tree:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> curve = gap_curve(itcnb.segment(stand.cloud, "watershed"))
    >>> bool(curve[5] < 50), float(curve.iloc[-1])
    (True, 100.0)
    """
    chm = result.chm
    heights = chm.values
    if boundary is not None:
        x, y = np.meshgrid(chm.x, chm.y)
        heights = heights[shapely.contains_xy(boundary, x, y)]
    heights = np.sort(heights[np.isfinite(heights)])

    levels = np.arange(np.ceil(heights.max(initial=0)) + 1)
    # A level's place among the sorted heights is the number of cells that are no higher.
    gap_cells = np.searchsorted(heights, levels, side="right")
    percent = 100 * gap_cells / max(len(heights), 1)
    return pd.Series(percent, index=pd.Index(levels, name="height"), name="gap_percent")
