"""Plots to train on: points, and an outline for each crown that is visible from above.

Some are real. The others are simulated stands of each kind, with all their numbers varied.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

import itcnb
from itcnb.core.geometry.grid import Grid
from itcnb.datasets.simulator.presets import PRESETS, Foliage, Layer, Preset
from itcnb.datasets.simulator.simulation import grow_and_scan
from itcnb.prepare.canopy import canopy_surface, closed

# An outline has a corner in each of these directions, so its box can be found after any turn.
_ANGLES = np.linspace(0, 2 * np.pi, num=16, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])

# A point is lit if it lies less than this far under the canopy: metres, plus a share of its height.
_LIT_DEPTH = 0.5
_LIT_SHARE = 0.1
# A crown counts as visible if it has this many lit points, and they are this share of those in
# its upper half.
_LEAST_LIT_POINTS = 4
_LEAST_LIT_SHARE = 0.4
# Stray branches do not count: an outline stops at this percentile of the points in each direction.
_OUTLINE_PERCENTILE = 99
# In spacings between points: the cells of that canopy, and how far a crown reaches past its points.
_SPACINGS_PER_CELL = 1.2
_MARGIN = 0.3

SIMULATED_SITE = "simulated"
# The side of a stand in metres. Small trees are seen enlarged, so less ground will do.
_SIZE = 42.0
_SIZE_FOR_SMALL_TREES = 22.0
_SMALL_TREES = 5.0  # m
# Ranges of points per square metre. Training thins them further.
_DENSITIES = (6, 24)
_DENSITIES_FOR_SMALL_TREES = (25, 120)
_SHARE_SMOOTH = 0.12
# Kinds that no real plot covers come once each, and those with the hardest crowns twice.
_KINDS = (*PRESETS, "mixed", "layered", "broadleaf", "savanna")
#: How many stands the training draws from: 23 of each entry in that list.
STAND_COUNT = 23 * len(_KINDS)


@dataclass(frozen=True, eq=False)
class Example:
    """One plot in local metres."""

    name: str
    site: str
    points: np.ndarray  # a row of x, y and height for each
    outlines: np.ndarray  # (crowns, corners, 2)
    density: float
    #: The number of each point's outline, or -1; None if the reference has only boxes.
    crown_of_point: np.ndarray | None = None


def _ellipses_in(boxes: np.ndarray) -> np.ndarray:
    """Outlines that touch the four sides of boxes, given as west, south, east and north."""
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    radii = (boxes[:, 2:] - boxes[:, :2]) / 2
    return centres[:, None] + radii[:, None] * _DIRECTIONS


def _is_lit(points: np.ndarray, density: float) -> np.ndarray:
    """Which points can be seen from above."""
    x, y, height = points.T
    grid = Grid.covering(x, y, resolution=_SPACINGS_PER_CELL / np.sqrt(density))
    cells = grid.flat_cells(x, y)
    canopy = np.nan_to_num(canopy_surface(cells, height, grid, "filled", density))
    # The median keeps a spire from shading the cells beside it.
    canopy = ndimage.median_filter(closed(canopy, reach=1), size=3)
    return height >= canopy.ravel()[cells] - _LIT_DEPTH - _LIT_SHARE * height


def _outline_of(xy: np.ndarray, margin: float) -> np.ndarray:
    """The outermost point in each direction, moved outwards by `margin` metres."""
    reach = xy @ _DIRECTIONS.T
    rank = round((len(xy) - 1) * _OUTLINE_PERCENTILE / 100)
    outermost = np.argsort(reach, axis=0)[rank]
    return xy[outermost] + margin * _DIRECTIONS


def from_point_labels(
    name: str, site: str, points: np.ndarray, labels: np.ndarray, density: float
) -> Example:
    """An example from a tree id for each point. Trees hidden under others get no outline."""
    is_lit = _is_lit(points, density)
    height = points[:, 2]
    margin = _MARGIN / np.sqrt(density)
    outlines = []
    crown_of_point = np.full(len(points), -1, np.int32)
    for label, (members,) in ndimage.value_indices(labels, ignore_value=0).items():
        upper = members[height[members] >= np.median(height[members])]
        lit = members[is_lit[members]]
        if len(lit) >= _LEAST_LIT_POINTS and is_lit[upper].mean() >= _LEAST_LIT_SHARE:
            crown_of_point[labels == label] = len(outlines)
            outlines.append(_outline_of(points[lit, :2], margin))
    crown_of_point[~is_lit] = -1
    stacked = np.reshape(outlines, (-1, *_DIRECTIONS.shape))
    return Example(name, site, points, stacked, density, crown_of_point)


def from_plot(plot: itcnb.datasets.Plot) -> Example:
    """An example from a real plot with crown boxes or point labels."""
    scene = plot.scene
    points = scene.points.xyh
    if plot.reference.labels is not None:
        labels = plot.reference.labels[scene.points.index].astype(int)
        return from_point_labels(plot.name, plot.site, points, labels, scene.density)
    west, south, east, north = plot.reference.table.bounds.to_numpy().T
    boxes = np.column_stack(
        [*scene.frame.to_local(west, south), *scene.frame.to_local(east, north)]
    )
    return Example(plot.name, plot.site, points, _ellipses_in(boxes), scene.density)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """A factor that is as likely to halve something as to double it."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _varied_layer(layer: Layer, tallness: float, random: np.random.Generator) -> Layer:
    width = log_uniform(random, 0.55, 1.3)
    # Narrower crowns leave room for more stems, and some stands are open all the same.
    room = (width * tallness**0.7) ** -2
    return Layer(
        stems_per_hectare=layer.stems_per_hectare * room * log_uniform(random, 0.45, 1.5),
        mean_height=layer.mean_height * tallness,
        height_deviation=layer.height_deviation * tallness * log_uniform(random, 0.5, 1.6),
        conifer_share=float(np.clip(layer.conifer_share + random.normal(scale=0.2), 0, 1)),
        crown_width=layer.crown_width * width,
        crown_depth=layer.crown_depth * log_uniform(random, 0.65, 1.25),
    )


