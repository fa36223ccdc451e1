"""The outcome of an evaluation, and the scores drawn from it, overall and by class of tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from itcnb.core.display import Displayed
from itcnb.core.errors import ParameterError
from itcnb.core.notes import Note
from itcnb.evaluation.rules.overlaps import DELINEATION_SCORES
from itcnb.evaluation.rules.stems import column_or_nan

# Enough for the ends of an interval to be steady to about 0.01.
_RESAMPLES = 1000
# A fixed seed gives the same intervals on every call.
_SEED = 0

# Classes of 10 m, up to a height that no tree reaches.
_HEIGHT_BINS = np.arange(0, 140, 10)
# A column with no more different numbers than this is taken to hold codes, not measurements.
_MOST_CODES = 12
_QUARTILES = (0.25, 0.5, 0.75)

# The rules that tell kinds of failure apart, and those kinds.
_FAILURES = {
    "xiao": ("over-segmented", "under-segmented"),
    "deluzet": ("over-segmented", "under-segmented", "missed"),
}
_MEASURES_WITH_ERRORS = ("position", "height", "longest_spread", "cross_spread")
_SCORES_IN_HEADLINE = ("rule", "matched", "reference", "detected")


def rates(matched: Any, reference: Any, detected: Any) -> dict[str, Any]:
    """Recall, precision and F1 from counts, or arrays of them; NaN where the divisor is 0.

    Examples
    --------
    >>> {name: float(rate) for name, rate in rates(matched=3, reference=6, detected=4).items()}
    {'recall': 0.5, 'precision': 0.75, 'f1': 0.6}
    """
    matched = np.asarray(matched, float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "recall": matched / reference,
            "precision": matched / detected,
            "f1": 2 * matched / np.add(reference, detected),
        }


def rates_with_intervals(
    hits: int, misses: int, false: float, level: float, random: np.random.Generator
) -> dict[str, float]:
    """Counts, and each rate with the ends of its percentile interval. `false` is NaN if unknown.

    This is the bootstrap: the rates of many imagined plots, each drawn with replacement from these
    trees. Only a tree's outcome matters, so that comes to one multinomial draw of three counts.
    """
    row = {"reference": hits + misses, "matched": hits, "detected": hits + false}
    observed = rates(**row)

    counts = np.array([hits, misses, np.nan_to_num(false)], int)
    shares = counts / max(counts.sum(), 1)
    drawn_hits, drawn_misses, drawn_false = random.multinomial(counts.sum(), shares, _RESAMPLES).T
    resampled = rates(drawn_hits, drawn_hits + drawn_misses, drawn_hits + drawn_false)

    tails = [(1 - level) / 2, (1 + level) / 2]
    for name, rate in observed.items():
        low = high = np.nan
        if np.isfinite(rate):
            low, high = np.nanquantile(resampled[name], tails)
        row[name] = float(rate)
        row[f"{name}_low"] = low
        row[f"{name}_high"] = high
    return row


def _class_of_trees(
    trees: pd.DataFrame, reference: pd.DataFrame, column: str | None, bins: Any
) -> pd.Series:
    """The class of each of some trees. Quartiles are the reference's, so that both sides agree."""
    if not column:
        return pd.Series("all", trees.index)
    values = trees[column]
    is_number = pd.api.types.is_numeric_dtype(values) and values.dtype != bool
    if not is_number:
        return values
    if bins is not None:
        return pd.cut(values, bins, right=False)
    if column == "height":
        return pd.cut(values, _HEIGHT_BINS, right=False)

    known = reference[column].dropna()
    if known.nunique() <= _MOST_CODES:
        return values
    quartiles = np.unique(known.quantile(_QUARTILES))
    return pd.cut(values, [-np.inf, *quartiles, np.inf])


def _can_class_false_trees(
    false_trees: pd.DataFrame, reference: pd.DataFrame, column: str | None
) -> bool:
    """Whether every false tree has a class that the reference has too, as precision needs."""
    if column is None:
        return True
    if column not in false_trees:
        return False
    return bool(false_trees[column].notna().all() and reference[column].notna().any())


