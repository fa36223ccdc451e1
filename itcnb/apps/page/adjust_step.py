"""The second step: a method with a widget for each of its settings, and perhaps a second method."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import panel as pn
import param

from itcnb.apps.page.widgets import (
    button,
    fold,
    html,
    mark_fault,
    on_release,
    parameter_widget,
    stack,
    styled,
    text,
)
from itcnb.apps.workbench.controls import setting_label
from itcnb.apps.workbench.inputs import Inputs, OpenSurvey, RunRequest
from itcnb.apps.workbench.runs import Run
from itcnb.evaluation.calibration.corrections import leading_settings
from itcnb.methods.base import Method
from itcnb.methods.registry import DEFAULT_METHOD, METHODS, as_method, method_class
from itcnb.results.provenance import method_name

_METHOD_WORDS = {
    "auto": "best for most forests",
    "net": "the network alone",
    "watershed": "flood the canopy",
    "dalponte": "grow from tops",
    "silva": "nearest top",
    "mcg": "merge small segments",
    "meanshift": "climb in 3-D",
    "ams3d": "climb, sized like crowns",
    "li": "from the top down",
    "voxel": "tops with clear space",
}
# A choice with this precedence is the first thing to settle about its method.
_FIRST_PRECEDENCE = 0.1
# A slider's steps add up to values such as 0.30000000000000004, so its value is rounded.
_DECIMALS = 6

_SECOND_METHOD = "watershed"
_COMPARE = "Compare with a second method"


def plain_label(method: Method, name: str) -> str:
    """What a setting is called on the page, with its unit.

    Examples
    --------
    >>> import itcnb
    >>> plain_label(itcnb.Watershed(), "min_area")
    'Smallest crown (m²)'
    """
    label = setting_label(name, is_built_in=method_name(method) in METHODS)
    unit = getattr(method.param[name], "unit", "")
    return f"{label} ({unit})" if unit else label


class MethodControls:
    """The few settings that matter most come first, and the rest are folded away.

    A setting that follows the scan shows the value it got, and is fixed once the user moves it.

    Parameters
    ----------
    method : str, Method or class
        The method to start with. If it is not a built-in one, it is added to the choices.
    changed : callable
        Called whenever the user changes the method or a setting.
    label : str
        Stands over the choice of method.
    """

    def __init__(self, method: Any, changed: Callable[[], Any], label: str = "Method") -> None:
        self._classes = {name: method_class(name) for name in METHODS}
        # Settings are kept by method, so that they are still there when the user comes back to it.
        self._settings: dict[str, dict[str, Any]] = {}
        self._saved: Method | None = None
        self._changed = changed
        self._is_quiet = False
        self.widgets: dict[str, Any] = {}

        self.choice = styled(pn.widgets.Select(label=label))
        self.choice.param.watch(self._switch_method, "value")
        self._reset_button = button("Back to defaults", self._reset)
        self._setting_rows = stack(gap=12)
        self.layout = stack(self.choice, self._setting_rows, self._reset_button)
        self.show(as_method(method))

    @property
    def method(self) -> Method:
        """The chosen method, with the chosen settings."""
        name = self.choice.value
        return self._classes[name](**self._settings.get(name, {}))

    @property
    def shows_saved(self) -> bool:
        """Whether the method and its settings are those of the saved trees."""
        saved = self._saved
        return saved is not None and repr(self.method) == repr(saved)

    def show(self, method: Method) -> None:
        """Put a method and its settings on the widgets."""
        name = method_name(method)
        self._classes[name] = type(method)
        self._settings[name] = method.settings()
        options = {
            f"{n}: {_METHOD_WORDS[n]}" if n in _METHOD_WORDS else n: n for n in self._classes
        }
        with self._quietly():
            self.choice.param.update(options=options, value=name)
        self._make_widgets()

    def show_saved(self, method: Method | None) -> None:
        """Show the method of saved trees, and offer to go back to it; None ends that."""
        if method is None and self._saved is not None:
            # A saved method holds the values that its own scan decided, which suit no other.
            self._settings.pop(method_name(self._saved), None)
            self._make_widgets()
        self._saved = method
        self._reset_button.label = "Back to the saved trees" if method else "Back to defaults"
        if method is not None:
            self.show(method)

    def show_resolved(self, resolved: Method) -> None:
        """Put the values that the scan decided on their sliders."""
        if method_name(resolved) != self.choice.value:
            return
        with self._quietly():
            for name, asked in self.method.settings().items():
                follows_scan = asked is None
                if follows_scan and name in self.widgets:
                    _show_value(self.widgets[name], getattr(resolved, name))

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Changes in this block are not the user's, so they fix no setting and start no run."""
        self._is_quiet = True
        try:
            yield
        finally:
            self._is_quiet = False

    def _switch_method(self, event: Any) -> None:
        if not self._is_quiet:
            self._make_widgets()
            self._changed()

    def _reset(self) -> None:
        self.show(self._saved or self._classes[self.choice.value]())
        self._changed()

    def _take_setting(self, name: str, widget: Any) -> None:
        """Keep the value that the user gave to a setting's widget."""
        if self._is_quiet or widget not in self.widgets.values():
            return
        value = getattr(widget, "value_throttled", widget.value)
        if isinstance(value, float):
            value = round(value, _DECIMALS)
        self._settings.setdefault(self.choice.value, {})[name] = value
        self._changed()

    def _make_widgets(self) -> None:
        """Replace the settings' widgets with those of the chosen method."""
        method = self.method
        leading = leading_settings(method)
        main_rows: list[Any] = []
        folded_rows: list[Any] = []
        self.widgets = {}
        for name in method.setting_names():
            parameter = method.param[name]
            precedence = parameter.precedence or 0
            widget = parameter_widget(name, parameter, getattr(method, name))
            # By param's convention, a negative precedence asks for no widget.
            if widget is None or precedence < 0:
                continue
            widget.param.update(label=plain_label(method, name), width=None)
            self.widgets[name] = styled(widget)
            on_release(widget, partial(self._take_setting, name, widget))
            explanation = text(html("setting", meaning=parameter.doc, name=name))
            is_choice = isinstance(parameter, param.Selector)
            is_first_choice = is_choice and precedence <= _FIRST_PRECEDENCE
            rows = main_rows if name in leading or is_first_choice else folded_rows
            rows.append(stack(widget, explanation, gap=2))
        self._setting_rows[:] = [*main_rows, fold("More settings", *folded_rows)]


