"""Rules for all of the package's source: its messages are data, and it uses public names."""

import ast
import re
import shlex
from pathlib import Path

import itcnb
from itcnb.cli.arguments import flags_by_command, parse
from itcnb.cli.wording import as_flag
from itcnb.core.notes import Option

PACKAGE = Path(itcnb.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
    if "textbook" not in path.parts
}
ERRORS = ("ItcnbError", "InputError", "ParameterError", "LimitError", "OutputError")
# The arguments that only Python has. The command line says so where a cure names one.
WITHOUT_A_FLAG = {"result"}
# Python documents these, in spite of their underscore.
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields", "_make"}


def nodes(kind, outside=()):
    for name, tree in SOURCES.items():
        if not name.startswith(outside):
            found = (node for node in ast.walk(tree) if isinstance(node, kind))
            yield from ((f"{name}:{node.lineno}", node) for node in found)


def calls(*names, outside=()):
    for place, node in nodes(ast.Call, outside):
        if ast.unparse(node.func).removeprefix("itcnb.") in names:
            yield place, node, {keyword.arg for keyword in node.keywords}


def texts(outside):
    docstrings = {node.value for _, node in nodes(ast.Expr)}
    for place, node in nodes(ast.Constant, outside):
        if isinstance(node.value, str) and node not in docstrings:
            yield place, node.value


def passes_a_note_on(call):
    """Whether its only argument is an object, as opposed to words."""
    return len(call.args) == 1 and not isinstance(call.args[0], ast.Constant | ast.JoinedStr)


def test_only_the_command_line_spells_its_flags():
    flags = set().union(*flags_by_command().values())
    # The launcher starts our own command, and so writes a command line and not a message.
    found = texts(outside=("cli/", "apps/launcher.py"))
    assert [place for place, text in found if flags & set(re.findall(r"--[\w-]+", text))] == []


def test_no_warning_is_made_of_words():
    found = texts(outside=("core/notes.py",))
    assert [place for place, text in found if text.startswith("Warning: ")] == []


def test_every_note_and_input_error_has_a_code():
    uncoded = []
    for place, call, keywords in calls("InputError", "Note", "warning", outside=("core/notes.py",)):
        is_recured = call.args and ast.unparse(call.args[0]).endswith(".note")
        if not ("code" in keywords or passes_a_note_on(call) or is_recured):
            uncoded.append(place)
    assert uncoded == []


def test_every_error_has_a_cure():
    found = [(place, call) for place, call, keywords in calls(*ERRORS) if "cure" not in keywords]
    assert len(found) > 100
    assert [at for at, call in found if len(call.args) < 2 and not passes_a_note_on(call)] == []


def literal(node):
    """A value that only a run would know is stood in for by None."""
    try:
        return ast.literal_eval(node)
    except ValueError:
        return None


def test_every_option_is_worded_as_a_flag_that_the_parser_takes():
    required = {
        "segment": ["scan", "--out", "out"],
        "evaluate": ["out", "sheet"],
        "inventory": ["out"],
    }
    without_a_flag = set()
    for _, call, _ in calls("Option", outside=("core/notes.py",)):
        named = {keyword.arg: literal(keyword.value) for keyword in call.keywords}
        option = Option(*map(literal, call.args), **named)
        if option.name is None:
            continue
        words = shlex.split(as_flag(option, "methods").replace("'", ""))
        if words[0] != "itcnb":
            without_a_flag.add(option.name)
        elif option.value is not None:
            _, command, *flag_and_value = words
            parse([command, *required[command], *flag_and_value])
    assert without_a_flag <= WITHOUT_A_FLAG


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES


def test_private_names_of_libraries_are_used_in_one_folder_only():
    outside = ("_compat/",)
    ours = {node.name for _, node in nodes(ast.FunctionDef)}
    ours |= {node.id for _, node in nodes(ast.Name) if isinstance(node.ctx, ast.Store)}
    ours |= {node.attr for _, node in nodes(ast.Attribute) if ast.unparse(node.value) == "self"}
    used = [(place, node.attr) for place, node in nodes(ast.Attribute, outside)]
    for place, call, _ in calls("getattr", "hasattr", "setattr", outside=outside):
        used.append((place, literal(call.args[1]) or ""))
    foreign = [(place, name) for place, name in used if name not in ours]
    for place, node in nodes(ast.Import | ast.ImportFrom, outside):
        for alias in node.names:
            parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
            foreign += [(place, part) for part in parts if parts[0] != "itcnb"]
    assert [(place, name) for place, name in foreign if is_private(name)] == []
