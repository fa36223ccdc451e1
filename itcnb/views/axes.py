"""Pairs of axes on which a metre is as long across as it is up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from itcnb.core.units import decimals_for
from itcnb.prepare.scene import Scene
from itcnb.views.style import FONT_SIZES, SIZE, TOOLS, finish_figure

#: The name of the x axis of every map, by which a map can be told from other figures.
PLAN_X = "map_x"
_PLAN_Y = "map_y"
# A single point has no extent, so the scale is worked out for at least this many metres.
_SHORTEST_SPAN = 1


class Extent(NamedTuple):
    """A rectangle, in metres. On a map its sides are west, south, east and north."""

    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def square(cls, x: float, y: float, half_side: float) -> Extent:
        """The square whose middle is at x, y."""
        return cls(x - half_side, y - half_side, x + half_side, y + half_side)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    def widened(self, margin: float) -> Extent:
        """The rectangle with so many metres added on each side."""
        return Extent(
            self.left - margin, self.bottom - margin, self.right + margin, self.top + margin
        )

    def overlap(self, other: Extent) -> Extent | None:
        """What two rectangles share; None if that is nothing."""
        shared = Extent(
            left=max(self.left, other.left),
            bottom=max(self.bottom, other.bottom),
            right=min(self.right, other.right),
            top=min(self.top, other.top),
        )
        return shared if shared.width > 0 and shared.height > 0 else None

    def holds(self, x: Any, y: Any) -> Any:
        """Whether a position, or each of many, lies in the rectangle or on its edge."""
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)


@dataclass(frozen=True)
class Axes:
    """Two axes in metres at the same scale. Figures with equal labels pan and zoom together.

    Attributes
    ----------
    x, y : Dimension
        The name and label of each axis.
    extent : Extent
        What is in view before any zooming.
    width, height : int
        The size of the frame, in pixels.
    """

    x: hv.Dimension
    y: hv.Dimension
    extent: Extent
    width: int
    height: int

    @classmethod
    def fitting(
        cls, x: hv.Dimension, y: hv.Dimension, extent: Extent, max_width: int, max_height: int
    ) -> Axes:
        """The largest axes that show all of an extent within so many pixels."""
        pixels_per_metre = min(
            max_width / max(extent.width, _SHORTEST_SPAN),
            max_height / max(extent.height, _SHORTEST_SPAN),
        )
        # A thin extent would give a frame too narrow to read, so it is padded to half the limit.
        width = max(round(extent.width * pixels_per_metre), max_width // 2)
        height = max(round(extent.height * pixels_per_metre), max_height // 2)
        padded = extent._replace(
            right=extent.left + width / pixels_per_metre,
            top=extent.bottom + height / pixels_per_metre,
        )
        return cls(x, y, padded, width, height)

    @classmethod
    def plan(cls, scene: Scene, size: int = SIZE) -> Axes:
        """The scan from above, in metres from its south-west corner."""
        west, south = scene.frame.to_map(np.array(0.0), np.array(0.0))
        decimals = decimals_for(scene.frame.xy_unit)
        x = hv.Dimension(PLAN_X, label=f"metres east of {west:,.{decimals}f}")
        y = hv.Dimension(_PLAN_Y, label=f"metres north of {south:,.{decimals}f}")
        extent = Extent(*scene.grid().bounds)
        return cls.fitting(x, y, extent, max_width=size, max_height=size)

    @property
    def dimensions(self) -> list[hv.Dimension]:
        """Both axes, as HoloViews takes them."""
        return [self.x, self.y]

    def options(self, title: str) -> dict[str, Any]:
        """The HoloViews options of a figure on these axes."""
        return {
            "title": title,
            "xlim": (self.extent.left, self.extent.right),
            "ylim": (self.extent.bottom, self.extent.top),
            "frame_width": self.width,
            "frame_height": self.height,
            "default_tools": TOOLS,
            "active_tools": ["pan"],
            "toolbar": "right",
            "fontsize": FONT_SIZES,
            "hooks": [finish_figure],
        }
