"""What the dashboard hands out: a zip file, and the Python that gives its trees again."""

import io
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from itcnb.apps.workbench.inputs import Inputs, OpenSurvey, RunRequest
from itcnb.apps.workbench.opening import RASTER_ARGUMENTS, Opened
from itcnb.core.errors import ItcnbError
from itcnb.core.runtime.progress import announce
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.inventory import Inventory
from itcnb.io.folders.manifest import adopt_file
from itcnb.methods.registry import METHODS
from itcnb.results.editing import Edit
from itcnb.results.provenance import method_name
from itcnb.results.result import Result
from itcnb.views.reports.inventory import save_with_report
from itcnb.views.reports.result import result_page

_REPORT = "report.html"
_SCRIPT = "find_these_trees.py"
_INVENTORY = "inventory"
SECOND_METHOD = "second_method"
# These are compressed already, and packing them again would only take time.
_COMPRESSED = (".laz", ".tif", ".xlsx")


def _call(function: str, *arguments: str, **keywords: str) -> str:
    """A call, of arguments that are code already."""
    named = [f"{name}={code}" for name, code in keywords.items()]
    return f"{function}({', '.join([*arguments, *named])})"


def _as_code(arguments: dict[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in arguments.items()}


def _preparation(inputs: Inputs) -> dict[str, str]:
    if inputs.is_saved:
        return {}
    keywords = {}
    if inputs.terrain:
        details = _as_code(inputs.arguments("terrain"))
        name = repr(inputs.terrain.name)
        keywords["terrain"] = _call("itcnb.Terrain", name, **details) if details else name
    if inputs.area:
        keywords["area"] = repr(inputs.area.name)
    return keywords | _as_code(inputs.arguments("cleaning"))


def _added_files(inputs: Inputs, opened: Opened) -> tuple[list[str], dict[str, str]]:
    """Lines that read the reference if it needs any, and the code for it and for the image."""
    files = {role: code for role, code in inputs.wording.items() if role != "source"}
    if inputs.image:
        files["image"] = repr(inputs.image.name)
    if inputs.reference:
        files["reference"] = repr(inputs.reference.name)
    files = {role: code for role, code in files.items() if getattr(opened, role) is not None}
    if not (inputs.reference and "reference" in files and inputs.entries_of("reference")):
        return [], files
    reading = _as_code(inputs.arguments("reference"))
    if "image" in files:
        reading["image"] = files["image"]
    line = f"reference = {_call('itcnb.read_reference', files['reference'], **reading)}"
    return [line], files | {"reference": "reference"}


def _is_raster_file(inputs: Inputs, opened: Opened) -> bool:
    return bool(inputs.scan_file and opened.scene and not opened.scene.has_cloud)


def _reading(inputs: Inputs, opened: Opened) -> tuple[list[str], str]:
    """Lines that read the scan if it needs any, and the code for it."""
    source = inputs.wording.get("source", repr(inputs.name))
    if inputs.is_archive:
        folder = repr(inputs.name[: -len(".zip")])
        return [f"saved = itcnb.load({folder})  # unpack the zip file first"], "saved.scene"
    if inputs.is_saved:
        saved = source if source.isidentifier() else f"itcnb.load({source})"
        return [f"saved = {saved}"], "saved.scene"

    reading = _as_code(inputs.arguments("scan")) if inputs.scan_file else {}
    function = "itcnb.read_cloud"
    if _is_raster_file(inputs, opened):
        function = "itcnb.read_canopy"
        given = reading | _preparation(inputs)
        usable = (*RASTER_ARGUMENTS, "terrain", "area")
        reading = {name: code for name, code in given.items() if name in usable}
    if not reading:
        return [], source
    return [f"scan = {_call(function, source, **reading)}"], "scan"


def _finding(job: RunRequest, opened: Opened) -> list[str]:
    if job.method is None:
        return ["result = saved"]
    package = "itcnb." if method_name(job.method) in METHODS else ""
    keywords = _preparation(job.inputs)
    if _is_raster_file(job.inputs, opened):
        # A raster had its terrain taken off when it was read.
        keywords.pop("terrain", None)
    if job.with_image and job.method.uses_image and opened.image is not None:
        keywords["image"] = "plot.image"
    return [
        f"method = {package}{job.method!r}",
        f"result = {_call('itcnb.segment', 'plot.scene', 'method', **keywords)}",
    ]


def _survey_script(inputs: Inputs, opened: Opened) -> list[str]:
    lines, files = _added_files(inputs, opened)
    lines.append(f"survey = itcnb.load_survey({inputs.wording['source']})")
    if "reference" in files:
        lines.append(f"print({_call('itcnb.evaluate', 'survey', files['reference'])})")
    return [*lines, "print(itcnb.inventory(survey))"]


def script(
    job: RunRequest,
    opened: Opened,
    extras: Sequence[str],
    edits: Sequence[Edit],
    is_scored: bool,
    subfolder: str = "",
) -> str:
    """The Python for a job, with the `extras` added and the `edits` made."""
    if not is_scored:
        # A reference that did not fit is left out.
        opened = replace(opened, reference=None)
    inputs = job.inputs
    lines = ["import itcnb", ""]
    if isinstance(inputs.scan, OpenSurvey):
        return "\n".join(lines + _survey_script(inputs, opened))

    variables = [code for code in inputs.wording.values() if code.isidentifier()]
    if variables:
        lines.append(f"# What you gave to explore is called {' and '.join(variables)} here.")
    scan_lines, scan = _reading(inputs, opened)
    file_lines, files = _added_files(inputs, opened)
    lines += [*scan_lines, *file_lines, f"plot = {_call('itcnb.datasets.load', scan, **files)}"]
    lines += _finding(job, opened)
    lines += [f"result = itcnb.add_{extra}(result)" for extra in extras]
    lines += [f"result = result.{edit}" for edit in edits]
    if is_scored:
        scoring = _as_code(inputs.arguments("scoring"))
        if inputs.boundary:
            scoring["boundary"] = repr(inputs.boundary.name)
        lines.append(f"print({_call('itcnb.evaluate', 'result', 'plot.reference', **scoring)})")
    folder = "new_trees" if inputs.is_saved else "trees"
    lines.append(f'result.save("{PurePosixPath(folder, subfolder)}")')
    return "\n".join(lines)


def write_download(
    folder: Path,
    result: Result | None,
    evaluation: Evaluation | None,
    take_stock: Callable[[], Inventory],
    code: str,
) -> None:
    """Write a result, its report, its inventory and its code. A survey is on disk already."""
    folder.mkdir(exist_ok=True)
    if result is not None:
        result.save(folder)
        announce("Writing the report")
        (folder / _REPORT).write_text(result_page(result, evaluation), encoding="utf-8")
        adopt_file(folder, _REPORT)
    (folder / _SCRIPT).write_text(code + "\n", encoding="utf-8", errors="replace")
    try:
        save_with_report(take_stock(), folder / _INVENTORY)
    except ItcnbError as error:
        # The trees and their corrections must get out, even if they cannot be added up.
        (folder / "no_inventory.txt").write_text(f"{error}\n", encoding="utf-8")


def zipped(writers: Sequence[Callable[[Path], None]]) -> io.BytesIO:
    """A zip file in memory, of what the first writes, with the second's in a folder of its own."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "trees"
        for write, place in zip(writers, [folder, folder / SECOND_METHOD], strict=False):
            write(place)
        with zipfile.ZipFile(packed, "w") as archive:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                packing = zipfile.ZIP_STORED if path.suffix in _COMPRESSED else zipfile.ZIP_DEFLATED
                archive.write(path, path.relative_to(folder), packing)
    # Whoever reads the file starts where the writing stopped, unless it is wound back.
    packed.seek(0)
    return packed
