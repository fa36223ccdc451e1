"""Tell a band of transparency from a colour, in an image that does not say which it is.

Many programs add a last band that is 255 on the photograph and 0 around it, and do not mark it as
alpha. Taken for near infrared, it would make every shadow bright.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

# The image is judged by squares of this many pixels, of which at most so many lie along each side.
# They depend on the image alone, so every tile of a survey gets the same answer.
_SQUARE = 256
_SQUARES_ALONG = 8
# Three bands are red, green and blue, whatever they hold.
_COLOUR_BANDS = 3
# Besides the largest value of its type, a mask may keep one of these from an earlier type.
_USUAL_OPAQUE = (1, 255, 65535)
# The mean of equal floats can come out a little under them.
_NEARLY_ALL = 0.999

#: Gives the stored values of some bands, from 0, in some rows and columns, as (band, y, x).
ReadStored = Callable[[list[int], slice, slice], np.ndarray]


class Mask(NamedTuple):
    """A last band that is no colour."""

    #: Its value where the image shows something; None for a constant that says nothing of that.
    opaque: float | None

    def applied(self, values: np.ndarray, band: np.ndarray) -> np.ndarray:
        """The (band, y, x) values, with NaN where the mask's `band` hides any of a pixel."""
        if self.opaque is None:
            return values
        return np.where(band >= self.opaque * _NEARLY_ALL, values, np.nan)


def _spread_over(length: int) -> list[slice]:
    """The rows or the columns of the squares, which cover all of a small image."""
    count = min(math.ceil(length / _SQUARE), _SQUARES_ALONG)
    starts = np.linspace(0, max(length - _SQUARE, 0), count).astype(int).tolist()
    return [slice(start, min(start + _SQUARE, length)) for start in starts]


def _is_opaque(value: float, dtype: np.dtype) -> bool:
    return value in _USUAL_OPAQUE or (dtype.kind in "iu" and value == np.iinfo(dtype).max)


def find_mask(
    read: ReadStored, band_count: int, shape: tuple[int, ...], no_data: float | None
) -> Mask | None:
    """The last band as a mask, if it is constant or has only 0 and the value for opaque.

    Examples
    --------
    >>> grey_and_mask = np.array([[[90, 40, 0]], [[255, 255, 0]]], np.uint8)
    >>> find_mask(lambda bands, rows, columns: grey_and_mask, 2, (1, 3), no_data=None)
    Mask(opaque=255)
    """
    if band_count in (1, _COLOUR_BANDS):
        return None
    bands = [*range(min(band_count - 1, _COLOUR_BANDS)), band_count - 1]
    levels: set[float] = set()
    has_picture = False
    differs_from_colours = False
    for rows, columns in product(*map(_spread_over, shape)):
        square = np.nan_to_num(read(bands, rows, columns))
        colours, last = square[:-1], square[-1]
        levels.update(np.unique(last).tolist())
        if len(levels - {0, no_data}) > 1:
            return None
        has_picture |= bool((colours != colours[:, :1, :1]).any())
        differs_from_colours |= bool((colours != last).any())

    # In the empty border of a mosaic all bands are alike, and true infrared looks like a mask.
    if not differs_from_colours:
        return None
    # The value for no data may be 255 too, so it is passed over only if there is another.
    level = max(levels - {0, no_data} or levels)
    if _is_opaque(level, square.dtype):
        return Mask(opaque=level)
    is_constant = len(levels - {no_data}) <= 1
    return Mask(opaque=None) if is_constant and has_picture else None
