"""Single trees: an ensemble stacked, and a view that turns."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.events import Pan, PanStart
from bokeh.models import ColorBar, ColumnDataSource, CustomJS, LinearColorMapper
from bokeh.plotting import figure

from itcnb.core.alpha import AlphaShape
from itcnb.uncertainty.ensembles import Ensembles
from itcnb.views.maps import compose, row
from itcnb.views.marks import dot_marks
from itcnb.views.style import BLUE, ORANGE, STILL, Axes

_MOST_POINTS, _FIRST_TILT = 6000, 0.25
# Projects the points and edges in the browser, so that turning needs no server.
_TURN = """
const view = state.data
if (cb_obj.event_name == "pan") {
  view.turn[0] += (cb_obj.sx - view.sx[0]) / 70
  view.tilt[0] = Math.max(-0.2, Math.min(1.57, view.tilt[0] + (cb_obj.sy - view.sy[0]) / 120))
}
view.sx[0] = cb_obj.sx
view.sy[0] = cb_obj.sy
const [cos, sin] = [Math.cos(view.turn[0]), Math.sin(view.turn[0])]
for (const source of sources) {
  const {x, y, z, u, v} = source.data
  for (let i = 0; i < x.length; i++) {
    u[i] = cos * x[i] - sin * y[i]
    const away = sin * x[i] + cos * y[i]
    v[i] = middle + Math.cos(view.tilt[0]) * (z[i] - middle) + Math.sin(view.tilt[0]) * away
  }
  source.change.emit()
}
"""


def _projected(xyz: np.ndarray, middle: float) -> ColumnDataSource:
    x, y, z = np.array(xyz.T, np.float32, order="C")
    upright = middle + np.cos(_FIRST_TILT) * (z - middle) + np.sin(_FIRST_TILT) * y
    return ColumnDataSource({"x": x, "y": y, "z": z, "u": x.copy(), "v": upright})


def turntable(xyh: np.ndarray, title: str, shape: AlphaShape | None = None, size: int = 340) -> Any:
    """A tree's (n, 3) points, and the edges of its alpha shape if given, to turn by dragging.

    This is a Bokeh figure rather than a HoloViews one, since it moves in the browser.
    """
    stem, middle = xyh[xyh[:, 2].argmax()] * [1, 1, 0], float(xyh[:, 2].max()) / 2
    reach = 1.1 * max(middle, np.hypot(*(xyh - stem)[:, :2].T).max(), 1)
    plot = figure(
        title=f"{title} (drag to turn)",
        frame_width=size,
        frame_height=size,
        x_range=(-reach, reach),
        y_range=(middle - reach, middle + reach),
        x_axis_label="metres across",
        y_axis_label="metres up",
        tools="",
        toolbar_location=None,
        name="turntable",
    )
    sources = [_projected(xyh[:: len(xyh) // _MOST_POINTS + 1] - stem, middle)]
    if shape is not None:
        edges = np.unique(np.sort(shape.boundary[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        ends = shape.mesh.points[edges] - stem
        sources.append(_projected(np.insert(ends, 2, np.nan, axis=1).reshape(-1, 3), middle))
        plot.line("u", "v", source=sources[1], color=ORANGE, line_width=1.2)
    colours = LinearColorMapper(palette="Viridis256", low=0, high=2 * middle)
    plot.scatter("u", "v", source=sources[0], size=3, color={"field": "z", "transform": colours})
    plot.add_layout(
        ColorBar(color_mapper=colours, title="height (m)", width=10, padding=4), "right"
    )
    state = ColumnDataSource({"turn": [0.0], "tilt": [_FIRST_TILT], "sx": [0.0], "sy": [0.0]})
    turn = CustomJS(args={"sources": sources, "state": state, "middle": middle}, code=_TURN)
    plot.js_on_event(PanStart, turn)
    plot.js_on_event(Pan, turn)
    return plot


def ensemble(ensembles: Ensembles, template: int, size: int = 320) -> hv.Layout:
    """One tree over the stacked trees of its ensemble, from the side and from above."""
    own = ensembles.members[template][ensembles.members[template] < len(ensembles.rows)]
    tree, *others = (ensembles.segments.points[row_number] for row_number in ensembles.rows[own])
    stack = np.vstack([np.zeros((0, 3)), *others])
    reach, top = (
        np.abs(np.vstack([tree, stack])[:, :2]).max() + 0.5,
        np.vstack([tree, stack])[:, 2].max() + 1,
    )
    across = hv.Dimension("across", label="metres east of the stem")

    def view(axis: int, label: str, extent: Any, title: str) -> Any:
        axes = Axes.fitting(across, hv.Dimension(f"axis{axis}", label=label), extent, size, size)
        parts = [
            dot_marks(points[:, 0], points[:, axis], axes, colour, 3, name).opts(
                line_width=0, alpha=alpha, backend="bokeh"
            )
            for points, colour, alpha, name in (
                (stack, BLUE, 0.25, f"{len(others)} like trees"),
                (tree, ORANGE, 1, "the tree"),
            )
        ]
        return compose(parts, axes, title).opts(**STILL)

    half = max(reach, top / 3)
    return row(
        view(2, "metres above its foot", (-half, 0, half, top), "From the side"),
        view(1, "metres north of the stem", (-reach, -reach, reach, reach), "From above"),
    )
