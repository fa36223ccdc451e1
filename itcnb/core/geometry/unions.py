"""Disjoint sets (also called union-find): which members have been joined into one group.

The sets are held as an array of parents. Following parents from any member ends at a root, which is
its own parent and stands for the whole set. To join two sets, make one root the other's parent.

SciPy's ``connected_components`` does what `connected` does. Both are quick, but importing SciPy's
would add noticeably to a run of ``mcg`` (see ``benchmarks/own_routines.py``).

Examples
--------
>>> import numpy as np
>>> connected(5, first=np.array([4, 2]), second=np.array([2, 1])).tolist()
[0, 1, 1, 3, 1]
"""

import numpy as np

from itcnb.core.runtime.jit import compiled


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

    Link k joins ``first[k]`` and ``second[k]``.
    """
    parents = np.arange(count)
    for link in range(len(first)):
        first_root = root(parents, first[link])
        second_root = root(parents, second[link])
        parents[max(first_root, second_root)] = min(first_root, second_root)
    return roots(parents)
