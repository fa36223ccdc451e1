"""The modes of mean shift: climb to them, and group them into clusters.

Positions and lengths are whole steps of 0.1 mm. A kernel's state is (x, y, z, radius), and a path
is an array with a row of those four for each step.

The kernels from the points of one crown soon run along the same few paths. So after each step the
kernel is moved to the nearest node of a fine lattice, and each node remembers the mode that it led
to. A later climb that reaches such a node is over at once.

The step from a node depends on that node alone. A point's mode is therefore the same whichever
points went before it, on any number of threads and in any tile.

The kernels of one tree do not stop on quite the same spot, so modes within an ellipsoid of one
another count as one. Its radii are `across` in the plane and `up` in height: in steps in compiled
code, and in metres elsewhere. Thousands of modes crowd at each tree's top, so our loops test the
pairs as they meet them, where a KD-tree would first list them all.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.cell_index import CellIndex, index_points, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE, group_by, root
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.threads import map_ranges
from itcnb.methods.points.kernel import Kernel, half_depth_at, is_inside, radius_at, shift
from itcnb.methods.points.neighbours import SEARCH_CELL

State = tuple[int, int, int, float]

# Whole numbers of lattice spacings in x, y and z, and of half spacings in the kernel's radius.
Node = tuple[int, int, int, int]

# A block is a few crowns wide, and holds about one task's worth of points.
_BLOCK_WIDTH = 24 * STEPS_PER_METRE
_POINTS_PER_TASK = 4096
# Before chaining, modes are rounded to this fraction of the ellipsoid, which leaves far fewer.
_NODES_PER_RADIUS = 20


class Stopping(NamedTuple):
    """When a climb ends. The fields are the method's settings of the same names, in metres."""

    tolerance: float
    max_iterations: int
    shortcut: float


@compiled(inline="always")
def start_at(kernel: Kernel, x: int, y: int, z: int) -> State:
    """A kernel put down on a position."""
    return x, y, z, radius_at(kernel, z)


@compiled(inline="always")
def start_on_point(index: CellIndex, kernel: Kernel, point: int) -> State:
    """A kernel put down on one of the indexed points."""
    x = int(np.int64(index.x[point]))
    y = int(np.int64(index.y[point]))
    z = int(np.int64(index.z[point]))
    return start_at(kernel, x, y, z)


@compiled(inline="always")
def _record(path: np.ndarray, step: int, x: int, y: int, z: int, radius: float) -> None:
    path[step, 0] = x
    path[step, 1] = y
    path[step, 2] = z
    path[step, 3] = radius


@compiled()
def climb(index: CellIndex, kernel: Kernel, stop: Stopping, start: State, path: np.ndarray) -> int:
    """Fill `path` with the climb from `start`, and return the row of its last step: the mode."""
    x, y, z, radius = start
    _record(path, 0, x, y, z, radius)
    for step in range(1, stop.max_iterations + 1):
        x, y, z, radius = shift(index, kernel, x, y, z, radius)
        _record(path, step, x, y, z, radius)
        moved_squared = 0.0
        for axis in range(3):
            moved_squared += (path[step, axis] - path[step - 1, axis]) ** 2
        if moved_squared <= (stop.tolerance * STEPS_PER_METRE) ** 2:
            break
    return step


@compiled()
def climb_each(
    index: CellIndex, kernel: Kernel, stop: Stopping, points: np.ndarray, modes: np.ndarray
) -> None:
    """Climb from each of some points on its own, as the papers do, and fill in its mode."""
    path = np.empty((stop.max_iterations + 1, 4))
    for point in points:
        last = climb(index, kernel, stop, start_on_point(index, kernel, point), path)
        for axis in range(3):
            modes[point, axis] = path[last, axis]


@compiled()
def _pass_on_mode(
    index: CellIndex, kernel: Kernel, path: np.ndarray, modes: np.ndarray, has_mode: np.ndarray
) -> None:
    """Give a path's mode to the points without one that its kernel covered on the way."""
    for step in range(len(path)):
        x = int(path[step, 0])
        y = int(path[step, 1])
        z = int(path[step, 2])
        radius = path[step, 3]
        half_depth = half_depth_at(kernel, z)
        first_row, end_row = rows_near(index, y, radius)
        for row in range(first_row, end_row):
            first, end = run_near(index, row, x, y, radius)
            for j in range(first, end):
                if has_mode[j]:
                    continue
                across_squared = ((index.x[j] - x) ** 2 + (index.y[j] - y) ** 2) / radius**2
                up = abs(index.z[j] - z) / half_depth
                if is_inside(np.float32(across_squared), np.float32(up), kernel.exponent):
                    has_mode[j] = True
                    for axis in range(3):
                        modes[j, axis] = path[-1, axis]


