"""Put the package's advice in the page's words.

A message says "give z_units='ft' (--z-units ft)". On the page there is a control for that, so the
message is made to name the control, and the control is marked.
"""

import re
from typing import NamedTuple

from itcnb.apps.workbench.fields import FIELDS, FILE_LABELS, SETTING_WORDS, Field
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


class Problem(NamedTuple):
    """A sentence, and the keys of the controls that can mend what it speaks of."""

    text: str
    controls: tuple[str, ...] = ()


def _field_for(option: re.Match[str], about: str) -> Field | None:
    groups = _GROUPS_ABOUT.get(about, ()) + _GROUPS_ABOUT["scan"]
    if option["terrain"]:
        groups = ("terrain",)
    elif option.string[: option.start()].endswith(_OF_THE_SCAN):
        groups = ("scan",)
    candidates = (FIELDS.get(f"{group}-{option['name']}") for group in groups)
    return next(filter(None, candidates), None)


def _entry(field: Field, value: str | None) -> str | None:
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
