"""Choose one-to-one pairs from a sparse list of candidates.

Candidate k would pair reference tree ``first[k]`` with detected tree ``second[k]``. Only trees near
each other are candidates, since a table of every tree against every other would not fit in memory
for a survey.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from itcnb.core.runtime.jit import compiled

# The partner of a tree that has none.
NO_PARTNER = -1
# Distances and shares are rounded to this many decimals before they are compared, so that a tie on
# paper is a tie here too.
DECIMALS = 9
# The exact assignment needs a full table of a group's trees: 32 MB for this many on each side.
_LARGEST_DENSE_GROUP = 2000


@compiled()
def take_while_free(first: np.ndarray, second: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Go through the candidates in `order`, and take each whose two trees are both still free."""
    first_is_used = np.zeros(first.max() + 1, np.bool_)
    second_is_used = np.zeros(second.max() + 1, np.bool_)
    is_taken = np.zeros(len(order), np.bool_)
    for pair in order:
        if first_is_used[first[pair]] or second_is_used[second[pair]]:
            continue
        is_taken[pair] = True
        first_is_used[first[pair]] = True
        second_is_used[second[pair]] = True
    return is_taken


def greedy_pairs(first: np.ndarray, second: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Which candidates are taken, cheapest first. Ties go to the earlier rows of each side."""
    if len(cost) == 0:
        return np.zeros(0, bool)
    # lexsort sorts by its last key first.
    order = np.lexsort((second, first, np.round(cost, DECIMALS)))
    return take_while_free(first, second, order)


def _rival_groups(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A group number for each candidate. Those that share a tree, even through others, share it."""
    # In one graph of all the trees, the second side is numbered after the first.
    first_count = first.max() + 1
    tree_count = first_count + second.max() + 1
    ends = (first, second + first_count)
    links = sparse.coo_array((np.ones(len(first)), ends), shape=(tree_count, tree_count))
    _, group_of_tree = connected_components(links, directed=False)
    return group_of_tree[first]


def _best_in_group(first: np.ndarray, second: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Which of one group's candidates to take, by solving the assignment problem."""
    _, row = np.unique(first, return_inverse=True)
    _, column = np.unique(second, return_inverse=True)
    # With this bonus one more pair outweighs any difference in merit.
    bonus = len(merit)
    gains = sparse.csr_array((bonus + merit, (row, column)))

    if max(gains.shape) > _LARGEST_DENSE_GROUP:
        # This still finds the most pairs, though not those of the highest merit.
        column_of_row = maximum_bipartite_matching(gains, perm_type="column")
    else:
        paired_rows, paired_columns = linear_sum_assignment(gains.toarray(), maximize=True)
        column_of_row = np.full(gains.shape[0], NO_PARTNER)
        column_of_row[paired_rows] = paired_columns
    return column_of_row[row] == column


def most_pairs(first: np.ndarray, second: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Which candidates give the most pairs, and among those the highest total `merit` (0 to 1)."""
    if len(merit) == 0:
        return np.zeros(0, bool)

    # Most candidates have no rival, and are simply taken.
    group = _rival_groups(first, second)
    group_sizes = np.bincount(group)
    is_taken = group_sizes[group] == 1
    if is_taken.all():
        return is_taken

    contested = np.flatnonzero(~is_taken)
    contested = contested[np.argsort(group[contested], kind="stable")]
    group_starts = np.flatnonzero(np.diff(group[contested])) + 1
    for rivals in np.split(contested, group_starts):
        is_taken[rivals] = _best_in_group(first[rivals], second[rivals], merit[rivals])
    return is_taken


def partners(
    count: int, first: np.ndarray, values: np.ndarray, fill: float = NO_PARTNER
) -> np.ndarray:
    """For each of `count` reference trees, the value of its pair, or `fill` if it is in none."""
    value_of_tree = np.full(count, fill, np.result_type(values, fill))
    value_of_tree[first] = values
    return value_of_tree
