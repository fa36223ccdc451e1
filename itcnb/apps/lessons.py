"""Small dashboards for the lessons: one slider on one figure, and views that each show one idea."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import ipywidgets
import numpy as np
import panel as pn
from IPython.display import display

from itcnb._compat.panel import TextPane
from itcnb.apps.page.widgets import on_release, parameter_widget, prose
from itcnb.apps.tasks import LatestOnly
from itcnb.apps.workbench.controls import ControlError, Problem
from itcnb.core.errors import ItcnbError, ParameterError
from itcnb.methods.base import Method
from itcnb.methods.graph.mcg import MCG
from itcnb.methods.points.shift import ShiftMethod
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.result import Result, check_is_result
from itcnb.uncertainty.probability import (
    DEFAULT_THRESHOLD,
    FIELD,
    add_shape_probability,
    filter_by_probability,
)
from itcnb.views.figures import kernels, maps, sections

# In pixels. With its axes and tools, each dashboard fits a column of 760, which is what JupyterLab
# leaves on a small laptop.
_SLIDER_WIDTH = 500
_PATH_SIZE = 300
_GRAPH_SIZE = 560
# A third setting's widget would not fit beside these.
_SETTINGS_PER_ROW = 2


def knob(
    draw: Callable[[Any], Any], label: str, start: float, end: float, step: float, value: float
) -> None:
    """Show a slider over a figure in a notebook. The figure is redrawn when the slider is let go.

    Parameters
    ----------
    draw : callable
        Takes the slider's value and returns a figure, such as one from `itcnb.views`.
    label : str
        Stands beside the slider.
    start, end : float
        The slider's lowest and highest value.
    step : float
        The distance between its values. If this, `start` and `end` are all of type int, then so
        are the values.
    value : float
        Where the slider stands at first.

    Examples
    --------
    A notebook shows the slider and the figure. Elsewhere they are only described.

    >>> from itcnb import apps, views
    >>> def draw(bins):
    ...     return views.histogram({"trees": [8, 12, 15, 19]}, "Heights", "height (m)", bins)
    >>> apps.knob(draw, "bins", start=1, end=10, step=1, value=4)  # doctest: +ELLIPSIS
    IntSlider(value=4, ...description='bins', ...max=10, min=1, ...)
    :DynamicMap   []
    """
    is_integer = all(isinstance(number, int) for number in (start, end, step))
    slider_class = ipywidgets.IntSlider if is_integer else ipywidgets.FloatSlider
    slider = slider_class(
        value=value,
        min=start,
        max=end,
        step=step,
        description=label,
        continuous_update=False,
        # Without this, a long label is cut short.
        style={"description_width": "initial"},
        layout=ipywidgets.Layout(width="480px"),
    )
    # Each value that is sent down the pipe is drawn. HoloViews passes it by the name `data`.
    pipe = hv.streams.Pipe(value)
    slider.observe(lambda change: pipe.send(change["new"]), "value")
    figure = hv.DynamicMap(lambda data: draw(data), streams=[pipe], cache_size=1)
    display(slider)
    display(figure)


def _live_figure(draw: Callable[[], Any], widgets: list[Any], controls: Any) -> pn.Column:
    """The controls, a line for errors, and a figure that is redrawn when a widget is let go."""
    problem = TextPane()
    figure = pn.pane.HoloViews(backend="bokeh")

    def show_figure(drawn: Any) -> None:
        figure.object = drawn
        problem.object = ""

    def show_problem(trouble: Problem) -> None:
        figure.object = None
        problem.object = prose(trouble.text)

    def draw_or_explain() -> Any:
        try:
            return draw()
        except ItcnbError as error:
            # A lesson has no dashboard's controls, so its cures stay in the words of Python.
            raise ControlError(Problem(str(error))) from error

    tasks = LatestOnly(show_figure, show_problem, busy=partial(setattr, figure, "loading"))
    for widget in widgets:
        on_release(widget, lambda: tasks.request(draw_or_explain))
    tasks.request(draw_or_explain)
    return pn.Column(controls, problem, figure)


def _setting_widgets(method: Method, names: list[str]) -> dict[str, Any]:
    values = method.param.values()
    return {name: parameter_widget(name, method.param[name], values[name]) for name in names}


def _with_help(widgets: dict[str, Any], method: Method) -> list[pn.Row]:
    """Each setting's widget, and a question mark that explains it when the mouse is over it."""
    icon = partial(pn.widgets.TooltipIcon, width=25, margin=0, align="end")
    marks = [icon(value=method.param[name].doc or "") for name in widgets]
    return [pn.Row(*pair, margin=(0, 5)) for pair in zip(widgets.values(), marks, strict=True)]


def _as_set(method: Method, widgets: dict[str, Any]) -> Any:
    return method.replace(**{name: widget.value for name, widget in widgets.items()})


