"""Points that are never a tree or terrain: flagged ones, isolated ones, and clouds or fog above.

A point is isolated if no other lies within `lone_radius`, or fewer than 20 within `flock_radius`.
Nearly every point is not, so the search is built to clear a point with as little work as it can.
Points at the very same position do not count as each other's neighbours.

The search for isolated points is our own, because it stops as soon as a point has enough
neighbours. Asking SciPy's KDTree for them takes longer than all the rest of a survey (see
``benchmarks/own_routines.py``).

The points of a cloud come in thousands, so none is isolated. They are known by the air beneath.
"""

import numpy as np

from itcnb.core.cloud import Cloud
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import group_by
from itcnb.core.notes import Note
from itcnb.core.runtime.jit import compiled
from itcnb.prepare.classes import flagged_points
from itcnb.prepare.options import NOISE_DISTANCE, Options

#: Fewer points than this, far from all others, are taken for a flock of birds.
FLOCK_SIZE = 20

# The points that the first pass compares at a time: a few flocks' worth, and a power of two.
_BATCH_SIZE = 64
# The first pass overstates its squared distances, so that rounding never clears a point wrongly.
_SAFETY_FACTOR = 1.05

_BUCKETS_ACROSS = 256
# The steps east and north to a cell itself, which is the likeliest, and to the eight around it.
_CELL_STEPS = ((0, 0), (1, 0), (-1, 1), (0, 1), (1, 1), (-1, -1), (0, -1), (1, -1), (-1, 0))

# A point needs one neighbour within the noise distance, and a flock's worth within these metres.
_FLOCK_RADIUS = 15.0
# If more than this share of a scan seems isolated, the scan is just sparse, and the radii grow.
_MOST_ISOLATED = 0.02
_RADIUS_SCALES = (1, 2, 4, 8, 16, 32, 64, 128)
# A small scan may still lose a whole flock, as long as that is no more than this share of it.
_MOST_ISOLATED_IF_SMALL = 0.1

# The air is divided into columns this many metres wide, and layers this many metres thick.
_COLUMN = 30.0
_LAYER = 5.0
# Heights above this many metres all count as one layer.
_CEILING = 200.0
# A crown may have many metres of bare stem under it, which a scan misses. But a mass that floats
# over this much empty air is no crown if it starts above any tree's lowest branch, or if the air
# under it is deeper than the forest below is tall.
_LEAST_GAP = 30.0
_HIGHEST_CROWN_BASE = 85.0
_LOWEST_FOREST = 15.0
# Once a cloud is known to be there, this much air is enough to tell its lower parts from the trees.
_GAP_UNDER_KNOWN_CLOUD = 10.0


@compiled()
def _suspects(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, lone_radius: float, flock_radius: float
) -> np.ndarray:
    """The first pass: which points do not find enough neighbours among those next in the file.

    A file is usually in the order of flight, so this leaves few. Every number here has 32 bits,
    which lets the processor compare many pairs of points at once.
    """
    lone_squared = np.float32(lone_radius**2)
    flock_squared = np.float32(flock_radius**2)
    is_suspect = np.ones(len(x), np.bool_)
    batch_x = np.empty(_BATCH_SIZE, np.float32)
    batch_y = np.empty(_BATCH_SIZE, np.float32)
    batch_z = np.empty(_BATCH_SIZE, np.float32)
    for first in range(0, len(x) - _BATCH_SIZE + 1, _BATCH_SIZE):
        # Map coordinates do not fit 32 bits, but distances from the batch's first point do.
        for i in range(_BATCH_SIZE):
            batch_x[i] = x[first + i] - x[first]
            batch_y[i] = y[first + i] - y[first]
            batch_z[i] = z[first + i] - z[first]

        for i in range(_BATCH_SIZE):
            close_count = np.int32(0)
            flock_count = np.int32(0)
            for j in range(len(batch_x)):
                dx = batch_x[j] - batch_x[i]
                dy = batch_y[j] - batch_y[i]
                dz = batch_z[j] - batch_z[i]
                squared = (dx * dx + dy * dy + dz * dz) * np.float32(_SAFETY_FACTOR)
                is_close = (squared > 0) & (squared < lone_squared)
                is_in_flock = (squared > 0) & (squared < flock_squared)
                close_count = np.int32(close_count + is_close)
                flock_count = np.int32(flock_count + is_in_flock)
            is_suspect[first + i] = close_count == 0 or flock_count < FLOCK_SIZE
    return is_suspect


