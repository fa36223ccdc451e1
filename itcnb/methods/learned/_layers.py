"""The compiled loop of `itcnb.methods.learned.layers`."""

import numpy as np

from itcnb.core.jit import compiled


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
