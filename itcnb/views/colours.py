"""The palette, colour scales, and the colours of trees: by a column, or unlike their neighbours.

A notebook's cards use this module too, so it imports the slow libraries only where it needs them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from PIL import ImageColor

from itcnb.core.errors import ParameterError

if TYPE_CHECKING:
    import pandas as pd

    from itcnb.results.columns import Column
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

#: The columns whose scale runs from 0 to 1, whatever values they have.
PROBABILITIES = ("confidence", "shape_probability")

# Keeps a scale's limits apart when all values are equal, since we divide by their difference.
_NARROWEST_RANGE = 1e-6
# A named colour map is cut into this many colours, which the eye takes for a smooth run.
_SMOOTH_STEPS = 128
# A column of numbers is shown in this many colours.
_COLUMN_STEPS = 20
# The plasma colour map ends in a yellow that is hard to see on white; so many steps are left out.
_PALE_STEPS = 3

# How many of its nearest neighbours a tree tries to differ from.
_NEIGHBOURS = 38
# Comparing all pairs of so few trees takes less time than importing a k-d tree does.
_FEW_TREES = 700
# Two tops that are this many metres apart at most, in three dimensions, are of the same tree.
_SAME_TOP = 2.0


class _Symbol(NamedTuple):
    colour: str
    marker: str
    size: int = 8  # pixels


# Each outcome has a shape as well as a colour, so that a map can be read in grey too.
OUTCOME_SYMBOLS = {
    "matched": _Symbol(SKY, "circle"),
    "missed": _Symbol(YELLOW, "triangle"),
    "split": _Symbol(ORANGE, "square"),
    # A diamond fills little of its square, and red is dim on a dark canopy.
    "false": _Symbol(RED, "diamond", size=14),
}


def ramp(*colours: str, steps: int = 64) -> list[str]:
    """A colour map that runs evenly through some colours."""
    anchors = np.array([ImageColor.getrgb(colour) for colour in colours])
    places = np.linspace(0, len(colours) - 1, steps)
    channels = [np.interp(places, np.arange(len(colours)), channel) for channel in anchors.T]
    return [f"#{bytes(rgb).hex()}" for rgb in np.transpose(channels).astype(np.uint8).tolist()]


def series_colour(number: int) -> str:
    """The colour of a chart's first, second, ... series, counted from 0."""
    return SERIES[number % len(SERIES)]


def _named_colours(cmap: str, count: int) -> list[str]:
    from holoviews.plotting.util import process_cmap

    return process_cmap(cmap, count)


@dataclass(frozen=True)
class Scale:
    """What a colour means.

    Attributes
    ----------
    label : str
        The title of the colour bar. A scale without a label has no colour bar.
    limits : tuple of float
        The values of the first colour and the last.
    cmap : str or list of str
        The name of a colour map, or its colours.
    classes : tuple of str
        If the values are the numbers of some classes, from 0, the name of each.
    """

    label: str
    limits: tuple[float, float]
    cmap: Any = "viridis"
    classes: tuple[str, ...] = ()

    @classmethod
    def spanning(cls, label: str, values: np.ndarray, cmap: Any = "viridis") -> Scale:
        """The scale from the lowest of some values to the highest."""
        known = values[np.isfinite(values)]
        if not known.size:
            return cls(label, limits=(0, 1), cmap=cmap)
        low = float(known.min())
        high = max(float(known.max()), low + _NARROWEST_RANGE)
        return cls(label, limits=(low, high), cmap=cmap)

    @cached_property
    def palette(self) -> list[str]:
        """The colours, from that of the lowest value to that of the highest."""
        return _named_colours(self.cmap, _SMOOTH_STEPS) if isinstance(self.cmap, str) else self.cmap

    @cached_property
    def rgb(self) -> np.ndarray:
        """The palette as rows of red, green and blue, from 0 to 255."""
        return np.array([ImageColor.getrgb(colour)[:3] for colour in self.palette], np.uint8)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Each value's place in the palette. One that is not known gets the first colour."""
        low, high = self.limits
        colour_count = len(self.palette)
        share = (np.nan_to_num(values, nan=low) - low) / (high - low)
        return np.clip(share * colour_count, 0, colour_count - 1).astype(np.uint8)


#: For indices into `TREE_COLOURS`. The half steps put each index in the middle of its colour.
BY_TREE = Scale(label="", limits=(-0.5, len(TREE_COLOURS) - 0.5), cmap=TREE_COLOURS)


class Colouring(NamedTuple):
    """A value for each point, tree or stand, and what its colours mean. NaN stands for none."""

    values: np.ndarray
    scale: Scale


def check_colouring(by: str, choices: list[str]) -> None:
    """Refuse to colour by what is not there."""
    if by in choices:
        return
    if by in PROBABILITIES and "tree" in choices:
        cause = f"These trees have no {by}"
        cure = f"add it to a result with itcnb.add_{by}(result)."
    else:
        cause = f"Cannot colour by {by!r}"
        cure = f"choose from {', '.join(dict.fromkeys(choices))}."
    raise ParameterError(cause, cure, code="missing_column")


