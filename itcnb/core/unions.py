"""Disjoint sets, held as an array of parents."""

import numpy as np

from itcnb.core.jit import compiled


@compiled(inline="always")
def root(parents: np.ndarray, member: int) -> int:
    """The member that stands for this member's set."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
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
    """For each of `count` members, the lowest member that the given pairs link it to."""
    parents = np.arange(count)
    for pair in range(len(first)):
        a, b = root(parents, first[pair]), root(parents, second[pair])
        parents[max(a, b)] = min(a, b)
    return roots(parents)
