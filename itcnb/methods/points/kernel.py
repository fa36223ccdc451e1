"""The kernel of mean shift, and one compiled step with it. `itcnb.textbook` has the plain version.

Nearly all the time of mean shift is spent in two loops here, so they are written for the processor
to handle eight points at once. That is why they look as they do:

- Numbers are 32-bit. A bare constant would be 64-bit and drag the rest along, hence ``float32(1)``.
- No loop skips a point. One outside the kernel gets a weight of 0 instead.
- The loop counter is unsigned, or numba would test it for Python's negative indices.

Positions and lengths are whole steps of 0.1 mm, and offsets are from the kernel's centre.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from itcnb.core.errors import MAX_KERNEL_RADIUS
from itcnb.core.geometry.cell_index import CellIndex, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE
from itcnb.core.runtime.jit import compiled

# The shape is an exponent, or this in its place.
#: Straight sides and flat ends.
CYLINDER = 0.0

# The vertical weights.
#: Every height counts the same.
FLAT = 0
#: From 0 at the kernel's lowest point to 1 at its highest (Xiao et al. 2019, equation 3).
HEIGHT = 1
#: A parabola over the kernel's upper three quarters (Ferraz et al. 2016).
EPANECHNIKOV = 2

# The crown models, which set the radius from the second step on (Tusa et al. 2020, figure 1).
#: The radius follows the kernel's height alone.
NO_MODEL = 0
#: The radius is that of an ellipsoid that reaches up to the highest point over the kernel.
ELLIPSOID = 1
#: The smaller of those two radii.
HYBRID = 2

# A kernel near the ground or the top of its crown model would otherwise shrink to nothing.
_SMALLEST = 0.01 * STEPS_PER_METRE
_LARGEST = MAX_KERNEL_RADIUS * STEPS_PER_METRE
# Stands in for infinity among 32-bit integers.
_FAR = 2**30


class Kernel(NamedTuple):
    """A kernel's shape, weights and size, as plain numbers that compiled code can read."""

    #: A point is inside if ``(across / radius)**exponent + (up / half_depth)**exponent <= 1``.
    #: 1 gives a double cone and 2 an ellipsoid; `CYLINDER` gives a cylinder.
    exponent: float
    #: The horizontal weight is ``exp(-gamma * (across / radius)**2)``, so 0 is no weight.
    gamma: float
    #: `FLAT`, `HEIGHT` or `EPANECHNIKOV`.
    vertical_weight: int
    #: At height z the radius is ``radius + radius_slope * z`` metres.
    radius: float = 0.0
    radius_slope: float = 0.0
    #: The same for how far the kernel reaches above and below its centre.
    half_depth: float = 0.0
    half_depth_slope: float = 0.0
    #: `NO_MODEL`, `ELLIPSOID` or `HYBRID`.
    crown_model: int = NO_MODEL
    #: The crown model's h_min, in metres.
    min_height: float = 0.0

    @property
    def is_cylinder(self) -> bool:
        """Whether the kernel has straight sides, so that its exponent means nothing."""
        return self.exponent == CYLINDER


@compiled(inline="always")
def radius_at(kernel: Kernel, z: int) -> float:
    """The radius at a height, before any crown model has a say (Tusa et al., equation 4)."""
    radius = kernel.radius * STEPS_PER_METRE + kernel.radius_slope * z
    return min(max(radius, _SMALLEST), _LARGEST)


@compiled(inline="always")
def half_depth_at(kernel: Kernel, z: int) -> float:
    """How far the kernel reaches above and below its centre (Tusa et al., equation 5)."""
    return max(kernel.half_depth * STEPS_PER_METRE + kernel.half_depth_slope * z, _SMALLEST)


@compiled(inline="always")
def radius_under_top(kernel: Kernel, z: int, rise_to_top: int) -> float:
    """The radius at a height, when the highest point over the kernel is `rise_to_top` higher."""
    by_height = radius_at(kernel, z)
    if kernel.crown_model == NO_MODEL:
        return by_height
    # Equations 6 to 9 of Tusa et al. reduce to r = m1 * sqrt(z * (h_max - z + h_min)).
    rest_of_crown = max(rise_to_top, 0) + kernel.min_height * STEPS_PER_METRE
    by_ellipsoid = kernel.radius_slope * np.sqrt(max(z * rest_of_crown, 0))
    if kernel.crown_model == HYBRID and by_ellipsoid > by_height:
        return by_height
    return min(max(by_ellipsoid, _SMALLEST), _LARGEST)


@compiled(inline="always", fastmath=True)
def is_inside(across_squared: float32, up: float32, exponent: float) -> np.bool_:
    """Whether a point is in the kernel (equation 2 of both papers).

    `across_squared` is its squared distance in the plane, and `up` its distance in height, each in
    units of the kernel's own size.
    """
    if exponent == CYLINDER:
        return (across_squared <= float32(1)) & (up <= float32(1))
    # A general power is slow, so the two usual exponents are spelled out.
    if exponent == 2:
        return across_squared + up * up <= float32(1)
    if exponent == 1.5:
        across = np.sqrt(across_squared)
        return across * np.sqrt(across) + up * np.sqrt(up) <= float32(1)
    return across_squared ** float32(exponent / 2) + up ** float32(exponent) <= float32(1)


