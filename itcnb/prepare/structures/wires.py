"""Find wires that have no class, and the poles that carry them.

A wire is a long, nearly straight line of points with air all around it. Leaves also fall in line by
chance, but then there are more leaves beside them.

Space is cut into cubes of one metre. A column of cubes is held as one number of 64 bits, with a bit
set for each layer that holds a point, so one operation compares all the layers of two columns.
Elevations 64 m apart share a bit, which at worst hides a short piece of wire.
"""

import numpy as np

from itcnb.core.geometry.cell_index import index_points
from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points, to_steps
from itcnb.core.runtime.jit import compiled
from itcnb.prepare.canopy import highest_within
from itcnb.prepare.structures.lines import (
    BUNDLE_RADIUS,
    NO_LINE,
    REACH,
    STATION,
    WIRE_RADIUS,
    Surroundings,
    best_lines,
    lines_of_points,
    surroundings_of_lines,
)
from itcnb.prepare.structures.roofs import find_clutter, highest_in_cells

# How many cells the search looks to each side, and so the empty border that its grid needs.
_BORDER = 2

_LAYERS = 64

# Wires hang at least this many metres high, so that traffic can pass. Fences and hedges are lower.
_LOWEST_WIRE = 4.0
# The width of a cell, in metres. It equals the thickness of a layer.
_CELL = 1.0
# The width, in metres, of the cells in which neighbours are looked up.
_SEARCH_CELL = 2.0

# Each clear station is a vote for a line, and this many crowded ones cancel a vote. That lets a
# wire brush past a crown.
_CROWDED_PER_VOTE = 2
# In real canopies, very few lines get more than two votes, and none that we have seen gets seven.
_FEWEST_VOTES = 8
# A wire hides nothing, so pulses reach what is beneath it. A scan line across a surface does not.
_FEWEST_BENEATH = 2

# A pole stands within this many metres of its wires, seen from above.
_POLE_REACH = 1.0
# Its highest point is within this many metres of them. What is taller or lower is a tree.
_POLE_TIP = 2.0


@compiled(inline="always")
def _layer_bit(z: float) -> np.uint64:
    return np.uint64(1) << np.uint64(int(np.floor(z)) % _LAYERS)


@compiled()
def _shifted(layers: np.uint64, steps: int) -> np.uint64:
    """The layers that lie some steps above or below these."""
    near = np.uint64(steps)
    around_the_end = np.uint64(_LAYERS - steps)
    up = (layers << near) | (layers >> around_the_end)
    down = (layers >> near) | (layers << around_the_end)
    return up | down


@compiled()
def _clear_beside(layers: np.uint64) -> np.uint64:
    """The layers that are over two steps from all of these."""
    return ~(layers | _shifted(layers, 1) | _shifted(layers, 2))


@compiled()
def _free_layers(occupied: np.ndarray, row: int, column: int) -> np.uint64:
    """The layers of a column in which a point would hang free."""
    across = occupied[row, column - 1] | occupied[row, column + 1]
    along = occupied[row - 1, column] | occupied[row + 1, column]
    rising = occupied[row + 1, column - 1] | occupied[row - 1, column + 1]
    falling = occupied[row - 1, column - 1] | occupied[row + 1, column + 1]

    # Wires that run side by side have air above and below. One layer is skipped, as they slope.
    all_nine = occupied[row, column] | across | along | rising | falling
    in_thin_sheet = ~_shifted(all_nine, 2)

    # Wires that run one above another have air to both sides, in two of the four directions.
    clear_straight = _clear_beside(across) | _clear_beside(along)
    clear_diagonal = _clear_beside(rising) | _clear_beside(falling)
    in_thin_curtain = clear_straight & clear_diagonal
    return in_thin_sheet | in_thin_curtain


@compiled()
def _filled_layers(occupied: np.ndarray, row: int, column: int, layers: np.uint64) -> np.uint64:
    """Of some layers, those that are filled for 5 m around: a flat crown, and no set of wires."""
    for near_row in range(row - _BORDER, row + _BORDER + 1):
        for near_column in range(column - _BORDER, column + _BORDER + 1):
            near = occupied[near_row, near_column]
            layers &= near | _shifted(near, 1)
            if not layers:
                return layers
    return layers