@compiled()
def modes_from_seeds(
    index: CellIndex, kernel: Kernel, stop: Stopping, seeds: np.ndarray
) -> np.ndarray:
    """Climb from each seed that has no mode yet, and give its mode to the points it sweeps over."""
    modes = np.empty((len(index.x), 3), np.int32)
    has_mode = np.zeros(len(index.x), np.bool_)
    path = np.empty((stop.max_iterations + 1, 4))
    for seed in seeds:
        if not has_mode[seed]:
            last = climb(index, kernel, stop, start_on_point(index, kernel, seed), path)
            _pass_on_mode(index, kernel, path[: last + 1], modes, has_mode)
    return modes


@compiled(inline="always")
def _nearest_node(state: State, spacing: int) -> Node:
    x, y, z, radius = state
    half = spacing // 2
    return (x + half) // spacing, (y + half) // spacing, (z + half) // spacing, int(radius / half)


@compiled(inline="always")
def _state_on_node(node: Node, spacing: int) -> State:
    column, row, layer, radius_class = node
    # The middle of the radius's class, which also keeps the radius above 0.
    radius = (radius_class + 0.5) * (spacing // 2)
    return column * spacing, row * spacing, layer * spacing, radius


@compiled(inline="always")
def _least_node_of_loop(trail: list[Node], met_again: Node) -> Node:
    """One node that stands for a loop, the same wherever a climb entered that loop."""
    least = met_again
    for place in range(len(trail) - 1, -1, -1):
        if trail[place] == met_again:
            break
        if trail[place] < least:
            least = trail[place]
    return least


@compiled()
def climb_sharing_paths(
    index: CellIndex, kernel: Kernel, stop: Stopping, points: np.ndarray, modes: np.ndarray
) -> None:
    """Climb from each of some points along the lattice, and fill in its mode."""
    spacing = max(int(stop.shortcut * STEPS_PER_METRE), 2)
    path = np.empty((stop.max_iterations + 1, 4))
    mode_of_node: dict[Node, tuple[float, float, float]] = {}

    for point in points:
        x, y, z, radius = start_on_point(index, kernel, point)
        trail: list[Node] = []
        while True:
            node = _nearest_node(shift(index, kernel, x, y, z, radius), spacing)
            if node in mode_of_node:
                mode = mode_of_node[node]
                break
            if node in trail:
                # The steps have become too short to leave the node, or go round in a small loop.
                # The mode is near, and the rest of the way is climbed exactly.
                start = _state_on_node(_least_node_of_loop(trail, node), spacing)
                last = climb(index, kernel, stop, start, path)
                mode = (path[last, 0], path[last, 1], path[last, 2])
                break
            trail.append(node)
            x, y, z, radius = _state_on_node(node, spacing)

        for node in trail:
            mode_of_node[node] = mode
        for axis in range(3):
            modes[point, axis] = mode[axis]


@compiled(inline="always")
def _position(index: CellIndex, i: int) -> tuple[np.int64, np.int64, np.int64]:
    """As 64-bit numbers, since the square of a distance overflows 32 bits."""
    return np.int64(index.x[i]), np.int64(index.y[i]), np.int64(index.z[i])


@compiled(inline="always")
def _is_within(index: CellIndex, j: int, x: int, y: int, z: int, across: float, up: float) -> bool:
    """Whether an indexed point lies in the ellipsoid around a position."""
    across_squared = ((index.x[j] - x) ** 2 + (index.y[j] - y) ** 2) / across**2
    up_squared = ((index.z[j] - z) / up) ** 2
    return across_squared + up_squared <= 1


@compiled()
def chain_numbers(modes: CellIndex, across: float, up: float) -> np.ndarray:
    """A number from 1 for each mode, shared by all that a chain of close modes joins."""
    parents = np.arange(len(modes.x))
    for i in range(len(parents)):
        x, y, z = _position(modes, i)
        first_row, end_row = rows_near(modes, y, across)
        for row in range(first_row, end_row):
            first, end = run_near(modes, row, x, y, across)
            for j in range(first, min(end, i)):  # each pair once
                if _is_within(modes, j, x, y, z, across, up):
                    parents[root(parents, i)] = root(parents, j)

    numbers = np.empty_like(parents)
    for i in range(len(parents)):
        numbers[modes.order[i]] = root(parents, i) + 1
    return numbers


@compiled()
def count_points_around(
    modes: CellIndex, points: CellIndex, across: float, up: float
) -> np.ndarray:
    """How many points lie in the ellipsoid around each mode, in the order of the modes' index."""
    counts = np.zeros(len(modes.x), np.int64)
    for i in range(len(counts)):
        x, y, z = _position(modes, i)
        first_row, end_row = rows_near(points, y, across)
        for row in range(first_row, end_row):
            first, end = run_near(points, row, x, y, across)
            for j in range(first, end):
                counts[i] += _is_within(points, j, x, y, z, across, up)
    return counts


@compiled()
def suppress_weaker(
    modes: CellIndex, strongest_first: np.ndarray, across: float, up: float
) -> np.ndarray:
    """Go down the ranking, and mark each mode that has no marked one in its ellipsoid."""
    is_kept = np.zeros(len(strongest_first), np.bool_)
    for i in strongest_first:
        x, y, z = _position(modes, i)
        has_stronger_neighbour = False
        first_row, end_row = rows_near(modes, y, across)
        for row in range(first_row, end_row):
            first, end = run_near(modes, row, x, y, across)
            for j in range(first, end):
                if is_kept[j] and _is_within(modes, j, x, y, z, across, up):
                    has_stronger_neighbour = True
        is_kept[i] = not has_stronger_neighbour
    return is_kept


def _block_by_block(index: CellIndex) -> np.ndarray:
    """The indexed points in an order that keeps neighbours together."""
    column = index.x // _BLOCK_WIDTH
    row = index.y // _BLOCK_WIDTH
    column -= column.min()
    row -= row.min()
    block = row * (column.max() + 1) + column
    order, _ = group_by(block, int(block.max()) + 1)
    return order


def modes_of_every_point(index: CellIndex, kernel: Kernel, stop: Stopping) -> np.ndarray:
    """The mode that each point climbs to, in the index's order."""
    # Paths are shared within a task, and it is neighbours that have paths in common.
    points = _block_by_block(index)
    modes = np.empty((len(points), 3), np.int32)
    climb_from = climb_sharing_paths if stop.shortcut else climb_each

    def climb_some(first: int, end: int) -> None:
        climb_from(index, kernel, stop, points[first:end], modes)

    map_ranges(climb_some, len(points), _POINTS_PER_TASK, label="Mean shift")
    return modes


def _distinct_modes(modes: np.ndarray, spacing: int) -> tuple[np.ndarray, np.ndarray]:
    """The modes that differ on a lattice, in metres, and which of those each mode became."""
    import pandas as pd  # it groups by hashing, where NumPy would have to sort the rows

    nodes = modes // spacing
    node_of_mode = pd.DataFrame(nodes).groupby([0, 1, 2], sort=False).ngroup().to_numpy()
    distinct = np.empty((node_of_mode.max() + 1, 3))
    distinct[node_of_mode] = nodes
    return distinct * (spacing / STEPS_PER_METRE), node_of_mode


def chain_modes(modes: np.ndarray, across: float, up: float) -> np.ndarray:
    """Number the modes from 1, alike for all that are joined by a chain of close ones.

    Examples
    --------
    The first and the third mode are too far apart, but the second joins them:

    >>> metres = np.array([[0, 0, 20], [0.9, 0, 20], [1.8, 0, 20], [4, 0, 20]])
    >>> chains = chain_modes((metres * STEPS_PER_METRE).astype(np.int32), across=1, up=2)
    >>> (chains == chains[0]).tolist()
    [True, True, True, False]
    """
    spacing = max(1, int(min(across, up) * STEPS_PER_METRE / _NODES_PER_RADIUS))
    distinct, distinct_of_mode = _distinct_modes(modes, spacing)
    x, y, height = distinct.T
    index = index_points(x, y, height, max(across, SEARCH_CELL))
    chains = chain_numbers(index, across * STEPS_PER_METRE, up * STEPS_PER_METRE)
    return chains[distinct_of_mode]


def strongest_modes(modes: np.ndarray, points: CellIndex, across: float, up: float) -> np.ndarray:
    """The modes, in metres, that have more points around them than any close mode that is kept.

    This is the usual rule of mean shift outside forestry, and scikit-learn's.
    """
    distinct, _ = _distinct_modes(modes, spacing=1)
    x, y, height = distinct.T
    index = index_points(x, y, height, SEARCH_CELL)
    across_in_steps = across * STEPS_PER_METRE
    up_in_steps = up * STEPS_PER_METRE
    counts = count_points_around(index, points, across_in_steps, up_in_steps)
    # The last key sorts first. Ties go to the mode further east, then north, then up.
    weakest_first = np.lexsort((index.z, index.y, index.x, counts))
    strongest_first = weakest_first[::-1].copy()
    is_kept = suppress_weaker(index, strongest_first, across_in_steps, up_in_steps)
    return distinct[index.order[is_kept]]
