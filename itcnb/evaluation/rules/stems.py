"""Rules that match tree tops to a stem map.

Each takes reference and detected trees as tables in metres, with x, y and height, and returns one
row for each reference tree: its outcome and its partner's position in the detected table.
"""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.evaluation.rules.pairing import DECIMALS, NO_PARTNER, greedy_pairs, partners

# Xiao et al. (2019), section 3.3: how far a top may be from a reference tree's top, in metres.
_XIAO_DISTANCE = 2.0

# The tolerance of Monnet et al. (2010): so many metres, and so many more for each metre of height,
# since the top of a tall, leaning tree is further from its stem.
_BASE_TOLERANCE = 2.1
_TOLERANCE_PER_METRE = 0.14

# A pair that is exactly at a limit on paper must not fall to either side of it by rounding.
_ROUNDING_ERROR = 1e-9
# The search reaches this many metres further than a rule does, so that the rule alone decides.
_SEARCH_MARGIN = 1e-6
# A polygon of this many corners has 99.7 % of its ellipse's area.
_ELLIPSE_CORNERS = 48


class _Pairs(NamedTuple):
    """Rows of the reference and of the detected table that may match, and how far apart each is."""

    stem: np.ndarray
    top: np.ndarray
    distance: np.ndarray

    def select(self, which: np.ndarray) -> _Pairs:
        return _Pairs(self.stem[which], self.top[which], self.distance[which])


def _nearby_pairs(reference: pd.DataFrame, detected: pd.DataFrame, reach: np.ndarray) -> _Pairs:
    """Pairs within reach in the plane. Their distance is in 3-D if the stem has a height."""
    stems = reference[["x", "y", "height"]].to_numpy(float)
    tops = detected[["x", "y", "height"]].to_numpy(float)
    tops_near_stem = KDTree(tops[:, :2]).query_ball_point(stems[:, :2], reach + _SEARCH_MARGIN)

    top_counts = [len(near) for near in tops_near_stem]
    stem = np.repeat(np.arange(len(stems)), top_counts)
    top = np.fromiter(chain.from_iterable(tops_near_stem), np.int64, count=len(stem))

    # An unknown height makes no difference in height.
    offsets = np.nan_to_num(stems[stem] - tops[top])
    return _Pairs(stem, top, distance=np.linalg.norm(offsets, axis=1))


def _outcomes(stem_count: int, matches: _Pairs) -> pd.DataFrame:
    partner = partners(stem_count, matches.stem, matches.top)
    outcome = np.where(partner == NO_PARTNER, "missed", "matched")
    return pd.DataFrame({"outcome": outcome, "partner": partner})


