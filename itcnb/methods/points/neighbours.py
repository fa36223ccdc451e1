"""Nearest neighbours, and the clusters that form when each point follows a higher one."""

import numpy as np

from itcnb.core.cell_index import CellIndex, index_points
from itcnb.core.points import STEPS_PER_METRE, to_steps
from itcnb.core.threads import map_ranges
from itcnb.core.unions import roots
from itcnb.methods.points._nearest import nearest_in_index

#: Metres. Cells about as wide as a search keep both the cells and the points to look at few.
SEARCH_CELL = 1.0
_QUERIES_PER_TASK = 2**14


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

    Parameters
    ----------
    among, queries : ndarray
        (n, 3) positions in local metres.
    radius : float or ndarray
        How far to look in the plane: one value, or one for each query.
    least_rise, most_rise : float
        How far above the query a point must be, and may be. When a set is searched for its own
        higher points, a tie in height goes to the earlier point.
    vertical_scale : float
        A difference in height counts this many times in the distance.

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
