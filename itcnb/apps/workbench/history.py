"""The corrections that were made to one set of trees, and the order in which to review them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.results.editing import Edit
from itcnb.results.result import Result
from itcnb.views.axes import Extent
from itcnb.views.canvas.sources import Source


class History(NamedTuple):
    """The `edits` that stand, and those that were `undone`, the latest of each last.

    Examples
    --------
    >>> history = History().then(Edit("remove", (3,))).then(Edit("remove", (5,))).undo()
    >>> [str(edit) for edit in history.edits], len(history.redo().edits)
    (['remove([3])'], 2)
    """

    edits: tuple[Edit, ...] = ()
    undone: tuple[Edit, ...] = ()

    def then(self, edit: Edit) -> History:
        """With one more edit, after which nothing can be redone."""
        # An edit is asked for by its call. Which ids it leaves is known only once it is made.
        return History((*self.edits, edit._replace(after=())))

    def undo(self) -> History:
        """Without the latest edit."""
        return History(self.edits[:-1], self.undone + self.edits[-1:])

    def redo(self) -> History:
        """With the edit that was undone last."""
        return History(self.edits + self.undone[-1:], self.undone[:-1])


def apply_edit(result: Result, edit: Edit) -> Result:
    """The result after the call that an edit stands for."""
    if edit.action == "split":
        try:
            return result.split(edit.before[0], edit.tops)
        except ParameterError as error:
            # The package's cure speaks of coordinates, and on the page tops are clicked.
            cause, _, _ = str(error).partition(";")
            raise ParameterError(f"{cause}", "press Split, and click its tops again.") from None
    return result.merge(edit.before) if edit.action == "merge" else result.remove(edit.before)


def describe_edit(edit: Edit) -> str:
    """An edit in plain words.

    Examples
    --------
    >>> describe_edit(Edit("split", before=(7,), after=(7, 120)))
    'Split 7 into 7, 120'
    """
    before, after = (_some(ids) for ids in (edit.before, edit.after))
    if edit.action == "remove":
        return f"Deleted {before}"
    return f"Merged {before}" if edit.action == "merge" else f"Split {before} into {after}"


def _some(tree_ids: tuple[int, ...], most: int = 5) -> str:
    return ", ".join(map(str, tree_ids)) if len(tree_ids) <= most else f"{len(tree_ids):,} trees"


def review_queue(source: Source, area: Extent | None) -> np.ndarray:
    """The ids of the trees, the least certain first; only those in the area, if there is one.

    A corrected tree has no confidence, and needs no review. A tree that the edge of the scan cuts
    is in doubt for that reason alone, and no edit can mend it, so such trees come last.
    """
    table = source.table if area is None else source.table.loc[source.ids_in(area)]
    if "confidence" not in table:
        return np.zeros(0, int)
    rated = table.dropna(subset="confidence")
    return rated.sort_values(["edge", "confidence"], kind="stable").index.to_numpy()
