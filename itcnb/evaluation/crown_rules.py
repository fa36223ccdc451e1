"""Rules that match crown polygons. Each returns a row for each reference crown."""

import numpy as np
import pandas as pd
import shapely

from itcnb.evaluation.pairing import greedy_pairs, most_pairs, partners


def _overlaps(reference: np.ndarray, detected: np.ndarray) -> tuple[np.ndarray, ...]:
    """Overlapping pairs, with the shared area over the reference's, the segment's and the union."""
    crown, segment = shapely.STRtree(detected).query(reference)
    shared = shapely.area(shapely.intersection(reference[crown], detected[segment]))
    own, other = shapely.area(reference)[crown], shapely.area(detected)[segment]
    return (
        crown,
        segment,
        *(np.round(shared / whole, 9) for whole in (own, other, own + other - shared)),
    )


def _table(
    outcome: np.ndarray, crown: np.ndarray, segment: np.ndarray, iou: np.ndarray
) -> pd.DataFrame:
    partner = partners(len(outcome), crown, segment)
    outcome = np.where(partner >= 0, "matched", outcome)
    return pd.DataFrame(
        {"outcome": outcome, "partner": partner, "iou": partners(len(outcome), crown, iou, np.nan)}
    )


def iou(reference: np.ndarray, detected: np.ndarray, threshold: float) -> pd.DataFrame:
    """As many one-to-one pairs as possible whose intersection over union reaches the threshold."""
    crown, segment, _, _, overlap = _overlaps(reference, detected)
    taken = overlap >= threshold
    taken[taken] = most_pairs(crown[taken], segment[taken], overlap[taken])
    return _table(np.full(len(reference), "missed"), crown[taken], segment[taken], overlap[taken])


def deluzet(reference: np.ndarray, detected: np.ndarray) -> pd.DataFrame:
    """Matched, over-segmented, under-segmented or missed, tested in that order, by half covers."""
    crown, segment, of_crown, of_segment, overlap = _overlaps(reference, detected)
    taken = (of_crown > 0.5) & (of_segment > 0.5)
    taken[taken] = greedy_pairs(crown[taken], segment[taken], -overlap[taken])
    pieces, covers = (
        np.bincount(crown[share > 0.5], minlength=len(reference))
        for share in (of_segment, of_crown)
    )
    outcome = np.select([pieces > 1, covers > 0], ["over-segmented", "under-segmented"], "missed")
    return _table(outcome, crown[taken], segment[taken], overlap[taken])
