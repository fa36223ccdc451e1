"""A method's settings as text: ``--set`` in, and ``itcnb methods`` out."""

import ast
import inspect
from typing import Any

import param

from itcnb.core.settings import allowed_values
from itcnb.methods.base import Method
from itcnb.methods.registry import METHODS, method_class

_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}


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


def method_from(name: str, pairs: list[tuple[str, str]]) -> Method:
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
