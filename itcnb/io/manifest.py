"""run.json: what a result folder holds, and how it was made."""

import json
from pathlib import Path
from typing import Any

import itcnb
from itcnb.core.errors import InputError
from itcnb.io.staging import MANIFEST, replacing

FORMAT = "itcnb-result"
FORMAT_VERSION = 1
POINTS, TREES, CROWNS, CHM = "points.laz", "trees.csv", "crowns.gpkg", "chm.tif"


def _as_json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, default=repr) + "\n"


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write run.json, listing the other files in the folder."""
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "itcnb_version": itcnb.__version__}
    files = {"files": sorted(file.name for file in folder.iterdir())}
    (folder / MANIFEST).write_text(_as_json(head | files | content), encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The run.json of a result folder."""
    try:
        content = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        is_ours, version = content["format"] == FORMAT, int(content["format_version"])
    except OSError:
        raise InputError(f"{folder} has no {MANIFEST}; name a folder that itcnb wrote.") from None
    except (ValueError, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{folder / MANIFEST} is damaged or not from itcnb; segment the scan again."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this itcnb reads up to {FORMAT_VERSION}; "
            "upgrade itcnb."
        )
    return content


def earlier_files(folder: Path) -> set[str]:
    """The files in a folder that an earlier run wrote, which a new run may replace."""
    try:
        return {MANIFEST, *(Path(name).name for name in read_manifest(folder).get("files", []))}
    except InputError:
        return set()


def adopt_file(folder: Path, name: str) -> None:
    """List one more file as part of a result, so that a later run replaces or removes it."""
    content = read_manifest(folder)
    content["files"] = sorted({*content["files"], name})
    with replacing(folder / MANIFEST) as scratch:
        scratch.write_text(_as_json(content), encoding="utf-8")
