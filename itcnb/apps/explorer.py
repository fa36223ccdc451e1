"""The dashboard, which ties its parts together.

Whenever a control changes, `Explorer.refresh` reads them all and proposes a job to the `Session`.
The trees are found away from the page, which stays responsive. The map and the other views watch
the session, and each redraws itself.
"""

from pathlib import Path
from typing import Any

import panel as pn

from itcnb.apps.page.adjust_step import AdjustStep
from itcnb.apps.page.correct_step import CorrectStep
from itcnb.apps.page.export_step import ExportStep
from itcnb.apps.page.maps import Maps
from itcnb.apps.page.notices import Header, Notices
from itcnb.apps.page.open_step import OpenStep
from itcnb.apps.page.side_views import SideViews, StandView
from itcnb.apps.page.theme import PageLayout, Pages, button, dressed, line, stack
from itcnb.apps.session import Session
from itcnb.apps.tasks import is_served
from itcnb.apps.workbench.inputs import Inputs, given_inputs
from itcnb.apps.workbench.problems import Problem, as_problem
from itcnb.apps.workbench.runs import Run
from itcnb.core.errors import ItcnbError
from itcnb.methods.registry import DEFAULT_METHOD
from itcnb.results.result import Result
from itcnb.views.style import setup

OPEN, ADJUST, CORRECT, EXPORT = "1 Open", "2 Adjust", "3 Correct", "4 Export"
_NEXT_STEPS = {
    OPEN: ("Next: adjust the method", ADJUST),
    ADJUST: ("Next: correct the crowns", CORRECT),
    CORRECT: ("Next: export the results", EXPORT),
}


