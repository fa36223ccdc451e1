"""The tabs beside the map. Only the one that is open is kept up to date."""

from collections.abc import Callable
from html import escape
from typing import Any

from itcnb.apps.page import summaries
from itcnb.apps.page.section_view import SectionView
from itcnb.apps.page.sizes_view import SizesView
from itcnb.apps.page.table_view import TableView
from itcnb.apps.page.theme import Pages, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.advice import Problem
from itcnb.apps.workbench.runs import Run


class _TextView:
    """A tab that says something about the run, which may take a while to work out."""

    def __init__(self, session: Session, name: str, describe: Callable[[Run], str]) -> None:
        self._session = session
        self._describe = describe
        self._is_open = False
        self._described: Run | None = None
        self._lane = session.lane(self._show, fail=self._show_problem)
        self.layout = text(name=name)
        session.param.watch(lambda event: self._update(), "painted")

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update()

    def _update(self) -> None:
        run = self._session.run
        if self._is_open and run is not None and not run.is_draft and run is not self._described:
            self._described = run
            # The old figures must not pass for those of the new trees.
            self.layout.styles = {"opacity": "0.35"}
            self._lane.request(lambda: self._describe(run))

    def _show(self, html: str) -> None:
        self.layout.param.update(object=html, styles={"opacity": "1"})

    def _show_problem(self, problem: Problem) -> None:
        self._show(f"<p class='caution'>{escape(problem.text)}</p>")


class SideViews:
    """The table, the histograms, the section, the stand totals and the scan's report."""

    def __init__(self, session: Session) -> None:
        self.table = TableView(session)
        self.sizes = SizesView(session)
        self.section = SectionView(session)
        self.totals = _TextView(session, "totals", lambda run: summaries.stand_totals(run.totals))
        self.scan = _TextView(session, "scan-report", summaries.scan_report)
        self._views: dict[str, Any] = {
            "Table": self.table,
            "Sizes": self.sizes,
            "Section": self.section,
            "Totals": self.totals,
            "Scan": self.scan,
        }
        layouts = {title: view.layout for title, view in self._views.items()}
        pages = Pages(layouts, name="views", padding="8px 10px")
        self.choice = pages.choice
        self.layout = pages.layout
        self.choice.param.watch(lambda event: self._open(), "value", precedence=1)
        self.layout.param.watch(lambda event: self._open(), "visible")
        self._open()

    def _open(self) -> None:
        for title, view in self._views.items():
            view.set_open(self.layout.visible and title == self.choice.value)
