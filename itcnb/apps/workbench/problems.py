"""Put an error in the page's words, and say which of the dashboard's controls can mend it.

A message says "give z_units='ft' (--z-units ft)". On the page there is a control for that, so the
message is made to name the control, and the control is marked.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from itcnb.apps.workbench.controls import CONTROLS, FILE_LABELS, SETTING_WORDS, Control
from itcnb.core.errors import ItcnbError
from itcnb.io.paths import one_line
from itcnb.methods.registry import METHODS, as_method

_OPTION = re.compile(
    r"""(?P<terrain>itcnb\.Terrain\(path,\ )?
    \b(?P<name>[a-z_]+)=
    (?P<value>'[^']*'|\{[^}]*\}(?:\ or\ \{[^}]*\})?|\([^)]*\)|True|False|-?\d+\.?\d*)?
    (?(terrain)\))
    (?:\ \(--[^)]*\))?  # the same option on the command line
    """,
    re.VERBOSE,
)
# Advice on a method's settings reads "change scale", or "lower min_height and min_area".
_SETTING = re.compile(
    r"""\b(?P<lead>change|lower|raise|and(?=\ [a-z]+_))
    \ (?P<name>[a-z_]+)\b
    (?!=|\.\w)  # neither an option with a value nor a file's name
    """,
    re.VERBOSE,
)
# A message about a reference may still advise on the scan.
_OF_THE_SCAN = "read the scan with its "
_GROUPS_ABOUT = {"reference": ("reference", "scoring"), "scan": ("scan", "cleaning")}

#: Starts the name of each visitor's folder of uploads.
UPLOAD_PREFIX = "itcnb-uploads-"
# A visitor knows a file by its name, and has no use for the folders that the server put it in.
_UPLOAD_FOLDERS = re.compile(rf"(?:[A-Za-z]:)?[/\\][^;()]*?{UPLOAD_PREFIX}\w+[/\\]\w+[/\\]?")

_log = logging.getLogger("itcnb")


class Problem(NamedTuple):
    """A sentence, and the keys of the controls that can mend what it speaks of."""

    text: str
    controls: tuple[str, ...] = ()


def _field_for(option: re.Match[str], about: str) -> Control | None:
    groups = _GROUPS_ABOUT.get(about, ()) + _GROUPS_ABOUT["scan"]
    if option["terrain"]:
        groups = ("terrain",)
    elif option.string[: option.start()].endswith(_OF_THE_SCAN):
        groups = ("scan",)
    candidates = (CONTROLS.get(f"{group}-{option['name']}") for group in groups)
    return next(filter(None, candidates), None)


def _entry(field: Control, value: str | None) -> str | None:
    """What to choose or type, for a value as Python has it."""
    if value is None:
        return None
    if not callable(field.meaning):
        return next((text for text, meant in field.meaning.items() if repr(meant) == value), None)
    if value.startswith("{"):
        value = re.sub(r"'(\w+)': ", r"\1=", value).replace("...", "NAME")
    return re.sub("['{}]", "", value)


def _name_the_setting(advice: re.Match[str]) -> str:
    name = advice["name"]
    if not any(name in as_method(method).param for method in METHODS):
        return advice[0]
    words = SETTING_WORDS.get(name, name.replace("_", " "))
    return f"{advice['lead']} “{words.capitalize()}”"


def in_page_words(message: str, about: str = "scan") -> Problem:
    """A message with each option replaced by its control. `about` says which input it concerns.

    Examples
    --------
    >>> in_page_words("If z is in feet, give z_units='ft' (--z-units ft).")
    Problem(text='If z is in feet, give “Unit of z: feet”.', controls=('scan-z_units',))
    >>> in_page_words("Name it with columns={'x': ...} (--column x=NAME).", "reference").text
    'Name it with “Columns of the reference: x=NAME”.'
    >>> in_page_words("For young trees, lower min_height and min_area, or change the scan.").text
    'For young trees, lower “Lowest tree” and “Smallest crown”, or change the scan.'
    """
    controls = []

    def name_the_control(option: re.Match[str]) -> str:
        if option["name"] in FILE_LABELS:
            controls.append(option["name"])
            return f"“{FILE_LABELS[option['name']]}”"
        field = _field_for(option, about)
        if field is None:
            return option[0]
        controls.append(field.key)
        entry = _entry(field, option["value"])
        return f"“{field.label}: {entry}”" if entry else f"“{field.label}”"

    text = _OPTION.sub(name_the_control, message)
    text = _SETTING.sub(_name_the_setting, text)
    return Problem(text, tuple(dict.fromkeys(controls)))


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
def errors_belong_to(control: str) -> Iterator[None]:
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
