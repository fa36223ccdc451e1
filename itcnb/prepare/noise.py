"""Points that are never a tree or terrain."""

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.jit import compiled
from itcnb.core.points import group_by

# Building, low noise, water, high noise.
_EXCLUDED_CLASSES = (6, 7, 9, 18)
# Wires, towers and bridges in LAS 1.4; reserved before it, and some providers put trees there.
_STRUCTURE_CLASSES = (13, 14, 15, 16, 17)
_LONE_RADIUS, _FLOCK_RADIUS, _FLOCK_SIZE = 5.0, 15.0, 20
_BUCKETS_ACROSS = 256


@compiled(inline="always")
def _bucket(x: float, y: float, size: float, east: int, north: int) -> int:
    # Cells wrap around, so a stray point far away costs nothing.
    column, row = int(np.floor(x / size)) + east, int(np.floor(y / size)) + north
    return (row & (_BUCKETS_ACROSS - 1)) * _BUCKETS_ACROSS + (column & (_BUCKETS_ACROSS - 1))


@compiled()
def _doubtful(x: np.ndarray, y: np.ndarray, z: np.ndarray, scale: float) -> np.ndarray:
    """The points that their neighbours in the file do not clear. In flight order that is few."""
    near2, around2 = (
        np.float32((_LONE_RADIUS * scale) ** 2),
        np.float32((_FLOCK_RADIUS * scale) ** 2),
    )
    doubtful, window = np.ones(len(x), np.bool_), np.empty((3, 3 * _FLOCK_SIZE + 4), np.float32)
    width = window.shape[1]
    for first in range(0, len(x) - width + 1, width):
        for j in range(width):
            i = first + j
            window[0, j], window[1, j], window[2, j] = (
                x[i] - x[first],
                y[i] - y[first],
                z[i] - z[first],
            )
        for i in range(width):
            near = around = np.int32(0)
            for j in range(width):
                dx, dy, dz = (
                    window[0, j] - window[0, i],
                    window[1, j] - window[1, i],
                    window[2, j] - window[2, i],
                )
                # A little short of each radius, so that rounding never clears a point wrongly.
                distance2 = (dx * dx + dy * dy + dz * dz) * np.float32(1.05)
                near = np.int32(near + ((distance2 > 0) & (distance2 < near2)))
                around = np.int32(around + ((distance2 > 0) & (distance2 < around2)))
            doubtful[first + i] = near == 0 or around < _FLOCK_SIZE
    return doubtful


@compiled()
def _isolated(x: np.ndarray, y: np.ndarray, z: np.ndarray, scale: float) -> np.ndarray:
    near2, size = (_LONE_RADIUS * scale) ** 2, _FLOCK_RADIUS * scale
    buckets = np.empty(len(x), np.int32)
    for i in range(len(x)):
        buckets[i] = _bucket(x[i], y[i], size, 0, 0)
    order, starts = group_by(buckets, _BUCKETS_ACROSS**2)
    isolated = _doubtful(x, y, z, scale)
    for place, i in enumerate(order):
        near = around = 0
        for cell in range(4, 13):  # its own cell first
            if not isolated[i]:
                break
            bucket = _bucket(x[i], y[i], size, cell % 3 - 1, cell % 9 // 3 - 1)
            first, count = starts[bucket], starts[bucket + 1] - starts[bucket]
            begin = place - first if cell == 4 else 0
            for step in range(begin, begin + count):
                j = order[first + (step if step < count else step - count)]
                distance2 = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2
                near += 0 < distance2 < near2
                around += 0 < distance2 < size * size
                if near and around >= _FLOCK_SIZE:
                    isolated[i] = False
                    break
    return isolated


def isolated_points(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Birds, low outliers and strays: no other point within 5 m, or under 20 within 15 m.

    In a scan so sparse that this would take over 2 % of the points, both distances double until
    it does not.
    """
    for scale in 2.0 ** np.arange(8):
        isolated = _isolated(x, y, z, scale)
        if isolated.sum() <= max(0.02 * len(x), min(_FLOCK_SIZE, 0.1 * len(x))):
            return isolated
    return np.zeros(len(x), bool)


def _occupied_cells(x: np.ndarray, y: np.ndarray) -> int:
    return len(np.unique((x - x.min()) // 5 * 2**24 + (y - y.min()) // 5))


def flagged_points(cloud: Cloud) -> np.ndarray:
    """Points that the file marks as withheld, noise, building, water, wire, tower or bridge.

    A class from 13 to 17 that is spread over most of the scan cannot be a structure, and stays.
    """
    counts = np.bincount(cloud.classification, minlength=256)
    is_excluded = np.isin(np.arange(256), _EXCLUDED_CLASSES + _STRUCTURE_CLASSES)
    for code in _STRUCTURE_CLASSES:
        if counts[code] > 0.05 * len(cloud):
            own = cloud.classification == code
            rest = ~own & ~np.isin(cloud.classification, _EXCLUDED_CLASSES)
            whole = _occupied_cells(cloud.x[rest], cloud.y[rest]) if rest.any() else 0
            is_excluded[code] = _occupied_cells(cloud.x[own], cloud.y[own]) < 0.5 * whole
    flagged = is_excluded[cloud.classification]
    return flagged if cloud.withheld is None else flagged | cloud.withheld


def find_noise(cloud: Cloud) -> np.ndarray:
    """Which points are neither ground nor vegetation: flagged, isolated or without a position."""
    return sort_out_noise(cloud)[0]


def sort_out_noise(cloud: Cloud) -> tuple[np.ndarray, tuple[str, ...]]:
    """`find_noise`, with a note on what it found."""
    noise = flagged_points(cloud) | ~np.isfinite(cloud.x + cloud.y + cloud.z)
    flagged = int(noise.sum())
    rest = ~noise if flagged else slice(None)
    noise[rest] = isolated_points(cloud.x[rest], cloud.y[rest], cloud.z[rest])
    counts = {"flagged as noise or structures": flagged, "isolated": int(noise.sum()) - flagged}
    found = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return noise, (f"Points left out, with label 0: {found}.",) if found else ()
