"""Colour scales, and what the points of a scan can be coloured by."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import BasicTicker, ColorBar, LinearColorMapper
from holoviews.plotting.util import hex2rgb, process_cmap

from itcnb.core.errors import InputError, ParameterError
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.result import Result
from itcnb.views.axes import Axes, Extent
from itcnb.views.colours import NO_TREE, TREE_COLOURS, tree_colours
from itcnb.views.style import COLOUR_BAR, TOOLS

# Keeps a scale's limits apart when all values are equal, since we divide by their difference.
_NARROWEST_RANGE = 1e-6
# A probability is shown in this many colours.
_PROBABILITY_STEPS = 20
# The plasma colour map ends in a yellow that is hard to see on white; so many steps are left out.
_PALE_STEPS = 3
# A named colour map is cut into this many colours, which the eye takes for a smooth run.
_SMOOTH_STEPS = 128

COLOURINGS = ("height", "elevation", "intensity", "tree", "confidence", "shape_probability")
# The intensity scale spans these quantiles, so that a few very bright echoes do not dim the rest.
_INTENSITY_QUANTILES = [0.02, 0.98]


@dataclass(frozen=True)
class Scale:
    """What a colour means.

    Attributes
    ----------
    label : str
        The title of the colour bar. A scale without a label has no colour bar.
    limits : tuple of float
        The values of the first colour and the last.
    cmap : str or list of str
        The name of a colour map, or its colours.
    """

    label: str
    limits: tuple[float, float]
    cmap: Any = "viridis"

    @classmethod
    def spanning(cls, label: str, values: np.ndarray, cmap: Any = "viridis") -> Scale:
        """The scale from the lowest of some values to the highest."""
        known = values[np.isfinite(values)]
        if not known.size:
            return cls(label, limits=(0, 1), cmap=cmap)
        low = float(known.min())
        high = max(float(known.max()), low + _NARROWEST_RANGE)
        return cls(label, limits=(low, high), cmap=cmap)

    @cached_property
    def palette(self) -> list[str]:
        """The colours, from that of the lowest value to that of the highest."""
        return process_cmap(self.cmap, _SMOOTH_STEPS) if isinstance(self.cmap, str) else self.cmap

    @cached_property
    def rgb(self) -> np.ndarray:
        """The palette as rows of red, green and blue, from 0 to 255."""
        return np.array([hex2rgb(colour) for colour in self.palette], np.uint8)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Each value's place in the palette. One that is not known gets the first colour."""
        low, high = self.limits
        colour_count = len(self.palette)
        share = (np.nan_to_num(values, nan=low) - low) / (high - low)
        return np.clip(share * colour_count, 0, colour_count - 1).astype(np.uint8)

    def image(self, values: np.ndarray, bounds: Extent, axes: Axes) -> hv.Image:
        """A raster in these colours. Its first row is the top one, and NaN is left blank."""
        # If this had the scale's label, HoloViews would take it for an axis of the same name.
        value = hv.Dimension("value", range=self.limits)
        image = hv.Image(values.astype(np.float32), axes.dimensions, value, bounds=bounds)
        return image.opts(
            cmap=self.cmap,
            clim=self.limits,
            colorbar=bool(self.label),
            clabel=self.label,
            # A copy, because HoloViews writes the bar's title into it.
            colorbar_opts=dict(COLOUR_BAR),
            default_tools=TOOLS,
            backend="bokeh",
        )


#: For indices into `TREE_COLOURS`. The half steps put each index in the middle of its colour.
BY_TREE = Scale(label="", limits=(-0.5, len(TREE_COLOURS) - 0.5), cmap=TREE_COLOURS)


def probability_scale(label: str) -> Scale:
    """From 0 to 1, with one grey step under 0 that stands for "no estimate"."""
    plasma = process_cmap("plasma", _PROBABILITY_STEPS + _PALE_STEPS)
    colours = [NO_TREE, *plasma[:_PROBABILITY_STEPS]]
    step = 1 / _PROBABILITY_STEPS
    return Scale(f"{label} (grey: none)", limits=(-step, 1), cmap=colours)


