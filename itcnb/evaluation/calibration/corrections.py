"""Learn settings from corrections: the corrected trees of an area serve as the reference.

That reference began as the present settings' own trees, and each tree that was left alone matches
them exactly. So the comparison leans towards the present settings, and a gain has to be earned.
"""

from typing import Any, NamedTuple

import numpy as np
import param
import shapely

from itcnb.core.errors import InputError, ParameterError
from itcnb.evaluation.calibration.search import calibrate
from itcnb.methods.base import Method
from itcnb.prepare.scene import as_scene, options_of
from itcnb.results.provenance import check_has_code, method_name
from itcnb.results.result import Result

#: Half of the trees choose the settings and half test them, so fewer than this say nothing.
FEWEST_TREES = 20
#: A smaller gain in F1 than this is not worth a change.
SMALLEST_GAIN = 0.01

# The values tried for the first setting and for each other, in steps from the present one. That
# comes first, so that it wins a tie.
_STEPS_OF_FIRST = (0, -1, 1, -2, 2, -3, 3)
_STEPS_OF_OTHERS = (0, -1.5, 1.5)
_STEPS_IN_THE_USUAL_RANGE = 8
_DECIMALS = 3


class Learned(NamedTuple):
    """The settings to change, and the F1 on held-out trees `before` and `after` such a choice."""

    changes: dict[str, Any]
    before: float
    after: float
    tree_count: int

    @property
    def is_gain(self) -> bool:
        """Whether the change is worth making."""
        return bool(self.changes) and self.after - self.before >= SMALLEST_GAIN


def leading_settings(method: Method) -> list[str]:
    """The numbers that matter most: a method's first two, and the smallest crown.

    Examples
    --------
    >>> import itcnb
    >>> leading_settings(itcnb.AMS3D())
    ['m1', 'm2', 'min_area']
    """
    numbers = []
    for name in method.setting_names():
        parameter = method.param[name]
        is_shown = (parameter.precedence or 0) >= 0
        is_number = isinstance(parameter, param.Number)
        if is_shown and is_number and None not in parameter.get_soft_bounds():
            numbers.append(name)
    own = [name for name in numbers if name not in ("min_area", "min_height")]
    return own[:2] + [name for name in numbers if name == "min_area"]


def _values_around(method: Method, name: str, steps: tuple[float, ...]) -> list[float]:
    parameter = method.param[name]
    low, high = parameter.get_soft_bounds()
    present = getattr(method, name)
    step = (high - low) / _STEPS_IN_THE_USUAL_RANGE
    values = np.clip(present + step * np.array(steps[1:]), low, high).round(_DECIMALS)
    if isinstance(parameter, param.Integer):
        values = values.round().astype(int)
    return list(dict.fromkeys([present, *values.tolist()]))


def _within_own_area(result: Result, area: shapely.Geometry) -> shapely.Geometry:
    """Outside a result's area of interest it has no trees, so nothing can be scored there."""
    own = options_of(result.scene).area
    if own is None:
        return area
    frame = result.scene.frame
    local = own.in_frame(frame).widened(0)
    return area & shapely.transform(local, frame.to_map, interleaved=False)


def learn_from_corrections(corrected: Result, area: shapely.Geometry) -> Learned:
    """Search around a result's settings for those that best give its trees in an area.

    The `area` is in the result's map coordinates, and its trees must be right throughout it.
    """
    method = corrected.method
    assert isinstance(method, Method)
    check_has_code(method)
    names = [name for name in leading_settings(method) if getattr(method, name) is not None]
    if not names:
        raise ParameterError(f"{method_name(method)} has no settings to learn", "choose another.")
    if not corrected.edits:
        raise InputError(
            "Nothing has been corrected yet",
            "mend the trees in the area first.",
            code="needs_reference",
        )
    area = _within_own_area(corrected, area)
    trees = corrected.trees
    reference = trees.loc[shapely.intersects_xy(area, trees.x, trees.y), ["geometry"]]
    if len(reference) < FEWEST_TREES:
        raise InputError(
            f"The area holds {len(reference)} trees, which is too few to learn from",
            f"draw one with at least {FEWEST_TREES}.",
            code="too_few",
        )

    # Only the area and its surroundings are segmented, which is quick on a scan of any size.
    scene = as_scene(corrected.scene, area=area)
    grid = {
        name: _values_around(method, name, _STEPS_OF_OTHERS if place else _STEPS_OF_FIRST)
        for place, name in enumerate(names)
    }
    search = calibrate(scene, method, grid, reference)
    # With no choice to make, this scores the present settings on the very same held-out trees.
    unchanged = calibrate(scene, method, {names[0]: grid[names[0]][:1]}, reference)
    best = {name: getattr(search.best, name) for name in names}
    changes = {name: value for name, value in best.items() if value != getattr(method, name)}
    return Learned(changes, unchanged.held_out, search.held_out, len(reference))
