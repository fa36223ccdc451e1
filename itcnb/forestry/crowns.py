"""What an inventory needs to know of each detected tree: its place, its size and its canopy."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame
from itcnb.core.runtime.threads import thread_count
from itcnb.evaluation.local_trees import frame_of_table
from itcnb.forestry.ground import Canopy
from itcnb.io.references.reference import to_local
from itcnb.prepare.prepared import LOWEST_CANOPY

TREE_TYPES = ("conifer", "broadleaf")

# Of a whole crown, typically.
_DIAMETER_OVER_LENGTH = 0.87
# A cut crown whose highest point is within this many metres of the scan's edge is still rising
# there. Its stem most likely stands outside.
_RISING_AT_EDGE = 0.25
# Canopy belongs to no tree if the nearest top is further than so many metres plus this share of
# its height: it is a roof, say, or a tree that the method missed.
_LEAST_REACH = 3.0
_REACH_PER_METRE = 0.4


def checked_table(table: pd.DataFrame) -> gpd.GeoDataFrame:
    """A user's own table of trees, with the columns that a result's has and that we need."""
    missing = {"x", "y", "height"} - set(table)
    if "crown_area" not in table and not isinstance(table, gpd.GeoDataFrame):
        missing.add("crown_area")
    if missing or table.empty:
        lack = f"no column {', '.join(sorted(missing))}" if missing else "no rows"
        code = "missing_column" if missing else "no_data"
        raise InputError(
            f"The table of trees has {lack}", "give a result, or its trees.", code=code
        )

    trees = table.reset_index(drop=True)
    if not isinstance(trees, gpd.GeoDataFrame):
        trees = gpd.GeoDataFrame(trees, geometry=gpd.points_from_xy(trees.x, trees.y))
    if "crown_area" not in trees:
        trees["crown_area"] = to_local(trees.geometry, frame_of_table(trees)).area
    if "tree_id" not in trees:
        trees["tree_id"] = np.arange(1, len(trees) + 1)
    measures = trees[["x", "y", "height", "crown_area"]].apply(pd.to_numeric, errors="coerce")
    is_usable = np.isfinite(measures).all(axis=1) & (measures.iloc[:, 2:] > 0).all(axis=1)
    if not is_usable.all():
        raise InputError(
            f"{(~is_usable).sum():,} of the trees have no position, height or crown area",
            "fill those in, or leave the rows out.",
            code="bad_values",
        )
    return trees.assign(**measures)


def _tree_types(trees: pd.DataFrame, given: Any) -> np.ndarray:
    """Each tree's type in lower case, or an empty text where it is not known."""
    values = trees.get("tree_type", "") if given is None else given
    if np.ndim(values) > 0 and len(values) != len(trees):
        raise ParameterError(
            f"tree_type has {len(values):,} values for {len(trees):,} trees",
            "give one for each tree, or one for all.",
        )
    texts = pd.Series(np.broadcast_to(np.asarray(values, object), len(trees)))
    texts = texts.fillna("").astype(str).str.lower()
    is_known = texts.isin(TREE_TYPES)
    strange = texts[~is_known & (texts != "")]
    if given is not None and len(strange):
        raise ParameterError(
            f"tree_type cannot be {strange.iloc[0]!r}", "use conifer or broadleaf."
        )
    return texts.where(is_known, "").to_numpy(object)


def _crown_diameters(trees: pd.DataFrame, is_cut: np.ndarray) -> np.ndarray:
    """The diameter of a circle with each crown's area; for a cut crown, with its likely area."""
    diameter = 2 * np.sqrt(trees.crown_area.to_numpy(float) / np.pi)
    if "longest_spread" not in trees:
        return diameter
    # The edge takes from a crown's width, but leaves its length along the edge.
    from_length = _DIAMETER_OVER_LENGTH * trees.longest_spread.to_numpy(float)
    return np.where(is_cut, np.fmax(diameter, from_length), diameter)


def _stands_outside(
    shapes: gpd.GeoSeries, frame: Frame, tops: np.ndarray, is_cut: np.ndarray
) -> np.ndarray:
    """Which crowns only reach into the scan, from a stem beyond its edge."""
    outlines = to_local(shapes[is_cut], frame).boundary.to_numpy()
    is_outside = np.zeros(len(tops), bool)
    is_outside[is_cut] = shapely.distance(shapely.points(tops[is_cut]), outlines) < _RISING_AT_EDGE
    return is_outside


def _canopy_of_trees(
    canopy: Canopy, tops: np.ndarray, lowest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The area of the canopy that is nearer to each top than to any other, and its height.

    Unlike a crown's area, this does not shrink where points are sparse, and a stand's sum of it
    stays the same when a crown is wrongly split or merged.
    """
    index = KDTree(tops)
    area = np.zeros(len(tops))
    squares = np.zeros(len(tops))
    for patch in canopy.patches("Sharing out the canopy"):
        rows, columns = np.nonzero(patch.heights >= lowest)
        heights = patch.heights[rows, columns].astype(float)
        x, y = patch.centres()
        cells = np.column_stack([x[columns], y[rows]])
        distance, tree = index.query(cells, workers=thread_count())
        is_in_reach = distance <= _LEAST_REACH + _REACH_PER_METRE * heights
        cell_area = patch.cell_size**2
        np.add.at(area, tree[is_in_reach], cell_area)
        np.add.at(squares, tree[is_in_reach], cell_area * heights[is_in_reach] ** 2)
    # The root of the mean square gives the tall cells, which hold most of the wood, more weight.
    height = np.sqrt(np.divide(squares, area, out=np.ones(len(tops)), where=area > 0))
    return area, height


def measure_crowns(trees: gpd.GeoDataFrame, frame: Frame, tree_type: Any) -> pd.DataFrame:
    """A row for each tree, in local metres. One that is not `counted` stands outside the scan."""
    x, y = frame.to_local(trees.x.to_numpy(float), trees.y.to_numpy(float))
    is_cut = trees.edge.to_numpy(bool) if "edge" in trees else np.zeros(len(trees), bool)
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "height": trees.height.to_numpy(float),
            "crown_diameter": _crown_diameters(trees, is_cut),
            "tree_type": _tree_types(trees, tree_type),
            "edge": is_cut,
            "counted": ~_stands_outside(trees.geometry, frame, np.column_stack([x, y]), is_cut),
        }
    )


def with_canopy(crowns: pd.DataFrame, trees: pd.DataFrame, canopy: Canopy | None) -> pd.DataFrame:
    """The crowns with the `canopy_area` that is each one's share, and its `canopy_height`."""
    if canopy is None:
        crown_area = trees.crown_area.to_numpy(float)
        return crowns.assign(canopy_area=crown_area, canopy_height=crowns.height)
    # In a stand of seedlings, all of the canopy is lower than that of a forest begins.
    lowest = min(LOWEST_CANOPY, crowns.height.median() / 2)
    tops = crowns[["x", "y"]].to_numpy()
    area, height = _canopy_of_trees(canopy, tops, lowest)
    return crowns.assign(canopy_area=area, canopy_height=height)
