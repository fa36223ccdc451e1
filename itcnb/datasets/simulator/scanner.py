"""A simulated airborne scanner: its pulses, all that lies in their way, and the returns recorded.

At first each pulse passes through every crown down to the ground, as if nothing could stop it.
`record_returns` then decides which of those hits the scanner records.

Every hit takes a share of the energy that its pulse has left, so few pulses give a return from
under a dense canopy. That is why small trees are hard to find, here as in a real scan.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from itcnb.datasets.simulator.forest import Crown, Hillside, Tree, Waves
from itcnb.datasets.simulator.presets import Foliage, Preset

#: What a hit has in place of a tree id. The ids themselves start at 1.
SHRUB_HIT = 0
GROUND_HIT = -1

# The share that foliage intercepts follows a beta distribution with these parameters. Its mean is
# 0.35, and small shares are the most common, as when a pulse grazes a twig.
_INTERCEPTION_ALPHA = 0.9
_INTERCEPTION_BETA = 1.7

# The receiver misses an echo with less than this share of the pulse's first energy.
_WEAKEST_ECHO = 0.12
# After a return, it is blind for this many metres.
_DEAD_ZONE = 1.5
_MOST_RETURNS = 4

# How strongly each surface reflects the laser, compared with broadleaves.
_BROADLEAF_BRIGHTNESS = 1.0
_CONIFER_BRIGHTNESS = 0.7
_SHRUB_BRIGHTNESS = 0.9
_GROUND_BRIGHTNESS = 0.6
# The intensity of a whole pulse on a surface of brightness 1. Intensity has no unit.
_FULL_INTENSITY = 400
_INTENSITY_NOISE = 0.1  # the standard deviation of its logarithm


class FlightLine(NamedTuple):
    """One pass of the aircraft, which flies north or south beside the plot."""

    tilt: float  # the beam lies this many metres further east for each metre above the ground
    skew: float  # the scan lines run this many metres north for each metre east


# The plot is seen from either side, at 7° and 5° from the vertical.
_FLIGHT_LINES = (FlightLine(tilt=0.12, skew=0.07), FlightLine(tilt=-0.09, skew=-0.11))
# A square grid of pulses is stretched by this factor between scan lines, and squeezed along them.
_LINE_STRETCH = 1.25
# Pulses stray from that grid by this share of their spacing, as a standard deviation.
_JITTER = 0.15
# A tilted pulse that lands beside the plot may hit a crown in it, so the scan runs at least this
# many metres further east and west.
_LEAST_OVERSCAN = 6
# Skewed scan lines need to start beyond the plot, by this share of its side, to cover its corners.
_END_OVERSCAN = 0.15

# With its stretch and its lobes, a crown seldom reaches further than this many radii.
_CROWN_REACH = 1.4
# A beam's tilt and a stem's lean together part them by up to about this many metres per metre.
_GREATEST_DRIFT = 0.17
# So between a crown's middle and its top or base, they drift by about this share of its depth.
_DRIFT_IN_CROWN = 0.1
# The mean number of leaves that a pulse meets in a metre of the densest foliage.
_HITS_PER_METRE = 2.2

# Shrubs grow in patches, and a pulse meets one anywhere between its top and the ground.
_SHRUB_WAVELENGTH = 7  # m
_LOWEST_SHRUB_HIT = 0.3  # m


@dataclass(frozen=True)
class Pulses:
    """Laser pulses: where each would reach the ground, in metres, and its flight line's tilt."""

    x: np.ndarray
    y: np.ndarray
    ground_z: np.ndarray
    tilt: np.ndarray

    def __len__(self) -> int:
        return len(self.x)


class _Hits(NamedTuple):
    """The places where pulses meet one thing: a tree, the shrubs or the ground."""

    pulse: np.ndarray  # the index of the pulse
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    tree: np.ndarray  # a tree id, SHRUB_HIT or GROUND_HIT


