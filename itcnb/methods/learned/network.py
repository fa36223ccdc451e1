"""Run the trained network over a stack of rasters, and hold the upright boxes that it predicts.

For each cell it gives six numbers:

0. the logit of the heat, which is high at the centre of a crown;
1. and 2. how far east and south the centre of the cell's crown lies, in radii of that crown;
3. and 4. the logarithms of the crown's radii from west to east and north to south, over 4 cells;
5. the logit of the quality: the IoU that it expects of that box with the true one.
"""

from __future__ import annotations

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.runtime.jit import compiled

#: The network halves a raster three times, so its sides must be multiples of this.
STRIDE = 8
#: No output depends on a cell of the layers that is further away than this.
NETWORK_REACH = 40
#: The radius, in cells, that an output of 0 means.
UNIT_RADIUS = 4
#: Radii are kept within a factor of e to this power of that unit.
GREATEST_LOG_RADIUS = 3

_MOST_SESSIONS = 4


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
