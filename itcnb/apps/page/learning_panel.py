"""Draw an area, correct it, and let the method learn its settings from it."""

from collections.abc import Callable
from html import escape
from typing import Any

from itcnb.apps.page.method_controls import plain_label
from itcnb.apps.page.summaries import plural
from itcnb.apps.page.theme import button, line, stack, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.advice import Problem
from itcnb.apps.workbench.runs import Run
from itcnb.evaluation.corrections import FEWEST_TREES, Learned

_INVITATION = (
    f"Draw a box round {FEWEST_TREES} trees or more, and mend all that are wrong in it. The method "
    "then looks for settings that agree with you."
)


def _verdict(run: Run, learned: Learned) -> str:
    scores = (
        f"Agreement with your {learned.tree_count:,} trees goes from <b>{learned.before:.2f}</b> "
        f"to <b>{learned.after:.2f}</b>, where 1 is perfect. That is tested on trees that were "
        "held out of the search."
    )
    if not learned.changes:
        return "<p>No other settings agree better with your corrections.</p>"
    if not learned.is_gain:
        return f"<p>{scores} That is no gain, so keep the settings as they are.</p>"
    changes = ""
    for name, value in learned.changes.items():
        label = escape(plain_label(run.method, name))
        changes += f"<li>{label}: {getattr(run.method, name):g} → {value:g}</li>"
    return f"<p>{scores}</p><ul>{changes}</ul>"


class LearningPanel:
    """Shows what the settings would gain. Only `apply`, called on a click, changes them."""

    def __init__(self, session: Session, apply: Callable[[dict[str, Any]], Any]) -> None:
        self._session = session
        self._lane = session.lane(self._show, fail=self._show_problem)
        self._changes: dict[str, Any] = {}
        # The trees, the edits and the area that the text is about.
        self._subject: Any = None
        self._status = text(_INVITATION, name="learning")
        self.draw = button("Draw an area", self._draw_or_clear)
        self.learn = button("Learn from it", self._learn, disabled=True)
        self.apply = button("Use these settings", lambda: apply(self._changes), is_main=True)
        self.apply.visible = False
        title = text("<h3>Learn from your corrections</h3>")
        self.layout = stack(title, line(self.draw, self.learn), self._status, self.apply, gap=6)
        session.param.watch(lambda *events: self._update(), ["painted", "area", "tool"])

    def _present_subject(self) -> Any:
        session = self._session
        run = session.run
        return run and (run.job.key, run.edits, session.area, session.tool == "area")

    def _draw_or_clear(self) -> None:
        is_idle = self._session.area is None and self._session.tool != "area"
        self._session.param.update(area=None, tool="area" if is_idle else "select")

    def _update(self) -> None:
        session = self._session
        if session.run is None or self._present_subject() == self._subject:
            return
        self._subject = self._present_subject()
        self.apply.visible = False
        self.learn.disabled = session.area is None
        if session.tool == "area":
            self.draw.label = "Cancel"
            self._status.object = "Drag a box on the map."
        elif session.area is None:
            self.draw.label = "Draw an area"
            self._status.object = _INVITATION
        else:
            count = plural(len(session.run.source.ids_in(session.area)), "tree")
            self.draw.label = "Clear the area"
            self._status.object = f"The area holds {count}. Mend all that are wrong, then learn."

    def _learn(self) -> None:
        run, area = self._session.run, self._session.area
        if run is None or run.result is None or run.is_draft or area is None:
            return
        subject = self._subject
        self._status.object = "Trying other settings on the area…"
        self._lane.request(lambda: (subject, run, run.learn_from(area)))

    def _show(self, answer: tuple[Any, Run, Learned]) -> None:
        subject, run, learned = answer
        if subject == self._subject:
            self._changes = learned.changes
            self._status.object = _verdict(run, learned)
            self.apply.visible = learned.is_gain

    def _show_problem(self, problem: Problem) -> None:
        self._status.object = f"<p class='caution'>{escape(problem.text)}</p>"
