"""The points that methods work on, and their link back to the input."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itcnb.core.geometry.grid import Frame
from itcnb.core.geometry.points import Points
from itcnb.core.notes import Note, revised

#: The place of a point of the input that is not among the prepared points.
LEFT_OUT = -1


@dataclass(frozen=True, eq=False)
class Prepared:
    """What preparation makes of a cloud or a canopy model. Each stage gives a changed copy.

    Attributes
    ----------
    frame : Frame
        The link between the points' local metres and the map.
    points : Points
        The points that methods work on.
    place : ndarray of int
        For each point or cell of the input, its index in `points`; -1 if it was left out.
    density : float
        The points per square metre that default settings follow.
    normalized : bool
        Whether the input's z was already height above ground.
    is_given_heights : bool
        Whether the heights came from a terrain model or a field, and not from the scan's ground.
    notes : tuple of Note
        What was left out or assumed, for the user.
    spared : ndarray of bool, optional
        For each point of the input, whether it must not be left out.
    """

    frame: Frame
    points: Points
    place: np.ndarray
    density: float
    normalized: bool = False
    is_given_heights: bool = False
    notes: tuple[Note, ...] = ()
    spared: np.ndarray | None = None

    def noting(self, *notes: Note) -> Prepared:
        """With some more notes."""
        return replace(self, notes=self.notes + notes)

    def with_values(self, **values: Any) -> Prepared:
        """With other values for some attributes of the points."""
        return replace(self, points=replace(self.points, **values))

    def without(self, is_unwanted: np.ndarray, why: Note | None = None) -> Prepared:
        """Without some of the points. If any go, `why` is noted, with their count at its {}."""
        if self.spared is not None:
            is_unwanted = is_unwanted & ~self.spared[self.points.index]
        if not is_unwanted.any():
            return self
        is_kept = ~is_unwanted
        new_place = np.where(is_kept, np.cumsum(is_kept) - 1, LEFT_OUT)
        # A place of -1 picks the last value, and so what was left out before stays left out.
        new_place = np.append(new_place, LEFT_OUT).astype(np.int32)
        fewer = replace(self, points=self.points[is_kept], place=new_place[self.place])
        if why is None:
            return fewer
        count = f"{np.count_nonzero(is_unwanted):,}"
        return fewer.noting(revised(why, cause=why.cause.format(count)))
