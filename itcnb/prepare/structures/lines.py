"""The compiled search for lines of points, for `wires`, and the least-squares fit that it uses.

A line is a short piece of wire, described from its seed point. At `along` metres from the seed in
the line's direction, the wire lies ``a + b * along + c * along²`` metres above the seed.
"""

from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.cell_index import CellIndex, rows_near, run_near
from itcnb.core.geometry.points import STEPS_PER_METRE
from itcnb.core.runtime.jit import compiled

#: The metres of wire, to each side of a seed, that are tested together.
REACH = 8.0
#: A line is measured in stations of this many metres, so that a clump of points counts only once.
STATION = 0.5
#: The metres by which a point may miss its wire: the scanner's noise, and the width of its beam.
WIRE_RADIUS = 0.2
#: The wires of a bundle lie within this many metres of each other, and count as one.
BUNDLE_RADIUS = 0.6
#: The line of a point that lies on none.
NO_LINE = -1

# A station is clear if no stray point comes within this many metres of the line there. That is
# more than the distance between scan lines, so one scan line over a canopy sees the next.
_CLEAR_RADIUS = 1.5
# Wires climb by no more than this many metres in a metre, which is 35 degrees.
_STEEPEST = 0.7
# Lines are aimed at points this many metres away. Nearer ones give a poor direction, and trying
# the further ones too would only find the same lines.
_SHORTEST_AIM = 3.0
_LONGEST_AIM = 5.0
# Two lines are parallel if the sine of the angle between them is under this, which is 3 degrees.
_PARALLEL = 0.05
# A line needs points at this many stations, and over this many metres. Few branches are as long.
_FEWEST_STATIONS = 7
_SHORTEST_LINE = 6.0
# A point is beneath a line if it is this many metres lower, and no more than this far to the side.
_BENEATH = 2.0
_BENEATH_WIDTH = 0.25
# The weight of a wire's straightness in a fit: a point's noise, 5 cm, over a usual sag of 0.005.
_STIFFNESS = 10.0
_PARABOLA_TERMS = 3
_STATIONS = int(2 * REACH / STATION) + 1

# The columns of a table of lines: the direction, and the parabola's a, b and c.
_EAST, _NORTH, _RISE, _SLOPE, _SAG = range(5)
_LINE_SIZE = 5


@compiled()
def least_squares(terms: np.ndarray, values: np.ndarray, count: int, size: int) -> np.ndarray:
    """The weights with which the first `size` columns of `terms` best add up to `values`.

    Only the first `count` rows are used, so that a caller can fill the same arrays again and again.
    The weights are not finite if the rows do not settle them.
    """
    # The normal equations, with their right-hand side as one more column.
    equations = np.zeros((size, size + 1))
    for i in range(count):
        for row in range(size):
            for column in range(size):
                equations[row, column] += terms[i, row] * terms[i, column]
            equations[row, size] += terms[i, row] * values[i]

    # Gauss-Jordan elimination takes each unknown out of all equations but its own.
    for pivot in range(size):
        for row in range(size):
            if row == pivot:
                continue
            factor = equations[row, pivot] / equations[pivot, pivot]
            for column in range(pivot, size + 1):
                equations[row, column] -= factor * equations[pivot, column]

    weights = np.zeros(size)
    for row in range(size):
        weights[row] = equations[row, size] / equations[row, row]
    return weights


class Surroundings(NamedTuple):
    """What lies around each line."""

    clear: np.ndarray  # the stations with a point on the line and no stray point near
    crowded: np.ndarray  # the stations with a stray point near
    beneath: np.ndarray  # the stations with a point on the line and another beneath it


@compiled()
def _gather(index: CellIndex, seed: np.ndarray, offsets: np.ndarray, members: np.ndarray) -> int:
    """Find the points within `REACH` of a seed, seen from above, and return their number.

    Fills `offsets` with their metres from the seed, and `members` with their indices.
    """
    radius = REACH * STEPS_PER_METRE
    count = 0
    first_row, end_row = rows_near(index, seed[1], radius)
    for row in range(first_row, end_row):
        first, end = run_near(index, row, seed[0], seed[1], radius)
        for i in range(first, end):
            dx = (index.x[i] - seed[0]) / STEPS_PER_METRE
            dy = (index.y[i] - seed[1]) / STEPS_PER_METRE
            if dx * dx + dy * dy < REACH * REACH:
                offsets[count, 0] = dx
                offsets[count, 1] = dy
                offsets[count, 2] = (index.z[i] - seed[2]) / STEPS_PER_METRE
                members[count] = index.order[i]
                count += 1
    return count


@compiled(inline="always")
def _from_line(line: np.ndarray, offsets: np.ndarray, i: int) -> tuple[float, float, float]:
    """How many metres a point lies along a line, to its left, and above it."""
    along = offsets[i, 0] * line[_EAST] + offsets[i, 1] * line[_NORTH]
    left = offsets[i, 1] * line[_EAST] - offsets[i, 0] * line[_NORTH]
    above = offsets[i, 2] - line[_RISE] - (line[_SLOPE] + line[_SAG] * along) * along
    return along, left, above


@compiled(inline="always")
def _station(along: float) -> int:
    return int((along + REACH) / STATION)


