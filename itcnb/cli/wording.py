"""Python's arguments as the command line spells them: flags in messages, and ``--set``."""

from __future__ import annotations

import ast
import inspect
import shlex
from functools import partial
from typing import Any

import param

import itcnb
from itcnb.cli.arguments import flags_by_command
from itcnb.core.display import Displayed, described
from itcnb.core.notes import Option, as_note, revised
from itcnb.core.settings import allowed_values
from itcnb.methods.registry import METHODS, method_class

# The flags that are not just their argument's name, by whose argument it is and that name.
_FLAGS = {
    ("terrain", "offset"): "--terrain-offset",
    ("terrain", "z_units"): "--terrain-units",
    ("", "columns"): "--column",
    ("", "client"): "--scheduler",
}
# Several commands have a --crs, say. These are the ones in which it is that of each input.
_COMMANDS_FOR = {"scan": ("segment", "info"), "reference": ("evaluate", "inventory")}
# Any other truth value is written yes or no.
_SWITCHES = (
    "--keep-structures",
    "--keep-withheld",
    "--sample",
    "--confidence",
    "--shape-probability",
)

_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}


def _as_word(value: Any) -> str:
    """A value as one would type it in a shell."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return shlex.quote(",".join(map(str, value)))
    return shlex.quote(str(value))


def _flag_of(option: Option) -> str:
    if option.of == "method":
        return "--set"
    if option.of == "terrain":
        return _FLAGS.get(("terrain", option.name), f"--terrain-{option.name}")
    return _FLAGS.get(("", option.name), "--" + option.name.replace("_", "-"))


def _with_value(flag: str, option: Option) -> str:
    value = option.value
    if flag == "--set":
        return f"--set {option.name}={'...' if value is None else _as_word(value)}"
    if isinstance(value, dict):
        return " ".join(f"{flag} {key}={_as_word(name or 'NAME')}" for key, name in value.items())
    if value is None or (value is True and flag in _SWITCHES):
        return flag
    if flag == "--noise" and not value:
        return "--noise off"
    if flag == "--ground" and not value:
        return "--ground ignore"
    return f"{flag} {_as_word(value)}"


def as_flag(option: Option, command: str) -> str:
    """An option for the user of a command. If only another command has it, that one is named.

    Examples
    --------
    >>> as_flag(Option("z_units", "ft"), "info")
    '--z-units ft'
    >>> as_flag(Option("crs", of="scan"), "evaluate")
    'itcnb segment --crs'
    """
    flag = _flag_of(option)
    flags = flags_by_command()
    candidates = _COMMANDS_FOR.get(option.of, ("segment", *flags))
    if flag == "--sample" and option.value is False:
        # For evaluate, the flag is a switch that takes no value.
        candidates = ("inventory",)
    commands = [name for name in candidates if flag in flags[name]]
    if not commands:
        return f"{option} in Python"
    words = _with_value(flag, option)
    return words if command in commands else f"itcnb {commands[0]} {words}"


def in_flags(shown: str | Displayed, command: str) -> str:
    """A note, or the text of a result or its like, as a command prints it."""
    say = partial(as_flag, command=command)
    if not isinstance(shown, str):
        return described(shown, say)
    note = as_note(shown)
    return revised(note, cure=note.cure.worded(say))


def _plain_value(text: str) -> Any:
    """A truth value, None, or a Python literal such as a number; failing those, the text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        # Unlike eval, this reads only values and never runs code.
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _list_value(text: str) -> list[Any]:
    """The items between commas. Brackets and quotes may be left out."""
    items = text.strip("[]").split(",")
    return [_plain_value(item.strip(" '\"")) for item in items if item.strip()]


def _choice(text: str, choices: list[Any]) -> Any:
    """The choice that is spelled like this in any case, or else the text."""
    for choice in choices:
        if str(choice).lower() == text.lower():
            return choice
    return text


def _value(text: str, parameter: param.Parameter | None) -> Any:
    """What some text means for a setting. The method itself refuses a wrong name or value."""
    if isinstance(parameter, param.List | param.ListSelector):
        return _list_value(text)
    if isinstance(parameter, param.Selector):
        return _choice(text, parameter.objects)
    return _plain_value(text)


def method_from(name: str, pairs: list[tuple[str, str]]) -> itcnb.Method:
    """A built-in method with settings given as text.

    Examples
    --------
    >>> method_from("mcg", [("criteria", "top_distance"), ("top_distance", "2.5")])
    MCG(criteria=['top_distance'], top_distance=2.5)
    """
    kind = method_class(name)
    parameters = kind.param.objects()
    settings = {key: _value(text, parameters.get(key)) for key, text in pairs}
    return kind(**settings)


def _summary_line(name: str) -> str:
    """The first line of a method's docstring."""
    docstring = inspect.getdoc(method_class(name)) or ""
    return docstring.splitlines()[0]


def methods_help() -> str:
    """Each built-in method, with a line on what it does."""
    return "\n".join(f"{name:10} {_summary_line(name)}" for name in METHODS)


def settings_help(name: str) -> str:
    """Each setting of a method, with its default, what it takes and what it does."""
    kind = method_class(name)
    method = kind()
    lines = [_summary_line(name), ""]
    for key in method.setting_names():
        parameter = method.param[key]
        lines.append(f"{key} = {parameter.default}  ({allowed_values(parameter)})")
        lines.append(f"    {parameter.doc}")
    return "\n".join(lines)
