"""The dashboard, which ties its parts together, in a notebook or as a served page.

Whenever a control changes, `Explorer.refresh` reads them all and proposes a run to the `Session`.
The trees are found away from the page, which stays responsive. The map and the other views watch
the session, and each redraws itself.
"""

import secrets
import webbrowser
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn
from panel.io.server import get_server

from itcnb._compat.panel import is_extension_loaded
from itcnb.apps.page.adjust_step import AdjustStep
from itcnb.apps.page.correct_step import CorrectStep
from itcnb.apps.page.export_step import ExportStep
from itcnb.apps.page.maps import Maps
from itcnb.apps.page.notices import Notices, header
from itcnb.apps.page.open_step import OpenStep
from itcnb.apps.page.side_views import SideViews, StandView
from itcnb.apps.page.widgets import PageLayout, Pages, button, filling, line, stack, styled, text
from itcnb.apps.session import Session
from itcnb.apps.tasks import is_served
from itcnb.apps.workbench.controls import Problem, as_problem
from itcnb.apps.workbench.inputs import Inputs, given_inputs
from itcnb.apps.workbench.runs import Run
from itcnb.core.errors import ItcnbError, ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.datasets.plot import Plot
from itcnb.methods.registry import DEFAULT_METHOD
from itcnb.results.result import Result
from itcnb.views.style import setup

OPEN, ADJUST, CORRECT, EXPORT = "1 Open", "2 Adjust", "3 Correct", "4 Export"
_NEXT_STEPS = {
    OPEN: ("Next: adjust the method", ADJUST),
    ADJUST: ("Next: correct the crowns", CORRECT),
    CORRECT: ("Next: export the results", EXPORT),
}
# Stands in place of the controls that a survey has no use for.
_SURVEY_NOTE = (
    "A survey is shown as it was saved. To try settings or to correct crowns, drop one of its "
    "LAZ files in step 1."
)

# The address that stands for every network that the computer is on. A browser cannot open it.
_ALL_NETWORKS = "0.0.0.0"
_SECRET_BYTES = 32
# How long a page that was sent may take to connect, in seconds.
_TOKEN_LIFETIME = 3600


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
            self._turn_to(CORRECT)
        elif inputs is not None and not inputs.is_saved:
            self._turn_to(ADJUST)
        session.on_change(self._take_runs, "runs")
        session.on_change(self._point_at_problems, "problems")
        if is_served():
            pn.state.on_session_destroyed(lambda context: self._open.uploads.close())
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
            requests = self._adjust.requests(self._open.scan_choices.inputs)
        except ItcnbError as error:
            # A box in which a number is typed, unlike a slider, can hold one that is not allowed.
            self._session.problems = (as_problem(error, "method"),)
        else:
            self._session.propose(*requests)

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
        self._survey_notes = [text(_SURVEY_NOTE, visible=False) for _ in (ADJUST, CORRECT)]
        steps = {
            OPEN: self._open.layout,
            ADJUST: stack(self._adjust.layout, self._survey_notes[0]),
            CORRECT: stack(self._correct.layout, self._survey_notes[1]),
            EXPORT: self._export.layout,
        }
        pages = {title: self._with_next_button(title, step) for title, step in steps.items()}
        self._steps = Pages(pages, name="steps", padding="8px 14px 14px")

        self._shows_views = styled(pn.widgets.Checkbox(label="Side views", value=True, width=92))
        self._shows_views.align = "center"
        self._shows_views.param.watch(lambda event: self._grid.show_views(event.new), "value")
        # Two maps need the room.
        self._adjust.compare.param.watch(
            lambda event: self._shows_views.param.update(value=not event.new), "value"
        )
        tools = (self._maps.background, self._maps.overlays, self._shows_views)
        map_parts = (self._maps.layout, self._notices.activity, self._notices.layout)
        parts = {
            "top": header(self._session),
            "steps": self._steps.layout,
            "map": filling(line(*tools, gap=10, margin=(4, 8)), *map_parts),
            "stand": self._stand.layout,
            "views": self._views.layout,
        }
        return PageLayout(parts, fills_window=is_served())

    def _with_next_button(self, title: str, step: pn.Column) -> pn.Column:
        if title not in _NEXT_STEPS:
            return step
        label, following = _NEXT_STEPS[title]
        return stack(step, button(label, lambda: self._turn_to(following), is_main=True), gap=14)

    def _turn_to(self, step: str) -> None:
        self._steps.choice.value = step

    def _name_the_widgets(self) -> None:
        """Put the main widgets within reach of a program that drives the dashboard."""
        self.scan = self._open.menu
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
        steps = (self._adjust.layout, self._correct.layout)
        for step, note in zip(steps, self._survey_notes, strict=True):
            step.visible = run.result is not None
            note.visible = run.result is None
        if not run.is_draft:
            unfit = {control for problem in run.problems for control in problem.controls}
            self._open.scan_choices.settle(run.request.inputs, unfit)

    def _point_at_problems(self) -> None:
        controls = {control for problem in self._session.problems for control in problem.controls}
        # A fault that still stands must not pull the user back from another step at every change.
        is_new = bool(controls - self._controls_at_fault)
        self._controls_at_fault = controls
        if self._adjust.point_at(controls) and is_new:
            self._turn_to(ADJUST)
        if self._open.point_at(controls) and is_new:
            self._turn_to(OPEN)

    def _refuse_upload(self, sentence: str) -> None:
        self._session.mishap = Problem(sentence)

    def _apply_learned(self, changes: dict[str, Any]) -> None:
        controls = self.controls[0]
        controls.show(controls.method.replace(**changes))
        self.refresh()

    def _take_answer(self, goes_on: bool) -> None:
        self._session.answer(goes_on)
        if not goes_on:
            self._open.scan_choices.go_back_to(self.runs[0].request.inputs)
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
    if not is_extension_loaded():
        setup()
    return Explorer(given_inputs(source, reference, image), method)


