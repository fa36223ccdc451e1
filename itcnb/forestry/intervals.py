"""How far a size or a total may be off, and the blocks of neighbours that are held out to tell.

Neighbours share their soil, their species and their history. A fit that is tested on the
neighbours of its own trees therefore looks better than it is.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

#: The share of intervals that should hold the truth.
LEVEL = 0.9
_UPPER_QUANTILE = (1 + LEVEL) / 2
#: An interval reaches this many standard deviations each way, where those are known exactly.
REACH = float(stats.norm.ppf(_UPPER_QUANTILE))

#: With fewer groups than this, their scatter says next to nothing.
FEWEST_BLOCKS = 4
# A block has about this many trees. In a smaller one, stems that lean over its border would count
# for too much of the error.
_TREES_PER_BLOCK = 20
_MOST_FOLDS = 30


def widening(degrees_of_freedom: float) -> float:
    """The factor on a standard deviation that was itself estimated from few values (Student's t).

    Examples
    --------
    >>> round(widening(3), 2), round(widening(1000), 2)
    (1.43, 1.0)
    """
    return float(stats.t.ppf(_UPPER_QUANTILE, degrees_of_freedom)) / REACH


def interval(
    value: np.ndarray, below: np.ndarray | float, above: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The low and the high end, from the standard deviations of the error down and up."""
    return value * np.exp(-REACH * below), value * np.exp(REACH * above)


class SizeError(NamedTuple):
    """The error of an equation for single trees, as standard deviations.

    The `scatter` differs from tree to tree, and averages out in a sum. The rest is shared by all
    the trees of a stand, and does not: the truth may lie that far `below`, or that far `above`.
    """

    scatter: float
    below: float
    above: float

    def of_sum(self, value: np.ndarray, tree_count: np.ndarray | float, power: float = 1) -> tuple:
        """The interval of a sum of sizes, each raised to `power`, over so many trees."""
        scatter = self.scatter / np.sqrt(np.maximum(tree_count, 1))
        below = power * np.hypot(scatter, self.below)
        above = power * np.hypot(scatter, self.above)
        return interval(value, below, above)


def _compact_groups(positions: np.ndarray, count: int) -> np.ndarray:
    """Cut positions into `count` groups of like size, always across their longer side."""
    groups = np.zeros(len(positions), int)
    if count <= 1 or len(positions) <= 1:
        return groups
    longer_axis = np.ptp(positions, axis=0).argmax()
    order = np.argsort(positions[:, longer_axis], kind="stable")
    first_count = count // 2
    first, second = np.split(order, [max(1, len(order) * first_count // count)])
    groups[first] = _compact_groups(positions[first], first_count)
    groups[second] = first_count + _compact_groups(positions[second], count - first_count)
    return groups


def blocks_of(trees: pd.DataFrame) -> np.ndarray:
    """A number from 0 for each tree's block: its plot, or a part of it if the plot is large.

    Examples
    --------
    >>> blocks_of(pd.DataFrame({"x": range(8), "y": 0, "plot": 1})).tolist()
    [0, 0, 1, 1, 2, 2, 3, 3]
    """
    plots, names = pd.factorize(trees["plot"])
    positions = trees[["x", "y"]].to_numpy(float)
    fewest_in_a_plot = -(-FEWEST_BLOCKS // len(names))
    parts = np.zeros(len(trees), int)
    for plot in range(len(names)):
        is_own = plots == plot
        count = max(round(is_own.sum() / _TREES_PER_BLOCK), fewest_in_a_plot)
        parts[is_own] = _compact_groups(positions[is_own], count)
    return np.unique(plots * len(trees) + parts, return_inverse=True)[1]


def folds_of(plots: pd.Series, blocks: np.ndarray) -> tuple[np.ndarray, str]:
    """What is held out together, and its name: whole plots if there are enough, or else blocks."""
    numbers, names = pd.factorize(plots)
    if len(names) >= FEWEST_BLOCKS - 1:
        return numbers % _MOST_FOLDS, "plots"
    return blocks % _MOST_FOLDS, "parts of a plot"
