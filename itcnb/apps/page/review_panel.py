"""Step through the least certain trees."""

from collections.abc import Hashable

import numpy as np

from itcnb.apps.page.theme import button, line, stack, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.history import review_queue
from itcnb.results.edits import Edit

# The map shows at least this many metres around the tree under review, and more round a wide crown.
_SURROUNDINGS = 14
_INVITATION = "Go through the trees that are most likely to be wrong."


class ReviewPanel:
    """Selects each tree in turn and brings it into view, for the user to mend or to pass."""

    def __init__(self, session: Session) -> None:
        self._session = session
        # For each set of trees, those that have been shown, in that order.
        self._seen: dict[Hashable, list[int]] = {}
        self._is_waiting_for_confidence = False
        self._job_key: Hashable = None
        self._edits: tuple[Edit, ...] = ()
        self._status = text(_INVITATION, name="review", height=38)
        self.next = button("Start the review", self._ask_for_next)
        self.back = button("Back", self._go_back, width=64, disabled=True)
        title = text("<h3>Review the least certain</h3>")
        self.layout = stack(title, self._status, line(self.next, self.back), gap=6)
        session.param.watch(lambda event: self._take_run(), "painted")

    def _ask_for_next(self) -> None:
        run = self._session.run
        if run is None or run.is_draft:
            return
        if "confidence" in run.source.table:
            self._go_on()
        else:
            self._is_waiting_for_confidence = True
            self._session.need("review", "confidence")

    def _take_run(self) -> None:
        run = self._session.runs[0]
        if run.job.key != self._job_key:
            self._job_key = run.job.key
            self._is_waiting_for_confidence = False
            self._status.object = _INVITATION
            self.next.label = "Start the review"
            self.back.disabled = True
            self._session.need("review", None)
        elif self._is_waiting_for_confidence and "confidence" in run.source.table:
            self._is_waiting_for_confidence = False
            self._go_on()
        elif run.edits != self._edits and self._seen.get(self._job_key):
            self._status.object = "Corrected. Go on when this place looks right."
        self._edits = run.edits

    def _go_on(self) -> None:
        session = self._session
        seen = self._seen.setdefault(self._job_key, [])
        queue = review_queue(session.runs[0].source, session.area)
        unseen = queue[~np.isin(queue, seen)]
        where = "" if session.area is None else " in the area"
        if not len(unseen):
            self._status.object = f"You have seen every tree{where}. Start again, if you like."
            self.next.label = "Start the review"
            seen.clear()
            return
        seen.append(int(unseen[0]))
        self._show(seen[-1], f"{len(unseen) - 1:,} more{where}")

    def _go_back(self) -> None:
        seen = self._seen.get(self._job_key, [])
        present = self._session.runs[0].source.table.index
        # A tree that was merged or deleted since is passed over.
        earlier = [tree_id for tree_id in seen[:-1] if tree_id in present]
        if earlier:
            del seen[seen.index(earlier[-1]) + 1 :]
            self._show(seen[-1], "seen before")

    def _show(self, tree_id: int, remark: str) -> None:
        session = self._session
        source = session.runs[0].source
        tree = source.table.loc[tree_id]
        rating = "corrected" if np.isnan(tree.confidence) else f"confidence {tree.confidence:.2f}"
        self._status.object = f"Tree {tree_id}, {rating} ({remark}). Mend it above, or go on."
        self.next.label = "Next tree"
        self.back.disabled = len(self._seen[self._job_key]) < 2
        session.select([tree_id])
        session.focus = source.around(np.array([tree_id]), max(_SURROUNDINGS, tree.longest_spread))
