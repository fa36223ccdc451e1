"""The controls for what a file does not say, and notes and errors in the page's words.

A cure says "give z_units='ft'". On the page there is a control for that option, so the cure is
made to name the control, and the control is marked.
"""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from itcnb.apps.workbench.uploads import without_upload_folders
from itcnb.core.errors import ItcnbError, ParameterError
from itcnb.core.notes import Note, Option, revised, worded
from itcnb.io.paths import one_line

_log = logging.getLogger("itcnb")

#: The label of each kind of file that can be added to a scan.
FILE_LABELS = {
    "reference": "Reference trees",
    "image": "Aerial image",
    "terrain": "Terrain model",
    "area": "Area of interest",
    "boundary": "Plot outlines",
}
# Plain words for the settings whose names are the papers' own.
_SETTING_WORDS = {
    "scale": "crown size",
    "window": "search window",
    "window_slope": "window growth",
    "min_area": "smallest crown",
    "min_height": "lowest tree",
    "resolution": "cell size",
    "model": "crown model",
    "m1": "crown radius per height",
    "m2": "crown depth per height",
    "ratio": "vertical stretch",
    "thinning": "thin the points to",
    "dbh_units": "unit of the diameters",
}

# Only codes are taken. A CRS in PROJ's own words can name a file on the server.
_CRS_CODE = re.compile(r"(?:(EPSG|ESRI|IGNF):)?(\w+(?:\+\d+)?)", re.IGNORECASE)
_LENGTHS = {"metres": "m", "feet": "ft", "US survey feet": "us-ft", "centimetres": "cm"}


def _crs(text: str) -> str:
    code = _CRS_CODE.fullmatch(text.replace(" ", ""))
    if not code:
        raise ValueError
    return f"{(code[1] or 'EPSG').upper()}:{code[2]}"


def _columns(text: str) -> dict[str, str]:
    """The columns that were typed as pairs of a key and a name.

    Examples
    --------
    >>> _columns("x=East, y = North (m, UTM)")
    {'x': 'East', 'y': 'North (m, UTM)'}
    """
    pairs = [pair.split("=", 1) for pair in re.split(r"[,;]\s*(?=\w+\s*=)", text)]
    return {key.strip().lower(): name.strip() for key, name in pairs}


def _metres(text: str) -> float:
    return float(text.replace(",", "."))


def _classes(text: str) -> list[int]:
    return [int(code) for code in re.split(r"[,;\s]+", text)]


def _ground(text: str) -> list[int] | bool:
    return False if text.strip().lower() == "ignore" else _classes(text)


class Control(NamedTuple):
    """One control, which is a menu or a box to type in. Left empty, it changes nothing.

    Attributes
    ----------
    group : str
        What it describes, and so which function takes its `argument`.
    meaning : dict or callable
        The value of each entry of the menu, or a function that reads what was typed.
    hint : str
        What an empty menu says, or an example of what to type.
    """

    group: str
    argument: str
    label: str
    meaning: Mapping[str, Any] | Callable[[str], Any]
    hint: str

    @property
    def key(self) -> str:
        """Its name among all the controls, such as "scan-crs"."""
        return f"{self.group}-{self.argument}"

    def value(self, text: str) -> Any:
        """The argument for what the user chose or typed."""
        try:
            return self.meaning(text) if callable(self.meaning) else self.meaning[text]
        except (ValueError, KeyError):
            raise ParameterError(
                f"“{self.label}” cannot be {text!r}", f"write it like this: {self.hint}."
            ) from None


_AS_STATED = "as the file says"
_Z_MEANINGS = {"height above ground": True, "elevation": False}
_SAMPLES = {"all in the plot": False, "only some": True}
_ALL = (
    Control("scan", "crs", "Coordinate system", _crs, "EPSG:2154"),
    Control("scan", "units", "Unit of x and y", _LENGTHS, _AS_STATED),
    Control("scan", "z_units", "Unit of z", _LENGTHS, _AS_STATED),
    Control("scan", "normalized", "Meaning of z", _Z_MEANINGS, "find out"),
    Control("scan", "columns", "Columns", _columns, "x=East, y=North, z=Alt"),
    Control("cleaning", "ground", "Classes that are ground", _ground, "2, 9, or ignore"),
    Control("cleaning", "classes", "Classes that are trees", _classes, "3, 4, 5"),
    Control("cleaning", "noise", "Stray points", {"keep": False}, "leave out"),
    Control("cleaning", "keep_structures", "Roofs and wires", {"keep": True}, "leave out"),
    Control("cleaning", "keep_withheld", "Withheld points", {"keep": True}, "leave out"),
    Control("terrain", "z_units", "Unit of the terrain", _LENGTHS, _AS_STATED),
    Control("terrain", "offset", "Raise the terrain by (m)", _metres, "49.5"),
    Control("reference", "crs", "Coordinate system of the reference", _crs, "EPSG:2154"),
    Control("reference", "height_units", "Unit of its heights", _LENGTHS, _AS_STATED),
    Control("reference", "columns", "Columns of the reference", _columns, "x=E, y=N, height=Ht"),
    Control("reference", "field", "Field with its tree ids", str, "treeID"),
    Control("scoring", "shift", "Position of its stems", {"shift to fit": "auto"}, "as given"),
    Control("scoring", "sample", "Trees that it lists", _SAMPLES, "not stated"),
)
CONTROLS = {control.key: control for control in _ALL}
#: The groups of controls that describe each added file, and go wherever that file goes.
GROUPS_OF_FILE = {"terrain": ("terrain",), "reference": ("reference", "scoring")}