def _show_value(widget: Any, value: float | None) -> None:
    """Put a number on a widget, and stretch a slider that does not reach it."""
    if value is None:
        return
    changes = {"value": value}
    if widget.start is not None:
        changes["start"] = min(widget.start, value)
        changes["end"] = max(widget.end, value)
    widget.param.update(**changes)


class AdjustStep:
    """Turns the chosen inputs into requests. `changed` is called whenever those would differ."""

    def __init__(self, method: Any, changed: Callable[[], Any]) -> None:
        self._changed = changed
        # The scan whose saved method the first controls were set to.
        self._saved_scan: Any = None
        self.controls = [
            MethodControls(method, changed),
            MethodControls(_SECOND_METHOD, changed, label="Second method"),
        ]
        self.compare = styled(pn.widgets.Toggle(label=_COMPARE))
        self.with_image = styled(pn.widgets.Checkbox(label="Let the method use the image"))
        on_release(self.compare, self._toggle_comparison)
        on_release(self.with_image, changed)
        first, second = (controls.layout for controls in self.controls)
        self.layout = stack(first, self.with_image, self.compare, second)
        second.visible = False
        self.with_image.visible = False

    def requests(self, inputs: Inputs) -> tuple[RunRequest, RunRequest | None]:
        """The request of the first map, and that of the second if two methods are compared."""
        first, second = self.controls
        if isinstance(inputs.scan, OpenSurvey):
            return RunRequest(inputs, None), None
        if self._saved_scan is not None and inputs.scan != self._saved_scan:
            self._saved_scan = None
            first.show_saved(None)
        wants_saved = inputs.is_saved and (self._saved_scan is None or first.shows_saved)
        request = RunRequest(inputs, None if wants_saved else first.method, self.with_image.value)

        is_comparing = self.compare.value
        second.layout.visible = is_comparing
        compared = request._replace(method=second.method) if is_comparing else None
        methods = [first.method, second.method] if is_comparing else [first.method]
        self.with_image.visible = any(method.uses_image for method in methods)
        return request, compared

    def show_runs(self, runs: list[Run]) -> None:
        """Show the settings that the scan, or the saved trees, decided."""
        run = runs[0]
        scan = run.request.inputs.scan
        if run.request.method is None and run.result is not None and self._saved_scan != scan:
            self._saved_scan = scan
            self.controls[0].show_saved(run.method)
        for controls, each in zip(self.controls, runs, strict=False):
            controls.show_resolved(each.method)

    def go_back_to(self, run: Run) -> None:
        """Set the first controls as they were for a run."""
        if run.opened.stored is not None:
            self._saved_scan = run.request.inputs.scan
            self.controls[0].show_saved(run.opened.stored.method)
        self.controls[0].show(run.request.method or run.method)
        self.controls[0].show_resolved(run.method)
        self.with_image.value = run.request.with_image

    def point_at(self, controls: set[str]) -> bool:
        """Ring the choice of method, if it is among these controls. Says whether it is."""
        mark_fault(self.controls[0].choice, "method" in controls)
        return "method" in controls

    def _toggle_comparison(self) -> None:
        first, second = self.controls
        self.compare.label = "Stop comparing" if self.compare.value else _COMPARE
        if self.compare.value and repr(first.method) == repr(second.method):
            is_default = first.choice.value == DEFAULT_METHOD
            second.show(as_method(_SECOND_METHOD if is_default else DEFAULT_METHOD))
        self._changed()