def column_colouring(values: pd.Series, column: Column) -> Colouring:
    """Colour numbers by a ramp, and text or True and False by class. Gaps get the first colour.

    Examples
    --------
    >>> import pandas as pd
    >>> from itcnb import Column
    >>> numbers, scale = column_colouring(pd.Series(["oak", None, "fir"]), Column("Species"))
    >>> [scale.classes[int(number)] for number in numbers]
    ['oak', 'none', 'fir']
    """
    if values.dtype.kind not in "iuf":  # signed, unsigned or floating
        return _by_class(values, column.heading)
    numbers = values.to_numpy(float, na_value=np.nan)
    numbers = np.where(np.isfinite(numbers) & (numbers != column.empty), numbers, np.nan)
    if values.name in PROBABILITIES:
        low, high = 0.0, 1.0
        colours = _named_colours("plasma", _COLUMN_STEPS + _PALE_STEPS)[:_COLUMN_STEPS]
    else:
        low, high = Scale.spanning("", numbers).limits
        # One value alone would give a colour bar whose ticks are all alike.
        high = high if np.nanmax(numbers, initial=low) > low else low + 1
        colours = _named_colours("viridis", _COLUMN_STEPS)
    # A grey step lies under the lowest value, which rounding must not push into it.
    step = (high - low) / _COLUMN_STEPS
    limits = (low - 1.001 * step, high)
    return Colouring(
        numbers, Scale(f"{column.heading}, grey: no value", limits, [NO_TREE, *colours])
    )


def _by_class(values: pd.Series, label: str) -> Colouring:
    """If there are more classes than colours, the rarest share the last colour."""
    names = values.map(lambda value: ("no", "yes")[value] if isinstance(value, bool) else value)
    names = names.map(str, na_action="ignore")
    commonest = names.value_counts().index.tolist()
    room = len(TREE_COLOURS) - 1
    classes = sorted(commonest if len(commonest) <= room else commonest[: room - 1])
    numbers = names.map({name: number for number, name in enumerate(classes, start=1)})
    if len(commonest) > room:
        classes.append("others")
    numbers = np.where(names.isna(), 0, numbers.astype(float).fillna(len(classes)))
    colours = TREE_COLOURS[: len(classes) + 1]
    return Colouring(numbers, Scale(label, (-0.5, len(classes) + 0.5), colours, ("none", *classes)))


def by_tree_id(values: np.ndarray, tree_ids: Any) -> np.ndarray:
    """The trees' values as an array to index with their ids. No tree, id 0, has NaN."""
    value_of_id = np.full(np.max(np.asarray(tree_ids), initial=0) + 1, np.nan)
    value_of_id[tree_ids] = values
    return value_of_id


def tree_colours(result: Result) -> np.ndarray:
    """An index into `TREE_COLOURS` for each tree id, unlike those of its nearest neighbours.

    Id 0, which is no tree, gets the grey at index 0.
    """
    tree_ids = result.point_labels[result.top_points]
    colour_of_id = np.zeros(result.point_labels.max(initial=0) + 1, int)
    if len(tree_ids):
        tops = result.scene.points[result.top_points]
        colour_of_id[tree_ids] = _colour_greedily(tops.xyh[:, :2], np.zeros(len(tops), int))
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
        from scipy.spatial import KDTree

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


def _nearest_neighbours(positions: np.ndarray, trees: np.ndarray) -> np.ndarray:
    """The nearest others to each of some trees."""
    # The nearest position to a tree is its own, so its neighbours start at the second nearest.
    if len(positions) <= _FEW_TREES:
        x, y = positions.T
        distances = (x[trees, None] - x) ** 2 + (y[trees, None] - y) ** 2
        return np.argsort(distances, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    from scipy.spatial import KDTree

    return KDTree(positions).query(positions[trees], k=list(range(2, _NEIGHBOURS + 2)))[1]


def _colour_greedily(positions: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give each tree whose colour is 0, in turn, one that its nearest neighbours do not have."""
    uncoloured = np.flatnonzero(known == 0)
    neighbours_of_tree = _nearest_neighbours(positions, uncoloured)
    colours = known.tolist()
    for tree, neighbours in zip(uncoloured.tolist(), neighbours_of_tree.tolist(), strict=True):
        free = list(range(1, len(TREE_COLOURS)))
        # Strike out colours from the nearest neighbour outwards, until only one is left.
        for neighbour in neighbours:
            taken = colours[neighbour]
            if len(free) > 1 and taken in free:
                free.remove(taken)
        # Always taking the first free colour would leave the last ones hardly used.
        colours[tree] = free[tree % len(free)]
    return np.array(colours, int)
