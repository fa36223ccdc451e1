"""Prepared points, which methods work on: their order, their groups and their density.

NumPy's ``argsort`` compares values. These keys are small whole numbers, which can simply be
counted. That is several times as fast (see ``benchmarks/own_routines.py``).

Groups that grow by joining are disjoint sets (also called union-find), held as an array of parents.
Following parents from any member ends at a root, which is its own parent and stands for the whole
set. To join two sets, make one root the other's parent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.runtime.jit import compiled

# A run shorter than this is sorted by plain insertion.
_SHORT_RUN = 32

#: Positions are rounded to steps of 0.1 mm, far finer than any scanner measures.
STEPS_PER_METRE = 10_000

#: The width, in metres, of the cells in which points are counted.
DENSITY_CELL = 5.0
#: Under this many points per square metre, trees cannot be told apart.
SPARSE_DENSITY = 1.0

# A cell's count says little about the density unless it reaches this many points.
_ENOUGH_POINTS = 10
# Cells stop growing once this few of them cover the scan.
_FEWEST_CELLS = 4
_STEPS_PER_DOUBLING = 4


@compiled()
def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Group the indices of `keys`, which are whole numbers from 0 to ``count - 1``.

    Returns `order` and `starts`. The members of group k are ``order[starts[k]:starts[k + 1]]``, in
    their original order. This is a counting sort: the sizes of the groups say where each starts.
    """
    starts = np.zeros(count + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    for key in range(count):
        starts[key + 1] += starts[key]

    next_place = starts[:-1].copy()
    order = np.empty(len(keys), np.int64)
    for member, key in enumerate(keys):
        order[next_place[key]] = member
        next_place[key] += 1
    return order, starts


@compiled()
def sort_within_groups(
    order: np.ndarray, starts: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """Sort each group of `order` in place by x, then y, then z.

    Returns, for each place in `order`, whether its point differs from the one before it.

    This is Shell's sort. An insertion sort moves each point back until it is in order. Doing that
    first in long strides, and then in shorter ones, saves most of the moves in a large group.
    """
    is_new = np.ones(len(order), np.bool_)
    for group in range(len(starts) - 1):
        first = starts[group]
        end = starts[group + 1]
        stride = end - first
        while stride > 1:
            # Each stride is about a third of the one before.
            stride = 1 if stride < _SHORT_RUN else stride * 5 // 16
            for place in range(first + stride, end):
                point = order[place]
                slot = place
                while slot - stride >= first:
                    other = order[slot - stride]
                    if (x[other], y[other], z[other]) <= (x[point], y[point], z[point]):
                        break
                    order[slot] = other
                    slot -= stride
                order[slot] = point

        for place in range(first + 1, end):
            point = order[place]
            other = order[place - 1]
            is_new[place] = x[point] != x[other] or y[point] != y[other] or z[point] != z[other]
    return is_new


def snap(metres: np.ndarray) -> np.ndarray:
    """Round to 0.1 mm, which drops the float noise that a shift or a change of unit leaves."""
    # Working in place saves two copies of what may be a very long array.
    rounded = metres * float(STEPS_PER_METRE)
    np.rint(rounded, out=rounded)
    rounded /= STEPS_PER_METRE
    return rounded


def to_steps(metres: np.ndarray) -> np.ndarray:
    """Whole counts of 0.1 mm. Their differences are exact wherever the origin lies."""
    return np.rint(metres * STEPS_PER_METRE).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Points:
    """Ground and vegetation points, each position once, in an order set by position alone.

    Indexing with a mask, indices or a slice gives some of them, as in ``points[points.above(2)]``.

    Attributes
    ----------
    x, y : ndarray
        Metres from the scene's origin.
    height : ndarray
        Metres above the ground.
    elevation : ndarray
        The cloud's own z, in metres.
    is_ground : ndarray of bool
        Which points the terrain rests on.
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
        selected = {field.name: getattr(self, field.name)[which] for field in fields(self)}
        return Points(**selected)

    @property
    def xyh(self) -> np.ndarray:
        """x, y and height as the columns of one array."""
        return np.column_stack([self.x, self.y, self.height])

    def above(self, height: float) -> np.ndarray:
        """Which points are vegetation of at least some height.

        Parameters
        ----------
        height : float
            Metres above the ground.

        Returns
        -------
        ndarray of bool
            One value for each point. It is always False for a ground point.
        """
        return (self.height >= height) & ~self.is_ground


def _cells_along_strips(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Number each point's cell, along 1 m strips from the south-west to the north-east."""
    strip = np.floor(y).astype(np.int64)
    strip -= strip.min()
    strip_count = strip.max() + 1
    # Cells are longer in a sparse scan, so that they do not outnumber the points.
    cell_length = max(1.0, np.ptp(x) * strip_count / len(x))
    column = ((x - x.min()) / cell_length).astype(np.int64)
    column_count = column.max() + 1
    return strip * column_count + column


def canonical_order(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order points by position: 1 m strips from south to north, each from west to east.

    Returns the index of one point for each distinct position, and each point's place among those.
    Any subset keeps its relative order, so a tile sums and breaks ties as the whole scan does.

    Examples
    --------
    >>> x = np.array([5.0, 2.0, 5.0, 0.0])
    >>> y = np.array([0.1, 0.9, 0.1, 1.5])
    >>> distinct, place = canonical_order(x, y, z=np.zeros(4))
    >>> distinct.tolist(), place.tolist()
    ([1, 0, 3], [1, 0, 1, 2])
    """
    if len(x) == 0:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    # Grouping by cell does most of the sorting, and leaves only a few points to compare in each.
    cell = _cells_along_strips(x, y)
    order, starts = group_by(cell, int(cell.max()) + 1)
    is_new = sort_within_groups(order, starts, x, y, z)

    place = np.empty(len(x), np.int64)
    place[order] = np.cumsum(is_new) - 1
    return order[is_new], place


def cell_counts(x: np.ndarray, y: np.ndarray, size: float) -> tuple[Grid, np.ndarray]:
    """A grid of cells `size` metres wide that covers the points, and the count in each cell."""
    grid = Grid.covering(x, y, size)
    counts = np.bincount(grid.flat_cells(x, y), minlength=math.prod(grid.shape))
    return grid, counts.reshape(grid.shape)


def typical_density(counts: np.ndarray, size: float) -> float:
    """The density in the median occupied cell, leaving out cells that the scan barely touches."""
    occupied = counts[counts > 0]
    well_covered = occupied[occupied >= occupied.mean() / 2]
    return float(np.median(well_covered)) / size**2


def point_density(x: np.ndarray, y: np.ndarray) -> float:
    """Points per square metre in a typical 5 m cell; cells are wider in a sparse scan.

    Without any points the answer is 1, so that whatever divides by the density still can.
    """
    if len(x) == 0:
        return 1.0
    size = DENSITY_CELL
    while True:
        _, counts = cell_counts(x, y, size)
        density = typical_density(counts, size)
        points_per_cell = density * size**2
        if points_per_cell >= _ENOUGH_POINTS or counts.size <= _FEWEST_CELLS:
            return density
        size *= 2


def nominal(density: float) -> float:
    """The nearest of four steps to a doubling, so that a few points more change no default.

    Examples
    --------
    >>> [nominal(density) for density in (7.5, 8.5, 9.0, 11.0, 13.0, 16.0)]
    [8.0, 8.0, 9.5, 11.0, 13.0, 16.0]
    """
    step = round(_STEPS_PER_DOUBLING * math.log2(density))
    rounded = 2 ** (step / _STEPS_PER_DOUBLING)
    two_digits = f"{rounded:.2g}"
    return float(two_digits)


@compiled(inline="always")
def root(parents: np.ndarray, member: int) -> int:
    """The member that stands for this member's set. It may rearrange `parents` within the set."""
    while parents[member] != member:
        # Pointing each member on the way at its grandparent halves the path for the next search.
        grandparent = parents[parents[member]]
        parents[member] = grandparent
        member = grandparent
    return member


@compiled()
def roots(parents: np.ndarray) -> np.ndarray:
    """The `root` of every member."""
    parents = parents.copy()
    for member in range(len(parents)):
        parents[member] = root(parents, member)
    return parents


@compiled()
def connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each of `count` members, the lowest member that it is linked to, directly or not.

    Link k joins ``first[k]`` and ``second[k]``. SciPy's ``connected_components`` does the same,
    but importing it would add noticeably to a run of ``mcg`` (see ``benchmarks/own_routines.py``).

    Examples
    --------
    >>> connected(5, first=np.array([4, 2]), second=np.array([2, 1])).tolist()
    [0, 1, 1, 3, 1]
    """
    parents = np.arange(count)
    for link in range(len(first)):
        first_root = root(parents, first[link])
        second_root = root(parents, second[link])
        parents[max(first_root, second_root)] = min(first_root, second_root)
    return roots(parents)
