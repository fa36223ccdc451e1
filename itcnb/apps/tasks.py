"""Run slow work off the page's thread, and deliver only the latest answer."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

import panel as pn
import param

from itcnb.core.errors import ItcnbError
from itcnb.core.progress import listening
from itcnb.io.paths import one_line

_log = logging.getLogger("itcnb")


def as_sentence(error: Exception) -> str:
    """Our own errors as they are; any other in a line, with its traceback in the log."""
    if isinstance(error, ItcnbError):
        return str(error)
    _log.error("Unexpected error", exc_info=error)
    return (
        f"That did not work ({type(error).__name__}: {one_line(error)}); try other settings "
        "or another file."
    )


class LatestOnly:
    """Does one piece of work at a time. Requests made meanwhile collapse into the last of them."""

    def __init__(
        self,
        deliver: Callable[[Any], None],
        fail: Callable[[str], None],
        busy: Callable[[bool], None],
    ) -> None:
        self._deliver, self._fail, self._busy = deliver, fail, busy
        self._waiting: Callable[[], Any] | None = None
        self._is_running = False

    def request(self, work: Callable[[], Any]) -> None:
        self._waiting = work
        if self._is_running:
            return
        self._is_running = True
        self._busy(True)
        document = pn.state.curdoc
        if document is not None and document.session_context is not None:
            param.parameterized.async_executor(self._drain)
        else:  # a notebook's kernel serves one user, who expects a cell's work to be done in turn
            while self._has_work():
                self._finish(*self._attempt(self._take()))

    def _has_work(self) -> bool:
        return self._waiting is not None

    def _take(self) -> Any:
        work, self._waiting = self._waiting, None
        return work

    @staticmethod
    def _attempt(work: Callable[[], Any]) -> tuple[Any, str | None]:
        try:
            with listening(None, bars=False):
                return work(), None
        except Exception as error:
            return None, as_sentence(error)

    async def _drain(self) -> None:
        while self._has_work():
            self._finish(*await asyncio.to_thread(self._attempt, self._take()))

    def _finish(self, answer: Any, problem: str | None) -> None:
        if self._has_work():
            return
        problem = problem or self._attempt(lambda: self._deliver(answer))[1]
        if problem:
            self._fail(problem)
        if not self._has_work():
            self._is_running = False
            self._busy(False)
