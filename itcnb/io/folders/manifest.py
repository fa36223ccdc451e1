"""run.json: what a result folder holds, and how it was made."""

import json
from pathlib import Path
from typing import Any

import itcnb
from itcnb.core.errors import InputError
from itcnb.io.folders.staging import MANIFEST, replacing, settle

#: Tells our run.json from another program's file of the same name.
FORMAT = "itcnb-result"
#: A folder with a higher version is refused, because we might misread it.
FORMAT_VERSION = 2

# The files of a result folder.
POINTS = "points.laz"
TREES = "trees.csv"
CROWNS = "crowns.gpkg"
CHM = "chm.tif"
AREA = "area.gpkg"
#: Holds the labels when the input was a canopy model, which has no points to carry them.
LABEL_RASTER = "tree_id.tif"

# What run.json must hold. A dict lists the keys that are needed, and a list the type of its items.
_NUMBER = int | float
_NEEDED: dict[str, Any] = {
    "kind": str,
    "files": [str],
    "input": {"xy_unit": _NUMBER, "origin": [_NUMBER], "density": _NUMBER},
    "method": {"name": str, "settings": dict},
    "resolution": _NUMBER,
    "trees": int,
    "notes": [str],
}
_NEEDED_BY_A_SURVEY: dict[str, Any] = {
    "input": {"outputs": dict, "extent": [_NUMBER]},
    "failures": dict,
    "tiles": int,
    "tile_size": _NUMBER,
}


def _has_form(value: Any, form: Any) -> bool:
    """Whether a value from JSON is of a form such as `_NEEDED`.

    Examples
    --------
    >>> _has_form({"notes": ["a", 3]}, {"notes": [str]})
    False
    """
    if isinstance(form, dict):
        return isinstance(value, dict) and all(_has_form(value.get(key), form[key]) for key in form)
    if isinstance(form, list):
        return isinstance(value, list) and all(_has_form(item, form[0]) for item in value)
    return isinstance(value, form)


def _is_complete(content: dict[str, Any]) -> bool:
    if not _has_form(content, _NEEDED):
        return False
    if content["kind"] != "survey":
        return True
    return _has_form(content, _NEEDED_BY_A_SURVEY) and _has_form(
        list(content["input"]["outputs"].values()), [str]
    )


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a record that people can read too."""
    # A setting that JSON cannot hold, such as a function, is written as its repr.
    text = json.dumps(content, indent=2, ensure_ascii=False, default=repr)
    # A byte of a file's name that is not UTF-8 becomes an escape, which JSON reads back as it was.
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write run.json, listing the other files in the folder."""
    head = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "itcnb_version": itcnb.__version__,
        "files": sorted(file.name for file in folder.iterdir()),
    }
    write_json(folder / MANIFEST, head | content)


def _not_our_manifest(path: Path) -> InputError:
    return InputError(f"{path} is damaged or not from itcnb", "segment the scan again.")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The run.json of a result folder."""
    path = folder / MANIFEST
    settle(folder)
    try:
        # This encoding passes over the byte-order mark that some editors add.
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        format_name = content["format"]
        version = int(content["format_version"])
    except OSError:
        raise InputError(f"{folder} has no {MANIFEST}", "name a folder that itcnb wrote.") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise _not_our_manifest(path) from None
    if format_name != FORMAT:
        raise _not_our_manifest(path)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this itcnb reads up to {FORMAT_VERSION}",
            "upgrade itcnb.",
        )
    if not _is_complete(content):
        raise _not_our_manifest(path)
    return content


def earlier_files(folder: Path, record: str = MANIFEST, format_name: str = FORMAT) -> set[str]:
    """The files in a folder that an earlier run's record lists, which a new run may replace."""
    try:
        content = json.loads((folder / record).read_text(encoding="utf-8-sig"))
        if content["format"] != format_name or int(content["format_version"]) > FORMAT_VERSION:
            return set()
        # Only the last part of each name counts, so that the list cannot lead out of the folder.
        return {record, *(Path(name).name for name in content.get("files", []))}
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return set()


def adopt_file(folder: Path, name: str) -> None:
    """List one more file as part of a result, so that a later run replaces or removes it."""
    content = read_manifest(folder)
    content["files"] = sorted({*content["files"], name})
    with replacing(folder / MANIFEST) as scratch:
        write_json(scratch, content)