def _own_copy(inputs: Inputs | None) -> Inputs | None:
    """The inputs with a copy of their plot, which shares the points but prepares its own scene."""
    if inputs is None or inputs.is_saved or not isinstance(inputs.scan, Plot):
        return inputs
    return replace(inputs, scan=replace(inputs.scan))


def serve(
    inputs: Inputs | None,
    address: str,
    port: int,
    origins: Sequence[str],
    prefix: str = "",
    show: bool = True,
) -> None:
    """Serve until interrupted. Each visitor gets a dashboard and a scene of their own.

    Parameters
    ----------
    inputs : Inputs or None
        The plot that a visitor sees first; None for a simulated stand.
    address, port : str, int
        Where the server listens.
    origins : sequence of str
        Further hosts under which a browser may reach it.
    prefix : str
        The path under which the page is served, when it is behind a proxy.
    show : bool
        Whether the page is opened in a browser.
    """
    pn.extension("filedropper")

    def page() -> pn.viewable.Viewable:
        return Explorer(_own_copy(inputs)).__panel__()

    own_hosts = {"localhost", "127.0.0.1", address}
    own_origins = [f"{host}:{port}" for host in sorted(own_hosts)]
    try:
        server = get_server(
            page,
            port=port,
            address=address,
            websocket_origin=[*own_origins, *origins],
            title="itcnb",
            prefix=prefix,
            # Sessions are signed, so another web page cannot open one whatever origins are allowed.
            sign_sessions=True,
            secret_key=secrets.token_hex(_SECRET_BYTES).encode(),
            session_token_expiration=_TOKEN_LIFETIME,
        )
    except (OSError, OverflowError) as error:
        cure = Cure("choose another port, with {}.", Option("port"))
        raise ParameterError(f"Cannot listen on {address}:{port} ({error})", cure) from None

    host = "localhost" if address == _ALL_NETWORKS else address
    url = f"http://{host}:{port}{prefix}/"
    print(f"The dashboard is at {url} (Ctrl+C stops it).", flush=True)
    server.start()
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()