def _varied(preset: Preset, random: np.random.Generator) -> Preset:
    tallness = log_uniform(random, 0.6, 1.3)
    # Some crowns are as smooth as a drawing. Most are rough, and broadleaves the roughest.
    roughest = 3.2 - 1.4 * preset.layers[0].conifer_share
    roughness = roughest * random.uniform(0.2, 1) * (random.random() > _SHARE_SMOOTH)
    foliage = Foliage(
        density=preset.foliage.density * log_uniform(random, 0.5, 2.5),
        roughness=roughness,
        grain=preset.foliage.grain * log_uniform(random, 0.7, 1.5),
        taper=random.uniform(0.7, 1.6),
    )
    return replace(
        preset,
        layers=tuple(_varied_layer(layer, tallness, random) for layer in preset.layers),
        slope=random.uniform(0, 2 * preset.slope),
        in_rows=preset.in_rows and random.random() < 0.7,
        foliage=foliage,
        shrub_height=preset.shrub_height * random.uniform(0, 1.5),
        spacing=preset.spacing * random.uniform(0.9, 1.5),
    )


def simulated_example(number: int, seed: int) -> Example:
    """One of an endless series of stands. None is a stand that `itcnb.datasets.simulate` gives."""
    random = np.random.default_rng([seed, number, len(_KINDS)])
    kind = _KINDS[number % len(_KINDS)]
    preset = _varied(PRESETS[kind], random)
    has_small_trees = preset.layers[0].mean_height < _SMALL_TREES and kind != "orchard"
    size = _SIZE_FOR_SMALL_TREES if has_small_trees else _SIZE
    density = log_uniform(random, *(_DENSITIES_FOR_SMALL_TREES if has_small_trees else _DENSITIES))

    terrain, _, _, returns = grow_and_scan(preset, size, density, random)
    x = returns.x.to_numpy()
    y = returns.y.to_numpy()
    height = returns.z.to_numpy() - terrain.elevation(x, y) + random.normal(0, 0.03, len(x))
    labels = np.maximum(returns.tree.to_numpy(), 0)
    points = np.column_stack([x, y, height])
    return from_point_labels(f"{kind} {number}", SIMULATED_SITE, points, labels, len(x) / size**2)