def _scores_of_matches(hits: pd.DataFrame, rule: str, recall: float) -> dict[str, float]:
    """The errors and the overlaps of the matched trees, for each measure that the rule gave."""
    scores = {}
    for measure in _MEASURES_WITH_ERRORS:
        if f"{measure}_error" in hits:
            mean_square = (hits[f"{measure}_error"] ** 2).mean()
            scores[f"rmse_{measure}"] = float(mean_square**0.5)

    if rule == "parkan":
        # Parkan and Tuia (2018) call recall so, and give medians in their table 4.
        scores["detection_rate"] = recall
        for name in hits.filter(DELINEATION_SCORES):
            scores[f"median_{name}"] = float(hits[name].median())
    else:
        for name in hits.filter(["jaccard", "iou"]):
            scores[f"mean_{name}"] = float(hits[name].mean())
    return scores


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Displayed):
    """How a result compares with a reference. Get one from `itcnb.evaluate`.

    Parameters
    ----------
    rule : str
        The name of the rule that paired the trees.
    reference : GeoDataFrame
        The reference trees in the scan's coordinates, each with its ``outcome``, the ``tree_id``
        of its match (0 for none), and that pair's errors, in metres, and overlaps.
    detected : GeoDataFrame
        The result's trees, each with its ``outcome``: matched, false, or ignored because the
        reference would not have listed it.
    boundary : geometry or None
        The area in which false trees were counted.
    sample : bool
        Whether the reference lists only some trees, so that there is no precision.
    notes : tuple of Note
        What was assumed or left out on the way.
    shifts : dict
        The metres east and north by which each plot of the reference was moved, by the plot's
        name. The name is "all" for the reference as a whole.
    unshifted : Evaluation or None
        If a shift was asked for, the evaluation without it.

    Examples
    --------
    Of three stems, two have a top nearby. The third top is far from every stem:

    >>> import itcnb
    >>> found = pd.DataFrame({"x": [0, 9, 5], "y": [0, 9, 5], "height": [20, 20, 20]})
    >>> stems = pd.DataFrame({"x": [1, 9, 0], "y": [0, 8, 9], "height": [21, 19, 12]})
    >>> evaluation = itcnb.evaluate(found, stems)
    >>> evaluation.reference.outcome.tolist()
    ['matched', 'matched', 'missed']
    >>> evaluation.detected.outcome.tolist()
    ['matched', 'matched', 'false']
    >>> evaluation.scores["rmse_height"]
    1.0
    >>> evaluation.by("height").recall.tolist()
    [0.5, 1.0]
    """

    rule: str
    reference: gpd.GeoDataFrame
    detected: gpd.GeoDataFrame
    boundary: Any = None
    sample: bool = False
    notes: tuple[Note, ...] = ()
    shifts: dict[Any, tuple[float, float]] = field(default_factory=dict)
    unshifted: Evaluation | None = None

    @property
    def matched(self) -> int:
        """The number of reference trees that were found."""
        return int((self.reference.outcome == "matched").sum())

    @property
    def recall(self) -> float:
        """The share of the reference trees that were found."""
        return self.scores["recall"]

    @property
    def precision(self) -> float:
        """The share of the detected trees that are real; NaN if the reference is a sample."""
        return self.scores["precision"]

    @property
    def f1(self) -> float:
        """The harmonic mean of recall and precision, which is high only if both are."""
        return self.scores["f1"]

    @property
    def scores(self) -> dict[str, Any]:
        """Counts, rates and errors by name. What cannot be known is NaN."""
        trees = self.reference
        hits = trees[trees.outcome == "matched"]
        detected = int((self.detected.outcome != "ignored").sum())
        scores: dict[str, Any] = {
            "rule": self.rule,
            "matched": len(hits),
            "reference": len(trees),
            "detected": detected,
        }

        # Against a sample, a detected tree without a match may well be real.
        known_detected = np.nan if self.sample else detected
        for name, rate in rates(len(hits), len(trees), known_detected).items():
            scores[name] = float(rate)

        for failure in _FAILURES.get(self.rule, ()):
            scores[failure.replace("-", "_")] = int((trees.outcome == failure).sum())
        return scores | _scores_of_matches(hits, self.rule, scores["recall"])

    def by(
        self, column: str | None = None, bins: Sequence[float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Scores for each value or class of a reference column, with bootstrap intervals.

        Precision needs the false trees to have a class too. So it is given by height, by plot
        and for all trees, but not by species.

        Parameters
        ----------
        column : str, optional
            A column of `reference`. Without one, all trees form a single class.
        bins : sequence of float, optional
            The limits of the classes, in the column's unit. By default heights fall into classes
            of 10 m, and other numbers into quartiles if there are over 12 different ones.
        level : float
            The confidence level of the intervals, from 0 to 1.

        Returns
        -------
        DataFrame
            For each class, the counts, and recall, precision and F1 with their ``_low`` and
            ``_high`` limits.

        Raises
        ------
        ParameterError
            If the reference has no such column.
        """
        if column is not None and column not in self.reference:
            raise ParameterError(
                f"The reference has no column {column!r}",
                f"it has {', '.join(self.reference.columns)}.",
                code="missing_column",
            )
        reference = self.reference
        false_trees = self.detected[self.detected.outcome == "false"]
        false_counts = None
        if not self.sample and _can_class_false_trees(false_trees, reference, column):
            false_counts = _class_of_trees(false_trees, reference, column, bins).value_counts()

        is_hit = reference.outcome == "matched"
        classes = _class_of_trees(reference, reference, column, bins)
        # A class with no reference tree is counted too, because it may hold false trees.
        counts = is_hit.groupby(classes, dropna=False, observed=False).agg(["sum", "size"])

        random = np.random.default_rng(_SEED)
        rows = {}
        for name, hits, tree_count in counts.itertuples():
            false = np.nan if false_counts is None else false_counts.get(name, 0)
            if tree_count > 0 or false > 0:
                misses = tree_count - hits
                rows[name] = rates_with_intervals(hits, misses, false, level, random)
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=column))

    def height_histogram(self, step: float = 5.0) -> pd.DataFrame:
        """Count hits, misses and false trees by height, as in figure 3 of Tusa et al. (2020).

        Parameters
        ----------
        step : float
            The width of a height class, in metres.

        Returns
        -------
        DataFrame
            The three counts, indexed by each class's lower limit. A hit without a reference height
            takes its match's, and any other tree without a height is left out.
        """
        is_hit = self.reference.outcome == "matched"
        reference_height = column_or_nan(self.reference, "height")
        height_of_id = self.detected.set_index("tree_id").height
        match_height = self.reference.tree_id.map(height_of_id)
        heights = {
            "hits": reference_height.fillna(match_height)[is_hit].dropna(),
            "misses": reference_height[~is_hit].dropna(),
            "false": self.detected.height[self.detected.outcome == "false"].dropna(),
        }

        tallest = max(np.max(group.to_numpy(), initial=0) for group in heights.values())
        class_count = tallest // step + 1
        edges = np.arange(class_count + 1) * step
        counts = {}
        for name, group in heights.items():
            counts[name], _ = np.histogram(group, edges)
        return pd.DataFrame(counts, index=pd.Index(edges[:-1], name="height"))

    def _lines(self) -> list[str]:
        scores = self.scores
        lines = [
            f"Rule {self.rule}: {scores['matched']} of {scores['reference']} reference trees "
            f"matched, {scores['detected']} detected"
        ]
        for name, value in scores.items():
            if name in _SCORES_IN_HEADLINE or not np.isfinite(value):
                continue
            label = name.replace("_", " ")
            number = f"{value:.3f}" if isinstance(value, float) else str(value)
            lines.append(f"{label:24} {number}")
        return [*lines, *self.notes]