def xiao(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """One top within 2 m is a match, several are over-segmentation, none is under-segmentation.

    This is section 3.3 of Xiao et al. (2019). A top within reach of two stems counts for the
    nearer one only.
    """
    pairs = _nearby_pairs(reference, detected, reach=np.full(len(reference), _XIAO_DISTANCE))
    pairs = pairs.select(pairs.distance <= _XIAO_DISTANCE + _ROUNDING_ERROR)

    # Once the pairs are in order of distance, a top's first pair is that with its nearest stem.
    nearest_first = np.lexsort((pairs.stem, pairs.distance.round(DECIMALS)))
    pairs = pairs.select(nearest_first)
    _, first_of_each_top = np.unique(pairs.top, return_index=True)
    pairs = pairs.select(first_of_each_top)

    top_counts = np.bincount(pairs.stem, minlength=len(reference))
    matches = pairs.select(top_counts[pairs.stem] == 1)
    outcome = np.select(
        [top_counts == 0, top_counts == 1],
        ["under-segmented", "matched"],
        default="over-segmented",
    )
    return _outcomes(len(reference), matches).assign(outcome=outcome)


def _monnet_tolerance(height: np.ndarray) -> np.ndarray:
    """How far a top may be from that of a reference tree of this height, in metres."""
    return _BASE_TOLERANCE + _TOLERANCE_PER_METRE * height


def _stem_heights(reference: pd.DataFrame, detected: pd.DataFrame, pairs: _Pairs) -> np.ndarray:
    """The reference height in each pair. A stem that has none borrows its top's."""
    stem_height = reference.height.to_numpy(float)[pairs.stem]
    top_height = detected.height.to_numpy(float)[pairs.top]
    return np.where(np.isnan(stem_height), top_height, stem_height)


def _monnet_candidates(
    reference: pd.DataFrame, detected: pd.DataFrame
) -> tuple[_Pairs, np.ndarray]:
    """The pairs whose matching index, distance over tolerance, is under 1; and that index."""
    # A stem without a height may borrow any top's, so it searches as far as the tallest would.
    heights = reference.height.to_numpy(float)
    tallest_top = np.nanmax(detected.height.to_numpy(float), initial=0)
    search_heights = np.where(np.isnan(heights), tallest_top, heights)
    pairs = _nearby_pairs(reference, detected, reach=_monnet_tolerance(search_heights))

    # Where neither has a height, only the base tolerance is left.
    tolerance = _monnet_tolerance(np.nan_to_num(_stem_heights(reference, detected, pairs)))
    index = pairs.distance / tolerance
    is_close = index < 1 - _ROUNDING_ERROR
    return pairs.select(is_close), index[is_close]


def monnet(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """Pair greedily while the distance is under 2.1 m + 0.14 × the reference height."""
    pairs, index = _monnet_candidates(reference, detected)
    is_taken = greedy_pairs(pairs.stem, pairs.top, cost=index)
    return _outcomes(len(reference), pairs.select(is_taken))


def column_or_nan(trees: pd.DataFrame, name: str) -> pd.Series:
    """A column of the table, or NaN for every tree if it has no such column."""
    return trees.get(name, pd.Series(np.nan, trees.index))


def _as_column(values: pd.Series) -> np.ndarray:
    """An (n, 1) array, which NumPy repeats along the corners of each tree's ellipse."""
    return values.to_numpy()[:, np.newaxis]


def crown_ellipses(trees: pd.DataFrame) -> np.ndarray:
    """Each tree's crown as an ellipse, a circle without an orientation, or None without a size."""
    diameter = 2 * column_or_nan(trees, "crown_radius")
    longest = column_or_nan(trees, "longest_spread").fillna(diameter)
    cross = column_or_nan(trees, "cross_spread").fillna(longest)
    orientation = np.radians(column_or_nan(trees, "orientation"))

    # Without an orientation, the crown is taken as the circle of the same area.
    circle_diameter = np.sqrt(longest * cross)
    longest = longest.where(orientation.notna(), circle_diameter)
    cross = cross.where(orientation.notna(), circle_diameter)

    around = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
    along = _as_column(longest / 2) * np.cos(around)
    across = _as_column(cross / 2) * np.sin(around)

    # The orientation is a compass bearing, so the long axis goes east by its sine.
    bearing = _as_column(orientation.fillna(0))
    centre_x = _as_column(trees.get("crown_x", trees.x))
    centre_y = _as_column(trees.get("crown_y", trees.y))
    x = centre_x + along * np.sin(bearing) + across * np.cos(bearing)
    y = centre_y + along * np.cos(bearing) - across * np.sin(bearing)

    has_size = (circle_diameter > 0).to_numpy()
    ellipses = np.full(len(trees), None)
    if has_size.any():
        corners = np.stack([x, y], axis=2)
        ellipses[has_size] = shapely.polygons(corners[has_size])
    return ellipses


def _jaccard(reference: pd.DataFrame, detected: pd.DataFrame, pairs: _Pairs) -> np.ndarray:
    """Shared volume over joint volume, with each tree as an elliptic cylinder on the ground.

    It is NaN where a crown has no size.
    """
    stem_crown = crown_ellipses(reference)[pairs.stem]
    top_crown = crown_ellipses(detected)[pairs.top]
    stem_height = _stem_heights(reference, detected, pairs)
    top_height = detected.height.to_numpy(float)[pairs.top]

    stem_volume = shapely.area(stem_crown) * stem_height
    top_volume = shapely.area(top_crown) * top_height
    shared_area = shapely.area(shapely.intersection(stem_crown, top_crown))
    shared_volume = shared_area * np.minimum(stem_height, top_height)
    return shared_volume / (stem_volume + top_volume - shared_volume)


def tusa(reference: pd.DataFrame, detected: pd.DataFrame) -> pd.DataFrame:
    """Rank Monnet's candidates by index × (1 − Jaccard), as in section IV of Tusa et al. (2020)."""
    pairs, index = _monnet_candidates(reference, detected)
    jaccard = _jaccard(reference, detected, pairs)
    jaccard_distance = 1 - np.nan_to_num(jaccard)
    is_taken = greedy_pairs(pairs.stem, pairs.top, cost=index * jaccard_distance)

    matches = pairs.select(is_taken)
    jaccard_of_stem = partners(len(reference), matches.stem, jaccard[is_taken], fill=np.nan)
    return _outcomes(len(reference), matches).assign(jaccard=jaccard_of_stem)
