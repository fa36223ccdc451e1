"""What the dashboard hands out: a zip file, and the Python that gives its trees again."""

import io
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from itcnb.apps.workbench.controls import as_problem
from itcnb.apps.workbench.inputs import Inputs, OpenSurvey, RunRequest
from itcnb.apps.workbench.opening import RASTER_ARGUMENTS, Opened
from itcnb.apps.workbench.runs import Run
from itcnb.core.errors import ItcnbError
from itcnb.core.runtime.progress import announce
from itcnb.io.folders.manifest import adopt_file
from itcnb.methods.registry import METHODS
from itcnb.results.provenance import method_name
from itcnb.views.reports.inventory import save_with_report
from itcnb.views.reports.report import result_page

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
    arguments = _as_code(inputs.arguments("reference"))
    if "image" in files:
        arguments["image"] = files["image"]
    line = f"reference = {_call('itcnb.read_reference', files['reference'], **arguments)}"
    return [line], files | {"reference": "reference"}


def _is_raster_file(inputs: Inputs, opened: Opened) -> bool:
    return bool(inputs.scan_file and opened.scene and not opened.scene.has_cloud)


def _scan_code(inputs: Inputs, opened: Opened) -> tuple[list[str], str]:
    """Lines that read the scan if it needs any, and the code for it."""
    source = inputs.wording.get("source", repr(inputs.name))
    if inputs.is_archive:
        folder = repr(inputs.name[: -len(".zip")])
        return [f"saved = itcnb.load({folder})  # unpack the zip file first"], "saved.scene"
    if inputs.is_saved:
        saved = source if source.isidentifier() else f"itcnb.load({source})"
        return [f"saved = {saved}"], "saved.scene"

    arguments = _as_code(inputs.arguments("scan")) if inputs.scan_file else {}
    function = "itcnb.read_cloud"
    if _is_raster_file(inputs, opened):
        function = "itcnb.read_canopy"
        given = arguments | _preparation(inputs)
        usable = (*RASTER_ARGUMENTS, "terrain", "area")
        arguments = {name: code for name, code in given.items() if name in usable}
    if not arguments:
        return [], source
    return [f"scan = {_call(function, source, **arguments)}"], "scan"


def _method_code(request: RunRequest, opened: Opened) -> list[str]:
    if request.method is None:
        return ["result = saved"]
    package = "itcnb." if method_name(request.method) in METHODS else ""
    keywords = _preparation(request.inputs)
    if _is_raster_file(request.inputs, opened):
        # A raster had its terrain taken off when it was read.
        keywords.pop("terrain", None)
    if request.with_image and request.method.uses_image and opened.image is not None:
        keywords["image"] = "plot.image"
    return [
        f"method = {package}{request.method!r}",
        f"result = {_call('itcnb.segment', 'plot.scene', 'method', **keywords)}",
    ]


def _survey_script(inputs: Inputs, opened: Opened) -> list[str]:
    lines, files = _added_files(inputs, opened)
    lines.append(f"survey = itcnb.load_survey({inputs.wording['source']})")
    if "reference" in files:
        lines.append(f"print({_call('itcnb.evaluate', 'survey', files['reference'])})")
    return [*lines, "print(itcnb.inventory(survey))"]


def script(run: Run, subfolder: str = "") -> str:
    """The Python that gives a run's trees again, with their corrections, and saves them."""
    inputs = run.request.inputs
    is_scored = run.evaluation is not None
    # A reference that did not fit is left out.
    opened = run.opened if is_scored else replace(run.opened, reference=None)
    lines = ["import itcnb", ""]
    if isinstance(inputs.scan, OpenSurvey):
        return "\n".join(lines + _survey_script(inputs, opened))

    variables = [code for code in inputs.wording.values() if code.isidentifier()]
    if variables:
        lines.append(f"# What you gave to explore is called {' and '.join(variables)} here.")
    scan_lines, scan = _scan_code(inputs, opened)
    file_lines, files = _added_files(inputs, opened)
    lines += [*scan_lines, *file_lines, f"plot = {_call('itcnb.datasets.load', scan, **files)}"]
    lines += _method_code(run.request, opened)
    lines += [f"result = itcnb.add_{extra}(result)" for extra in run.extras]
    lines += [f"result = result.{edit}" for edit in run.edits]
    if is_scored:
        scoring = _as_code(inputs.arguments("scoring"))
        if inputs.boundary:
            scoring["boundary"] = repr(inputs.boundary.name)
        lines.append(f"print({_call('itcnb.evaluate', 'result', 'plot.reference', **scoring)})")
    folder = "new_trees" if inputs.is_saved else "trees"
    lines.append(f'result.save("{PurePosixPath(folder, subfolder)}")')
    return "\n".join(lines)


def _write_run(run: Run, folder: Path) -> None:
    """Write a result, its report, its inventory and its code. A survey is on disk already."""
    folder.mkdir(exist_ok=True)
    if run.result is not None:
        run.result.save(folder)
        announce("Writing the report")
        (folder / _REPORT).write_text(result_page(run.result, run.evaluation), encoding="utf-8")
        adopt_file(folder, _REPORT)
    (folder / _SCRIPT).write_text(script(run) + "\n", encoding="utf-8", errors="replace")
    try:
        save_with_report(run.totals.stock, folder / _INVENTORY)
    except ItcnbError as error:
        # The trees and their corrections must get out, even if they cannot be added up.
        (folder / "no_inventory.txt").write_text(as_problem(error).text + "\n", encoding="utf-8")


def archive(runs: Sequence[Run]) -> io.BytesIO:
    """A zip file in memory, of the first run, and of any second one in a folder of its own."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "trees"
        for run, place in zip(runs, [folder, folder / SECOND_METHOD], strict=False):
            _write_run(run, place)
        with zipfile.ZipFile(packed, "w") as file:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                packing = zipfile.ZIP_STORED if path.suffix in _COMPRESSED else zipfile.ZIP_DEFLATED
                file.write(path, path.relative_to(folder), packing)
    # Whoever reads the file starts where the writing stopped, unless it is wound back.
    packed.seek(0)
    return packed
