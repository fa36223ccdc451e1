"""The public interface as plain data, so that a release's can be stored and held to.

At a release, run ``python -m tests.interface > tests/stored/interface/VERSION.json``.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

import param

import itcnb
from itcnb.cli import build_parser

# Users never import these, but public functions hand them out.
RETURNED_CLASSES = (
    "AlphaShape",
    "CanopyRaster",
    "CrownGraph",
    "Ensembles",
    "Frame",
    "Grid",
    "Points",
    "Segments",
    "TreeTypes",
)
# The manual promises only the settings of Auto: how it reaches its trees may change.
INNER_WORKINGS = {"Auto": {"describe", "describe_trees", "judge", "panel"}}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def public_objects(module=itcnb):
    """Every public function, class and constant, by its dotted name."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= public_objects(value)
        else:
            found[f"{module.__name__}.{name}"] = value
    return found


def returned_classes():
    found = {}
    for module in pkgutil.walk_packages(itcnb.__path__, "itcnb."):
        if module.name.endswith("__main__") or ".textbook" in module.name:
            continue
        for name, value in vars(importlib.import_module(module.name)).items():
            if name in RETURNED_CLASSES:
                found[name] = value
    return found


def own_members(kind):
    """The public attributes that itcnb gives a class, as opposed to those of param or Python."""
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("itcnb"):
            members |= {name: value for name, value in vars(base).items() if name[0] != "_"}
    hidden = {"name", *INNER_WORKINGS.get(kind.__name__, ())}
    if not issubclass(kind, param.Parameterized):
        hidden = set()
    return {name: value for name, value in members.items() if name not in hidden}


def _arguments(function):
    """Each argument as "name KIND", followed by "optional" if it has a default."""
    return [
        f"{name} {argument.kind.name}{'' if argument.default is argument.empty else ' optional'}"
        for name, argument in inspect.signature(function).parameters.items()
    ]


def _setting(parameter):
    if isinstance(parameter, param.Selector):
        return {"choices": list(parameter.objects)}
    if isinstance(parameter, param.Number):
        return {"bounds": list(parameter.bounds)}
    return {}


def _class_entries(name, kind):
    entries = {name: {}}
    if issubclass(kind, BaseException):
        entries[name] = {"choices": [base.__name__ for base in kind.__mro__]}
    elif not issubclass(kind, param.Parameterized):
        entries[name] = {"arguments": _arguments(kind)}
    if dataclasses.is_dataclass(kind):
        entries |= {f"{name}.{field.name}": {} for field in dataclasses.fields(kind)}
    for member, value in own_members(kind).items():
        if isinstance(value, param.Parameter):
            entries[f"{name}.{member}"] = _setting(kind.param[member])
        elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            entries[f"{name}.{member}"] = {"arguments": _arguments(getattr(kind, member))}
        else:
            entries[f"{name}.{member}"] = {}
    return entries


def _command_entries(name, parser):
    entries = {name: {"arguments": []}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, subparser in action.choices.items():
                entries |= _command_entries(f"{name} {command}", subparser)
            continue
        optional = "" if action.required else " optional"
        if not action.option_strings:
            entries[name]["arguments"].append(f"{action.dest} POSITIONAL_ONLY{optional}")
        for flag in action.option_strings:
            entries[name]["arguments"].append(f"{flag} KEYWORD_ONLY{optional}")
            entries[f"{name} {flag}"] = {"takes_value": action.nargs != 0}
            if action.choices:
                entries[f"{name} {flag}"]["choices"] = list(action.choices)
    return entries


def current_interface():
    """Every name, argument, setting and flag."""
    entries = _command_entries("$ itcnb", build_parser())
    for name, value in (public_objects() | returned_classes()).items():
        if inspect.isclass(value):
            entries |= _class_entries(name, value)
        else:
            entries[name] = {"arguments": _arguments(value)} if callable(value) else {}
    return entries


def _argument_breaks(released, current):
    then = [argument.split() for argument in released]
    now = [argument.split() for argument in current]
    kind_now = {name: kind for name, kind, *_ in now}
    order_now = [name for name, kind, *_ in now if kind in POSITIONAL]
    order_then = [name for name, kind, *_ in then if kind in POSITIONAL]
    for name, kind, *_ in then:
        if kind.startswith("VAR_"):
            if kind not in kind_now.values():
                yield f"no longer takes further arguments as {name}"
        elif kind_now.get(name) not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"lost its argument {name}"
        elif kind in POSITIONAL and order_now.index(name) != order_then.index(name):
            yield f"moved its argument {name}"
    required_then = {name for name, _, *optional in then if not optional}
    for name, kind, *optional in now:
        if not (optional or kind.startswith("VAR_") or name in required_then):
            yield f"now requires {name}"


def _is_within(released, current):
    (low, high), (new_low, new_high) = released, current
    low_holds = new_low is None or (low is not None and new_low <= low)
    return low_holds and (new_high is None or (high is not None and new_high >= high))


def breaks(released, current):
    """What would stop a program that was written against the released interface."""
    for name, then in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = current[name]
        for fault in _argument_breaks(then.get("arguments", []), now.get("arguments", [])):
            yield f"{name} {fault}"
        for choice in then.get("choices", []):
            if choice not in now.get("choices", [choice]):
                yield f"{name} lost {choice}"
        if not _is_within(then.get("bounds", [0, 0]), now.get("bounds", [None, None])):
            yield f"{name} has narrower bounds"
        if then.get("takes_value") != now.get("takes_value"):
            yield f"{name} changed between a switch and an option"


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(v)}" for name, v in current_interface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