def path_view(
    scene: Scene, method: ShiftMethod, start: np.ndarray, settings: list[str], step: int = 0
) -> pn.Column:
    """Step through the mean-shift climb of one point, with widgets for some settings.

    Parameters
    ----------
    scene : Scene
        The scan.
    method : MeanShift or AMS3D
        The method, with the settings to start from.
    start : array-like
        The local x, y and height at which the climb starts, in metres.
    settings : list of str
        The names of the settings that get a widget.
    step : int
        The step that is shown first. Step 0 is the start, and any beyond the end shows the end.

    Returns
    -------
    panel.Column
        The widgets, a line for errors, and the figure of `itcnb.views.kernel_path`.

    Raises
    ------
    ParameterError
        If `step` is not a whole number, 0 or more.

    Examples
    --------
    The slider reaches to the last step of the climb.

    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> method = itcnb.MeanShift()
    >>> highest = scene.points.xyh[scene.points.height.argmax()]
    >>> start = highest - [0, 0, 5]
    >>> controls, problem, figure = itcnb.apps.path_view(scene, method, start, ["radius"])
    >>> setting_widgets, step_slider = controls
    >>> step_slider.end == len(method.path(scene, start)) - 1
    True
    """
    scene = as_scene(scene)
    if not isinstance(step, int | np.integer) or step < 0:
        raise ParameterError(f"step cannot be {step!r}", "give a whole number, 0 or more.")
    widgets = _setting_widgets(method, settings)
    # The slider gets its true end once the climb is known.
    step_slider = pn.widgets.IntSlider(
        label="step", start=0, end=int(step) + 1, value=int(step), width=_SLIDER_WIDTH
    )

    def draw() -> hv.Layout:
        chosen_method = _as_set(method, widgets)
        path = chosen_method.path(scene, start)
        last_step = len(path) - 1
        # A slider must end after it starts, even for a climb that goes nowhere.
        step_slider.param.update(end=max(last_step, 1), value=min(step_slider.value, last_step))
        return kernels.kernel_path(scene, chosen_method, path, step_slider.value, _PATH_SIZE)

    setting_grid = pn.GridBox(*_with_help(widgets, method), ncols=_SETTINGS_PER_ROW)
    controls = pn.Column(setting_grid, step_slider)
    return _live_figure(draw, [step_slider, *widgets.values()], controls)


def graph_view(scene: Scene, method: MCG | None = None) -> pn.Column:
    """MCG-Tree's links over its crowns, with widgets for the criteria that cut them.

    Parameters
    ----------
    scene : Scene
        The scan. The spectral criterion is offered only if it has an image.
    method : MCG, optional
        The settings to start from; by default those of ``MCG()``.

    Returns
    -------
    panel.Column
        The widgets, a line for errors, and the figure of `itcnb.views.graph`.

    Examples
    --------
    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> controls, problem, figure = itcnb.apps.graph_view(scene)
    >>> links = itcnb.MCG().resolve(scene).links(scene)
    >>> figure.object.opts["title"] == f"{links.merged.sum()} of {len(links)} links merge"
    True
    """
    scene = as_scene(scene)
    first_method = method or MCG()
    criteria = list(first_method.param.criteria.objects)
    if not scene.image:
        criteria.remove("spectral_distance")
    # Each criterion's threshold is the setting of the same name.
    widgets = _setting_widgets(first_method, ["criteria", "ties", *criteria])
    widgets["criteria"].options = criteria

    def draw() -> hv.Overlay:
        chosen_method = _as_set(first_method, widgets)
        return maps.graph(scene, chosen_method.resolve(scene), size=_GRAPH_SIZE)

    criteria_row, ties_row, *thresholds = _with_help(widgets, first_method)
    controls = pn.Row(pn.Column(criteria_row, ties_row), pn.Column(*thresholds))
    return _live_figure(draw, list(widgets.values()), controls)


def threshold_view(result: Result, position: float | None = None) -> pn.Column:
    """A cross-section of what is left of each tree at a chosen shape probability.

    Parameters
    ----------
    result : Result
        The trees. If they have no shape probability yet, it is added with the default settings.
    position : float, optional
        The middle of the strip, in metres north of the scan's corner; by default its centre.

    Returns
    -------
    panel.Column
        The slider, a line for errors, and the section. The slider starts at the default
        threshold of `itcnb.filter_by_probability`.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> slider, problem, figure = itcnb.apps.threshold_view(result)
    >>> section = figure.object[()]
    >>> [axis.label for axis in section.kdims]
    ['metres east', 'height (m)']
    >>> slider.start, slider.end
    (0, 1)
    """
    check_is_result(result)
    if FIELD not in result.fields:
        result = add_shape_probability(result)
    tree_point_count = int(np.count_nonzero(result.point_labels))
    slider = pn.widgets.FloatSlider(
        label="least shape probability",
        start=0,
        end=1,
        step=0.05,
        value=DEFAULT_THRESHOLD,
        width=_SLIDER_WIDTH,
    )

    def draw() -> hv.DynamicMap:
        filtered = filter_by_probability(result, slider.value)
        share = np.count_nonzero(filtered.point_labels) / max(tree_point_count, 1)
        title = f"{share:.0%} of the tree points stay; the rest are grey"
        return sections.section(filtered, position, title=title)

    return _live_figure(draw, widgets=[slider], controls=slider)