def _scan_pattern(
    flight_line: FlightLine,
    size: float,
    overscan: float,
    spacing: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Rows of x, y and tilt for the pulses of one flight line."""
    along_line = slice(-overscan, size + overscan, spacing / _LINE_STRETCH)
    across_lines = slice(-_END_OVERSCAN * size, (1 + _END_OVERSCAN) * size, spacing * _LINE_STRETCH)
    grid_x, grid_y = np.mgrid[along_line, across_lines].reshape(2, -1)
    count = len(grid_x)
    jitter_x, jitter_y = random.normal(scale=_JITTER * spacing, size=(2, count))
    x = grid_x + jitter_x
    y = grid_y + flight_line.skew * grid_x + jitter_y
    pattern = np.column_stack([x, y, np.full(count, flight_line.tilt)])
    # Beams tilt only east or west, so one that lands north or south of the plot never crosses it.
    return pattern[(y >= 0) & (y < size)]


def emit_pulses(
    terrain: Hillside,
    size: float,
    tallest: float,
    pulse_density: float,
    random: np.random.Generator,
) -> Pulses:
    """Cover a plot of `size` metres with `pulse_density` pulses per m², from all flight lines."""
    spacing = np.sqrt(len(_FLIGHT_LINES) / pulse_density)
    steepest_tilt = max(abs(line.tilt) for line in _FLIGHT_LINES)
    overscan = max(_LEAST_OVERSCAN, steepest_tilt * tallest)
    patterns = [_scan_pattern(line, size, overscan, spacing, random) for line in _FLIGHT_LINES]
    x, y, tilt = np.vstack(patterns).T
    return Pulses(x=x, y=y, ground_z=terrain.elevation(x, y), tilt=tilt)


def _pulses_near(tree: Tree, pulses: Pulses, pulse_index: KDTree) -> np.ndarray:
    """The indices of the pulses that may pass through a tree's crown."""
    reach = _CROWN_REACH * tree.radius
    # The index knows only where the pulses land, so this first search has to be wide.
    search_radius = reach + _GREATEST_DRIFT * tree.height
    near = np.array(pulse_index.query_ball_point((tree.x, tree.y), search_radius), dtype=int)

    # Of those, we keep the pulses that are close to the stem half-way up the crown.
    middle = tree.height - tree.depth / 2
    beam_x = pulses.x[near] + pulses.tilt[near] * middle
    east = beam_x - tree.x - tree.lean_x * middle
    north = pulses.y[near] - tree.y - tree.lean_y * middle
    return near[np.hypot(east, north) < reach + _DRIFT_IN_CROWN * tree.depth]


def _crown_hits(
    tree: Tree,
    tree_id: int,
    foliage: Foliage,
    near: np.ndarray,
    pulses: Pulses,
    terrain: Hillside,
    random: np.random.Generator,
) -> _Hits:
    """Where the `near` pulses meet the leaves of one tree.

    We scatter trial hits along each pulse as if the foliage were at its densest everywhere, and
    keep each with a probability equal to the real density there. This is known as thinning a
    Poisson process.
    """
    trials_per_pulse = random.poisson(
        foliage.density * _HITS_PER_METRE * tree.depth, size=len(near)
    )
    pulse = np.repeat(near, trials_per_pulse)
    count = len(pulse)

    height = tree.height - tree.depth * random.random(count)
    z = height + terrain.elevation(np.array(tree.x), np.array(tree.y))
    x = pulses.x[pulse] + pulses.tilt[pulse] * (z - pulses.ground_z[pulse])
    y = pulses.y[pulse]

    chance = random.random(count)
    crown = Crown(tree, foliage, random)
    is_hit = chance < crown.density(x, y, height)
    tree_ids = np.full(is_hit.sum(), tree_id)
    return _Hits(pulse[is_hit], x[is_hit], y[is_hit], z[is_hit], tree_ids)


def _shrub_hits(pulses: Pulses, shrub_height: float, random: np.random.Generator) -> _Hits:
    """One hit for each pulse that lands in a patch of shrubs."""
    patches = Waves(random, _SHRUB_WAVELENGTH)
    shrub_top = shrub_height * patches(pulses.x, pulses.y)
    height = shrub_top * random.random(len(pulses))
    pulse = np.flatnonzero(height > _LOWEST_SHRUB_HIT)
    z = pulses.ground_z[pulse] + height[pulse]
    return _Hits(pulse, pulses.x[pulse], pulses.y[pulse], z, np.full(len(pulse), SHRUB_HIT))


def _as_table(parts: list[_Hits]) -> pd.DataFrame:
    columns = {}
    for name in _Hits._fields:
        columns[name] = np.concatenate([getattr(part, name) for part in parts])
    return pd.DataFrame(columns, copy=False)


def trace_pulses(
    pulses: Pulses,
    trees: pd.DataFrame,
    preset: Preset,
    terrain: Hillside,
    random: np.random.Generator,
) -> pd.DataFrame:
    """All that each pulse would meet if nothing stopped it, pulse by pulse and from the top down.

    The table has a row for each hit, and the columns pulse, x, y, z and tree.
    """
    pulse_index = KDTree(np.column_stack([pulses.x, pulses.y]))
    parts = []
    for tree_id, row in enumerate(trees.itertuples(index=False), start=1):
        tree = Tree(**row._asdict())
        near = _pulses_near(tree, pulses, pulse_index)
        parts.append(_crown_hits(tree, tree_id, preset.foliage, near, pulses, terrain, random))
    parts.append(_shrub_hits(pulses, preset.shrub_height, random))
    # The last hit of every pulse is the ground.
    ground_ids = np.full(len(pulses), GROUND_HIT)
    parts.append(_Hits(np.arange(len(pulses)), pulses.x, pulses.y, pulses.ground_z, ground_ids))

    hits = _as_table(parts)
    # On a steep slope, the uphill side of a low crown can dip into the ground.
    hits = hits[hits.z >= pulses.ground_z[hits.pulse]]
    return hits.sort_values(["pulse", "z"], ascending=[True, False], ignore_index=True)


def _brightness(hits: pd.DataFrame, trees: pd.DataFrame) -> np.ndarray:
    """How strongly the surface at each hit reflects the laser."""
    of_type = np.where(trees.conifer, _CONIFER_BRIGHTNESS, _BROADLEAF_BRIGHTNESS)
    # Shrubs take the place before the first tree. The ground, as index -1, takes the last place.
    by_tree_id = np.zeros(len(trees) + 2)
    by_tree_id[SHRUB_HIT] = _SHRUB_BRIGHTNESS
    by_tree_id[1:-1] = of_type * trees.vigour
    by_tree_id[GROUND_HIT] = _GROUND_BRIGHTNESS
    return by_tree_id[hits.tree.to_numpy()]


def record_returns(
    hits: pd.DataFrame, pulse_count: int, trees: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """The hits that are recorded, with their intensity, return_number and number_of_returns.

    All pulses are followed down together: every first hit, then every second hit, and so on.
    """
    pulse_of_hit = hits.pulse.to_numpy()
    z = hits.z.to_numpy()
    is_ground = hits.tree.to_numpy() == GROUND_HIT
    rank_in_pulse = hits.groupby("pulse").cumcount().to_numpy()

    # These have a value for each pulse.
    energy_left = np.ones(pulse_count)
    last_return_z = np.full(pulse_count, np.inf)
    return_count = np.zeros(pulse_count, np.uint8)
    # These have a value for each hit, which stays 0 if the receiver misses it.
    echo_energy = np.zeros(len(hits))
    return_number = np.zeros(len(hits), np.uint8)

    for rank in range(rank_in_pulse.max() + 1):
        hit = np.flatnonzero(rank_in_pulse == rank)
        pulse = pulse_of_hit[hit]
        share = random.beta(_INTERCEPTION_ALPHA, _INTERCEPTION_BETA, size=len(hit))
        share[is_ground[hit]] = 1
        intercepted = energy_left[pulse] * share
        energy_left[pulse] -= intercepted

        is_strong = intercepted > _WEAKEST_ECHO
        is_past_dead_zone = last_return_z[pulse] - z[hit] > _DEAD_ZONE
        is_recorded = is_strong & is_past_dead_zone & (return_count[pulse] < _MOST_RETURNS)

        hit = hit[is_recorded]
        pulse = pulse[is_recorded]
        return_count[pulse] += 1
        last_return_z[pulse] = z[hit]
        echo_energy[hit] = intercepted[is_recorded]
        return_number[hit] = return_count[pulse]
    intensity = _FULL_INTENSITY * echo_energy * _brightness(hits, trees)
    intensity *= random.lognormal(sigma=_INTENSITY_NOISE, size=len(hits))
    returns = hits.assign(
        intensity=intensity.astype(np.uint16),
        return_number=return_number,
        number_of_returns=return_count[pulse_of_hit],
    )
    return returns[return_number > 0]
