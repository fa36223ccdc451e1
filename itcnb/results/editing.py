"""Corrections by hand: what each does to the labels, the table and the extras, and its record.

The trees that an edit does not touch keep their rows as they are, and are not measured again.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points
from itcnb.io.areas import AREA_COLUMN
from itcnb.io.tables.columns import listing
from itcnb.prepare.scene import Scene, options_of
from itcnb.results.in_area import area_ids
from itcnb.results.labels import find_apexes, highest_point_per_cell
from itcnb.results.measure import measure_trees

if TYPE_CHECKING:
    import pandas as pd


# A top has to lie within this many metres of a point of the tree.
_FURTHEST_TOP = 2.0
# A border follows the valley between two tops. Where there is none, it should still lie between
# them, so each metre from a top counts as much as this many metres of descent.
_PULL_OF_A_TOP = 0.3


class Edit(NamedTuple):
    """One correction. As text it is the call that makes it again.

    Attributes
    ----------
    action : {"merge", "split", "remove"}
        What was done.
    before, after : tuple of int
        The ids of the trees that it took, and of those that it left in their place.
    tops : tuple of (float, float)
        For a split, the positions that were given, in map coordinates.
    outline : str
        For a removal, the crowns that went, as well-known text in map coordinates.

    Examples
    --------
    >>> print(Edit("merge", before=(3, 4), after=(3,)))
    merge([3, 4])
    """

    action: str
    before: tuple[int, ...]
    after: tuple[int, ...] = ()
    tops: tuple[tuple[float, float], ...] = ()
    outline: str = ""

    def __str__(self) -> str:
        if self.action == "split":
            return f"split({self.before[0]}, tops={list(self.tops)})"
        return f"{self.action}({list(self.before)})"

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Edit:
        """The edit as it stands in run.json, which holds lists for tuples."""
        tops = tuple((x, y) for x, y in record["tops"])
        before, after = tuple(record["before"]), tuple(record["after"])
        return cls(record["action"], before, after, tops, record.get("outline", ""))


def chosen_ids(chosen: Any, known: Sequence[int] | np.ndarray) -> tuple[int, ...]:
    """The ids in a list, or in rows of a tree table, in order. Each must be a `known` one.

    Examples
    --------
    >>> chosen_ids([4, 2, 4], known=[1, 2, 4])
    (2, 4)
    """
    if hasattr(chosen, "columns"):
        chosen = chosen.get("tree_id")
    ids = np.ravel(list(chosen) if isinstance(chosen, set | frozenset) else chosen)
    # A row of a table with mixed columns gives its id as a float.
    is_whole = ids.dtype.kind in "iuf" and np.isfinite(ids).all() and (ids == ids.round()).all()
    if not is_whole or ids.size == 0:
        raise ParameterError("No trees were chosen", "give their ids, or rows of the tree table.")
    ids = np.unique(ids.astype(np.int64))
    unknown = np.setdiff1d(ids, known)
    if len(unknown):
        raise ParameterError(
            f"There is no tree {listing(unknown.tolist())}",
            "see the column tree_id of the trees.",
            code="unknown_tree",
        )
    return tuple(ids.tolist())


def next_id(tree_ids: np.ndarray, edits: Sequence[Edit]) -> int:
    """An id that no tree has or ever had, so that an old note never points at a new tree."""
    earlier = [tree_id for edit in edits for tree_id in edit.before]
    return int(max([tree_ids.max(initial=0), *earlier])) + 1


def checked_tops(tops: Any) -> np.ndarray:
    """Two or more positions, as rows of x and y."""
    try:
        positions = np.array(tops, float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    is_table = positions.ndim == 2 and positions.shape[1] == 2
    if not (is_table and len(positions) >= 2 and np.isfinite(positions).all()):
        raise ParameterError("A split needs two or more tops", "give them as [(x, y), (x, y)].")
    return positions


def _nearest_points(points: Points, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    distance = np.hypot(points.x - x[:, None], points.y - y[:, None])
    gaps = distance.min(axis=1)
    if gaps.max() > _FURTHEST_TOP:
        raise ParameterError(
            f"Top {gaps.argmax() + 1} lies {gaps.max():,.0f} m outside the tree",
            "give positions on its crown, in the coordinates of the columns x and y of the trees.",
        )
    return distance.argmin(axis=1)


def _own_surface(points: Points, grid: Grid) -> np.ndarray:
    """The top of the tree in each cell, without holes and pits."""
    from scipy import ndimage  # slow to import

    highest = highest_point_per_cell(grid, grid.flat_cells(points.x, points.y), points.height)
    nearest = ndimage.distance_transform_edt(
        highest < 0, return_distances=False, return_indices=True
    )
    return ndimage.median_filter(points.height[highest[tuple(nearest)]], size=3, mode="nearest")


def part_of_points(points: Points, x: np.ndarray, y: np.ndarray, resolution: float) -> np.ndarray:
    """For each point of a tree, the number from 0 of its top. Tops are in local metres."""
    from skimage.segmentation import watershed  # slow to import

    grid = Grid.covering(points.x, points.y, resolution)
    row, column = grid.cell(points.x, points.y)
    # A top starts from the tree's nearest point, so that every part has at least that one.
    seeds = _nearest_points(points, x, y)
    markers = np.zeros(grid.shape, np.int32)
    markers[row[seeds], column[seeds]] = np.arange(1, len(seeds) + 1)
    if np.count_nonzero(markers) < len(seeds):
        raise ParameterError(
            "Two of the tops fall on one spot of the tree", f"put them over {resolution:g} m apart."
        )
    surface = _own_surface(points, grid)
    parts = watershed(-surface, markers, compactness=_PULL_OF_A_TOP * resolution)
    return parts[row, column] - 1


class LabelledPoints(NamedTuple):
    """What an edit needs to know: the label of each point, and the apexes in the order of ids."""

    scene: Scene
    labels: np.ndarray
    apexes: np.ndarray

    @property
    def ids(self) -> np.ndarray:
        """The id of each apex."""
        return self.labels[self.apexes]


def merged(trees: LabelledPoints, chosen: Any) -> tuple[Edit, np.ndarray]:
    """The record of a merge, and the labels after it."""
    before = chosen_ids(chosen, trees.ids)
    if len(before) < 2:
        raise ParameterError("A merge needs two or more trees", "give their ids as [3, 4].")
    apexes = trees.apexes[np.isin(trees.ids, before)]
    tallest = int(trees.labels[apexes[trees.scene.points.height[apexes].argmax()]])
    labels = np.where(np.isin(trees.labels, before), tallest, trees.labels)
    return Edit("merge", before, after=(tallest,)), labels


def removed(trees: LabelledPoints, chosen: Any) -> tuple[Edit, np.ndarray]:
    """The record of a removal, and the labels after it."""
    before = chosen_ids(chosen, trees.ids)
    return Edit("remove", before), np.where(np.isin(trees.labels, before), 0, trees.labels)


def split(
    trees: LabelledPoints, chosen: Any, tops: Any, edits: tuple[Edit, ...]
) -> tuple[Edit, np.ndarray]:
    """The record of a split, and the labels after it. `edits` are the earlier ones."""
    before = chosen_ids(chosen, trees.ids)
    if len(before) > 1:
        raise ParameterError("A split takes one tree", "split them one after the other.")
    (tree_id,) = before
    tops = checked_tops(tops)
    scene = trees.scene
    own = np.flatnonzero(trees.labels == tree_id)
    x, y = scene.frame.to_local(tops[:, 0], tops[:, 1])
    part = part_of_points(scene.points[own], x, y, scene.resolution)

    # The part with the old apex keeps the old id.
    (apex,) = trees.apexes[trees.ids == tree_id]
    (part_of_apex,) = part[own == apex]
    new_ids = next_id(trees.ids, edits) + np.arange(len(tops) - 1)
    id_of_part = np.insert(new_ids, part_of_apex, tree_id)
    labels = trees.labels.copy()
    labels[own] = id_of_part[part]
    positions = tuple((x, y) for x, y in tops.tolist())
    return Edit("split", before, tuple(id_of_part.tolist()), positions), labels


def _with_inherited(
    measured: pd.DataFrame, parent: pd.DataFrame, scene: Scene, apexes: np.ndarray
) -> pd.DataFrame:
    """The newly `measured` trees with the further columns of the row of their `parent`."""
    inherited = parent.drop(columns=measured.columns, errors="ignore")
    inherited = inherited.iloc[np.zeros(len(measured), int)].set_axis(measured.index)

    area = options_of(scene).area
    if area is not None and AREA_COLUMN in inherited:
        # A part whose top lies outside the area stays, in the polygon of the tree that it was of.
        is_inside, polygon_ids = area_ids(scene, area, apexes)
        inherited.loc[is_inside, AREA_COLUMN] = polygon_ids
    return measured.join(inherited)[list(parent.columns)]


def table_after(
    edit: Edit, trees: LabelledPoints, labels: np.ndarray, table: pd.DataFrame, position: str
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table and the apexes after an edit that gave these `labels`, in the order of the ids."""
    import pandas as pd  # slow to import, and not needed for the labels alone

    is_untouched = ~np.isin(trees.ids, edit.before)
    tables = [table[is_untouched]]
    apexes = trees.apexes[is_untouched]
    if edit.after:
        scene = trees.scene
        changed = np.where(np.isin(labels, edit.after), labels, 0)
        new_apexes = find_apexes(scene, changed)[sorted(edit.after)]
        measured = measure_trees(scene, changed, new_apexes, position)
        # The lowest id is the one that lives on, since new ids are higher than all others.
        parent = table[table.tree_id == min(edit.after)]
        tables.append(_with_inherited(measured, parent, scene, new_apexes))
        apexes = np.append(apexes, new_apexes)
    by_id = np.argsort(labels[apexes])
    return pd.concat(tables).iloc[by_id].reset_index(drop=True), apexes[by_id]
