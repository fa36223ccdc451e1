"""The network: the rasters that it takes, how it is run, and the upright boxes that it predicts.

Its input is a stack of layers made from the positions of the points. No layer uses intensity or
return numbers, which differ between scanners and are often missing. Each depends only on the points
within a few cells, and lies roughly between -1 and 1.

Each cell's value is computed from its own window in one fixed order. A tile of a survey therefore
gets the same values as the whole scan, to the last bit, which running sums would not give.

For each cell the network gives six numbers:

0. the logit of the heat, which is high at the centre of a crown;
1. and 2. how far east and south the centre of the cell's crown lies, in radii of that crown;
3. and 4. the logarithms of the crown's radii from west to east and north to south, over 4 cells;
5. the logit of the quality: the IoU that it expects of that box with the true one.
"""

from __future__ import annotations

import math
import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.errors import InputError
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

#: The network halves a raster three times, so its sides must be multiples of this.
STRIDE = 8
#: No output depends on a cell of the layers that is further away than this.
NETWORK_REACH = 40
#: The radius, in cells, that an output of 0 means.
UNIT_RADIUS = 4
#: Radii are kept within a factor of e to this power of that unit.
GREATEST_LOG_RADIUS = 3

_MOST_SESSIONS = 4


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


class View(NamedTuple):
    """A way to show a raster to the network. Each gives slightly different outputs."""

    is_mirrored: bool = False  # east for west
    is_upside_down: bool = False  # north for south
    is_transposed: bool = False  # rows for columns


#: Each of these differs from those before it as much as it can.
VIEWS = (
    View(),
    View(True, True, True),
    View(True, False, False),
    View(False, True, True),
    View(True, True, False),
    View(False, False, True),
    View(False, True, False),
    View(True, False, True),
)


class Outputs(NamedTuple):
    """What the network predicts for each cell. Lengths are in cells."""

    heat: np.ndarray
    east: np.ndarray
    south: np.ndarray
    radius_x: np.ndarray
    radius_y: np.ndarray
    quality: np.ndarray


@lru_cache(maxsize=_MOST_SESSIONS)
def _session(weights: Path, modified: int) -> Any:
    """ONNX Runtime, ready to run a network. The file's date tells a newly trained one apart."""
    # Its official builds report to their maker, unless this is set before they are imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    # Older builds for Windows heed only this.
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Our own pool shares out the blocks, as it does all other work.
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    # The arena would keep the memory of the largest block for ever.
    options.enable_cpu_mem_arena = False
    refusal = InputError(
        f"{weights} is not a crown finder",
        "give a file that python -m training wrote.",
        code="unknown_format",
    )
    try:
        session = onnxruntime.InferenceSession(
            weights.read_bytes(), options, ["CPUExecutionProvider"]
        )
    except Exception as error:  # its errors have no common class of their own
        raise refusal from error
    if [entry.name for entry in session.get_inputs()] != ["layers"]:
        raise refusal
    return session


def _flipped(stack: np.ndarray, view: View, vector: tuple[int, int]) -> np.ndarray:
    """A mirrored copy of some rasters. The two at `vector` point east and south, so change sign."""
    row_step = -1 if view.is_upside_down else 1
    column_step = -1 if view.is_mirrored else 1
    stack = stack[:, ::row_step, ::column_step].copy()
    eastward, southward = vector
    if view.is_mirrored:
        stack[eastward] *= -1
    if view.is_upside_down:
        stack[southward] *= -1
    return stack


def _transposed(stack: np.ndarray, *pairs: tuple[int, int]) -> np.ndarray:
    """Some rasters with rows for columns. Each pair is one for x and one for y, which swap."""
    order = list(range(len(stack)))
    for first, second in pairs:
        order[first] = second
        order[second] = first
    return stack.transpose(0, 2, 1)[order]


def _run_view(stack: np.ndarray, slopes: tuple[int, int], view: View, session: Any) -> np.ndarray:
    """Show the network one view of a block, and turn its outputs back."""
    offsets = (1, 2)
    radii = (3, 4)
    shown = _flipped(stack, view, slopes)
    if view.is_transposed:
        shown = _transposed(shown, slopes)
    batch = np.ascontiguousarray(shown)[np.newaxis]
    [[outputs]] = session.run(None, {"layers": batch})
    if view.is_transposed:
        outputs = _transposed(outputs, offsets, radii)
    return _flipped(outputs, view, offsets)


def _sigmoid(logit: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(logit / 2)) / 2


def run_network(layers: dict[str, np.ndarray], views: int, weights: Path) -> Outputs:
    """The network's outputs, averaged over the first of `VIEWS`."""
    session = _session(weights, weights.stat().st_mtime_ns)
    names = list(layers)
    slopes = names.index("eastward slope"), names.index("southward slope")
    stack = np.stack(list(layers.values()))
    total = np.zeros((len(Outputs._fields), *stack.shape[1:]), np.float32)
    for view in VIEWS[:views]:
        total += _run_view(stack, slopes, view, session)

    mean = total / views
    log_radii = np.clip(mean[3:5], -GREATEST_LOG_RADIUS, GREATEST_LOG_RADIUS)
    radius_x, radius_y = UNIT_RADIUS * np.exp(log_radii)
    return Outputs(
        heat=_sigmoid(mean[0]),
        east=mean[1] * radius_x,
        south=mean[2] * radius_y,
        radius_x=radius_x,
        radius_y=radius_y,
        quality=_sigmoid(mean[5]),
    )


class Boxes(NamedTuple):
    """Boxes in local metres, each with the network's heat and quality where it was proposed."""

    x: np.ndarray
    y: np.ndarray
    radius_x: np.ndarray
    radius_y: np.ndarray
    heat: np.ndarray
    quality: np.ndarray

    def select(self, which: np.ndarray) -> Boxes:
        """Some of the boxes, by mask or by indices."""
        return Boxes(*(values[which] for values in self))

    def joined(self, others: Boxes) -> Boxes:
        """These boxes, followed by the others."""
        return Boxes(*(np.concatenate(pair) for pair in zip(self, others, strict=True)))

    def stretched(self, factor: float) -> Boxes:
        """Boxes with the same centres, and `factor` times as wide."""
        return self._replace(radius_x=self.radius_x * factor, radius_y=self.radius_y * factor)


@compiled()
def box_iou(
    dx: float, dy: float, radii: tuple[float, float], other_radii: tuple[float, float]
) -> float:
    """The IoU of two boxes whose centres are `dx` and `dy` apart.

    Examples
    --------
    Two squares of 4 m², one moved by half its side, share 2 m² of 6:

    >>> round(box_iou(1.0, 0.0, (1.0, 1.0), (1.0, 1.0)), 3)
    0.333
    """
    width = min(radii[0], dx + other_radii[0]) - max(-radii[0], dx - other_radii[0])
    depth = min(radii[1], dy + other_radii[1]) - max(-radii[1], dy - other_radii[1])
    shared = max(width, 0.0) * max(depth, 0.0)
    return shared / (4 * radii[0] * radii[1] + 4 * other_radii[0] * other_radii[1] - shared)
