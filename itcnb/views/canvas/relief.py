"""The canopy as a lit surface, resampled to the pixels of a window."""

from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from itcnb.views.axes import Extent, MapWindow

# The light comes from the north-west and 50° up, as on a printed map: east, north and up.
_TOWARDS_THE_SUN = np.array([-0.45, 0.45, 0.77])
# Crowns are so steep that at their true slope half of each would be black.
_FLATTENING = 0.6
# Smoothing by this many cells keeps single points from showing as dents.
_SMOOTHING = 0.8
# How bright a slope is that faces away from the sun, where level ground has about 1.
_DARKEST = 0.52
_SUNLIGHT = 0.6


class Raster(NamedTuple):
    """Cells that fill a rectangle in local metres. The first row is the northern one."""

    values: np.ndarray
    extent: Extent

    @property
    def cell_size(self) -> float:
        """In metres."""
        return self.extent.width / self.values.shape[1]

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The value of the nearest cell to each position."""
        rows, columns = self.values.shape[:2]
        row = (self.extent.top - y) / self.extent.height * rows
        column = (x - self.extent.left) / self.extent.width * columns
        return self.values[
            row.astype(int).clip(0, rows - 1), column.astype(int).clip(0, columns - 1)
        ]

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column as a row, and the y of each row as a column."""
        rows, columns = self.values.shape[:2]
        return pixel_centres(MapWindow(self.extent, columns, rows))


def pixel_centres(window: MapWindow) -> tuple[np.ndarray, np.ndarray]:
    """The x of each column as a row, and the y of each row, from the north, as a column."""
    extent, columns, rows = window
    x = extent.left + (np.arange(columns) + 0.5) * extent.width / columns
    y = extent.top - (np.arange(rows) + 0.5) * extent.height / rows
    return x[None, :], y[:, None]


def hill_shade(heights: Raster) -> Raster:
    """How brightly each cell is lit: by the cosine of its angle to the sun.

    Examples
    --------
    A slope that rises to the east faces the sun, and is brighter than one that falls:

    >>> rising = np.tile([0.0, 1.0, 2.0], (3, 1))
    >>> square = Extent(0, 0, 3, 3)
    >>> west, east = (hill_shade(Raster(slope, square)) for slope in (rising, -rising))
    >>> bool(west.values[1, 1] > east.values[1, 1])
    True
    """
    surface = ndimage.gaussian_filter(np.nan_to_num(heights.values), _SMOOTHING) * _FLATTENING
    rise_east = ndimage.sobel(surface, axis=1) / (8 * heights.cell_size)
    rise_north = -ndimage.sobel(surface, axis=0) / (8 * heights.cell_size)
    east, north, up = _TOWARDS_THE_SUN
    facing = up - east * rise_east - north * rise_north
    cosine = facing / np.sqrt(1 + rise_east**2 + rise_north**2)
    light = _DARKEST + _SUNLIGHT * np.maximum(cosine, 0)
    light[np.isnan(heights.values)] = np.nan
    return Raster(light.astype(np.float32), heights.extent)


def blended(raster: Raster, window: MapWindow) -> np.ndarray:
    """A value for each pixel, blended from the four cells around it; NaN beyond the raster."""
    rows, columns = raster.values.shape
    per_metre_across = columns / raster.extent.width
    per_metre_down = rows / raster.extent.height
    view = window.extent
    box = (
        (view.left - raster.extent.left) * per_metre_across,
        (raster.extent.top - view.top) * per_metre_down,
        (view.right - raster.extent.left) * per_metre_across,
        (raster.extent.top - view.bottom) * per_metre_down,
    )
    cells = Image.fromarray(np.ascontiguousarray(raster.values, np.float32))
    size = (window.columns, window.rows)
    pixels = cells.transform(
        size, Image.Transform.EXTENT, box, Image.Resampling.BILINEAR, fillcolor=np.nan
    )
    return np.asarray(pixels)


def rounded_ids(crowns: Raster, window: MapWindow) -> np.ndarray:
    """A tree id for each pixel, with borders that run smoothly instead of in steps.

    Ids cannot be blended. So the four cells around a pixel vote, each with the weight that it would
    have in a blend.

    Examples
    --------
    >>> corner = Raster(np.array([[1, 2], [2, 2]]), Extent(0, 0, 2, 2))
    >>> rounded_ids(corner, MapWindow(corner.extent, 8, 8))[:4, :4].tolist()
    [[1, 1, 1, 1], [1, 1, 1, 1], [1, 1, 1, 1], [1, 1, 1, 2]]
    """
    x, y = pixel_centres(window)
    ids = crowns.at(x, y)
    half = crowns.cell_size / 2
    if half <= window.pixel_size:
        return ids

    around = [crowns.at(x + east, y + north) for north in (half, -half) for east in (-half, half)]
    rows, columns = np.nonzero(np.any([ids != other for other in around], axis=0))
    voters = np.array([cell[rows, columns] for cell in around])
    eastward = ((x[0, columns] - crowns.extent.left) / crowns.cell_size - 0.5) % 1
    southward = ((crowns.extent.top - y[rows, 0]) / crowns.cell_size - 0.5) % 1
    weights = np.array(
        [
            down * across
            for down in (1 - southward, southward)
            for across in (1 - eastward, eastward)
        ]
    )
    votes = np.array([((voters == voter) * weights).sum(axis=0) for voter in voters])
    ids[rows, columns] = voters[votes.argmax(axis=0), np.arange(len(rows))]
    return ids


def is_border(ids: np.ndarray) -> np.ndarray:
    """The pixels whose neighbour to the west or the north has another id."""
    differs = np.zeros(ids.shape, bool)
    differs[:, 1:] = ids[:, 1:] != ids[:, :-1]
    differs[1:] |= ids[1:] != ids[:-1]
    return differs
