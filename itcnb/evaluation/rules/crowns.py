"""Rules that match crown polygons.

Each takes arrays of reference and detected polygons, and returns one row for each reference crown:
its outcome, its partner's position among the detected, and the pair's intersection over union.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from itcnb.evaluation.rules.pairing import DECIMALS, NO_PARTNER, greedy_pairs, most_pairs, partners

# Deluzet et al. (2022), section 2.5: one polygon covers another if it holds over this share of it.
_COVER = 0.5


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
