"""Corrections by hand: what each does to the labels, and its record."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.io.columns import listing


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
        raise ParameterError("No trees were chosen; give their ids, or rows of the tree table.")
    ids = np.unique(ids.astype(np.int64))
    unknown = np.setdiff1d(ids, known)
    if len(unknown):
        raise ParameterError(
            f"There is no tree {listing(unknown.tolist())}; see the column tree_id of the trees."
        )
    return tuple(ids.tolist())


def next_id(tree_ids: np.ndarray, edits: Sequence[Edit]) -> int:
    """An id that no tree has or ever had, so that an old note never points at a new tree."""
    earlier = [tree_id for edit in edits for tree_id in edit.before]
    return int(max([tree_ids.max(initial=0), *earlier])) + 1