@compiled()
def hanging_points(
    cells: np.ndarray, z: np.ndarray, is_high: np.ndarray, rows: int, columns: int
) -> np.ndarray:
    """Which of the high points hang free. The grid needs a `_BORDER` of empty cells."""
    occupied = np.zeros(rows * columns, np.uint64)
    for i in range(len(cells)):
        occupied[cells[i]] |= _layer_bit(z[i])

    raster = occupied.reshape(rows, columns)
    free = np.zeros(rows * columns, np.uint64)
    for row in range(_BORDER, rows - _BORDER):
        for column in range(_BORDER, columns - _BORDER):
            layers = raster[row, column] & _free_layers(raster, row, column)
            free[row * columns + column] = layers & ~_filled_layers(raster, row, column, layers)

    is_hanging = np.zeros(len(cells), np.bool_)
    for i in range(len(cells)):
        layer = _layer_bit(z[i])
        if is_high[i] and free[cells[i]] & layer:
            # Unlike a solid surface, a wire lets pulses pass, so its column holds more.
            is_hanging[i] = (occupied[cells[i]] & ~(layer | _shifted(layer, 1))) != 0
    return is_hanging


def _bordered_grid(points: Points) -> Grid:
    """A grid that covers the points, with empty cells all around."""
    margin = _BORDER * _CELL
    x = np.array([points.x.min() - margin, points.x.max() + margin])
    y = np.array([points.y.min() - margin, points.y.max() + margin])
    return Grid.covering(x, y, _CELL)


def _one_in_each_cube(points: Points, which: np.ndarray) -> np.ndarray:
    """Thin the points with these indices to one for each station, so that dense scans stay fast."""
    x, y, z = (np.floor(axis[which] / STATION) for axis in (points.x, points.y, points.elevation))
    _, first_in_cube = np.unique(np.column_stack([y, x, z]), axis=0, return_index=True)
    return which[first_in_cube]


def _in_steps(points: Points) -> np.ndarray:
    return to_steps(np.column_stack([points.x, points.y, points.elevation]))


def _near(points: Points, grid: Grid, cells: np.ndarray, seeds: Points) -> np.ndarray:
    """The indices of the points that the lines from some seeds could reach."""
    has_seed = np.zeros(grid.shape, bool)
    has_seed[grid.cell(seeds.x, seeds.y)] = True
    is_near = highest_within(has_seed, round(REACH / _CELL))
    return np.flatnonzero(is_near.ravel()[cells])


def _is_wire(surroundings: Surroundings) -> np.ndarray:
    votes = surroundings.clear - surroundings.crowded / _CROWDED_PER_VOTE
    return (votes >= _FEWEST_VOTES) & (surroundings.beneath >= _FEWEST_BENEATH)


def _poles(
    points: Points, grid: Grid, cells: np.ndarray, is_on_wire: np.ndarray, is_roof: np.ndarray
) -> np.ndarray:
    """Which points reach up to a wire and are part of no crown."""
    steps = round(_POLE_REACH / _CELL)
    wire_cells = cells[is_on_wire]
    wire_elevation = points.elevation[is_on_wire]
    highest_wire = highest_within(highest_in_cells(wire_cells, wire_elevation, grid), steps)
    # Upside down, the lowest wire is the highest.
    lowest_wire = -highest_within(highest_in_cells(wire_cells, -wire_elevation, grid), steps)

    is_structure = is_on_wire | is_roof
    top = highest_in_cells(cells[~is_structure], points.elevation[~is_structure], grid)
    ends_at_wire = (top > lowest_wire - _POLE_TIP) & (top < highest_wire + _POLE_TIP)
    return find_clutter(points, grid, is_structure, is_doubtful=ends_at_wire)


def find_wires(points: Points, is_roof: np.ndarray) -> np.ndarray:
    """Which points are on a wire or its pole. Those in `is_roof` never are."""
    is_wire = np.zeros(len(points), bool)
    grid = _bordered_grid(points)
    cells = grid.flat_cells(points.x, points.y)
    is_high = points.above(_LOWEST_WIRE) & ~is_roof
    hanging = np.flatnonzero(hanging_points(cells, points.elevation, is_high, *grid.shape))
    if len(hanging) == 0:
        return is_wire

    seeds = points[_one_in_each_cube(points, hanging)]
    index = index_points(seeds.x, seeds.y, seeds.elevation, REACH / 2)
    lines, is_found = best_lines(index, _in_steps(seeds))
    if not is_found.any():
        return is_wire
    seeds = seeds[is_found]
    lines = lines[is_found]

    # So far only the hanging points had a say. Now all the points around the lines do.
    near = _near(points, grid, cells, seeds)
    index = index_points(points.x[near], points.y[near], points.elevation[near], _SEARCH_CELL)
    starts = _in_steps(seeds)
    line_of_point = lines_of_points(index, starts, lines, WIRE_RADIUS)
    is_sure = _is_wire(surroundings_of_lines(index, starts, lines, line_of_point))
    if not is_sure.any():
        return is_wire

    line_of_point = lines_of_points(index, starts[is_sure], lines[is_sure], BUNDLE_RADIUS)
    is_wire[near[line_of_point != NO_LINE]] = True
    is_wire &= ~is_roof & ~points.is_ground
    return is_wire | _poles(points, grid, cells, is_wire, is_roof)
