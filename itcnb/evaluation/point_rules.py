"""Parkan and Tuia's (2018) scores against a tree id for each point."""

import numpy as np
import pandas as pd

from itcnb.core.alpha import alpha_shape
from itcnb.core.points import group_by
from itcnb.core.threads import map_threads

DELINEATION_SCORES = ("point_precision", "point_recall", "point_f", "iou", "volume_iou", "area_iou")


def parkan(truth: np.ndarray, labels: np.ndarray) -> pd.DataFrame:
    """For each reference tree, the segment of highest point IoU; over 0.5 is a match.

    Points that the reference gives to no tree are left out: most references label only some.

    Examples
    --------
    >>> table = parkan(np.array([1, 1, 1, 2, 2]), np.array([7, 7, 7, 7, 0]))
    >>> table.outcome.tolist(), table.iou.tolist()
    (['matched', 'missed'], [0.75, 0.2])
    """
    points = pd.DataFrame({"reference_id": truth, "segment": labels})[truth > 0]
    own_size, other_size = (
        points.reference_id.value_counts().sort_index(),
        points.segment.value_counts(),
    )
    pairs = points[points.segment > 0].value_counts().sort_index().rename("shared").reset_index()
    own, other = pairs.reference_id.map(own_size), pairs.segment.map(other_size)
    pairs = pairs.assign(
        point_precision=pairs.shared / other,
        point_recall=pairs.shared / own,
        point_f=2 * pairs.shared / (own + other),
        iou=pairs.shared / (own + other - pairs.shared),
    )
    best = pairs.sort_values("iou", ascending=False, kind="stable").drop_duplicates("reference_id")
    table = best.set_index("reference_id").reindex(own_size.index).drop(columns="shared")
    table = table.fillna({"segment": 0, "point_recall": 0, "point_f": 0, "iou": 0}).astype(
        {"segment": int}
    )
    return table.assign(
        n_points=own_size, outcome=np.where(table.iou > 0.5, "matched", "missed")
    ).reset_index()


def _shape_iou(union: np.ndarray, shared: np.ndarray) -> float:
    whole = alpha_shape(union - union[0])
    if whole is None:
        return np.nan
    part = alpha_shape(shared - union[0], whole.alpha)
    return min(part.size / whole.size, 1.0) if part else 0.0


def shape_overlaps(
    xyz: np.ndarray, truth: np.ndarray, labels: np.ndarray, table: pd.DataFrame
) -> pd.DataFrame:
    """IoU by alpha-shape volume and area for the matched rows of a `parkan` table."""
    row_of = pd.Index(table.reference_id).get_indexer(truth) + 1
    (own, own_starts), (other, other_starts) = (
        group_by(keys, int(keys.max(initial=0)) + 1) for keys in (row_of, labels * (row_of > 0))
    )

    def overlap(row: int) -> tuple[float, float]:
        if table.outcome.iloc[row] != "matched":
            return np.nan, np.nan
        segment = table.segment.iloc[row]
        a, b = (
            own[own_starts[row + 1] : own_starts[row + 2]],
            other[other_starts[segment] : other_starts[segment + 1]],
        )
        union, shared = xyz[np.union1d(a, b)], xyz[np.intersect1d(a, b)]
        return _shape_iou(union, shared), _shape_iou(union[:, :2], shared[:, :2])

    values = map_threads(overlap, range(len(table)), "Alpha shapes")
    return pd.DataFrame(values, table.index, ["volume_iou", "area_iou"], float)
