"""Blocks: the small squares of ground that a survey's points are sorted into.

Blocks are counted from the zero of the map, so every file has the same ones. A tile is a box of
whole blocks, and finds its points by looking its blocks up, without a search through the points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.points import DENSITY_CELL, group_by

#: The side of a block in metres. The blocks' counts then give the density as a single scan's do.
BLOCK = DENSITY_CELL
# A counting sort needs a counter for every number up to the largest, even the unused ones.
_MOST_COUNTERS_PER_POINT = 4
#: More columns than any map has, so that row * ROW_STEP + column names one place.
ROW_STEP = 2**32


def blocks_of(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column and row of the block that holds each position, given in map metres."""
    column = np.floor(x / BLOCK).astype(np.int64)
    row = np.floor(y / BLOCK).astype(np.int64)
    return column, row


def block_numbers(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """One number for each block, which is the same in any file."""
    return row * ROW_STEP + column


class Box(NamedTuple):
    """A rectangle of blocks. Like the end of a slice, `east` and `north` lie just outside it."""

    west: int
    south: int
    east: int
    north: int

    def widened(self, margin: int) -> Box:
        """This box with so many more blocks on every side."""
        return Box(self.west - margin, self.south - margin, self.east + margin, self.north + margin)

    def within(self, other: Box) -> Box:
        """The part of this box that lies in another."""
        return Box(
            west=max(self.west, other.west),
            south=max(self.south, other.south),
            east=min(self.east, other.east),
            north=min(self.north, other.north),
        )

    def holds_columns(self, column: np.ndarray) -> np.ndarray:
        return (column >= self.west) & (column < self.east)

    def holds_rows(self, row: np.ndarray) -> np.ndarray:
        return (row >= self.south) & (row < self.north)

    def holds_blocks(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        return self.holds_columns(column) & self.holds_rows(row)


class BlockTable(NamedTuple):
    """An index to points that are sorted by block, with an entry for each block that has any."""

    column: np.ndarray
    row: np.ndarray
    #: The block's points are ``sorted_points[start:end]``.
    start: np.ndarray
    end: np.ndarray
    #: How many of those are not noise.
    usable_points: np.ndarray

    @classmethod
    def from_array(cls, array: np.ndarray) -> BlockTable:
        return cls(*array.T)

    @classmethod
    def joined(cls, tables: list[BlockTable]) -> BlockTable:
        """The entries of several tables, one after the other."""
        return cls.from_array(np.vstack([table.to_array() for table in tables]))

    @property
    def numbers(self) -> np.ndarray:
        """One number for each entry, which is the same for the same block in any file."""
        return block_numbers(self.column, self.row)

    def to_array(self) -> np.ndarray:
        """The table as one array, with a row for each block."""
        return np.column_stack(self)

    def select(self, which: np.ndarray) -> BlockTable:
        """The entries that a boolean mask picks."""
        return BlockTable(*[values[which] for values in self])

    def slices_in(self, box: Box) -> list[slice]:
        """Where the points of a box lie among the sorted points, in as few slices as possible."""
        inside = self.select(box.holds_blocks(self.column, self.row))
        if not len(inside.start):
            return []
        # Where one block ends and the next begins at once, a single slice covers both.
        has_gap_after = inside.end[:-1] != inside.start[1:]
        starts = inside.start[np.append(True, has_gap_after)]
        ends = inside.end[np.append(has_gap_after, True)]
        return [slice(start, end) for start, end in zip(starts, ends, strict=True)]


def _block_numbers(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """A small number for each point's block, rising from west to east and then row by row."""
    columns_across = np.ptp(column) + 1
    numbers = (row - row.min()) * columns_across + column - column.min()
    has_overflowed = numbers.min() < 0
    if has_overflowed or numbers.max() > _MOST_COUNTERS_PER_POINT * len(numbers):
        # A stray point far away leaves most blocks empty. Numbering only the others is slower.
        _, numbers = np.unique(np.column_stack([row, column]), axis=0, return_inverse=True)
    return numbers.ravel()


def sort_into_blocks(
    x: np.ndarray, y: np.ndarray, is_usable: np.ndarray
) -> tuple[np.ndarray, BlockTable]:
    """The order that sorts points by block, and the index to the points in that order.

    Examples
    --------
    The first and last of these points share a block, but the last is noise.

    >>> x = np.array([12.0, 1.0, 14.0])
    >>> order, table = sort_into_blocks(x, y=np.zeros(3), is_usable=x < 13)
    >>> order.tolist(), table.column.tolist(), table.usable_points.tolist()
    ([1, 0, 2], [0, 2], [1, 1])
    """
    column, row = blocks_of(x, y)
    numbers = _block_numbers(column, row)
    block_count = int(numbers.max()) + 1
    order, starts = group_by(numbers, block_count)
    occupied = np.flatnonzero(np.diff(starts))
    first_point = order[starts[occupied]]
    usable_points = np.bincount(numbers[is_usable], minlength=block_count)
    table = BlockTable(
        column=column[first_point],
        row=row[first_point],
        start=starts[occupied],
        end=starts[occupied + 1],
        usable_points=usable_points[occupied],
    )
    return order, table