def keys_in(*groups: str) -> list[str]:
    """The keys of the controls in some groups."""
    return [key for key, control in CONTROLS.items() if control.group in groups]


class Problem(NamedTuple):
    """A sentence, and the keys of the controls that can mend what it speaks of."""

    text: str
    controls: tuple[str, ...] = ()


def setting_label(name: str, is_built_in: bool = True) -> str:
    """What a method's setting is called on the page. A user's own method keeps its own words."""
    words = _SETTING_WORDS.get(name, name) if is_built_in else name
    return words.replace("_", " ").capitalize()


def _control_for(option: Option, about: str) -> Control | None:
    # An option of the terrain always says so. Any other is first sought for the note's own file.
    owner = option.of or ("reference" if about in ("reference", "inventory") else "scan")
    groups = (*GROUPS_OF_FILE.get(owner, ()), "scan", "cleaning", "reference", "scoring")
    candidates = (CONTROLS.get(f"{group}-{option.name}") for group in groups)
    return next(filter(None, candidates), None)


def _with_entry(label: str, value: Any) -> str:
    """A label in quotes, with what to choose or type there, if that is known."""
    if isinstance(value, dict):
        value = ", ".join(f"{key}={name or 'NAME'}" for key, name in value.items())
    elif isinstance(value, list | tuple):
        value = ", ".join(map(str, value))
    return f"“{label}”" if value is None else f"“{label}: {value}”"


def _option_in_words(option: Option, about: str) -> Problem:
    name, value, of = option
    if of == "method":
        return Problem(_with_entry(setting_label(name), value))
    if of == "survey":
        setting = _with_entry(setting_label(name), value)
        return Problem(f"the command itcnb segment ({setting}), and open the folder with itcnb app")
    if (about, name) == ("inventory", "field"):
        name = "reference"  # An inventory's field data are the page's reference trees.
    if name in FILE_LABELS:
        return Problem(f"“{FILE_LABELS[name]}”", (name,))
    control = _control_for(option, about)
    if control is None:
        return Problem(f"“{setting_label(name)}” (not on this page, but in a notebook)")
    if not callable(control.meaning):
        value = next((entry for entry, meant in control.meaning.items() if meant == value), None)
    elif value is False:
        value = "ignore"  # It is what the box for the ground's classes takes.
    return Problem(_with_entry(control.label, value), (control.key,))


def in_page_words(note: Note, about: str = "scan") -> Note:
    """A note whose cure names controls in place of options. `about` is the input that it concerns.

    Examples
    --------
    >>> from itcnb.core.notes import Cure
    >>> cure = Cure("give {}, or lower {}.", Option("units", "ft"), Option("scale", of="method"))
    >>> in_page_words(Note("The crowns are huge", cure))
    'The crowns are huge; give “Unit of x and y: feet”, or lower “Crown size”.'
    """
    cure = note.cure.worded(lambda option: _option_in_words(option, about).text)
    cause = without_upload_folders(note.cause)
    return revised(note, cause=cause, cure=without_upload_folders(cure))


class ControlError(ItcnbError):
    """An error that one of the page's controls can mend."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.text)
        self.problem = problem


def as_problem(error: Exception, control: str | None = None) -> Problem:
    """Our own errors in the page's words; any other in a line, with its traceback in the log.

    It points at the controls that its cure names, or else at `control`.
    """
    if isinstance(error, ControlError):
        return error.problem
    if isinstance(error, ItcnbError):
        note = error.note
    else:
        _log.error("Unexpected error", exc_info=error)
        cause = f"That did not work ({type(error).__name__}: {one_line(error)})"
        note = Note(cause, "try other settings or another file.", code="other", level="error")
    about = control or "scan"
    options = [_option_in_words(option, about) for option in note.cure.options]
    named = [key for option in options for key in option.controls]
    controls = tuple(dict.fromkeys(named or filter(None, [control])))
    return Problem(worded(in_page_words(note, about)), controls)


@contextmanager
def errors_belong_to(control: str) -> Iterator[None]:
    """Have any error in the block point at a control."""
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
