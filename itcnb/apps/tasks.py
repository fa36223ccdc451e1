"""Run slow work off the page's thread, and show only the latest answer."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import panel as pn

from itcnb._compat.panel import Action, patch_message_queue, scheduler_for
from itcnb.apps.workbench.controls import Problem, as_problem
from itcnb.core.runtime.progress import Listener, listening

Work = Callable[[], Any]

# Work that is over within this many seconds is not reported on, and other work no oftener.
_SECONDS_BETWEEN_REPORTS = 0.6


class Attempt(NamedTuple):
    """What came of a piece of work: its answer, or what went wrong."""

    answer: Any = None
    problem: Problem | None = None


def is_served() -> bool:
    """Whether this code runs for a visitor of a served page, as opposed to in a notebook."""
    document = pn.state.curdoc
    return document is not None and document.session_context is not None


@contextmanager
def changing(pane: pn.viewable.Viewable) -> Iterator[None]:
    """Send the browser what the block changes in a pane's Bokeh figure, as one message."""
    with pn.io.unlocked():
        yield
    if not is_served():
        pn.io.push_notebook(pane)


def on_mouse(plot: Any, event: Any, react: Callable[[Any], None]) -> None:
    """Call `react` at each event of some kind, such as a click, on a Bokeh figure."""

    def catch_up_and_react(happened: Any) -> None:
        # A notebook may get a widget's change in one message with the click. Panel holds that
        # change back, and would drop it when the answer to the click is sent.
        document = plot.document
        if not is_served() and document is not None and document.callbacks.hold_value:
            document.unhold()
            document.hold()
        react(happened)

    plot.on_event(event, catch_up_and_react)


def attempt(work: Work, listener: Listener | None = None) -> Attempt:
    """Do the work with no progress bars. No error gets out, since the page must live on."""
    try:
        with listening(listener, bars=False, counts=listener is not None):
            return Attempt(answer=work())
    except Exception as error:
        return Attempt(problem=as_problem(error))


def _now_and_then(listener: Listener) -> Listener:
    """A listener that hears of a stage only after a pause."""
    last_time = time.monotonic()

    def pass_on(stage: str) -> None:
        nonlocal last_time
        if time.monotonic() - last_time > _SECONDS_BETWEEN_REPORTS:
            last_time = time.monotonic()
            listener(stage)

    return pass_on


class LatestOnly:
    """Does one piece of work at a time. Of the requests made meanwhile, only the last is done.

    A user who moves a slider three times wants the trees for where it stands, and should not have
    to wait for the other two.

    Parameters
    ----------
    show : callable
        Called with the answer of a piece of work that no later request has overtaken.
    fail : callable
        Called with a `Problem` instead, if that work or `show` raised an error.
    busy : callable
        Called with True when work begins, and with False when none is left.
    progress : callable, optional
        Called now and then with the stage that long work has reached.
    """

    def __init__(
        self,
        show: Callable[[Any], None],
        fail: Callable[[Problem], None],
        busy: Callable[[bool], None],
        progress: Listener | None = None,
    ) -> None:
        self._show = show
        self._fail = fail
        self._busy = busy
        self._progress = progress
        # A queue with one place: a new request pushes out the one that was waiting.
        self._waiting: deque[Work] = deque(maxlen=1)
        self._is_running = False
        if is_served():
            patch_message_queue()

    def request(self, work: Work) -> None:
        """Ask for a piece of work, in place of any that is still waiting."""
        self._waiting.append(work)
        if self._is_running:
            return
        self._is_running = True
        self._busy(True)
        self._start_next()

    def _start_next(self) -> None:
        work = self._waiting.pop()
        if is_served():
            # Meanwhile the server goes on answering this visitor and all others.
            arguments = (work, scheduler_for(pn.state.curdoc))
            threading.Thread(target=self._work_aside, args=arguments, daemon=True).start()
        else:
            # A notebook's kernel serves one user, who expects a cell's work to be done in turn.
            self._finish(attempt(work, self._progress and _now_and_then(self._progress)))

    def _work_aside(self, work: Work, on_the_page: Callable[[Action], None]) -> None:
        def report(stage: str) -> None:
            if self._progress:
                on_the_page(partial(self._progress, stage))

        outcome = attempt(work, self._progress and _now_and_then(report))
        on_the_page(partial(self._finish, outcome))

    def _finish(self, outcome: Attempt) -> None:
        """Pass on what came of a piece of work, unless a newer request has overtaken it."""
        if not self._waiting:
            problem = outcome.problem or attempt(lambda: self._show(outcome.answer)).problem
            if problem:
                self._fail(problem)
        # Showing the answer may have made a new request.
        if self._waiting:
            self._start_next()
        else:
            self._is_running = False
            self._busy(False)
