"""Smoothing of rasters that may have cells without data."""

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.jit import compiled
from itcnb.core.threads import map_ranges

SMOOTHINGS = ("none", "gaussian", "median")
_WIDEST_MEDIAN = 30


@compiled(fastmath={"nnan", "nsz"})
def _sift(held: np.ndarray, moving: np.ndarray) -> None:
    """Leave the smaller of each pair in `held`, and the larger in `moving`."""
    for column in range(len(held)):
        a, b = held[column], moving[column]
        held[column], moving[column] = min(a, b), max(a, b)


@compiled()
def _median_rows(values: np.ndarray, width: int, out: np.ndarray, first: int, end: int) -> None:
    """Insertion-sort the windows of a whole row at once; cells without data sort last."""
    rows, columns = values.shape
    ranked, padded = (
        np.empty((width * width, columns), np.float32),
        np.full(columns + width, np.inf, np.float32),
    )
    for row in range(first, end):
        counts, filled = np.zeros(columns, np.int32), 0
        for r in range(max(row - width // 2, 0), min(row + (width + 1) // 2, rows)):
            for column in range(columns):
                padded[column + width // 2] = (
                    np.inf if np.isnan(values[r, column]) else values[r, column]
                )
            for offset in range(width):
                moving, shifted = ranked[filled], padded[offset:]
                for column in range(columns):
                    moving[column] = shifted[column]
                    counts[column] += shifted[column] < np.inf
                for rank in range(filled):
                    _sift(ranked[rank], moving)
                filled += 1
        for column in range(columns):
            count = max(counts[column], 1)
            middle = (ranked[(count - 1) // 2, column] + ranked[count // 2, column]) / 2
            out[row, column] = np.nan if np.isnan(values[row, column]) else middle


def median(values: np.ndarray, width: int) -> np.ndarray:
    """The median of a square window, odd or even, over the cells that have data."""
    out = np.empty_like(values)
    if width > _WIDEST_MEDIAN:
        raise ParameterError(
            f"A median window of {width} cells is over the limit of {_WIDEST_MEDIAN}; "
            "use a smaller "
            "size, a coarser resolution or a Gaussian."
        )
    map_ranges(lambda first, end: _median_rows(values, width, out, first, end), len(values), 128)
    return out


@compiled()
def _blur_down(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    reach, out = len(weights) // 2, np.zeros_like(values)
    for row in range(len(values)):
        for other in range(max(row - reach, 0), min(row + reach + 1, len(values))):
            for column in range(values.shape[1]):
                out[row, column] += weights[other - row + reach] * values[other, column]
    return out


def gaussian(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian mean over the cells that have data; `sigma` is in cells."""
    reach = int(3 * sigma + 0.5)
    if reach == 0:
        return values
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)

    def blur(layer: np.ndarray) -> np.ndarray:
        return _blur_down(np.ascontiguousarray(_blur_down(layer, weights).T), weights).T

    known = np.isfinite(values)
    total, weight = blur(np.where(known, values, 0).astype(float)), blur(known.astype(float))
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=known).astype("f4")


def smooth(values: np.ndarray, kind: str, width: float) -> np.ndarray:
    """Smooth over a window `width` cells wide. A Gaussian's sigma is a quarter of that."""
    if kind not in SMOOTHINGS:
        raise ParameterError(f"Unknown smoothing {kind!r}; choose from {', '.join(SMOOTHINGS)}.")
    if not 0 <= width <= 100:
        raise ParameterError(
            f"A smoothing window of {width:.0f} cells is outside 0 to 100; use a smaller size or "
            "a coarser resolution."
        )
    if kind == "gaussian":
        return gaussian(values, width / 4)
    return median(values, max(1, round(width))) if kind == "median" else values
