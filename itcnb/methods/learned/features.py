"""The network's input: a stack of rasters made from the positions of the points.

No layer uses intensity or return numbers, which differ between scanners and are often missing.
Each depends only on the points within a few cells, and lies roughly between -1 and 1.

Each cell's value is computed from its own window in one fixed order. A tile of a survey therefore
gets the same values as the whole scan, to the last bit, which running sums would not give.
"""

import math

import numpy as np

from itcnb.core.runtime.jit import compiled
from itcnb.prepare.canopy import closed, fill_holes, highest_per_cell, highest_within, summed

#: The width in metres of the cells that the network was trained on.
CELL_SIZE = 0.5
#: No cell of a layer depends on a point that is more cells away than this.
LAYERS_REACH = 16

# The logarithm of a height of 20 m is about this.
_HEIGHT_DIVISOR = 3
# A gap between points counts as scanned if it is at most twice this many cells wide.
_FILL_REACH = 3
# Bands of height, as shares of the highest point within `_CEILING_REACH` cells.
_BAND_LIMITS = (0.15, 0.5, 0.8)
_BAND_NAMES = ("ground returns", "low returns", "middle returns", "top returns")
_CEILING_REACH = 2
# The steps of `summed` for a mean over 3 by 3 cells, and for one over 13 by 13.
_NEAR = (1,)
_AROUND = (1, 2, 3)


@compiled()
def count_by_band(
    cells: np.ndarray, height: np.ndarray, ceiling: np.ndarray, limits: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """How many points each cell has in each band of height, and the sum of their heights.

    The bands are parted at `limits`, which are ascending shares of the cell's `ceiling`.
    """
    counts = np.zeros((len(limits) + 1, len(ceiling)), np.float32)
    height_sum = np.zeros(len(ceiling), np.float32)
    for point, cell in enumerate(cells):
        band = 0
        for limit in limits:
            band += height[point] > limit * ceiling[cell]
        counts[band, cell] += 1
        height_sum[cell] += max(height[point], 0.0)
    return counts, height_sum


def _local_mean(values: np.ndarray, scanned: np.ndarray, steps: tuple[int, ...]) -> np.ndarray:
    """The mean of the scanned cells nearby. The others must hold 0."""
    return summed(values, steps) / np.maximum(summed(scanned, steps), 1)


def _slopes(surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rise from a cell's western neighbour to its eastern, and from north to south."""
    eastward = np.zeros_like(surface)
    southward = np.zeros_like(surface)
    eastward[:, 1:-1] = surface[:, 2:] - surface[:, :-2]
    southward[1:-1] = surface[2:] - surface[:-2]
    return eastward, southward


def _surface_layers(
    top: np.ndarray, ceiling: np.ndarray, scanned: np.ndarray
) -> dict[str, np.ndarray]:
    """The layers that a canopy model alone can give. Divisors are the usual sizes, in metres."""
    # Pulses that slip through a crown leave pits, and in winter most of them do.
    pit_free = closed(top, reach=1) * scanned
    bump = top - _local_mean(top, scanned, _NEAR)
    mound = pit_free - _local_mean(pit_free, scanned, _AROUND)
    eastward, southward = _slopes(pit_free)
    return {
        "scanned": scanned,
        "height": np.log1p(top) / _HEIGHT_DIVISOR,
        "low height": np.tanh(top / 4),
        "bump": np.tanh(bump),
        "mound": np.tanh(mound / 4),
        "mound for its height": np.tanh(mound / (0.5 + 0.1 * ceiling)),
        "drop from the ceiling": np.tanh((ceiling - top) / (1 + 0.15 * ceiling)),
        "pit": np.tanh((pit_free - top) / 3),
        "eastward slope": np.tanh(eastward / 3),
        "southward slope": np.tanh(southward / 3),
    }


def _return_layers(
    cells: np.ndarray, height: np.ndarray, top: np.ndarray, ceiling: np.ndarray
) -> dict[str, np.ndarray]:
    """The layers that say where the returns lie under the surface."""
    counts, height_sum = count_by_band(cells, height, ceiling.ravel(), _BAND_LIMITS)
    counts = counts.reshape(-1, *top.shape)
    total = counts.sum(axis=0)
    has_point = np.minimum(total, 1)
    divisor = np.maximum(total, 1)
    mean_height = height_sum.reshape(top.shape) / divisor
    layers = {"has a point": has_point, "depth": has_point * np.tanh((top - mean_height) / 3)}
    for name, count in zip(_BAND_NAMES, counts, strict=True):
        layers[name] = count / divisor
    return layers


def top_of(layers: dict[str, np.ndarray]) -> np.ndarray:
    """The height of the canopy, back from its layer."""
    return np.expm1(_HEIGHT_DIVISOR * layers["height"])


def input_layers(
    cells: np.ndarray, height: np.ndarray, shape: tuple[int, int], is_cloud: bool
) -> dict[str, np.ndarray]:
    """The network's input by name, from the flat cell and the height of each point.

    The points of a canopy model are its cells, so its layers of returns are left at 0.

    Examples
    --------
    Three cells in a row. The middle one has a return on the ground, and one at 4 m:

    >>> cells = np.array([0, 1, 1, 2])
    >>> layers = input_layers(cells, np.array([0.0, 0, 4, 0]), shape=(1, 3), is_cloud=True)
    >>> layers["top returns"].tolist()
    [[0.0, 0.5, 0.0]]
    """
    highest = highest_per_cell(cells, height, math.prod(shape)).reshape(shape)
    is_scanned = closed(~np.isnan(highest), _FILL_REACH)
    top = np.where(is_scanned, fill_holes(highest, _FILL_REACH), np.float32(0))
    scanned = is_scanned.astype(np.float32)
    ceiling = highest_within(top, _CEILING_REACH)

    layers = _surface_layers(top, ceiling, scanned)
    returns = slice(None) if is_cloud else slice(0)
    layers |= _return_layers(cells[returns], height[returns], top, ceiling)
    return {name: values * scanned for name, values in layers.items()}
