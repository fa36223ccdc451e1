"""What `MeanShift` and `AMS3D` share: climb from each point to a mode, then group the modes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import param

from itcnb.core.errors import MAX_KERNEL_RADIUS, LimitError
from itcnb.core.geometry.cell_index import CellIndex, index_points
from itcnb.core.geometry.points import STEPS_PER_METRE, Points, to_steps
from itcnb.core.notes import Cure, Note, Option, warning
from itcnb.core.settings import Quantity
from itcnb.methods.points.base import PointMethod, absorb_flanks
from itcnb.methods.points.kernel import Kernel, half_depth_at, radius_under_top
from itcnb.methods.points.modes import (
    Stopping,
    chain_modes,
    climb,
    modes_from_seeds,
    modes_of_every_point,
    start_at,
    strongest_modes,
)
from itcnb.methods.points.neighbours import SEARCH_CELL, nearest_points, random_by_position
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

# In metres. Only a giant in the open has a wider crown.
_WIDEST_USUAL_CROWN = 30


def _span_of_each_tree(coordinate: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """How far the points with each label reach along one axis."""
    label_count = labels.max(initial=0) + 1
    lowest = np.full(label_count, np.inf)
    highest = np.full(label_count, -np.inf)
    np.minimum.at(lowest, labels, coordinate)
    np.maximum.at(highest, labels, coordinate)
    return highest - lowest


def notes_on_wide_crowns(result: Result) -> tuple[Note, ...]:
    """A warning if a crown is huge and wider than its tree is tall."""
    points = result.scene.points
    labels = result.point_labels
    tree_ids = labels[result.top_points]
    west_to_east = _span_of_each_tree(points.x, labels)[tree_ids]
    south_to_north = _span_of_each_tree(points.y, labels)[tree_ids]
    # This is the side of a square as large as the box around the crown.
    widths = np.sqrt(west_to_east * south_to_north)
    heights = points.height[result.top_points]
    is_too_wide = widths > np.maximum(heights, _WIDEST_USUAL_CROWN)
    if not is_too_wide.any():
        return ()
    widest = widths[is_too_wide].max()
    # One would expect a smaller kernel to give smaller crowns, so the warning says why it does not.
    cause = (
        f"A crown is {widest:.0f} m across, so it is probably many trees run together. A small "
        "kernel leaves modes so close that they chain from tree to tree"
    )
    cure = Cure("use a larger one, or lower {}.", Option("merge_distance", of="method"))
    return (warning(cause, cure, code="wide_crowns"),)


def radius_parameter(default: float, **options: Any) -> Quantity:
    """The horizontal radius of a kernel of fixed size."""
    bounds = (0.1, MAX_KERNEL_RADIUS)
    return Quantity(default, unit="m", bounds=bounds, softbounds=(1, 5), step=0.25, **options)


def ratio_parameter(default: float, **options: Any) -> Quantity:
    """A kernel's vertical radius over its horizontal one."""
    return Quantity(
        default, unit="× radius", bounds=(0.1, 20), softbounds=(1, 4), step=0.25, **options
    )


