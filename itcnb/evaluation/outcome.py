"""The outcome of an evaluation, and the scores drawn from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from itcnb.core.errors import ParameterError
from itcnb.evaluation.point_rules import DELINEATION_SCORES

_ERRORS = ("position", "height", "longest_spread", "cross_spread")
_RESAMPLES = 1000


def rates(matched: Any, reference: Any, detected: Any) -> dict[str, Any]:
    """Recall, precision and F1 from counts; NaN where there is nothing to divide by."""
    with np.errstate(invalid="ignore", divide="ignore"):
        hits = np.asarray(matched, float)
        return {
            "recall": hits / reference,
            "precision": hits / detected,
            "f1": 2 * hits / (np.add(reference, detected)),
        }


def _with_intervals(
    hits: int, misses: int, false: float, level: float, random: np.random.Generator
) -> dict[str, float]:
    """Rates with percentile intervals. Resampling trees is a draw from their three outcomes."""
    counts = np.array([hits, misses, np.nan_to_num(false)], int)
    drawn = random.multinomial(counts.sum(), counts / max(counts.sum(), 1), _RESAMPLES).T
    resampled = rates(drawn[0], drawn[0] + drawn[1], drawn[0] + drawn[2])
    row = {"reference": hits + misses, "matched": hits, "detected": hits + false}
    for name, value in rates(hits, hits + misses, hits + false).items():
        tails = (
            np.nanquantile(resampled[name], [(1 - level) / 2, (1 + level) / 2])
            if np.isfinite(value)
            else [np.nan] * 2
        )
        row |= {name: float(value), f"{name}_low": tails[0], f"{name}_high": tails[1]}
    return row


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How a result compares with a reference.

    Attributes
    ----------
    rule : str
    reference : GeoDataFrame
        The reference trees in the scan's coordinates, each with its ``outcome``, the ``tree_id``
        of its match (0 for none), and that pair's errors and overlaps.
    detected : GeoDataFrame
        The result's trees, each with its ``outcome``: matched, false, or ignored because the
        reference cannot judge it.
    boundary : geometry or None
        The area in which false trees were counted.
    sample : bool
        Whether the reference lists only some trees, so that there is no precision.
    """

    rule: str
    reference: gpd.GeoDataFrame
    detected: gpd.GeoDataFrame
    boundary: Any = None
    sample: bool = False
    notes: tuple[str, ...] = ()

    @property
    def matched(self) -> int:
        return int((self.reference.outcome == "matched").sum())

    @property
    def recall(self) -> float:
        return self.scores["recall"]

    @property
    def precision(self) -> float:
        return self.scores["precision"]

    @property
    def f1(self) -> float:
        return self.scores["f1"]

    @property
    def scores(self) -> dict[str, Any]:
        """Counts, rates and errors by name. What cannot be known is NaN."""
        trees, hits = self.reference, self.reference[self.reference.outcome == "matched"]
        detected = int((self.detected.outcome != "ignored").sum())
        scores = {
            "rule": self.rule,
            "matched": len(hits),
            "reference": len(trees),
            "detected": detected,
        }
        shares = rates(len(hits), len(trees), np.nan if self.sample else detected)
        scores |= {name: float(value) for name, value in shares.items()}
        kinds = {
            "xiao": ["over-segmented", "under-segmented"],
            "deluzet": ["over-segmented", "under-segmented", "missed"],
        }
        scores |= {
            k.replace("-", "_"): int((trees.outcome == k).sum()) for k in kinds.get(self.rule, [])
        }
        scores |= {
            f"rmse_{n}": float((hits[f"{n}_error"] ** 2).mean() ** 0.5)
            for n in _ERRORS
            if f"{n}_error" in hits
        }
        if self.rule == "parkan":
            medians = {
                f"median_{name}": float(hits[name].median())
                for name in DELINEATION_SCORES
                if name in hits
            }
            return scores | {"detection_rate": scores["recall"]} | medians
        return scores | {
            f"mean_{name}": float(hits[name].mean()) for name in ("jaccard", "iou") if name in hits
        }

    def by(
        self, column: str | None = None, bins: Sequence[float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Scores for each value or class of a reference column, with bootstrap intervals.

        Without a column it gives one row for all trees. Heights fall into 10 m classes unless
        `bins` are given. Precision needs false trees to have a class too, so it is given for
        height and for all, not for species.
        """
        trees, false = self.reference, self.detected[self.detected.outcome == "false"]
        if column is not None and column not in trees:
            raise ParameterError(
                f"The reference has no column {column!r}; it has {', '.join(trees.columns)}."
            )

        def classes(table: pd.DataFrame) -> pd.Series:
            values = table[column] if column else pd.Series("all", table.index)
            if not pd.api.types.is_numeric_dtype(values) or values.dtype == bool:
                return values
            if bins is None and column != "height":
                known = trees[column].dropna()
                quartiles: Any = np.unique(known.quantile([0.25, 0.5, 0.75])) if len(known) else []
                return (
                    values
                    if known.nunique() <= 12
                    else pd.cut(values, [-np.inf, *quartiles, np.inf])
                )
            return pd.cut(values, np.arange(0, 140, 10) if bins is None else bins, right=False)

        judged = not self.sample and (
            column is None
            or (column in false and false[column].notna().all() and trees[column].notna().any())
        )
        wrong = classes(false).value_counts() if judged else pd.Series(dtype=float)
        is_hit, random = trees.outcome == "matched", np.random.default_rng(0)
        groups = is_hit.groupby(classes(trees), dropna=False, observed=False).agg(["sum", "size"])
        rows = {
            name: _with_intervals(
                hits, size - hits, wrong.get(name, 0) if judged else np.nan, level, random
            )
            for name, hits, size in groups.itertuples()
            if size or wrong.get(name, 0)
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=column))

    def height_histogram(self, step: float = 5.0) -> pd.DataFrame:
        """Hits, misses and false trees by height class, indexed by each class's lower limit."""
        heights = self.reference.get("height", pd.Series(np.nan, self.reference.index))
        found = self.detected.set_index("tree_id").height
        is_hit = self.reference.outcome == "matched"
        groups = {
            "hits": heights.fillna(self.reference.tree_id.map(found))[is_hit],
            "misses": heights[~is_hit].dropna(),
            "false": self.detected.height[self.detected.outcome == "false"],
        }
        tallest = max(np.max(values.to_numpy(), initial=0) for values in groups.values())
        edges = np.arange(tallest // step + 2) * step
        return pd.DataFrame(
            {name: np.histogram(v, edges)[0] for name, v in groups.items()},
            pd.Index(edges[:-1], name="height"),
        )

    def __repr__(self) -> str:
        scores = self.scores
        head = (
            "Rule {rule}: {matched} of {reference} reference trees matched, {detected} detected"
        ).format(**scores)
        lines = [
            f"{name.replace('_', ' '):24} {value:.3f}"
            if isinstance(value, float)
            else f"{name.replace('_', ' '):24} {value}"
            for name, value in list(scores.items())[4:]
            if np.isfinite(value)
        ]
        return "\n  ".join([head, *lines, *self.notes])
