"""Rules that match by what two trees share: the area of their crowns, or their points.

Each returns one row for each reference tree, with its outcome, its partner among the detected
trees, and the pair's intersection over union (IoU). A top without a crown has no IoU, and all that
it can share with a crown is its position.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from itcnb.core.geometry.alpha import alpha_shape
from itcnb.core.geometry.points import group_by
from itcnb.core.runtime.threads import map_threads
from itcnb.evaluation.rules.pairing import DECIMALS, NO_PARTNER, greedy_pairs, most_pairs, partners

DELINEATION_SCORES = ("point_precision", "point_recall", "point_f", "iou", "volume_iou", "area_iou")

# Deluzet et al. (2022), section 2.5: one polygon covers another if it holds over this share of it.
_COVER = 0.5
# A tree is detected if its point IoU is over this. No two segments can both pass it for one tree.
_DETECTION_IOU = 0.5


class _Overlaps(NamedTuple):
    """Pairs of a reference crown and a detected segment, with how much area they share."""

    crown: np.ndarray
    segment: np.ndarray
    share_of_crown: np.ndarray
    share_of_segment: np.ndarray
    iou: np.ndarray

    def where(self, is_kept: np.ndarray) -> _Overlaps:
        return _Overlaps._make(column[is_kept] for column in self)


def _overlaps(reference: np.ndarray, detected: np.ndarray) -> _Overlaps:
    """Every pair whose bounding boxes meet."""
    crown, segment = shapely.STRtree(detected).query(reference)
    shared = shapely.area(shapely.intersection(reference[crown], detected[segment]))
    crown_area = shapely.area(reference)[crown]
    segment_area = shapely.area(detected)[segment]
    union = crown_area + segment_area - shared
    return _Overlaps(
        crown=crown,
        segment=segment,
        share_of_crown=np.round(shared / crown_area, DECIMALS),
        share_of_segment=np.round(shared / segment_area, DECIMALS),
        iou=np.round(shared / union, DECIMALS),
    )


def _outcomes(pairs: _Overlaps, if_unmatched: np.ndarray) -> pd.DataFrame:
    """The table of a rule, from its pairs and from what each crown is called if it is in none."""
    crown_count = len(if_unmatched)
    partner = partners(crown_count, pairs.crown, pairs.segment)
    return pd.DataFrame(
        {
            "outcome": np.where(partner == NO_PARTNER, if_unmatched, "matched"),
            "partner": partner,
            "iou": partners(crown_count, pairs.crown, pairs.iou, fill=np.nan),
        }
    )


def iou(reference: np.ndarray, detected: np.ndarray, threshold: float) -> pd.DataFrame:
    """As many one-to-one pairs as possible whose intersection over union reaches the threshold."""
    overlaps = _overlaps(reference, detected)
    candidates = overlaps.where(overlaps.iou >= threshold)
    is_taken = most_pairs(candidates.crown, candidates.segment, merit=candidates.iou)
    return _outcomes(candidates.where(is_taken), if_unmatched=np.full(len(reference), "missed"))


def deluzet(reference: np.ndarray, detected: np.ndarray) -> pd.DataFrame:
    """The four outcomes of Deluzet et al. (2022), section 2.5, tested in this order.

    A crown is matched if it and a segment each cover the other; over-segmented if it covers
    several segments; under-segmented if a segment covers it; and otherwise missed.
    """
    overlaps = _overlaps(reference, detected)
    covers_crown = overlaps.share_of_crown > _COVER
    covers_segment = overlaps.share_of_segment > _COVER

    # Crowns that overlap each other may both qualify for one segment. The closer fit gets it.
    candidates = overlaps.where(covers_crown & covers_segment)
    is_taken = greedy_pairs(candidates.crown, candidates.segment, cost=-candidates.iou)

    segments_within = np.bincount(overlaps.crown[covers_segment], minlength=len(reference))
    segments_over = np.bincount(overlaps.crown[covers_crown], minlength=len(reference))
    if_unmatched = np.select(
        [segments_within > 1, segments_over > 0],
        ["over-segmented", "under-segmented"],
        default="missed",
    )
    return _outcomes(candidates.where(is_taken), if_unmatched)


def inside(reference: np.ndarray, tops: np.ndarray) -> pd.DataFrame:
    """As many one-to-one pairs as possible of a crown and a top that lies in it or on its edge.

    Of several tops in one crown, that nearest its centre is taken.

    Examples
    --------
    >>> crowns = shapely.box([0, 10], 0, [4, 14], 4)
    >>> inside(crowns, shapely.points([(1, 1), (2, 2), (7, 2)])).partner.tolist()
    [1, -1]
    """
    crown, top = shapely.STRtree(tops).query(reference, predicate="intersects")
    off_centre = shapely.distance(shapely.centroid(reference)[crown], tops[top])
    is_taken = most_pairs(crown, top, merit=1 / (1 + off_centre))
    partner = partners(len(reference), crown[is_taken], top[is_taken])
    outcome = np.where(partner == NO_PARTNER, "missed", "matched")
    return pd.DataFrame({"outcome": outcome, "partner": partner})


def _scored_pairs(points: pd.DataFrame, tree_sizes: pd.Series) -> pd.DataFrame:
    """A row for each reference tree and segment that share points, with their scores."""
    segment_sizes = points.segment.value_counts()
    shared_counts = points[points.segment > 0].value_counts().sort_index()
    pairs = shared_counts.rename("shared").reset_index()

    shared = pairs.pop("shared")  # true positives
    in_tree = pairs.reference_id.map(tree_sizes)  # those and the false negatives
    in_segment = pairs.segment.map(segment_sizes)  # those and the false positives
    return pairs.assign(
        point_precision=shared / in_segment,
        point_recall=shared / in_tree,
        point_f=2 * shared / (in_tree + in_segment),
        iou=shared / (in_tree + in_segment - shared),
    )


def parkan(truth: np.ndarray, labels: np.ndarray) -> pd.DataFrame:
    """For each reference tree, the segment of highest point IoU; over 0.5 is a match.

    These are equations 7 to 10 of Parkan and Tuia (2018). Points that the reference gives to no
    tree are left out: most references label only some.

    Examples
    --------
    >>> table = parkan(np.array([1, 1, 1, 2, 2]), np.array([7, 7, 7, 7, 0]))
    >>> table.outcome.tolist(), table.iou.tolist()
    (['matched', 'missed'], [0.75, 0.2])
    """
    points = pd.DataFrame({"reference_id": truth, "segment": labels})[truth > 0]
    tree_sizes = points.reference_id.value_counts().sort_index()
    pairs = _scored_pairs(points, tree_sizes)

    best_first = pairs.sort_values("iou", ascending=False, kind="stable")
    best = best_first.drop_duplicates("reference_id").set_index("reference_id")

    # A tree that is in no segment gets a row too. Its precision stays unknown, being 0 over 0.
    table = best.reindex(tree_sizes.index)
    table = table.fillna({"segment": 0, "point_recall": 0, "point_f": 0, "iou": 0})
    table = table.astype({"segment": int})
    table["n_points"] = tree_sizes
    table["outcome"] = np.where(table.iou > _DETECTION_IOU, "matched", "missed")
    return table.reset_index()


def _shape_iou(union: np.ndarray, shared: np.ndarray) -> float:
    """The size of the shared points' alpha shape over that of all the points, at one alpha.

    This is equation 11 of Parkan and Tuia (2018) in space, and their equation 12 in the plane.
    """
    # Triangulation is more exact near the origin.
    origin = union[0]
    whole = alpha_shape(union - origin)
    if whole is None:
        return np.nan
    part = alpha_shape(shared - origin, whole.alpha)
    if part is None:
        return 0.0
    # Fewer points are joined differently, so the part can come out a little larger than the whole.
    return min(part.size / whole.size, 1.0)


def _points_by_number(numbers: np.ndarray) -> list[np.ndarray]:
    """For 0, 1, 2 and so on, the indices of the points that carry that number."""
    order, starts = group_by(numbers, int(numbers.max(initial=0)) + 1)
    return np.split(order, starts[1:-1])


def shape_overlaps(
    xyz: np.ndarray, truth: np.ndarray, labels: np.ndarray, table: pd.DataFrame
) -> pd.DataFrame:
    """IoU by alpha-shape volume and area for the matched rows of a `parkan` table."""
    # Reference ids may be huge, so trees are numbered by their rows, from 1; 0 is no tree.
    tree_numbers = pd.Index(table.reference_id).get_indexer(truth) + 1
    points_of_tree = _points_by_number(tree_numbers)
    points_of_segment = _points_by_number(np.where(tree_numbers > 0, labels, 0))

    def volume_and_area_iou(row: int) -> tuple[float, float]:
        if table.outcome.iloc[row] != "matched":
            return np.nan, np.nan
        tree = points_of_tree[row + 1]
        segment = points_of_segment[table.segment.iloc[row]]
        union = xyz[np.union1d(tree, segment)]
        shared = xyz[np.intersect1d(tree, segment)]
        volume_iou = _shape_iou(union, shared)
        area_iou = _shape_iou(union[:, :2], shared[:, :2])
        return volume_iou, area_iou

    values = map_threads(volume_and_area_iou, range(len(table)), "Alpha shapes")
    return pd.DataFrame(values, index=table.index, columns=["volume_iou", "area_iou"], dtype=float)
