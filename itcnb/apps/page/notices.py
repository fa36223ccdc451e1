"""The top of the page, and what is said over the map: errors, warnings and the one question."""

from collections.abc import Callable
from html import escape
from typing import Any

from itcnb.apps.page import summaries
from itcnb.apps.page.theme import button, line, set_shown, stack, text
from itcnb.apps.session import Session

_TITLE_STYLE = """
:host { color: #fff; } b { font-size: 20px; letter-spacing: -.02em; margin-right: 8px; }
div { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
"""
_HEADLINE_STYLE = """
.figures { display: flex; flex-wrap: wrap; gap: 0 clamp(14px, 2.6cqw, 44px); height: 42px;
  overflow: hidden; color: #fff; white-space: nowrap; }
b { display: block; font-size: 20px; line-height: 24px; font-variant-numeric: tabular-nums; }
span { font-size: 12px; color: #c9e0d3; }
"""
# It fades in after a moment, so that quick work does not make it flicker.
_ACTIVITY_STYLE = """
:host { position: absolute !important; top: 100px; left: 8px; z-index: 3; pointer-events: none; }
.busy { padding: 4px 11px; border-radius: 14px; background: var(--ink); color: #fff; opacity: 0;
  animation: appear .2s .5s forwards; }
.busy.long { opacity: 1; animation: none; }
@keyframes appear { to { opacity: 1; } }
"""
_QUESTION = """<h3>Set your corrections aside?</h3>This change finds the trees anew, and corrections
do not carry over. While this page is open, they come back if you return to the present scan and
settings."""
_NOTICE = {"padding": "9px 12px", "border-radius": "8px", "box-shadow": "0 2px 8px #0005"}
_OVER_THE_MAP = {"position": "absolute", "top": "100px", "left": "8px", "z-index": "4"}
_OVER_THE_MAP |= {"width": "min(560px, calc(100% - 56px))"}


class Header:
    """The scan's name and a few figures."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._title = text("<div><b>itcnb</b></div>", css=_TITLE_STYLE, align="center")
        self._title.styles = {
            "flex": "0 0 calc(clamp(272px, 19cqw, 340px) - 14px)",
            "min-width": "0",
        }
        self._figures = text("<div class='figures'></div>", name="headline", css=_HEADLINE_STYLE)
        self._figures.styles = {"min-width": "0"}
        self.layout = line(
            self._title,
            self._figures,
            gap=10,
            styles={"padding": "6px 14px", "background": "#17402e"},
        )
        session.param.watch(lambda event: self._update(), "painted")

    def _update(self) -> None:
        run = self._session.runs[0]
        name = run.job.inputs.name
        if run.plot is not None and hasattr(run.plot, "stems"):
            name += " (simulated)"
        self._title.object = f"<div><b>itcnb</b>{escape(name)}</div>"
        self._figures.object = summaries.headline(run)


class Notices:
    """`answered` is called with whether the user goes on, when asked about their corrections."""

    def __init__(self, session: Session, answered: Callable[[bool], Any]) -> None:
        self._session = session
        self._dismissed_warnings: list[str] = []
        self.activity = text(name="activity", css=_ACTIVITY_STYLE, sizing_mode=None)
        self.problem = text(name="problem", visible=False)
        self._warning = text(name="warning")
        self._question = text(_QUESTION, name="question")
        self.keep = button("Cancel the change", lambda: answered(False), is_main=True)
        self.go_on = button("Go on without them", lambda: answered(True))

        self._problem_box = self._box(self.problem, self._dismiss_problem, "#fdecea")
        self._warning_box = self._box(self._warning, self._dismiss_warning, "#fff6e5")
        self._question_box = stack(
            self._question,
            line(self.keep, self.go_on),
            styles=_NOTICE | {"background": "#fff"},
            visible=False,
        )
        boxes = (self._question_box, self._problem_box, self._warning_box)
        self.layout = stack(*boxes, gap=6, sizing_mode=None, styles=_OVER_THE_MAP)
        session.param.watch(lambda event: self._show_activity(), "activity")
        session.param.watch(lambda *events: self._show_problems(), ["problems", "mishap"])
        session.param.watch(lambda event: self._ask(), "question")
        session.param.watch(lambda event: self._warn(), "painted")

    def _box(self, words: Any, dismiss: Callable[[], None], colour: str) -> Any:
        close = button("Close", dismiss, width=60)
        box = line(words, close, styles=_NOTICE | {"background": colour})
        set_shown(box, False)
        return box

    def _show_activity(self) -> None:
        stage = self._session.activity
        kind = "busy" if stage == "Working" else "busy long"
        self.activity.object = f"<div class='{kind}'>{escape(stage)}…</div>" if stage else ""

    def _show_problems(self) -> None:
        session = self._session
        problems = filter(None, [session.mishap, *session.problems])
        html = "<br><br>".join(escape(problem.text) for problem in problems)
        self.problem.param.update(object=html, visible=bool(html))
        set_shown(self._problem_box, bool(html))

    def _dismiss_problem(self) -> None:
        self._session.param.update(mishap=None, problems=())

    def _warnings(self) -> list[str]:
        warnings = self._session.runs[0].warnings
        return [warning for warning in warnings if _topic(warning) not in self._dismissed_warnings]

    def _warn(self) -> None:
        warnings = self._warnings()
        more = f" <small>{len(warnings) - 1} more under Scan.</small>" if len(warnings) > 1 else ""
        self._warning.object = escape(warnings[0]) + more if warnings else ""
        set_shown(self._warning_box, bool(warnings))

    def _dismiss_warning(self) -> None:
        self._dismissed_warnings += map(_topic, self._warnings())
        self._warn()

    def _ask(self) -> None:
        self._question_box.visible = self._session.question is not None


def _topic(warning: str) -> str:
    """A warning without its numbers, which change with every setting."""
    return "".join(letter for letter in warning if not letter.isdigit())
