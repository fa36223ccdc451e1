"""The palette, and a colour for each tree that sets it apart from its neighbours."""

import numpy as np
from scipy.spatial import KDTree

from itcnb.results.result import Result

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
BLACK = "#000000"

# Further colours, for when those run out.
INDIGO = "#332288"
WINE = "#882255"
OLIVE = "#999933"
GREY = "#999999"
CYAN = "#00E5FF"

#: For the lines or bars of a chart, in turn.
SERIES = [BLUE, ORANGE, GREEN, RED, SKY, PURPLE, BLACK, GREY, WINE]
NO_TREE = "#DDDDDD"
TREE_COLOURS = [NO_TREE, BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW, INDIGO, WINE, OLIVE]
#: So much white is mixed into the trees that are not selected, while some are.
FADING = 0.65

# How many of its nearest neighbours a tree tries to differ from.
_NEIGHBOURS = 38
# Two tops that are this many metres apart at most, in three dimensions, are of the same tree.
_SAME_TOP = 2.0


def series_colour(number: int) -> str:
    """The colour of a chart's first, second, ... series, counted from 0."""
    return SERIES[number % len(SERIES)]


def tree_colours(result: Result) -> np.ndarray:
    """An index into `TREE_COLOURS` for each tree id, unlike those of its nearest neighbours.

    Id 0, which is no tree, gets the grey at index 0.
    """
    tree_ids = result.point_labels[result.top_points]
    colour_of_id = np.zeros(result.point_labels.max(initial=0) + 1, int)
    if len(tree_ids):
        tops = result.scene.points[result.top_points]
        colour_of_id[tree_ids] = ColourMemory().colours(tops.xyh)
    return colour_of_id


class ColourMemory:
    """Gives a tree the colour that it had before, whichever method or setting found it then.

    Ids cannot tell which tree is which, since each result numbers its own. The place of a top can.

    Examples
    --------
    >>> memory = ColourMemory()
    >>> memory.colours(np.array([[0, 0, 20], [5, 0, 18], [9, 0, 15]])).tolist()
    [1, 3, 5]
    >>> memory.colours(np.array([[9.3, 0, 15], [0, 0, 20]])).tolist()
    [5, 1]
    """

    def __init__(self) -> None:
        self._tops = np.zeros((0, 3))
        self._colours = np.zeros(0, int)

    def colours(self, tops: np.ndarray) -> np.ndarray:
        """An index into `TREE_COLOURS` for each tree of a result, given as x, y and height."""
        distance, earlier = KDTree(self._tops).query(tops, distance_upper_bound=_SAME_TOP)
        # If a tree has been split, only the part nearest to its old top keeps its colour.
        nearest_first = np.argsort(distance, kind="stable")
        _, first_claims = np.unique(earlier[nearest_first], return_index=True)
        heirs = nearest_first[first_claims]
        heirs = heirs[np.isfinite(distance[heirs])]

        colours = np.zeros(len(tops), int)
        colours[heirs] = self._colours[earlier[heirs]]
        colours = _colour_greedily(tops[:, :2], colours)
        self._remember(tops[distance > 0], colours[distance > 0])
        return colours

    def add(self, tops: np.ndarray) -> np.ndarray:
        """Colours for further trees of the same result, unlike those of the trees so far."""
        if not len(tops):
            return np.zeros(0, int)
        self._remember(tops, np.zeros(len(tops), int))
        self._colours = _colour_greedily(self._tops[:, :2], self._colours)
        return self._colours[-len(tops) :]

    def _remember(self, tops: np.ndarray, colours: np.ndarray) -> None:
        self._tops = np.vstack([self._tops, tops])
        self._colours = np.append(self._colours, colours)


def _colour_greedily(positions: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give each tree whose colour is 0, in turn, one that its nearest neighbours do not have."""
    uncoloured = np.flatnonzero(known == 0)
    # The nearest position to a tree is its own, so its neighbours start at the second nearest.
    ranks = list(range(2, _NEIGHBOURS + 2))
    _, neighbours_of_tree = KDTree(positions).query(positions[uncoloured], k=ranks)

    # Where neighbours run out, the search gives the index after the last tree's.
    colours = [*known.tolist(), 0]
    for tree, neighbours in zip(uncoloured.tolist(), neighbours_of_tree.tolist(), strict=True):
        free = list(range(1, len(TREE_COLOURS)))
        # Strike out colours from the nearest neighbour outwards, until only one is left.
        for neighbour in neighbours:
            taken = colours[neighbour]
            if len(free) > 1 and taken in free:
                free.remove(taken)
        # Always taking the first free colour would leave the last ones hardly used.
        colours[tree] = free[tree % len(free)]
    return np.array(colours[:-1], int)
