"""One visitor's state. The parts of the page watch it, and never talk to each other."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import param

from itcnb.apps.tasks import LatestOnly
from itcnb.apps.workbench.controls import Problem
from itcnb.apps.workbench.inputs import RunRequest
from itcnb.apps.workbench.runs import EXTRAS, Run, Workbench
from itcnb.results.editing import Edit
from itcnb.views.axes import Extent

#: The activity of work that has not named a stage.
WORKING = "Working"


class History(NamedTuple):
    """The `edits` that stand, and those that were `undone`, the latest of each last.

    Examples
    --------
    >>> history = History().then(Edit("remove", (3,))).then(Edit("remove", (5,))).undo()
    >>> [str(edit) for edit in history.edits], len(history.redo().edits)
    (['remove([3])'], 2)
    """

    edits: tuple[Edit, ...] = ()
    undone: tuple[Edit, ...] = ()

    def then(self, edit: Edit) -> History:
        """With one more edit, after which nothing can be redone."""
        # An edit is asked for by its call. Which ids it leaves is known only once it is made.
        return History((*self.edits, edit._replace(after=())))

    def undo(self) -> History:
        """Without the latest edit."""
        return History(self.edits[:-1], self.undone + self.edits[-1:])

    def redo(self) -> History:
        """With the edit that was undone last."""
        return History(self.edits + self.undone[-1:], self.undone[:-1])


class _Wanted(NamedTuple):
    """All that decides the runs on the page. `second` is the request that is compared, if any."""

    first: RunRequest
    second: RunRequest | None
    history: History


class Session(param.Parameterized):
    """The trees on the page, what is selected among them, and the corrections made to them."""

    runs = param.Parameter([], doc="The last good run, and the one that it is compared with")
    problems = param.Parameter((), doc="What went wrong with the inputs or the settings")
    mishap = param.Parameter(None, doc="What went wrong with the latest action, such as a split")
    question = param.Parameter(
        None, doc="Requests that wait for leave to set the corrections aside"
    )
    selection = param.Parameter((), doc="The ids of the selected trees of the first run")
    tool = param.Selector(objects=["select", "split", "area"], doc="What the mouse does on the map")
    split_tops = param.Parameter((), doc="The tops clicked so far for a split, in local metres")
    area = param.Parameter(None, doc="The Extent that was drawn to learn from")
    strip = param.Parameter(None, doc="The Strip of the section, while that is shown")
    focus = param.Parameter(None, doc="An Extent that the map is asked to bring into view")
    window = param.Parameter(None, doc="The MapWindow that the map last painted")
    painted = param.Event(doc="The map, which the other views wait for, is up to date")
    activity = param.String("", doc="What is being done; empty when nothing is")

    def __init__(self) -> None:
        super().__init__()
        self._workbench = Workbench()
        self._histories: dict[Hashable, History] = {}
        self._extras_of_view: dict[str, str | None] = {}
        self._busy_count = 0
        self._asked: _Wanted | None = None
        self._shown: _Wanted | None = None
        self._is_from_controls = False
        self._tasks = self.queue(self._show, fail=self._keep_last_good)

    @property
    def run(self) -> Run | None:
        """The run on the first map."""
        return self.runs[0] if self.runs else None

    @property
    def history(self) -> History:
        """The corrections that were made on this page to the trees on the map."""
        return self._shown.history if self._shown else History()

    @property
    def can_edit(self) -> bool:
        """Whether the ids on the map are those that an edit would act on."""
        if self.run is None or self.run.result is None or self.run.is_draft:
            return False
        return self._asked is not None and self._asked.first.key == self.run.request.key

    def queue(
        self, show: Callable[[Any], None], fail: Callable[[Problem], None] | None = None
    ) -> LatestOnly:
        """A queue of work for one part of the page, whose progress and errors the page shows."""

        def report(problem: Problem) -> None:
            self.mishap = problem

        return LatestOnly(show, fail or report, self.count_busy, progress=self.show_stage)

    def on_change(self, react: Callable[[], Any], *names: str) -> None:
        """Call `react` once whenever any of these parameters change."""
        self.param.watch(lambda *events: react(), list(names))

    def count_busy(self, is_busy: bool) -> None:
        """Note that a piece of work has begun, or ended."""
        self._busy_count += 1 if is_busy else -1
        self.activity = (self.activity or WORKING) if self._busy_count else ""

    def show_stage(self, stage: str) -> None:
        """Say how far long work has got."""
        if self._busy_count:
            self.activity = stage

    # Finding trees

    def propose(self, first: RunRequest, second: RunRequest | None) -> None:
        """Show these requests; but ask first, if that would take corrected trees off the map."""
        run = self.run
        has_edits = run is not None and run.result is not None and bool(run.result.edits)
        has_edits |= self._asked is not None and bool(self._asked.history.edits)
        if has_edits and self.can_edit and run is not None and first.key != run.request.key:
            self.question = (first, second)
        else:
            self._go_to(first, second)

    def answer(self, goes_on: bool) -> None:
        """Carry out what was asked about, or drop it."""
        requests = self.question
        self.question = None
        if goes_on and requests:
            self._go_to(*requests)

    def need(self, view: str, colouring: str | None) -> None:
        """Say what a view is coloured by, since some colourings must be computed first."""
        before = self._extras()
        self._extras_of_view[view] = colouring
        if self._asked and self._extras() != before:
            self._work_out(self._asked)

    def _extras(self) -> tuple[str, ...]:
        return tuple(extra for extra in EXTRAS if extra in self._extras_of_view.values())

    def _go_to(self, first: RunRequest, second: RunRequest | None) -> None:
        self.question = None
        self._is_from_controls = True
        history = self._histories.get(first.key, History())
        if self._asked and self._asked.first.key == first.key:
            history = self._asked.history
        self._work_out(_Wanted(first, second, history), may_draft=True)

    def _work_out(self, wanted: _Wanted, may_draft: bool = False) -> None:
        self._asked = wanted
        self.mishap = None
        workbench = self._workbench
        extras = self._extras()
        first, second, history = wanted

        def work() -> tuple[_Wanted, list[Run]]:
            draft = workbench.draft(first) if may_draft and second is None else None
            runs = [draft or workbench.run(first, extras, history.edits)]
            if second is not None:
                runs.append(workbench.run(second, extras))
            return wanted, runs

        self._tasks.request(work)

    def _show(self, answer: tuple[_Wanted, list[Run]]) -> None:
        wanted, runs = answer
        run = runs[0]
        changes = {"runs": runs, **self._what_carries_over(run)}
        if self._is_from_controls or not self.problems:
            changes["problems"] = run.problems
        if not run.is_draft:
            self._is_from_controls = False
            self._shown = wanted
            self._histories[wanted.first.key] = wanted.history
        self.param.update(**changes)
        if run.is_draft:
            self._work_out(wanted)

    def _what_carries_over(self, run: Run) -> dict[str, Any]:
        """The selection and the tools, as they should be once a run is on the map."""
        earlier = self.run
        if earlier is None or earlier.request.key != run.request.key or earlier.is_draft:
            # In another result, an id belongs to another tree.
            changes: dict[str, Any] = {"selection": (), "tool": "select", "split_tops": ()}
            if earlier is None or earlier.request.inputs.scene_key != run.request.inputs.scene_key:
                changes["area"] = None
            return changes
        if earlier.edits == run.edits or run.result is None:
            return {}
        was_undone = len(run.edits) < len(earlier.edits)
        selection = (
            earlier.edits[len(run.edits)].before if was_undone else run.result.edits[-1].after
        )
        return {"selection": selection, "tool": "select", "split_tops": ()}

    def _keep_last_good(self, problem: Problem) -> None:
        run = self.run
        failed, self._asked = self._asked, self._shown
        if not self._is_from_controls:
            self.param.update(mishap=problem, tool="select", split_tops=())
            return
        self._is_from_controls = False
        if self.run is not None:
            text = f"{problem.text} The map still shows the last trees that were found."
            problem = problem._replace(text=text)
        is_same_scan = failed and run and failed.first.inputs.scan == run.request.inputs.scan
        # A file that could not be used before still cannot.
        self.problems = (problem, *(run.problems if run and is_same_scan else ()))

    # Selecting and correcting

    def select(self, tree_ids: Iterable[int], adds: bool = False) -> None:
        """Select some trees. With `adds`, they join the selection, or leave it if all are in it."""
        if self.run is None:
            return
        chosen = {int(tree_id) for tree_id in tree_ids}
        present = set(self.selection)
        if adds:
            chosen = present - chosen if chosen <= present else present | chosen
        # A click may be on its way while the trees are replaced.
        selection = tuple(self.run.layers.table.index.intersection(sorted(chosen)).sort_values())
        if selection != self.selection:
            self.param.update(selection=selection, tool="select", split_tops=())

    def reveal_selection(self) -> None:
        """Move the map to the selected trees, if none of them is in view."""
        if self.run is None or self.window is None or not self.selection:
            return
        view = self.window.extent
        tops = self.run.layers.tops.loc[list(self.selection)]
        if not view.holds(tops.x, tops.y).any():
            self.focus = Extent.square(
                tops.x.iloc[0], tops.y.iloc[0], min(view.width, view.height) / 2
            )

    def edit(self, action: str) -> None:
        """Merge or remove the selected trees, or split the one at the tops that were clicked."""
        if self.run is None or not self.selection:
            return
        tops = []
        for x, y in self.split_tops if action == "split" else ():
            tops.append(self.run.layers.on_the_map(x, y))
        edit = Edit(action, self.selection, tops=tuple(tops))
        # A second click on the button must not ask for the same edit again.
        if self._asked is None or self._asked.history != self.history:
            return
        is_scattered = action == "merge" and not self.run.layers.are_neighbours(self.selection)
        self._change_history(lambda history: history.then(edit))
        if is_scattered:
            self.mishap = Problem("Those crowns do not touch. If that was a slip, press Undo.")

    def mark_top(self, x: float, y: float, reach: float) -> None:
        """Add a top for the split; or take one away, if it is within `reach` metres."""
        others = tuple(top for top in self.split_tops if math.dist(top, (x, y)) > reach)
        if others != self.split_tops:
            self.split_tops = others
        elif self.run is not None and self.run.layers.is_on_crown(self.selection[0], x, y):
            self.param.update(split_tops=(*others, (x, y)), mishap=None)
        else:
            self.mishap = Problem("That is outside the tree; click within its yellow outline.")

    def undo(self) -> None:
        """Take the latest correction back."""
        self._change_history(History.undo)

    def redo(self) -> None:
        """Make the correction again that was taken back last."""
        self._change_history(History.redo)

    def _change_history(self, change: Callable[[History], History]) -> None:
        if self.can_edit and self._asked is not None:
            self._work_out(self._asked._replace(history=change(self._asked.history)))
