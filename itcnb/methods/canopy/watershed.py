"""Marker-controlled watershed.

The tests hold it to scikit-image's. This one is faster and needs no slow import, both of which a
survey feels (see docs/speed.md). Its speed comes from a hierarchical queue: a waiting line for
each millimetre of height, so that the highest waiting cell is found without a search.
"""

import numpy as np

from itcnb.core.runtime.jit import compiled
from itcnb.methods.base import crown_floor_parameter
from itcnb.methods.canopy.base import SeededMethod
from itcnb.prepare.scene import Scene

_LEVELS_PER_METRE = 1000
# Higher cells count as this high, so that one wild value cannot ask for a giant queue.
_HIGHEST = 1000.0
# The level of a cell that cannot be flooded, or has been.
_CLOSED = -1
_NO_CELL = -1


@compiled(inline="always")
def _levels_with_border(canopy: np.ndarray, min_height: float) -> np.ndarray:
    """Heights in whole millimetres, flat, with a closed border that saves every bounds check."""
    rows, columns = canopy.shape
    width = columns + 2
    levels = np.full((rows + 2) * width, _CLOSED, np.int32)
    for row in range(rows):
        for column in range(columns):
            if canopy[row, column] >= min_height:
                height = min(canopy[row, column], _HIGHEST)
                levels[(row + 1) * width + column + 1] = int(height * _LEVELS_PER_METRE + 0.5)
    return levels


@compiled()
def flood(canopy: np.ndarray, top_cells: np.ndarray, min_height: float) -> np.ndarray:
    """Spread label k + 1 from ``top_cells[k]`` over the cells that reach `min_height`.

    The highest waiting cell passes its label to its four neighbours, which then wait in turn.
    Cells of one level go in the order in which they were reached, so a flat area is shared evenly.
    """
    rows, columns = canopy.shape
    width = columns + 2
    levels = _levels_with_border(canopy, min_height)
    labels = np.zeros(len(levels), np.int32)
    water_level = 0
    for level in levels:
        water_level = max(water_level, level)

    # Each waiting line is a chain: its first cell, and for each cell the one behind it.
    first_in_line = np.full(water_level + 1, _NO_CELL, np.int32)
    last_in_line = np.full(water_level + 1, _NO_CELL, np.int32)
    next_in_line = np.full(len(levels), _NO_CELL, np.int32)

    def label_and_queue(cell: int, label: int, line: int) -> None:
        labels[cell] = label
        levels[cell] = _CLOSED
        if first_in_line[line] == _NO_CELL:
            first_in_line[line] = cell
        else:
            next_in_line[last_in_line[line]] = cell
        last_in_line[line] = cell

    for k, top in enumerate(top_cells):
        row, column = divmod(top, columns)
        cell = (row + 1) * width + column + 1
        if levels[cell] != _CLOSED:
            label_and_queue(cell, k + 1, levels[cell])

    while water_level >= 0:
        cell = first_in_line[water_level]
        if cell == _NO_CELL:
            water_level -= 1
            continue
        first_in_line[water_level] = next_in_line[cell]
        for neighbour in (cell - width, cell - 1, cell + 1, cell + width):
            if levels[neighbour] != _CLOSED:
                # A bump without a top of its own is above the water: it joins the present line.
                line = min(levels[neighbour], water_level)
                label_and_queue(neighbour, labels[cell], line)

    return labels.reshape(rows + 2, width)[1:-1, 1:-1].copy()


class Watershed(SeededMethod):
    """Turn the canopy upside down and flood it from the tree tops.

    Upside down, each crown is a basin with its top at the bottom. Water rises from every top at
    once, and the crowns end where two waters meet, along the valleys of the canopy model.

    Notes
    -----
    Trees under the canopy are not seen, and a broad crown with several summits may be split.
    `itcnb.textbook` has the same steps in a page of plain code.

    References
    ----------
    Meyer, F. and Beucher, S. (1990). Morphological segmentation. Journal of Visual Communication
    and Image Representation 1, 21-46.

    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335.

    Examples
    --------
    Two tops in a row of cells. Their crowns meet in the valley, and the last cell is too low:

    >>> canopy = np.array([[9, 7, 4, 5, 8, 1]], dtype="float32")
    >>> Watershed().grow(canopy, top_cells=np.array([0, 4]), resolution=1).tolist()
    [[1, 1, 1, 2, 2, 0]]
    """

    crown_floor = crown_floor_parameter(0.5)

    def grow(self, canopy: np.ndarray, top_cells: np.ndarray, resolution: float) -> np.ndarray:
        return flood(canopy, top_cells, float(self.min_height))

    def trim(self, scene: Scene, crowns: np.ndarray) -> np.ndarray:
        # Water runs on until it meets another crown, over any shrubs in the gap between them.
        smoothed = self.canopy(scene)
        top_heights = smoothed.ravel()[self.top_cells(scene)]
        floor_of_crown = self.crown_floor * np.append(0, top_heights)  # crown 0 is no tree
        # Smoothing pulls a crown's rim down, so the rim is tested unsmoothed too.
        unsmoothed = scene.canopy(self.resolution, self.surface)
        is_high_enough = np.maximum(smoothed, unsmoothed) >= floor_of_crown[crowns]
        return np.where(is_high_enough, crowns, 0)
