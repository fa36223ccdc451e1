"""Run the trained network over a stack of rasters.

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

#: The network halves a raster three times, so its sides must be multiples of this.
STRIDE = 8
#: No answer depends on a cell of the layers that is further away than this.
REACH = 40
#: The radius, in cells, that an answer of 0 means.
UNIT_RADIUS = 4
#: Radii are kept within a factor of e to this power of that unit.
GREATEST_LOG_RADIUS = 3

_MOST_SESSIONS = 4


class View(NamedTuple):
    """A way to show a raster to the network. Each gives slightly different answers."""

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


class Answers(NamedTuple):
    """What the network says of each cell. Lengths are in cells."""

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
    """Show the network one view of a block, and turn its answers back."""
    offsets = (1, 2)
    radii = (3, 4)
    shown = _flipped(stack, view, slopes)
    if view.is_transposed:
        shown = _transposed(shown, slopes)
    batch = np.ascontiguousarray(shown)[np.newaxis]
    [[answers]] = session.run(None, {"layers": batch})
    if view.is_transposed:
        answers = _transposed(answers, offsets, radii)
    return _flipped(answers, view, offsets)


def _sigmoid(logit: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(logit / 2)) / 2


def run_network(layers: dict[str, np.ndarray], views: int, weights: Path) -> Answers:
    """The network's answers, averaged over the first of `VIEWS`."""
    session = _session(weights, weights.stat().st_mtime_ns)
    names = list(layers)
    slopes = names.index("eastward slope"), names.index("southward slope")
    stack = np.stack(list(layers.values()))
    total = np.zeros((len(Answers._fields), *stack.shape[1:]), np.float32)
    for view in VIEWS[:views]:
        total += _run_view(stack, slopes, view, session)

    mean = total / views
    log_radii = np.clip(mean[3:5], -GREATEST_LOG_RADIUS, GREATEST_LOG_RADIUS)
    radius_x, radius_y = UNIT_RADIUS * np.exp(log_radii)
    return Answers(
        heat=_sigmoid(mean[0]),
        east=mean[1] * radius_x,
        south=mean[2] * radius_y,
        radius_x=radius_x,
        radius_y=radius_y,
        quality=_sigmoid(mean[5]),
    )