@compiled()
def _station_count(line: np.ndarray, offsets: np.ndarray, count: int) -> int:
    """At how many stations a line has a point, or 0 if they span too little."""
    stations_seen = 0  # one bit for each station
    station_count = 0
    start = 0.0
    end = 0.0
    for i in range(count):
        along, left, above = _from_line(line, offsets, i)
        if left * left + above * above < WIRE_RADIUS**2:
            station = 1 << _station(along)
            station_count += (stations_seen & station) == 0
            stations_seen |= station
            start = min(start, along)
            end = max(end, along)
    return station_count if end - start >= _SHORTEST_LINE else 0


@compiled(inline="always")
def _aim(line: np.ndarray, offsets: np.ndarray, i: int) -> bool:
    """Point a straight line from the seed at point i. Returns whether a wire could run so."""
    distance = np.sqrt(offsets[i, 0] ** 2 + offsets[i, 1] ** 2)
    if not _SHORTEST_AIM < distance < _LONGEST_AIM or abs(offsets[i, 2]) > _STEEPEST * distance:
        return False
    line[_EAST] = offsets[i, 0] / distance
    line[_NORTH] = offsets[i, 1] / distance
    line[_SLOPE] = offsets[i, 2] / distance
    return True


@compiled()
def _fit_sag(line: np.ndarray, offsets: np.ndarray, count: int) -> None:
    """Bend a straight line into the parabola that best fits the points near it."""
    terms = np.zeros((count + 1, _PARABOLA_TERMS))
    rises = np.zeros(count + 1)
    # The first row is no point, but asks for no sag, so that noise cannot bend a short line far.
    terms[0, 2] = _STIFFNESS
    used = np.int64(1)
    for i in range(count):
        along, left, above = _from_line(line, offsets, i)
        if abs(left) < WIRE_RADIUS and abs(above) < WIRE_RADIUS:
            terms[used, 0] = 1.0
            terms[used, 1] = along
            terms[used, 2] = along * along
            rises[used] = offsets[i, 2]
            used += 1
    parabola = least_squares(terms, rises, used, terms.shape[1])
    line[_RISE] = parabola[0]
    line[_SLOPE] = parabola[1]
    line[_SAG] = parabola[2]


@compiled()
def best_lines(index: CellIndex, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each seed, the line through it with the most points, and whether that has enough.

    The seeds are rows of x, y and z in steps. Lines are tried towards the points around.
    """
    lines = np.zeros((len(seeds), _LINE_SIZE))
    is_found = np.zeros(len(seeds), np.bool_)
    offsets = np.zeros((len(index.x), 3))
    members = np.zeros(len(index.x), np.int64)
    trial = np.zeros(_LINE_SIZE)
    for seed in range(len(seeds)):
        count = _gather(index, seeds[seed], offsets, members)
        most_stations = _FEWEST_STATIONS - 1
        for target in range(count):
            if not _aim(trial, offsets, target):
                continue
            station_count = _station_count(trial, offsets, count)
            if station_count > most_stations:
                most_stations = station_count
                is_found[seed] = _aim(lines[seed], offsets, target)
        if is_found[seed]:
            _fit_sag(lines[seed], offsets, count)
    return lines, is_found


@compiled()
def lines_of_points(
    index: CellIndex, seeds: np.ndarray, lines: np.ndarray, radius: float
) -> np.ndarray:
    """For each indexed point, a line within `radius` metres of it, or `NO_LINE`."""
    line_of_point = np.full(len(index.x), NO_LINE, np.int32)
    offsets = np.zeros((len(index.x), 3))
    members = np.zeros(len(index.x), np.int64)
    for seed in range(len(seeds)):
        line = lines[seed]
        for i in range(_gather(index, seeds[seed], offsets, members)):
            _, left, above = _from_line(line, offsets, i)
            if left * left + above * above < radius * radius:
                line_of_point[members[i]] = seed
    return line_of_point


@compiled(inline="always")
def _are_parallel(lines: np.ndarray, first: int, second: int) -> bool:
    sine = lines[first, _EAST] * lines[second, _NORTH] - lines[first, _NORTH] * lines[second, _EAST]
    return abs(sine) < _PARALLEL


@compiled()
def surroundings_of_lines(
    index: CellIndex, seeds: np.ndarray, lines: np.ndarray, line_of_point: np.ndarray
) -> Surroundings:
    """Count what lies around each line.

    Wires often run close together, so a point on a parallel line does not count as a stray.
    """
    clear = np.zeros(len(seeds), np.int64)
    crowded = np.zeros(len(seeds), np.int64)
    beneath = np.zeros(len(seeds), np.int64)
    offsets = np.zeros((len(index.x), 3))
    members = np.zeros(len(index.x), np.int64)
    for seed in range(len(seeds)):
        line = lines[seed]
        has_point = np.zeros(_STATIONS, np.bool_)
        has_stray = np.zeros(_STATIONS, np.bool_)
        has_beneath = np.zeros(_STATIONS, np.bool_)
        for i in range(_gather(index, seeds[seed], offsets, members)):
            along, left, above = _from_line(line, offsets, i)
            squared = left * left + above * above
            if squared < WIRE_RADIUS**2:
                has_point[_station(along)] = True
            elif BUNDLE_RADIUS**2 < squared < _CLEAR_RADIUS**2:
                other = line_of_point[members[i]]
                if other == NO_LINE or not _are_parallel(lines, seed, other):
                    has_stray[_station(along)] = True
            elif abs(left) < _BENEATH_WIDTH and above < -_BENEATH:
                has_beneath[_station(along)] = True
        for station in range(_STATIONS):
            clear[seed] += has_point[station] and not has_stray[station]
            crowded[seed] += has_stray[station]
            beneath[seed] += has_point[station] and has_beneath[station]
    return Surroundings(clear, crowded, beneath)
