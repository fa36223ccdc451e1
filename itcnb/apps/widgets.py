"""A widget for each kind of setting, and a piece of HTML whose text can change."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param

# In pixels.
_SETTING_WIDTH = 220
# A slider whose setting declares no step gets this many.
_SLIDER_STEPS = 50
# Up to three decimals, with no trailing zeros.
_SLIDER_FORMAT = "0[.][000]"


class TextPane(pn.pane.HTML):
    """Like Panel's own, which sets every property anew when its text changes.

    In a notebook, that swaps the embedded stylesheets for links to the internet. On any page, it
    has the browser lay everything out again.
    """

    # Panel must not choose this class for other people's text.
    priority = False

    def _update(self, ref: str, model: Any) -> None:
        properties = self._get_properties(model.document)
        properties.pop("stylesheets", None)
        model.update(**properties)


def on_release(widget: Any, react: Callable[[], Any]) -> None:
    """Call `react` when a widget's value is settled: for a slider, when it is let go."""
    # A slider's `value` changes all through a drag, and its `value_throttled` only at the end.
    watched = "value_throttled" if "value_throttled" in widget.param else "value"
    widget.param.watch(lambda event: react(), watched)


def parameter_widget(name: str, parameter: param.Parameter, value: Any) -> Any:
    """A widget labelled with the parameter's unit; None for a kind that has no widget."""
    label = name.replace("_", " ")
    unit = getattr(parameter, "unit", "")
    if unit:
        label += f" ({unit})"
    appearance = {"label": label, "width": _SETTING_WIDTH, "margin": (3, 0)}

    # A ListSelector is a kind of Selector, so it must be tested for first.
    if isinstance(parameter, param.ListSelector):
        choices = list(parameter.objects)
        return pn.widgets.CheckBoxGroup(options=choices, value=list(value), **appearance)
    if isinstance(parameter, param.Selector):
        return pn.widgets.Select(options=list(parameter.objects), value=value, **appearance)
    if isinstance(parameter, param.Boolean):
        return pn.widgets.Checkbox(value=value, **appearance)
    if isinstance(parameter, param.Number):
        return _number_widget(parameter, value, appearance)
    return None


def _number_widget(parameter: param.Number, value: Any, appearance: dict[str, Any]) -> Any:
    """A slider for a number with two bounds, and a box to type in for any other."""
    is_integer = isinstance(parameter, param.Integer)
    low, high = parameter.get_soft_bounds()
    if low is None or high is None:
        input_box = pn.widgets.IntInput if is_integer else pn.widgets.FloatInput
        return input_box(value=value, **appearance)

    # A setting that follows the scan has no value until the method has run.
    if value is None:
        value = low
    # Soft bounds are only the usual range, so the slider is stretched to a value outside them.
    start = min(low, value)
    end = max(high, value)
    if is_integer:
        return pn.widgets.IntSlider(start=start, end=end, value=value, **appearance)
    step = parameter.step or (high - low) / _SLIDER_STEPS
    return pn.widgets.FloatSlider(
        start=start, end=end, value=value, step=step, format=_SLIDER_FORMAT, **appearance
    )


def with_help(widget: Any, text: str | None) -> pn.Row:
    """A widget, and a question mark that shows a text when the mouse is over it."""
    question_mark = pn.widgets.TooltipIcon(value=text or "", width=25, margin=0, align="end")
    return pn.Row(widget, question_mark, margin=(0, 5))
