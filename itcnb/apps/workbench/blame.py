"""Say which of the dashboard's controls an error belongs to."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from itcnb.apps.workbench.advice import Problem, in_page_words
from itcnb.core.errors import ItcnbError
from itcnb.io.paths import one_line

#: Starts the name of each visitor's folder of uploads.
UPLOAD_PREFIX = "itcnb-uploads-"
# A visitor knows a file by its name, and has no use for the folders that the server put it in.
_UPLOAD_FOLDERS = re.compile(rf"(?:[A-Za-z]:)?[/\\][^;()]*?{UPLOAD_PREFIX}\w+[/\\]\w+[/\\]?")

_log = logging.getLogger("itcnb")


class ControlError(ItcnbError):
    """An error that one of the page's controls can mend."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.text)
        self.problem = problem


def as_problem(error: Exception, control: str | None = None) -> Problem:
    """Our own errors as they are; any other in a line, with its traceback in the log.

    Given a `control`, it is put in the page's words, and points at the controls that it advises on
    or else at that one.
    """
    if isinstance(error, ControlError):
        return error.problem
    message = str(error)
    if not isinstance(error, ItcnbError):
        _log.error("Unexpected error", exc_info=error)
        cause = f"{type(error).__name__}: {one_line(error)}"
        message = f"That did not work ({cause}); try other settings or another file."
    message = _UPLOAD_FOLDERS.sub("", message)
    if control is None:
        return Problem(message)
    text, advised = in_page_words(message, about=control)
    return Problem(text, advised or (control,))


@contextmanager
def blaming(control: str) -> Iterator[None]:
    """Lay any error in the block at the door of a control."""
    try:
        yield
    except Exception as error:
        raise ControlError(as_problem(error, control)) from error


@contextmanager
def noting(problems: list[Problem], control: str) -> Iterator[None]:
    """Add an error in the block to a list and carry on, for an input that the trees do not need."""
    try:
        yield
    except Exception as error:
        text, controls = as_problem(error, control)
        problems.append(Problem(text, tuple(dict.fromkeys([*controls, control]))))
