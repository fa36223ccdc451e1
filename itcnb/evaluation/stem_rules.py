"""Rules that match tree tops to a stem map.

Each takes reference and detected trees as tables in metres, with x, y and height, and returns one
row for each reference tree: its outcome and its partner's position in the detected table.
"""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.evaluation.pairing import greedy_pairs, partners

XIAO_DISTANCE = 2.0
_BASE_TOLERANCE, _TOLERANCE_PER_METRE = 2.1, 0.14


def _near(
    reference: pd.DataFrame, detected: pd.DataFrame, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs within reach in the plane, with their distance: 3-D where the stem has a height."""
    stems, tops = (side[["x", "y", "height"]].to_numpy(float) for side in (reference, detected))
    close = KDTree(tops[:, :2]).query_ball_point(stems[:, :2], reach + 1e-6)
    stem = np.repeat(np.arange(len(stems)), [len(found) for found in close])
    top = np.fromiter((i for found in close for i in found), np.int64, len(stem))
    return stem, top, np.linalg.norm(np.nan_to_num(stems[stem] - tops[top]), axis=1)


def _outcomes(count: int, stem: np.ndarray, top: np.ndarray) -> pd.DataFrame:
    partner = partners(count, stem, top)
    return pd.DataFrame(
        {"outcome": np.where(partner >= 0, "matched", "missed"), "partner": partner}
    )


def xiao(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """One top within 2 m is a match, several are over-segmentation, none is under-segmentation.

    A top within reach of two stems counts for the nearer one only.
    """
    stem, top, distance = _near(reference, detected, np.full(len(reference), XIAO_DISTANCE))
    order = np.lexsort((stem, distance.round(9)))
    order = order[distance[order] <= XIAO_DISTANCE + 1e-9]
    nearest = order[np.unique(top[order], return_index=True)[1]]
    stem, top = stem[nearest], top[nearest]
    tops = np.bincount(stem, minlength=len(reference))
    table = _outcomes(len(reference), stem[tops[stem] == 1], top[tops[stem] == 1])
    return table.assign(
        outcome=np.array(["under-segmented", "matched", "over-segmented"])[np.minimum(tops, 2)]
    )


def _monnet_candidates(
    reference: pd.DataFrame, detected: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    known, found = reference.height.to_numpy(float), detected.height.to_numpy(float)
    tallest = np.where(np.isnan(known), found.max(initial=0), known)
    stem, top, distance = _near(
        reference, detected, _BASE_TOLERANCE + _TOLERANCE_PER_METRE * tallest
    )
    height = np.where(np.isnan(known[stem]), found[top], known[stem])
    index = distance / (_BASE_TOLERANCE + _TOLERANCE_PER_METRE * height)
    close = index < 1 - 1e-9
    return stem[close], top[close], index[close]


def monnet(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """Pair greedily while the distance is under 2.1 m + 0.14 × the reference height."""
    stem, top, index = _monnet_candidates(reference, detected)
    taken = greedy_pairs(stem, top, index)
    return _outcomes(len(reference), stem[taken], top[taken])


def crown_ellipses(trees: pd.DataFrame) -> np.ndarray:
    """Each tree's crown as an ellipse, a circle without an orientation, or None without a size."""
    nothing = pd.Series(np.nan, trees.index)
    long = trees.get("longest_spread", nothing).fillna(2 * trees.get("crown_radius", nothing))
    short = trees.get("cross_spread", nothing).fillna(long)
    angle, round_size = np.radians(trees.get("orientation", nothing)), np.sqrt(long * short)
    long, short = (
        axis.where(angle.notna(), round_size).to_numpy()[:, None] / 2 for axis in (long, short)
    )
    around, angle = (
        np.linspace(0, 2 * np.pi, 48, endpoint=False),
        angle.fillna(0).to_numpy()[:, None],
    )
    along, across = long * np.cos(around), short * np.sin(around)
    x = (
        trees.get("crown_x", trees.x).to_numpy()[:, None]
        + along * np.sin(angle)
        + across * np.cos(angle)
    )
    y = (
        trees.get("crown_y", trees.y).to_numpy()[:, None]
        + along * np.cos(angle)
        - across * np.sin(angle)
    )
    sized, ellipses = (round_size > 0).to_numpy(), np.full(len(trees), None)
    if sized.any():
        ellipses[sized] = shapely.polygons(np.stack([x, y], axis=2)[sized])
    return ellipses


def tusa(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """Rank Monnet's candidates by index × (1 − Jaccard of the two elliptic cylinders)."""
    stem, top, index = _monnet_candidates(reference, detected)
    own, other = crown_ellipses(reference)[stem], crown_ellipses(detected)[top]
    other_height = detected.height.to_numpy(float)[top]
    own_height = reference.height.to_numpy(float)[stem]
    own_height = np.where(np.isnan(own_height), other_height, own_height)
    shared = shapely.area(shapely.intersection(own, other)) * np.minimum(own_height, other_height)
    jaccard = shared / (
        shapely.area(own) * own_height + shapely.area(other) * other_height - shared
    )
    taken = greedy_pairs(stem, top, index * (1 - np.nan_to_num(jaccard)))
    table = _outcomes(len(reference), stem[taken], top[taken])
    return table.assign(jaccard=partners(len(reference), stem[taken], jaccard[taken], np.nan))
