"""The third step: merge, split and delete, review the least certain trees, and learn settings."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from itcnb.apps.page.adjust_step import plain_label
from itcnb.apps.page.notices import plural
from itcnb.apps.page.widgets import button, html, line, prose, set_shown, stack, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.controls import Problem
from itcnb.apps.workbench.runs import Run
from itcnb.evaluation.calibration.corrections import FEWEST_TREES, Learned
from itcnb.results.editing import Edit
from itcnb.views.axes import Extent
from itcnb.views.canvas.layers import TreeLayers

_INVITATION_TO_LEARN = (
    f"Draw a box round {FEWEST_TREES} trees or more, and mend all that are wrong in it. The method "
    "then looks for settings that agree with you."
)

# The map shows at least this many metres around the tree under review, and more round a wide crown.
_SURROUNDINGS = 14
_INVITATION_TO_REVIEW = "Go through the trees that are most likely to be wrong."

_FEWEST_TOPS = 2


class LearningPanel:
    """Shows what the settings would gain. Only `apply`, called on a click, changes them."""

    def __init__(self, session: Session, apply: Callable[[dict[str, Any]], Any]) -> None:
        self._session = session
        self._queue = session.queue(self._show, fail=self._show_problem)
        self._changes: dict[str, Any] = {}
        # The trees, the edits and the area that the text is about.
        self._subject: Any = None
        self._status = text(_INVITATION_TO_LEARN, name="learning")
        self.draw = button("Draw an area", self._draw_or_clear)
        self.learn = button("Learn from it", self._learn, disabled=True)
        self.apply = button("Use these settings", lambda: apply(self._changes), is_main=True)
        self.apply.visible = False
        title = text(prose(title="Learn from your corrections"))
        self.layout = stack(title, line(self.draw, self.learn), self._status, self.apply, gap=6)
        session.on_change(self._update, "painted", "area", "tool")

    def _present_subject(self) -> Any:
        session = self._session
        run = session.run
        return run and (run.request.key, run.edits, session.area, session.tool == "area")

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
            self._status.object = _INVITATION_TO_LEARN
        else:
            count = plural(len(session.run.layers.ids_in(session.area)), "tree")
            self.draw.label = "Clear the area"
            self._status.object = f"The area holds {count}. Mend all that are wrong, then learn."

    def _learn(self) -> None:
        run, area = self._session.run, self._session.area
        if run is None or run.result is None or run.is_draft or area is None:
            return
        subject = self._subject
        self._status.object = "Trying other settings on the area…"
        self._queue.request(lambda: (subject, run, run.learn_from(area)))

    def _show(self, answer: tuple[Any, Run, Learned]) -> None:
        subject, run, learned = answer
        if subject == self._subject:
            self._changes = learned.changes
            labels = {name: plain_label(run.method, name) for name in learned.changes}
            self._status.object = html("learned", learned=learned, method=run.method, labels=labels)
            self.apply.visible = learned.is_gain

    def _show_problem(self, problem: Problem) -> None:
        self._status.object = prose(caution=problem.text)


def _review_order(layers: TreeLayers, area: Extent | None) -> np.ndarray:
    """The ids of the trees, the least certain first; only those in the area, if there is one.

    A corrected tree has no confidence, and needs no review. A tree that the edge of the scan cuts
    is in doubt for that reason alone, and no edit can mend it, so such trees come last.
    """
    table = layers.table if area is None else layers.table.loc[layers.ids_in(area)]
    if "confidence" not in table:
        return np.zeros(0, int)
    rated = table.dropna(subset="confidence")
    return rated.sort_values(["edge", "confidence"], kind="stable").index.to_numpy()


class ReviewPanel:
    """Selects each tree in turn and brings it into view, for the user to mend or to pass."""

    def __init__(self, session: Session) -> None:
        self._session = session
        # For each set of trees, those that have been shown, in that order.
        self._seen: dict[Hashable, list[int]] = {}
        self._is_waiting_for_confidence = False
        self._request_key: Hashable = None
        self._edits: tuple[Edit, ...] = ()
        self._status = text(_INVITATION_TO_REVIEW, name="review", height=38)
        self.next = button("Start the review", self._ask_for_next)
        self.back = button("Back", self._go_back, width=64, disabled=True)
        title = text(prose(title="Review the least certain"))
        self.layout = stack(title, self._status, line(self.next, self.back), gap=6)
        session.on_change(self._take_run, "painted")

    def _ask_for_next(self) -> None:
        run = self._session.run
        if run is None or run.is_draft:
            return
        if "confidence" in run.layers.table:
            self._go_on()
        else:
            self._is_waiting_for_confidence = True
            self._session.need("review", "confidence")

    def _take_run(self) -> None:
        run = self._session.runs[0]
        if run.request.key != self._request_key:
            self._request_key = run.request.key
            self._is_waiting_for_confidence = False
            self._status.object = _INVITATION_TO_REVIEW
            self.next.label = "Start the review"
            self.back.disabled = True
            self._session.need("review", None)
        elif self._is_waiting_for_confidence and "confidence" in run.layers.table:
            self._is_waiting_for_confidence = False
            self._go_on()
        elif run.edits != self._edits and self._seen.get(self._request_key):
            self._status.object = "Corrected. Go on when this place looks right."
        self._edits = run.edits

    def _go_on(self) -> None:
        session = self._session
        seen = self._seen.setdefault(self._request_key, [])
        order = _review_order(session.runs[0].layers, session.area)
        unseen = order[~np.isin(order, seen)]
        where = "" if session.area is None else " in the area"
        if not len(unseen):
            self._status.object = f"You have seen every tree{where}. Start again, if you like."
            self.next.label = "Start the review"
            seen.clear()
            return
        seen.append(int(unseen[0]))
        self._show(seen[-1], f"{len(unseen) - 1:,} more{where}")

    def _go_back(self) -> None:
        seen = self._seen.get(self._request_key, [])
        present = self._session.runs[0].layers.table.index
        # A tree that was merged or deleted since is passed over.
        earlier = [tree_id for tree_id in seen[:-1] if tree_id in present]
        if earlier:
            del seen[seen.index(earlier[-1]) + 1 :]
            self._show(seen[-1], "seen before")

    def _show(self, tree_id: int, remark: str) -> None:
        session = self._session
        layers = session.runs[0].layers
        tree = layers.table.loc[tree_id]
        rating = "corrected" if np.isnan(tree.confidence) else f"confidence {tree.confidence:.2f}"
        self._status.object = f"Tree {tree_id}, {rating} ({remark}). Mend it above, or go on."
        self.next.label = "Next tree"
        self.back.disabled = len(self._seen[self._request_key]) < 2
        session.select([tree_id])
        session.focus = layers.around(np.array([tree_id]), max(_SURROUNDINGS, tree.longest_spread))


def describe_edit(edit: Edit) -> str:
    """An edit in plain words.

    Examples
    --------
    >>> describe_edit(Edit("split", before=(7,), after=(7, 120)))
    'Split 7 into 7, 120'
    """
    before, after = (_some(ids) for ids in (edit.before, edit.after))
    if edit.action == "remove":
        return f"Deleted {before}"
    return f"Merged {before}" if edit.action == "merge" else f"Split {before} into {after}"


def _some(tree_ids: tuple[int, ...], most: int = 5) -> str:
    return ", ".join(map(str, tree_ids)) if len(tree_ids) <= most else f"{len(tree_ids):,} trees"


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
            text(prose(title="Mend a crown")),
            self._instruction,
            self._actions,
            self._splitting,
            line(self.undo, self.redo),
            self._edits,
            gap=6,
        )
        self.layout = stack(mending, self.review.layout, self.learning.layout)
        session.on_change(self._update, "painted", "selection", "tool", "split_tops")
        self._update()

    def _update(self) -> None:
        session = self._session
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
        self._edits.object = prose(remark=plural(len(edits), "correction") + latest)
