"""The figure that each of itcnb's objects gives for ``.plot()``."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import shapely

from itcnb.core.cloud import Cloud
from itcnb.core.errors import ParameterError
from itcnb.evaluation.calibration.search import Calibration
from itcnb.evaluation.local_trees import frame_of_table
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.inventory import Inventory
from itcnb.forestry.tables import STAND_COLUMNS
from itcnb.results.columns import column_named
from itcnb.views.axes import Axes
from itcnb.views.cards import scores_by_setting
from itcnb.views.colours import check_colouring, column_colouring
from itcnb.views.figures import charts, layout, maps
from itcnb.views.figures.shading import colour_options
from itcnb.views.style import SIZE, TOOLS, setup_if_needed

# Room around the outermost trees, in metres.
_MARGIN = 3
# The marks of the outcomes are made to stand on a dark canopy.
_IN_PLACE_OF_CANOPY = "#56605c"


def _outcomes(evaluation: Evaluation, title: str | None, size: int) -> hv.Overlay:
    """The outcomes alone, since an evaluation does not keep the canopy."""
    frame = frame_of_table(evaluation.detected)
    tables = (evaluation.reference, evaluation.detected[evaluation.detected.outcome != "ignored"])
    x, y = np.hstack([frame.to_local(trees.x, trees.y) for trees in tables])
    if not len(x):
        x = y = np.zeros(1)
    west, south = np.floor([x.min() - _MARGIN, y.min() - _MARGIN])
    frame = replace(frame, origin=(west, south))
    axes = Axes.of_map(frame, (0, 0, x.max() - west + _MARGIN, y.max() - south + _MARGIN), size)
    marks = layout.outcome_marks(evaluation, frame, axes)
    # On other maps the tools come with the canopy.
    marks = [mark.opts(default_tools=TOOLS, backend="bokeh") for mark in marks]
    figure = layout.compose(marks, axes, title or maps.match_title(evaluation))
    return figure.opts(bgcolor=_IN_PLACE_OF_CANOPY, backend="bokeh")


def _scores(calibration: Calibration, metric: str, title: str | None, size: int) -> Any:
    """A curve over one setting, or a heat map over the two that matter most."""
    table = calibration.table
    check_colouring(metric, [name for name in ("f1", "recall", "precision") if name in table])
    curves = scores_by_setting(calibration, metric) or [table[metric]]
    title = title or f"Calibration by {metric}"
    if len(curves) == 1 or len(curves[1]) == 1:
        return charts.lines(curves[0], title, metric, size)
    x, y = (curve.index.name for curve in curves[:2])
    return charts.heatmap(table, x, y, metric, title, size)


def _stands(stock: Inventory, by: str, title: str | None, size: int) -> hv.Overlay:
    table = stock.stands.drop(columns="geometry")
    check_colouring(by, list(table))
    column = column_named(by, STAND_COLUMNS)
    values, scale = column_colouring(table[by], column)
    polygons = stock.basis.stands
    axes = Axes.of_map(stock.basis.frame, shapely.total_bounds(polygons), size)
    x, y = (dimension.name for dimension in axes.dimensions)
    parts, stand_of_part = shapely.get_parts(polygons, return_index=True)
    shapes = []
    for part, value in zip(
        parts, np.nan_to_num(values, nan=scale.limits[0])[stand_of_part], strict=True
    ):
        if not part.is_empty:
            holes = [np.array(ring.coords) for ring in part.interiors]
            shapes.append(
                {(x, y): np.array(part.exterior.coords), "holes": [holes], "value": value}
            )
    filled = hv.Polygons(shapes, axes.dimensions, "value")
    filled = filled.opts(color="value", line_color="white", line_width=0.5, **colour_options(scale))
    return layout.compose([filled], axes, title or f"Stands: {column.label}")


def plot(shown: Any, by: str | None, title: str | None, size: int | None) -> Any:
    """The figure of `Displayed.plot`."""
    size = size or SIZE
    if isinstance(shown, Cloud):
        figure = maps.points(shown, by, title, size)
    elif isinstance(shown, Evaluation):
        if by is not None:
            raise ParameterError("An evaluation is coloured by outcome", "call plot().")
        figure = _outcomes(shown, title, size)
    elif isinstance(shown, Calibration):
        figure = _scores(shown, by or shown.metric, title, size)
    elif isinstance(shown, Inventory):
        figure = _stands(shown, by or "biomass", title, size)
    elif by is None:
        figure = maps.outlines(shown, title, size)
    else:
        figure = maps.crowns(shown, title, size, by=by)
    setup_if_needed()
    return figure
