"""Prepared points: what segmentation methods work on."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from itcnb.core.jit import compiled

STEPS_PER_METRE = 10_000


def snap(metres: np.ndarray) -> np.ndarray:
    """Round to 0.1 mm, which drops the float noise that a shift or a change of unit leaves."""
    steps = metres * float(STEPS_PER_METRE)
    return np.divide(np.rint(steps, out=steps), STEPS_PER_METRE, out=steps)


def to_steps(metres: np.ndarray) -> np.ndarray:
    """Whole counts of 0.1 mm. Their differences are exact wherever the origin lies."""
    return np.rint(metres * STEPS_PER_METRE).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Points:
    """Ground and vegetation points, each position once, in an order set by position alone.

    Attributes
    ----------
    x, y : ndarray
        Metres from the scene's origin.
    height : ndarray
        Metres above the ground.
    elevation : ndarray
        The cloud's own z, in metres.
    is_ground : ndarray of bool
    index : ndarray of int
        Where each point stands in the cloud, to look up other fields.
    """

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    elevation: np.ndarray
    is_ground: np.ndarray
    index: np.ndarray

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: np.ndarray | slice) -> Points:
        return Points(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def xyh(self) -> np.ndarray:
        """x, y and height as the columns of one array."""
        return np.column_stack([self.x, self.y, self.height])

    def above(self, height: float) -> np.ndarray:
        """Which points are vegetation at least this high."""
        return (self.height >= height) & ~self.is_ground


@compiled()
def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Stable counting sort: key k's members are ``order[starts[k]:starts[k + 1]]``."""
    starts = np.zeros(count + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    for key in range(count):
        starts[key + 1] += starts[key]
    cursor, order = starts[:-1].copy(), np.empty(len(keys), np.int64)
    for member, key in enumerate(keys):
        order[cursor[key]] = member
        cursor[key] += 1
    return order, starts


@compiled()
def _sort_cells(
    order: np.ndarray, starts: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """Shell-sort each cell by position, and mark the first of each run of equal points."""
    is_new = np.ones(len(order), np.bool_)
    for cell in range(len(starts) - 1):
        first, end = starts[cell], starts[cell + 1]
        gap = end - first
        while gap > 1:
            gap = 1 if gap < 32 else gap * 5 // 16
            for place in range(first + gap, end):
                p, slot = order[place], place
                while slot - gap >= first:
                    q = order[slot - gap]
                    if (x[q], y[q], z[q]) <= (x[p], y[p], z[p]):
                        break
                    order[slot], slot = q, slot - gap
                order[slot] = p
        for place in range(first + 1, end):
            p, q = order[place], order[place - 1]
            is_new[place] = x[p] != x[q] or y[p] != y[q] or z[p] != z[q]
    return is_new


def canonical_order(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order points by position: 1 m strips from south to north, each from west to east.

    Returns the index of one point for each distinct position, and each point's place among those.
    Any subset keeps its relative order, so a tile sums and breaks ties as the whole scan does.
    """
    if not len(x):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    strip = np.floor(y).astype(np.int64)
    strip -= strip.min()
    width = max(1.0, np.ptp(x) * (strip.max() + 1) / len(x))
    column = ((x - x.min()) / width).astype(np.int64)
    cell = strip * (column.max() + 1) + column
    order, starts = group_by(cell, int(cell.max()) + 1)
    is_new = _sort_cells(order, starts, x, y, z)
    place = np.empty(len(x), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return order[is_new], place
