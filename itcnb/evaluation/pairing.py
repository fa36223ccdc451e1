"""Choose one-to-one pairs from a sparse list of candidates."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from itcnb.core.jit import compiled

_LARGEST_DENSE_GROUP = 2000


@compiled()
def _take_free(first: np.ndarray, second: np.ndarray, order: np.ndarray) -> np.ndarray:
    first_used, second_used = (
        np.zeros(first.max() + 1, np.bool_),
        np.zeros(second.max() + 1, np.bool_),
    )
    taken = np.zeros(len(order), np.bool_)
    for pair in order:
        if not (first_used[first[pair]] or second_used[second[pair]]):
            taken[pair] = first_used[first[pair]] = second_used[second[pair]] = True
    return taken


def greedy_pairs(first: np.ndarray, second: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Which candidates are taken, cheapest first. Ties go to the earlier rows of each side."""
    if not len(cost):
        return np.zeros(0, bool)
    return _take_free(first, second, np.lexsort((second, first, np.round(cost, 9))))


def most_pairs(first: np.ndarray, second: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Which candidates give the most pairs, and among those the highest total `merit` (0 to 1)."""
    if not len(merit):
        return np.zeros(0, bool)
    offset, size = first.max() + 1, first.max() + second.max() + 2
    links = sparse.coo_array((np.ones(len(first)), (first, second + offset)), shape=(size, size))
    group = sparse.csgraph.connected_components(links, directed=False)[1][first]
    taken = np.bincount(group)[group] == 1
    contested = np.flatnonzero(~taken)[np.argsort(group[~taken], kind="stable")]
    for pairs in np.split(contested, np.flatnonzero(np.diff(group[contested])) + 1):
        if not len(pairs):
            continue
        row, column = (np.unique(side[pairs], return_inverse=True)[1] for side in (first, second))
        gains = sparse.csr_array((len(pairs) + merit[pairs], (row, column)))
        if max(gains.shape) > _LARGEST_DENSE_GROUP:
            partner = sparse.csgraph.maximum_bipartite_matching(gains, "column")
        else:
            partner = np.full(gains.shape[0], -1)
            rows, columns = linear_sum_assignment(gains.toarray(), maximize=True)
            partner[rows] = columns
        taken[pairs] = partner[row] == column
    return taken


def partners(count: int, first: np.ndarray, values: np.ndarray, fill: float = -1) -> np.ndarray:
    """For each of `count` reference trees, the value of its pair, or `fill`."""
    spread = np.full(count, fill, np.result_type(values, fill))
    spread[first] = values
    return spread
