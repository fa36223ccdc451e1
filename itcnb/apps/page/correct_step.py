"""The third step: merge, split and delete, review the least certain trees, and learn from it."""

from collections.abc import Callable
from typing import Any

from itcnb.apps.page.adjust_step import SURVEY_NOTE
from itcnb.apps.page.learning_panel import LearningPanel
from itcnb.apps.page.review_panel import ReviewPanel
from itcnb.apps.page.summaries import plural
from itcnb.apps.page.theme import button, line, set_shown, stack, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.history import describe_edit

_FEWEST_TOPS = 2


def _instruction(session: Session) -> str:
    count = len(session.selection)
    if session.tool == "split":
        clicked = plural(len(session.split_tops), "top")
        return f"Click each top in this crown, or again to unmark it. {clicked} so far."
    if count == 0:
        return "Click a tree on the map. Hold Shift to add its neighbours."
    if count == 1:
        return f"Tree {session.selection[0]} is selected. To merge, Shift-click its other parts."
    return f"{count:,} trees are selected."


class CorrectStep:
    """`apply` is called with the settings that were learned, when the user wants them."""

    def __init__(self, session: Session, apply: Callable[[dict[str, Any]], Any]) -> None:
        self._session = session
        self._instruction = text(name="instruction", height=38)
        self.merge = button("Merge", lambda: session.edit("merge"))
        self.split = button("Split", lambda: session.param.update(tool="split", split_tops=()))
        self.delete = button("Delete", lambda: session.edit("remove"))
        self.finish_split = button(
            "Split at these tops", lambda: session.edit("split"), is_main=True
        )
        cancel = button(
            "Cancel", lambda: session.param.update(tool="select", split_tops=()), width=76
        )
        self.undo = button("Undo", session.undo)
        self.redo = button("Redo", session.redo)
        self._edits = text(name="edits")
        self._actions = line(self.merge, self.split, self.delete)
        self._splitting = line(self.finish_split, cancel)
        self.review = ReviewPanel(session)
        self.learning = LearningPanel(session, apply)

        mending = stack(
            text("<h3>Mend a crown</h3>"),
            self._instruction,
            self._actions,
            self._splitting,
            line(self.undo, self.redo),
            self._edits,
            gap=6,
        )
        self._all_controls = stack(mending, self.review.layout, self.learning.layout)
        self._survey_note = text(SURVEY_NOTE, visible=False)
        self.layout = stack(self._all_controls, self._survey_note)
        session.param.watch(
            lambda *events: self._update(), ["painted", "selection", "tool", "split_tops"]
        )
        self._update()

    def _update(self) -> None:
        session = self._session
        is_survey = session.run is not None and session.run.result is None
        self._all_controls.visible = not is_survey
        self._survey_note.visible = is_survey

        count = len(session.selection)
        self._instruction.object = _instruction(session)
        set_shown(self._actions, session.tool != "split")
        set_shown(self._splitting, session.tool == "split")
        self.merge.disabled = count < 2
        self.split.disabled = count != 1
        self.delete.disabled = count == 0
        self.finish_split.disabled = len(session.split_tops) < _FEWEST_TOPS
        self.undo.disabled = not session.history.edits
        self.redo.disabled = not session.history.undone

        edits = session.run.result.edits if session.run and session.run.result else ()
        latest = f". The latest: {describe_edit(edits[-1])}." if edits else " so far."
        self._edits.object = f"<small>{plural(len(edits), 'correction')}{latest}</small>"
