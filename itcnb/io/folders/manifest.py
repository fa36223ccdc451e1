"""run.json: what a result folder holds, and how it was made."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import itcnb
from itcnb.core.errors import InputError, LimitError
from itcnb.core.notes import as_note, note_from_record, note_record, revised
from itcnb.io.folders.records import CURE_FOR_READING, CURE_FOR_WRITING, read_json
from itcnb.io.folders.records import write_json as write_json
from itcnb.io.folders.staging import MANIFEST, replacing, settle

#: Tells our run.json from another program's file of the same name.
FORMAT = "itcnb-result"
#: A folder with a higher version is refused, because we might misread it.
FORMAT_VERSION = 3
#: The notes and failures of one run.json. Each takes far more memory than its text.
MAX_NOTES = 100_000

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
_NOTE = {"text": str, "code": str, "level": str, "cause": str, "cure": [str | dict]}
_COLUMN = {"label": str, "unit": str, "meaning": str, "decimals": int, "on_edit": str}


def map_file(name: str) -> str:
    """The file of one of a result's extra maps."""
    file = f"{name}.tif"
    if file.lower() in (CHM, LABEL_RASTER) or "/" in name or "\\" in name:
        raise InputError(
            f"A map cannot be stored as {file}", "give it another name.", code="bad_values"
        )
    return file


def cell_field_file(name: str) -> str:
    """The file of a per-point field, when the input was a canopy model."""
    return map_file(f"{name}_cells")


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
    # Versions 1 and 2 have neither of these.
    legend = content.get("legend", {})
    if not (isinstance(legend, dict) and _has_form(list(legend.values()), [_COLUMN])):
        return False
    if not _has_form(content.get("note_parts", []), [_NOTE]):
        return False
    if content["kind"] != "survey":
        return True
    if not _has_form(content, _NEEDED_BY_A_SURVEY):
        return False
    return _has_form([*content["input"]["outputs"].values(), *content["failures"].values()], [str])


def note_parts(notes: Iterable[str]) -> list[dict[str, Any]]:
    """The code, level, cause and cure of each note, to be stored beside the notes' plain texts."""
    return [{"text": note, **note_record(as_note(note))} for note in notes]


def _with_notes_restored(content: dict[str, Any]) -> dict[str, Any]:
    """The content, with the texts of its notes and failures as notes again."""
    stored = {record["text"]: note_from_record(record) for record in content.get("note_parts", [])}
    content["notes"] = [as_note(stored.get(text, text)) for text in content["notes"]]
    if content["kind"] == "survey":
        for name, text in content["failures"].items():
            content["failures"][name] = revised(as_note(stored.get(text, text)), level="error")
    return content


def _check_note_count(content: dict[str, Any], name: str, cure: str) -> None:
    failures = content["failures"] if content["kind"] == "survey" else {}
    if len(content["notes"]) + len(failures) > MAX_NOTES:
        raise LimitError(f"{name} is over the limit of {MAX_NOTES:,} notes and failures", cure)


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write run.json, listing the other files in the folder."""
    _check_note_count(content, f"The new {MANIFEST}", CURE_FOR_WRITING)
    head = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "itcnb_version": itcnb.__version__,
        "files": sorted(file.name for file in folder.iterdir()),
    }
    notes = [*content["notes"], *content.get("failures", {}).values()]
    write_json(folder / MANIFEST, head | content | {"note_parts": note_parts(notes)})


def _not_our_manifest(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or not from itcnb", "segment the scan again.", code="damaged_file"
    )


def read_manifest(folder: Path) -> dict[str, Any]:
    """The run.json of a result folder."""
    path = folder / MANIFEST
    settle(folder)
    try:
        content = read_json(path)
        format_name = content["format"]
        version = int(content["format_version"])
    except LimitError:
        raise
    except OSError:
        raise InputError(
            f"{folder} has no {MANIFEST}", "name a folder that itcnb wrote.", code="missing_file"
        ) from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise _not_our_manifest(path) from None
    if format_name != FORMAT:
        raise _not_our_manifest(path)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this itcnb reads up to {FORMAT_VERSION}",
            "upgrade itcnb.",
            code="newer_format",
        )
    if not _is_complete(content):
        raise _not_our_manifest(path)
    _check_note_count(content, MANIFEST, CURE_FOR_READING)
    try:
        return _with_notes_restored(content)
    except TypeError:
        raise _not_our_manifest(path) from None


def earlier_files(
    folder: Path, record: str = MANIFEST, format_name: str = FORMAT, newest: int = FORMAT_VERSION
) -> set[str]:
    """The files in a folder that an earlier run's record lists, which a new run may replace."""
    try:
        content = read_json(folder / record)
        if content["format"] != format_name or int(content["format_version"]) > newest:
            return set()
        # Only the last part of each name counts, so that the list cannot lead out of the folder.
        return {record, *(Path(name).name for name in content.get("files", []))}
    except LimitError:
        raise
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return set()


def adopt_file(folder: Path, name: str) -> None:
    """List one more file as part of a result, so that a later run replaces or removes it."""
    content = read_manifest(folder)
    content["files"] = sorted({*content["files"], name})
    with replacing(folder / MANIFEST) as scratch:
        write_json(scratch, content)