class ColourKey:
    """A small colour bar in a corner of a Bokeh figure, whose scale can be changed."""

    def __init__(self, plot: Any) -> None:
        self._scale: Scale | None = None
        self._bar = ColorBar(
            color_mapper=LinearColorMapper(palette=[NO_TREE], low=0, high=1),
            location="bottom_left",
            orientation="horizontal",
            width=130,
            height=8,
            margin=6,
            padding=6,
            background_fill_alpha=0.85,
            title_text_font_style="normal",
            title_text_font_size="11px",
            major_label_text_font_size="10px",
            visible=False,
        )
        self._bar.ticker = BasicTicker(desired_num_ticks=3)
        plot.add_layout(self._bar)

    def show(self, scale: Scale | None) -> None:
        """Show a scale; or nothing, if it has no label."""
        if scale == self._scale:
            return
        self._scale = scale
        if scale is not None and scale.label:
            low, high = scale.limits
            self._bar.color_mapper.update(palette=scale.palette, low=low, high=high)
            self._bar.title = scale.label
        self._bar.visible = bool(scale and scale.label)


class Colouring(NamedTuple):
    """A value for each of a scene's points, and what its colours mean."""

    values: np.ndarray
    scale: Scale


def as_scene_or_result(source: Any) -> Scene | Result:
    """A result as it is, and anything else as a scene."""
    return source if isinstance(source, Result) else as_scene(source)


def scene_of(source: Scene | Result) -> Scene:
    """The scene itself, or the one that a result was made from."""
    return source.scene if isinstance(source, Result) else source


def usual_colouring(source: Scene | Result) -> str:
    """A result is coloured by tree, and a scan by height, unless something else is asked for."""
    return "tree" if isinstance(source, Result) else "height"


def point_colouring(source: Scene | Result, by: str) -> Colouring:
    """Colour the points by one of `COLOURINGS`."""
    if by not in COLOURINGS:
        raise ParameterError(f"Cannot colour by {by!r}", f"choose from {', '.join(COLOURINGS)}.")

    scene = scene_of(source)
    if by == "height":
        heights = scene.points.height
        # Some points lie a little under the modelled ground, but the scale starts at 0.
        return Colouring(heights, Scale.spanning("height (m)", np.maximum(heights, 0)))
    if by == "elevation":
        elevations = scene.points.elevation
        return Colouring(elevations, Scale.spanning("elevation (m)", elevations))
    if by == "intensity":
        return _by_intensity(scene)

    if not isinstance(source, Result):
        raise ParameterError(f"Colouring by {by} needs a result", "segment the scan first.")
    if by == "tree":
        colour_of_id = tree_colours(source)
        return Colouring(colour_of_id[source.point_labels], BY_TREE)

    if by not in source.columns:
        raise ParameterError(f"This result has no {by}", f"add it with itcnb.add_{by}(result).")
    if by == "shape_probability":
        in_file_order = source.fields[by]
        return Colouring(in_file_order[scene.points.index], probability_scale("shape probability"))
    return _by_confidence(source)


def _by_intensity(scene: Scene) -> Colouring:
    in_file_order = scene.cloud.intensity
    if in_file_order is None:
        raise InputError("This scan has no intensity", "colour it by height.")
    intensities = in_file_order[scene.points.index].astype(float)
    limits = np.quantile(intensities, _INTENSITY_QUANTILES)
    return Colouring(intensities, Scale.spanning("intensity", limits, cmap="cividis"))


def _by_confidence(result: Result) -> Colouring:
    """Each point has the confidence of its tree, and NaN if it is in none."""
    tree_ids = result.point_labels[result.top_points]
    confidence_of_id = np.full(result.point_labels.max(initial=0) + 1, np.nan)
    confidence_of_id[tree_ids] = result.columns["confidence"]
    return Colouring(confidence_of_id[result.point_labels], probability_scale("confidence"))