@compiled(inline="always", fastmath=True)
def _exp_of_minus(value: float32) -> float32:
    """exp(-value) for a value up to 5, to five digits. np.exp would take one point at a time.

    It uses exp(-value) = exp(-value / 16) ** 16, since so small an argument needs only the first
    terms of the series exp(s) = 1 + s + s²/2 + s³/6 + s⁴/24 + s⁵/120.
    """
    s = value * float32(-1 / 16)
    series = float32(1 / 24) + s * float32(1 / 120)
    series = float32(1 / 6) + s * series
    series = float32(1 / 2) + s * series
    series = float32(1) + s * series
    series = float32(1) + s * series
    squared = series * series
    to_the_fourth = squared * squared
    to_the_eighth = to_the_fourth * to_the_fourth
    return to_the_eighth * to_the_eighth


@compiled(inline="always", fastmath=True)
def _height_range(
    index: CellIndex, x: int, y: int, z: int, radius: float, half_depth: float, exponent: float
) -> tuple[int32, int32]:
    """The offsets of the lowest and the highest point in the kernel."""
    per_radius_squared = float32(1 / radius**2)
    per_half_depth = float32(1 / half_depth)
    lowest = int32(_FAR)
    highest = int32(-_FAR)
    first_row, end_row = rows_near(index, y, radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, x, y, radius)
        for j in range(np.uint64(first), np.uint64(end)):
            dx = float32(int32(index.x[j] - int32(x)))
            dy = float32(int32(index.y[j] - int32(y)))
            dz = int32(index.z[j] - int32(z))
            across_squared = (dx * dx + dy * dy) * per_radius_squared
            inside = is_inside(across_squared, abs(float32(dz)) * per_half_depth, exponent)
            lowest = min(lowest, dz if inside else int32(_FAR))
            highest = max(highest, dz if inside else int32(-_FAR))
    return lowest, highest


@compiled(inline="always", fastmath=True)
def _mean_offset(
    index: CellIndex, x: int, y: int, z: int, radius: float, kernel: Kernel, exponent: float
) -> tuple[float, float, float]:
    """The mean shift vector: the weighted mean of the offsets (equation 1 of both papers)."""
    half_depth = half_depth_at(kernel, z)

    # One loop serves all three vertical weights, because each is a polynomial
    # constant + linear * up + quadratic * up², where up runs from -1 to 1 through the kernel.
    constant = float32(1)
    linear = float32(0)
    quadratic = float32(0)
    if kernel.vertical_weight == EPANECHNIKOV:
        # 1 - t² with t = (up - 1/4) / (3/4), multiplied out. It is 0 at up = -1/2 and at up = 1.
        constant = float32(8 / 9)
        linear = float32(8 / 9)
        quadratic = float32(-16 / 9)
    elif kernel.vertical_weight == HEIGHT:
        lowest, highest = _height_range(index, x, y, z, radius, half_depth, exponent)
        # The height above the lowest point. Dividing by the range would cancel out of the mean.
        if highest > lowest:
            constant = float32(-lowest / half_depth)
            linear = float32(1)

    per_radius_squared = float32(1 / radius**2)
    per_half_depth = float32(1 / half_depth)
    gamma = float32(kernel.gamma)
    total_weight = float32(0)
    sum_x = float32(0)
    sum_y = float32(0)
    sum_z = float32(0)
    first_row, end_row = rows_near(index, y, radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, x, y, radius)
        for j in range(np.uint64(first), np.uint64(end)):
            dx = float32(int32(index.x[j] - int32(x)))
            dy = float32(int32(index.y[j] - int32(y)))
            dz = float32(int32(index.z[j] - int32(z)))
            across_squared = (dx * dx + dy * dy) * per_radius_squared
            up = dz * per_half_depth

            horizontal_weight = _exp_of_minus(gamma * across_squared)
            vertical_weight = constant + up * (linear + up * quadratic)
            weight = horizontal_weight * vertical_weight
            counts = is_inside(across_squared, abs(up), exponent) & (weight > float32(0))
            weight = weight if counts else float32(0)

            total_weight += weight
            sum_x += weight * dx
            sum_y += weight * dy
            sum_z += weight * dz

    if total_weight <= 0:
        return 0.0, 0.0, 0.0  # an empty kernel stays where it is
    return float(sum_x / total_weight), float(sum_y / total_weight), float(sum_z / total_weight)


@compiled(fastmath=True)
def shift(
    index: CellIndex, kernel: Kernel, x: int, y: int, z: int, radius: float
) -> tuple[int, int, int, float]:
    """Move a kernel to the weighted mean of its points; returns its new centre and radius."""
    # With a constant exponent in each call, the compiler makes a loop for each shape, free of ifs.
    if kernel.exponent == CYLINDER:
        dx, dy, dz = _mean_offset(index, x, y, z, radius, kernel, CYLINDER)
    elif kernel.exponent == 2:
        dx, dy, dz = _mean_offset(index, x, y, z, radius, kernel, 2.0)
    elif kernel.exponent == 1.5:
        dx, dy, dz = _mean_offset(index, x, y, z, radius, kernel, 1.5)
    else:
        dx, dy, dz = _mean_offset(index, x, y, z, radius, kernel, kernel.exponent)
    x += int(np.rint(dx))
    y += int(np.rint(dy))
    z += int(np.rint(dz))

    if kernel.crown_model == NO_MODEL:
        return x, y, z, radius_at(kernel, z)
    # The crown model hangs from the highest point in an endless cylinder around the new centre.
    _, rise_to_top = _height_range(index, x, y, z, radius, float(_FAR), CYLINDER)
    return x, y, z, radius_under_top(kernel, z, rise_to_top)
