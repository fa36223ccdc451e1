"""Cures in the page's words."""

import ast
import re
from pathlib import Path

import pytest

import itcnb
from itcnb.apps.workbench.controls import CONTROLS, as_problem
from itcnb.apps.workbench.uploads import UploadFolder
from itcnb.core.notes import Cure, Option

LOOKS_LIKE_CODE = re.compile(r"--|[=_{}\[\]']|\b(True|False|None)\b|itcnb\.")


def advice(option, about="scan"):
    return as_problem(itcnb.InputError("Wrong", Cure("give {}", option)), about)


def literal(node, stand_in):
    """The value that is written in the source, or a stand-in for one that is computed."""
    try:
        return ast.literal_eval(node)
    except ValueError:
        return {"height": None} if isinstance(node, ast.Dict) else stand_in


def options_in_the_package():
    for path in Path(itcnb.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "Option(" in source else ():
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "Option" and node.args:
                arguments = dict(zip(Option._fields, node.args, strict=False))
                arguments |= {keyword.arg: keyword.value for keyword in node.keywords}
                stand_ins = {"name": "some_setting", "value": "ft", "of": ""}
                yield Option(**{key: literal(arguments[key], stand_ins[key]) for key in arguments})


def test_no_option_of_the_package_reaches_the_page_as_code():
    options = list(options_in_the_package())
    assert Option("z_units", "ft") in options
    assert {"", "scan", "terrain", "method", "survey"} <= {option.of for option in options}
    for option in options:
        for about in ("scan", "reference"):
            text, (key,) = advice(option, about)
            control = CONTROLS.get(key)
            if control and option.value is not None:
                # The entry is one that the control takes. That of the columns has an equals sign.
                entry = text.partition(f"“{control.label}: ")[2].removesuffix("”")
                assert entry, (option, text)
                if isinstance(option.value, dict):
                    assert control.value(entry).keys() == option.value.keys()
                    text = text.replace(entry, "")
                elif not callable(control.meaning):
                    assert control.value(entry) == option.value
            assert not LOOKS_LIKE_CODE.search(text), (option, text)


@pytest.mark.parametrize(
    ("option", "about", "words", "control"),
    [
        (Option("crs"), "reference", "“Coordinate system of the reference”", "reference-crs"),
        (Option("crs", of="scan"), "reference", "“Coordinate system”", "scan-crs"),
        (Option("crs", of="reference"), "scan", "of the reference”", "reference-crs"),
        (Option("z_units", "ft"), "terrain", "“Unit of z: feet”", "scan-z_units"),
        (Option("z_units", "ft", "terrain"), "scan", "the terrain: feet”", "terrain-z_units"),
        (Option("offset", -49.5, "terrain"), "scan", "(m): -49.5”", "terrain-offset"),
        (Option("normalized", True), "scan", "z: height above ground”", "scan-normalized"),
        (Option("shift", "auto"), "reference", "stems: shift to fit”", "scoring-shift"),
        (Option("columns", {"x": None, "y": "N"}), "scan", ": x=NAME, y=N”", "scan-columns"),
        (Option("field"), "inventory", "give “Reference trees”", "reference"),
        (Option("field"), "reference", "“Field with its tree ids”", "reference-field"),
        (Option("image"), "reference", "give “Aerial image”", "image"),
        (Option("min_area", of="method"), "method", "give “Smallest crown”", "method"),
        (Option("tops"), "method", "“Tops” (not on this page, but in a notebook)", "method"),
        (Option("tile_size", 500, "survey"), "scan", "open the folder with itcnb app", "scan"),
    ],
)
def test_a_cure_names_the_control(option, about, words, control):
    problem = advice(option, about)
    assert problem.text.endswith(words)
    assert problem.controls == (control,)


def test_a_name_that_looks_like_an_option_is_left_alone():
    problem = as_problem(itcnb.InputError("crs=1.laz is empty", "lower scale."), "scan")
    assert problem == ("crs=1.laz is empty; lower scale.", ("scan",))


def test_no_error_shows_the_folder_of_an_upload():
    folder = UploadFolder()
    path = folder.store("a (1);.laz", b"")
    ours = itcnb.InputError(f"Cannot read {path}", f"mend {path}.")
    assert as_problem(ours).text == "Cannot read a (1);.laz; mend a (1);.laz."
    assert "(OSError: a (1);.laz)" in as_problem(OSError(path)).text
    folder.close()