@compiled(inline="always")
def _bucket(x: float, y: float, size: float, east: int, north: int) -> int:
    """The bucket of the cell that lies some cells east and north of the one that holds (x, y).

    Cells share buckets by wrapping around, so a stray point far away needs no larger table.
    """
    column = (int(np.floor(x / size)) + east) % _BUCKETS_ACROSS
    row = (int(np.floor(y / size)) + north) % _BUCKETS_ACROSS
    return row * _BUCKETS_ACROSS + column


@compiled()
def find_isolated(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, lone_radius: float, flock_radius: float
) -> np.ndarray:
    """Which points are isolated, with radii in metres.

    The second pass puts the points in cells as wide as the larger radius, so that all of a
    suspect's neighbours lie in nine cells. It searches those until it has found enough.
    """
    is_isolated = _suspects(x, y, z, lone_radius, flock_radius)
    buckets = np.empty(len(x), np.int32)
    for i in range(len(x)):
        buckets[i] = _bucket(x[i], y[i], flock_radius, east=0, north=0)
    order, starts = group_by(buckets, _BUCKETS_ACROSS**2)

    for place, i in enumerate(order):
        if not is_isolated[i]:
            continue
        close_count = 0
        flock_count = 0
        for east, north in _CELL_STEPS:
            bucket = _bucket(x[i], y[i], flock_radius, east, north)
            first = starts[bucket]
            count = starts[bucket + 1] - first
            # In its own bucket, start at the point itself: those after it are usually near it.
            start = place if east == 0 and north == 0 else first
            for slot in range(start, start + count):
                wrapped_slot = slot if slot < first + count else slot - count
                j = order[wrapped_slot]
                squared = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2
                if squared == 0:
                    continue
                close_count += squared < lone_radius**2
                flock_count += squared < flock_radius**2
                if close_count > 0 and flock_count >= FLOCK_SIZE:
                    is_isolated[i] = False
                    break
            if not is_isolated[i]:
                break
    return is_isolated


def isolated_points(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, distance: float = NOISE_DISTANCE
) -> np.ndarray:
    """Birds, low outliers and strays: no other point within 5 m, or under 20 within 15 m.

    In a scan so sparse that this would take over 2 % of the points, both distances double until
    it does not. Another `distance` than 5 m is the user's wish, and is used as it is.
    """
    if distance != NOISE_DISTANCE:
        flock_radius = _FLOCK_RADIUS * max(1, distance / NOISE_DISTANCE)
        return find_isolated(x, y, z, distance, flock_radius)
    one_flock = min(FLOCK_SIZE, _MOST_ISOLATED_IF_SMALL * len(x))
    most_isolated = max(_MOST_ISOLATED * len(x), one_flock)
    for scale in _RADIUS_SCALES:
        is_isolated = find_isolated(x, y, z, scale * distance, scale * _FLOCK_RADIUS)
        if np.count_nonzero(is_isolated) <= most_isolated:
            return is_isolated
    return np.zeros(len(x), bool)


