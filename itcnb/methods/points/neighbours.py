"""Nearest neighbours, the clusters that they link, and random choices that any tile repeats.

SciPy's KD-tree finds nearest points too, but not the nearest *higher* point, which is what the
point methods ask for. Positions and lengths here are whole steps of 0.1 mm.
"""

import numpy as np

from itcnb.core.geometry.cell_index import CellIndex, index_points, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE, Points, roots, to_steps
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.threads import map_ranges

# The nearest point is usually close, so the search starts in a small circle and doubles it.
_FIRST_RADIUS = 0.5 * STEPS_PER_METRE

#: Metres. Cells about as wide as a search keep both the cells and the points to look at few.
SEARCH_CELL = 1.0
_QUERIES_PER_TASK = 2**14

# Large odd numbers whose bits have no pattern, from the SplitMix64 random number generator.
_FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SECOND_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
# A float64 holds this many of an integer's 64 bits.
_FLOAT_BITS = 53


@compiled()
def nearest_in_index(
    index: CellIndex,
    queries: np.ndarray,
    first_query: int,
    max_radii: np.ndarray,
    least_rise: float,
    most_rise: float,
    vertical_scale: float,
) -> np.ndarray:
    """For each (x, y, z) query, the nearest indexed point within the limits; -1 if there is none.

    `first_query` is the number of the first query among all of them. A point that rises exactly
    `least_rise` counts only if its own number is lower than the query's.
    """
    nearest = np.full(len(queries), -1, np.int64)
    for i in range(len(queries)):
        x = np.int64(queries[i, 0])
        y = np.int64(queries[i, 1])
        z = np.int64(queries[i, 2])
        radius = min(_FIRST_RADIUS, max_radii[i])
        best_squared = np.inf
        while True:
            first_row, end_row = rows_near(index, y, radius)
            for row in range(first_row, end_row):
                first, end = run_near(index, row, x, y, radius)
                for j in range(first, end):
                    rise = index.z[j] - z
                    across_squared = float((index.x[j] - x) ** 2 + (index.y[j] - y) ** 2)
                    distance_squared = across_squared + (vertical_scale * rise) ** 2
                    if distance_squared >= best_squared or across_squared > radius**2:
                        continue
                    wins_tie = rise == least_rise and index.order[j] < first_query + i
                    if (rise > least_rise or wins_tie) and rise <= most_rise:
                        best_squared = distance_squared
                        nearest[i] = index.order[j]
            # Nothing outside the circle can beat a point that is nearer than its rim.
            if best_squared <= radius**2 or radius >= max_radii[i]:
                break
            radius = min(2 * radius, max_radii[i])
    return nearest


def nearest_points(
    among: np.ndarray,
    queries: np.ndarray,
    radius: float | np.ndarray,
    *,
    least_rise: float = -np.inf,
    most_rise: float = np.inf,
    vertical_scale: float = 1.0,
) -> np.ndarray:
    """The index in `among` of the point nearest each query; -1 where there is none.

    Both are (n, 3) local metres. The point must lie within `radius` in the plane, which may differ
    between queries, and from `least_rise` to `most_rise` above the query. When a set is searched
    for its own higher points, a tie in height goes to the earlier point. A difference in height
    counts `vertical_scale` times in the distance.

    Examples
    --------
    >>> points = np.array([[0, 0, 9.0], [1, 0, 8.0], [1.5, 0, 7.0]])
    >>> nearest_points(points, points, radius=2, least_rise=0).tolist()
    [-1, 0, 1]
    """
    if not (len(among) and len(queries)):
        return np.full(len(queries), -1)
    x, y, height = among.T
    index = index_points(x, y, height, SEARCH_CELL)
    return nearest_indexed(index, to_steps(queries), radius, least_rise, most_rise, vertical_scale)


def nearest_indexed(
    index: CellIndex,
    query_steps: np.ndarray,
    radius: float | np.ndarray,
    least_rise: float,
    most_rise: float,
    vertical_scale: float,
) -> np.ndarray:
    """`nearest_points` for points that have an index already, and at least one query in steps."""
    query_steps = np.ascontiguousarray(query_steps)
    radii = np.broadcast_to(radius, len(query_steps)) * float(STEPS_PER_METRE)

    def search(first: int, end: int) -> np.ndarray:
        return nearest_in_index(
            index,
            queries=query_steps[first:end],
            first_query=first,
            max_radii=radii[first:end],
            least_rise=float(least_rise) * STEPS_PER_METRE,
            most_rise=float(most_rise) * STEPS_PER_METRE,
            vertical_scale=float(vertical_scale),
        )

    return np.concatenate(map_ranges(search, len(query_steps), _QUERIES_PER_TASK))


def follow_to_tops(higher: np.ndarray) -> np.ndarray:
    """For each point, the top that it reaches by stepping to `higher` again and again.

    A top is a point with no higher one to go to, marked -1.

    Examples
    --------
    >>> follow_to_tops(np.array([-1, 0, 1, -1])).tolist()
    [0, 0, 0, 3]
    """
    itself = np.arange(len(higher))
    return roots(np.where(higher < 0, itself, higher))


def random_by_position(points: Points, seed: int = 0) -> np.ndarray:
    """A number in [0, 1) for each point that looks random but depends on its position alone.

    An ordinary generator hands out its numbers in turn, so a point would get one number in the
    whole scan and another in a tile. This scrambles the bits of x and y instead: it is a hash.
    """
    bits = np.full(len(points), seed + 1, np.uint64)
    for coordinate in (points.x, points.y):
        bits += to_steps(coordinate).astype(np.uint64)
        # Multiplying carries each low bit into the high ones, and the shift brings those back down.
        bits *= _FIRST_MULTIPLIER
        bits ^= bits >> np.uint64(32)
    bits *= _SECOND_MULTIPLIER
    highest_bits = bits >> np.uint64(64 - _FLOAT_BITS)
    return highest_bits / 2.0**_FLOAT_BITS