class ShiftMethod(PointMethod):
    """Mean shift with the kernel that a subclass describes in `kernel_rule`."""

    grouping = param.Selector(
        default="chain",
        objects=["chain", "strongest"],
        precedence=0.42,
        doc="Chain close modes together, or keep the strongest and give each point its nearest",
    )
    merge_distance = Quantity(
        1.25,
        unit="m",
        bounds=(0.01, 20),
        softbounds=(0.25, 3),
        step=0.25,
        precedence=0.4,
        doc="Modes this close in the plane belong to one tree",
    )
    merge_height = Quantity(
        2.0,
        unit="m",
        bounds=(0.01, 200),
        softbounds=(0.5, 15),
        step=0.5,
        precedence=0.41,
        doc="Modes further apart in height stay separate, which keeps trees under the canopy",
    )
    flank_distance = Quantity(
        0.3,
        unit="m",
        bounds=(0, 10),
        softbounds=(0, 1),
        step=0.05,
        precedence=0.53,
        doc="A chain whose top has a higher point this near is a flank of that tree, and joins it",
    )
    starts = param.Selector(
        default="every",
        objects=["every", "random"],
        precedence=0.6,
        doc="Climb from every point, or from random seeds that pass on their mode as they go",
    )
    seed = param.Integer(
        0, bounds=(0, 2**31), softbounds=(0, 20), precedence=0.85, doc="Picks the random seeds"
    )
    tolerance = Quantity(
        0.01,
        unit="m",
        bounds=(0, 1),
        softbounds=(0, 0.1),
        step=0.005,
        precedence=0.81,
        doc="A climb ends when a step is this short",
    )
    max_iterations = param.Integer(
        100,
        bounds=(1, 10_000),
        softbounds=(10, 300),
        precedence=0.82,
        doc="A climb ends after this many steps",
    )
    shortcut = Quantity(
        0.2,
        unit="m",
        bounds=(0, 2),
        softbounds=(0, 0.5),
        step=0.05,
        precedence=0.83,
        doc="Climbs that pass this close share the rest of their way; 0 follows each exactly",
    )

    def cluster(self, scene: Scene, points: Points) -> np.ndarray:
        modes = self._modes_in_steps(scene)
        across = self.merge_distance
        up = self.merge_height
        if self.grouping == "strongest":
            centres = strongest_modes(modes, self._index(scene), across, up)
            nearest_centre = nearest_points(
                centres, points.xyh, radius=MAX_KERNEL_RADIUS, vertical_scale=across / up
            )
            return nearest_centre + 1  # clusters count from 1
        chains = chain_modes(modes, across, up)
        if self.flank_distance:
            return absorb_flanks(points, chains, reach=self.flank_distance)
        return chains

    def annotate(self, result: Result) -> Result:
        result = super().annotate(result)
        if self.grouping != "chain":
            return result
        notes = notes_on_wide_crowns(result)
        return result.with_extras(notes=notes) if notes else result

    def kernel_rule(self) -> Kernel:
        """Describe the kernel that the settings ask for.

        Returns
        -------
        Kernel
            Its shape, its weights and the rule for its size.
        """
        raise NotImplementedError

    def kernel_size(self, height: np.ndarray, tree_height: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the size of a kernel on its way up a tree.

        Parameters
        ----------
        height : array-like
            Heights of the kernel's centre, in metres.
        tree_height : float
            The height of the highest point over the kernel, in metres.

        Returns
        -------
        radius : ndarray
            In the plane, in metres, at each height.
        half_depth : ndarray
            How far the kernel reaches above and below its centre, in metres.
        """
        kernel = self.kernel_rule()
        levels = to_steps(np.asarray(height, float)).tolist()
        top = round(tree_height * STEPS_PER_METRE)
        radii = [radius_under_top(kernel, z, top - z) for z in levels]
        half_depths = [half_depth_at(kernel, z) for z in levels]
        return np.array(radii) / STEPS_PER_METRE, np.array(half_depths) / STEPS_PER_METRE

    def modes(self, scene: Scene) -> np.ndarray:
        """Find where the kernel from each of the `working_points` stops.

        Parameters
        ----------
        scene : Scene
            The scan.

        Returns
        -------
        ndarray
            (n, 3) local x, y and height, in metres.
        """
        return self._modes_in_steps(scene) / STEPS_PER_METRE

    def path(self, scene: Scene, start: np.ndarray) -> pd.DataFrame:
        """Follow one kernel exactly, step by step.

        Parameters
        ----------
        scene : Scene
            The scan.
        start : array-like
            Local x, y and height in metres, such as a row of ``scene.points.xyh``.

        Returns
        -------
        DataFrame
            The kernel's x, y, height, radius and half_depth in metres, from step 0 to its mode.
        """
        import pandas as pd

        kernel = self.kernel_rule()
        x, y, z = to_steps(np.asarray(start, float)).tolist()
        steps = np.empty((self.max_iterations + 1, 4))
        last = climb(self._index(scene), kernel, self._stopping(), start_at(kernel, x, y, z), steps)
        path = pd.DataFrame(steps[: last + 1], columns=["x", "y", "height", "radius"])
        path["half_depth"] = [half_depth_at(kernel, int(z)) for z in path.height]
        return (path / STEPS_PER_METRE).rename_axis("step")

    def _stopping(self) -> Stopping:
        return Stopping(
            tolerance=float(self.tolerance),
            max_iterations=int(self.max_iterations),
            shortcut=float(self.shortcut),
        )

    def _index(self, scene: Scene) -> CellIndex:
        """The working points sorted into cells, so that a kernel looks only at those near it."""
        _, points = self.working_points(scene)
        kernel = self.kernel_rule()
        # Heights in feet or centimetres would give kernels that hold the whole plot, and never end.
        canopy_top = np.quantile(points.height, 0.99)
        widest = kernel.radius + kernel.radius_slope * canopy_top
        if widest > MAX_KERNEL_RADIUS:
            raise LimitError(
                f"The kernel would be {widest:.0f} m in radius, over the limit of "
                f"{MAX_KERNEL_RADIUS:.0f} m",
                "use a smaller size, and check that z is in metres.",
            )
        key = ("shift index", self.min_height, self.thinning)
        return scene.cached(
            key, lambda: index_points(points.x, points.y, points.height, SEARCH_CELL)
        )

    def _modes_in_steps(self, scene: Scene) -> np.ndarray:
        """Climbing is the slow part, so the scene keeps the modes while the grouping is tuned."""
        stage = self.stage_key("modes", "min_height", "thinning", "starts", "seed")
        key = (stage, self.kernel_rule(), self._stopping())
        return scene.cached(key, lambda: self._climb(scene))

    def _climb(self, scene: Scene) -> np.ndarray:
        index = self._index(scene)
        kernel = self.kernel_rule()
        if self.starts == "random":
            _, points = self.working_points(scene)
            # Seed 0 draws the thinning, and these draws must not repeat those.
            draws = random_by_position(points, seed=self.seed + 1)
            shuffled = np.argsort(draws[index.order], kind="stable")
            modes_in_index = modes_from_seeds(index, kernel, self._stopping(), shuffled)
        else:
            modes_in_index = modes_of_every_point(index, kernel, self._stopping())
        modes = np.empty_like(modes_in_index)
        modes[index.order] = modes_in_index
        return modes