class Explorer(pn.viewable.Viewer):
    """Open a scan, find its trees, correct them, and take them away. See `itcnb.explore`.

    Parameters
    ----------
    inputs : Inputs, optional
        The scan to start with; by default a simulated stand.
    method : str or Method
        The method to start with.
    """

    def __init__(self, inputs: Inputs | None = None, method: Any = DEFAULT_METHOD) -> None:
        super().__init__()
        self._session = session = Session()
        self._controls_at_fault: set[str] = set()
        self._maps = Maps(session)
        self._open = OpenStep(inputs or Inputs("mixed"), self.refresh, self._refuse_upload)
        self._adjust = AdjustStep(method, self.refresh)
        self._correct = CorrectStep(session, self._apply_learned)
        self._export = ExportStep(session)
        self._notices = Notices(session, self._take_answer)
        self._stand = StandView(session)
        self._views = SideViews(session)
        self._grid = self._lay_out()
        self._name_the_widgets()

        if inputs is not None and inputs.stored is not None:
            self._steps.choice.value = CORRECT
        elif inputs is not None and not inputs.is_saved:
            self._steps.choice.value = ADJUST
        session.param.watch(lambda event: self._take_runs(), "runs")
        session.param.watch(lambda event: self._point_at_problems(), "problems")
        if is_served():
            pn.state.on_session_destroyed(lambda context: self._open.remove_uploads())
            # The visitor gets the page at once, and the trees when they are ready.
            session.activity = "Opening the scan"
            pn.state.onload(self.refresh)
        else:
            self.refresh()

    def __panel__(self) -> pn.viewable.Viewable:
        return self._grid.layout

    @property
    def runs(self) -> list[Run]:
        """What is on the first map and, while two methods are compared, on the second."""
        return self._session.runs

    @property
    def result(self) -> Result | None:
        """The result on the first map, with its corrections. A survey has none."""
        return self.runs[0].result if self.runs else None

    def receive(self, role: str, path: Path | None) -> None:
        """Take a file as if it had been dropped on the page.

        Parameters
        ----------
        role : {"scan", "reference", "image", "terrain", "area", "boundary"}
            What the file holds.
        path : Path or None
            The file. None withdraws one that was added to the scan.
        """
        self._open.receive(role, path)

    def refresh(self) -> None:
        """Bring the page up to date with its controls."""
        try:
            jobs = self._adjust.jobs(self._open.shelf.inputs)
        except ItcnbError as error:
            # A box in which a number is typed, unlike a slider, can hold one that is not allowed.
            self._session.problems = (as_problem(error, "method"),)
        else:
            self._session.propose(*jobs)

    def pick(self, side: int, x: float, y: float) -> None:
        """Select the tree at a position, as a click on the map does.

        Parameters
        ----------
        side : int
            0 for the first map, and 1 for the second. Both select among the first one's trees.
        x, y : float
            The position, in metres east and north of the scan's corner.
        """
        if side < len(self.runs) and x is not None:
            self._maps.click(x, y)

    def _lay_out(self) -> PageLayout:
        steps = {
            OPEN: self._open.layout,
            ADJUST: self._adjust.layout,
            CORRECT: self._correct.layout,
            EXPORT: self._export.layout,
        }
        pages = {title: stack(step, *self._way_on(title), gap=14) for title, step in steps.items()}
        self._steps = Pages(pages, name="steps", padding="8px 14px 14px")

        self._shows_views = dressed(pn.widgets.Checkbox(label="Side views", value=True, width=92))
        self._shows_views.align = "center"
        self._shows_views.param.watch(lambda event: self._grid.show_views(event.new), "value")
        # Two maps need the room.
        self._adjust.compare.param.watch(
            lambda event: self._shows_views.param.update(value=not event.new), "value"
        )
        tools = (self._maps.background, self._maps.overlays, self._shows_views)
        map_parts = (self._maps.layout, self._notices.activity, self._notices.layout)
        parts = {
            "top": Header(self._session).layout,
            "steps": self._steps.layout,
            "map": stack(
                line(*tools, gap=10, margin=(4, 8)), *map_parts, gap=0, sizing_mode="stretch_both"
            ),
            "stand": self._stand.layout,
            "views": self._views.layout,
        }
        return PageLayout(parts, fills_window=is_served())

    def _way_on(self, step: str) -> list[pn.widgets.Button]:
        if step not in _NEXT_STEPS:
            return []
        label, following = _NEXT_STEPS[step]
        return [
            button(label, lambda: self._steps.choice.param.update(value=following), is_main=True)
        ]

    def _name_the_widgets(self) -> None:
        """Put the main widgets within reach of a program that drives the dashboard."""
        self.scan = self._open.choice
        self.droppers = self._open.droppers
        self.controls = self._adjust.controls
        self.compare = self._adjust.compare
        self.with_image = self._adjust.with_image
        self.background = self._maps.background
        self.overlays = self._maps.overlays
        self.download = self._export.download
        self.code = self._export.code
        self.problem = self._notices.problem

    def _take_runs(self) -> None:
        run = self.runs[0]
        self._adjust.show_runs(self.runs)
        if not run.is_draft:
            unfit = {control for problem in run.problems for control in problem.controls}
            self._open.shelf.settle(run.job.inputs, unfit)

    def _point_at_problems(self) -> None:
        controls = {control for problem in self._session.problems for control in problem.controls}
        # A fault that still stands must not pull the user back from another step at every change.
        is_new = bool(controls - self._controls_at_fault)
        self._controls_at_fault = controls
        if self._adjust.point_at(controls) and is_new:
            self._steps.choice.value = ADJUST
        if self._open.point_at(controls) and is_new:
            self._steps.choice.value = OPEN

    def _refuse_upload(self, sentence: str) -> None:
        self._session.mishap = Problem(sentence)

    def _apply_learned(self, changes: dict[str, Any]) -> None:
        controls = self.controls[0]
        controls.show(controls.method.replace(**changes))
        self.refresh()

    def _take_answer(self, goes_on: bool) -> None:
        self._session.answer(goes_on)
        if not goes_on:
            self._open.shelf.go_back_to(self.runs[0].job.inputs)
            self._open.show()
            self._adjust.go_back_to(self.runs[0])


def explore(
    source: Any = "mixed", method: Any = DEFAULT_METHOD, *, reference: Any = None, image: Any = None
) -> Explorer:
    """The dashboard. Leave it as the last line of a cell, or run ``itcnb app`` for a page.

    Parameters
    ----------
    source : str, path, Cloud, Scene, Plot, Result or Survey
        A scan, a name from `itcnb.datasets.catalogue`, or trees that were found before: a result,
        a survey, or the folder of either.
    method : str or Method
        The method to start with, for a scan. A subclass of your own gets its controls too.
    reference : Reference, DataFrame or path, optional
        Known trees, against which every result is scored.
    image : Image or path, optional
        An aerial image, to show under the trees or for a method to use.

    Returns
    -------
    Explorer
        Its ``result`` is the result on screen, with any corrections that were made there.

    Examples
    --------
    The dashboard shows the Python that gives its result again.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> dashboard = itcnb.explore(stand, itcnb.Watershed(window=4.0))
    >>> round(dashboard.result.trees.height.max())
    21
    >>> "method = itcnb.Watershed(window=4.0)" in dashboard.code.value
    True
    """
    if not pn.extension._loaded:
        setup()
    return Explorer(given_inputs(source, reference, image), method)
