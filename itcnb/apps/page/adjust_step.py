"""The second step: a method and its settings, and perhaps a second to compare it with."""

from collections.abc import Callable
from typing import Any

import panel as pn

from itcnb.apps.page.method_controls import MethodControls
from itcnb.apps.page.theme import dressed, mark_fault, stack, text
from itcnb.apps.widgets import on_release
from itcnb.apps.workbench.inputs import Inputs, Job, OpenSurvey
from itcnb.apps.workbench.runs import Run
from itcnb.methods.registry import DEFAULT_METHOD, as_method

_SECOND_METHOD = "watershed"
_COMPARE = "Compare with a second method"
#: Stands in place of the controls that a survey has no use for.
SURVEY_NOTE = (
    "<p>A survey is shown as it was saved. To try settings or to correct crowns, drop one of its "
    "LAZ files in step 1.</p>"
)


class AdjustStep:
    """Turns the chosen inputs into jobs. `changed` is called whenever those would differ."""

    def __init__(self, method: Any, changed: Callable[[], Any]) -> None:
        self._changed = changed
        self._is_restoring = False
        # The scan whose saved method the first controls were set to.
        self._saved_scan: Any = None
        self.controls = [
            MethodControls(method, changed),
            MethodControls(_SECOND_METHOD, changed, label="Second method"),
        ]
        self.compare = dressed(pn.widgets.Toggle(label=_COMPARE))
        self.with_image = dressed(pn.widgets.Checkbox(label="Let the method use the image"))
        on_release(self.compare, self._toggle_comparison)
        on_release(self.with_image, self._take_change)
        self._all_controls = stack(
            self.controls[0].layout, self.with_image, self.compare, self.controls[1].layout
        )
        self._survey_note = text(SURVEY_NOTE, visible=False)
        self.layout = stack(self._all_controls, self._survey_note)
        self.controls[1].layout.visible = False
        self.with_image.visible = False

    def jobs(self, inputs: Inputs) -> tuple[Job, Job | None]:
        """The job of the first map, and that of the second if two methods are compared."""
        first, second = self.controls
        if isinstance(inputs.scan, OpenSurvey):
            return Job(inputs, None), None
        if self._saved_scan is not None and inputs.scan != self._saved_scan:
            self._saved_scan = None
            first.show_saved(None)
        wants_saved = inputs.is_saved and (self._saved_scan is None or first.shows_saved)
        job = Job(inputs, None if wants_saved else first.method, self.with_image.value)

        is_comparing = self.compare.value
        second.layout.visible = is_comparing
        compared = job._replace(method=second.method) if is_comparing else None
        self.with_image.visible = first.method.uses_image or (
            is_comparing and second.method.uses_image
        )
        return job, compared

    def show_runs(self, runs: list[Run]) -> None:
        """Show the settings that the scan, or the saved trees, decided."""
        run = runs[0]
        is_survey = run.result is None
        self._all_controls.visible = not is_survey
        self._survey_note.visible = is_survey
        if run.job.method is None and not is_survey and self._saved_scan != run.job.inputs.scan:
            self._saved_scan = run.job.inputs.scan
            self.controls[0].show_saved(run.method)
        for controls, each in zip(self.controls, runs, strict=False):
            controls.show_resolved(each.method)

    def go_back_to(self, run: Run) -> None:
        """Set the first controls as they were for a run."""
        if run.opened.stored is not None:
            self._saved_scan = run.job.inputs.scan
            self.controls[0].show_saved(run.opened.stored.method)
        self.controls[0].show(run.job.method or run.method)
        self.controls[0].show_resolved(run.method)
        self._is_restoring = True
        self.with_image.value = run.job.with_image
        self._is_restoring = False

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

    def _take_change(self) -> None:
        if not self._is_restoring:
            self._changed()