def find_noise(cloud: Cloud) -> np.ndarray:
    """Which points are neither ground nor vegetation: flagged, isolated or without a position.

    A point is flagged if the file marks it as withheld, noise or something built, or as water
    with other points far beneath it. It is isolated if no other point lies within 5 m, or fewer
    than 20 within 15 m, as with birds. In a very sparse scan those distances grow.

    Parameters
    ----------
    cloud : Cloud
        The scan, from `itcnb.read_cloud`.

    Returns
    -------
    ndarray of bool
        True for each point that is noise, in file order. `itcnb.segment` leaves these out.

    Examples
    --------
    A bird flies 40 m above a hundred points of level ground.

    >>> import itcnb
    >>> ground = [(x, y, 0) for x in range(10) for y in range(10)]
    >>> cloud = itcnb.read_cloud([*ground, (5, 5, 40)])
    >>> cloud.z[find_noise(cloud)].tolist()
    [40.0]
    """
    is_noise, _ = sort_out_noise(cloud, Options())
    return is_noise


def sort_out_noise(cloud: Cloud, options: Options) -> tuple[np.ndarray, tuple[Note, ...]]:
    """The mask of `find_noise`, and a note that counts each cause, if there is any."""
    is_noise, counts = flagged_points(cloud, options)
    if options.noise != 0:
        # Flagged points are nobody's neighbours. Without any, a slice saves copying the cloud.
        rest = ~is_noise if counts else slice(None)
        is_isolated = isolated_points(cloud.x[rest], cloud.y[rest], cloud.z[rest], options.noise)
        is_noise[rest] = is_isolated
        counts["isolated"] = int(np.count_nonzero(is_isolated))

    causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
    note = Note(f"Points left out, with label 0: {causes}.", code="noise")
    return is_noise, (note,) if causes else ()


def _lowest_floating_layer(is_filled: np.ndarray) -> np.ndarray:
    """For each column, the layer from which all is noise; one past the last where nothing is."""
    column_count, layer_count = is_filled.shape
    layers = np.arange(layer_count)
    # For each layer, the top of the nearest filled layer under it, in metres. That of ground is 0.
    tops = np.where(is_filled, (layers + 1) * _LAYER, 0)
    top_so_far = np.maximum.accumulate(tops, axis=1)
    top_below = np.hstack([np.zeros((column_count, 1)), top_so_far[:, :-1]])

    base = layers * _LAYER
    gap = base - top_below
    is_over_forest = (top_below >= _LOWEST_FOREST) & (gap >= top_below)
    floats = is_filled & (gap >= _LEAST_GAP) & ((base >= _HIGHEST_CROWN_BASE) | is_over_forest)
    if floats.any():
        lowest_floating = layers[floats.any(axis=0)].min() * _LAYER
        is_as_high = base >= lowest_floating - _LEAST_GAP
        is_clear = (gap >= _GAP_UNDER_KNOWN_CLOUD) & (top_below >= _LOWEST_FOREST)
        floats |= is_filled & is_as_high & is_clear
    return np.where(floats.any(axis=1), floats.argmax(axis=1), layer_count)


def find_high_noise(x: np.ndarray, y: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Which points float far above everything else around them.

    Examples
    --------
    A tree has points from 10 m to 25 m, and two more hang 150 m up.

    >>> height = np.array([0, 10, 18, 25, 150, 152])
    >>> find_high_noise(np.zeros(6), np.zeros(6), height).tolist()
    [False, False, False, False, True, True]
    """
    if height.max(initial=0) < _LOWEST_FOREST + _LEAST_GAP:
        return np.zeros(len(x), bool)
    # Only the columns that hold points get a row, since a scan may be a long, slanting strip.
    cells = Grid.covering(x, y, _COLUMN).flat_cells(x, y)
    row_of_cell = np.cumsum(np.bincount(cells) > 0) - 1
    column = row_of_cell[cells]
    layer = (np.clip(height, 0, _CEILING) / _LAYER).astype(int)

    is_filled = np.zeros((column.max() + 1, layer.max() + 1), bool)
    is_filled[column, layer] = True
    return layer >= _lowest_floating_layer(is_filled)[column]
