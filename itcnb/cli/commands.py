"""What each subcommand does."""

import json
import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import itcnb
from itcnb.core.errors import ParameterError

SOME_FAILED = 3
_REPORT = "report.html"


def _reading(options: Namespace) -> dict[str, Any]:
    normalized = {"yes": True, "no": False}.get(options.normalized)
    return {
        "crs": options.crs,
        "units": options.units,
        "z_units": options.z_units,
        "normalized": normalized,
    }


def _read_scan(path: str, options: Namespace) -> Any:
    from itcnb.io.rasters import is_raster

    if is_raster(path):
        return itcnb.read_canopy(
            path, crs=options.crs, units=options.units, z_units=options.z_units
        )
    return itcnb.read_cloud(path, columns=dict(options.column) or None, **_reading(options))


def _segment_survey(options: Namespace, method: Any) -> int:
    for name in ("tops", "confidence", "shape_probability", "report"):
        if getattr(options, name):
            raise ParameterError(
                f"--{name.replace('_', '-')} is for one scan, not a survey; drop it, or run one "
                "file without tiles."
            )
    tiling = {"tile_size": options.tile_size} | (
        {} if options.buffer is None else {"buffer": options.buffer}
    )
    survey = itcnb.segment_survey(
        options.inputs,
        options.out,
        method,
        client=options.scheduler,
        image=options.image,
        **tiling,
        **_reading(options),
    )
    print(f"{survey!r}\nWritten to {options.out}")
    return SOME_FAILED if survey.failures else 0


def _save(result: Any, out: str, with_report: bool) -> None:
    from itcnb.io import manifest, staging

    folder = Path(out).expanduser()
    staging.check_targets(folder, [_REPORT] * with_report, manifest.earlier_files(folder), [])
    result.save(folder)
    if with_report:
        itcnb.report(result, folder / _REPORT)
        manifest.adopt_file(folder, _REPORT)
    names = sorted(path.name for path in folder.iterdir() if path.name[0] != ".")
    print(f"{result!r}\nWritten to {out}: {', '.join(names)}")


def segment(options: Namespace) -> int:
    from itcnb.cli.settings import method_from

    method = method_from(options.method, options.set)
    is_tiled = any(
        value is not None for value in (options.tile_size, options.buffer, options.scheduler)
    )
    if is_tiled or len(options.inputs) > 1 or Path(options.inputs[0]).expanduser().is_dir():
        return _segment_survey(options, method)
    result = itcnb.segment(
        _read_scan(options.inputs[0], options), method, image=options.image, tops=options.tops
    )
    if options.confidence:
        result = itcnb.add_confidence(result)
    if options.shape_probability:
        result = itcnb.add_shape_probability(result)
    _save(result, options.out, options.report)
    return 0


def _for_json(values: dict[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(v, float) and math.isnan(v) else v for key, v in values.items()}


def evaluate(options: Namespace) -> None:
    scoring = {
        name: getattr(options, name) for name in ("boundary", "min_height", "crs", "image", "field")
    }
    outcome = itcnb.evaluate(
        options.folder,
        options.reference,
        options.rule,
        sample=options.sample,
        columns=dict(options.column) or None,
        **scoring,
    )
    classes = outcome.by(options.by).rename(index=str) if options.by else None
    if not options.json:
        print(outcome, *([] if classes is None else [classes.round(3).to_string()]), sep="\n")
        return
    scores = _for_json(outcome.scores) | {"notes": outcome.notes}
    if classes is not None:
        scores["by"] = {name: _for_json(row) for name, row in classes.to_dict("index").items()}
    print(json.dumps(scores, indent=2))


def demo(options: Namespace) -> None:
    from itcnb.cli.settings import method_from

    method, stand = method_from(options.method, options.set), itcnb.datasets.simulate("mixed")
    result = itcnb.segment(stand.cloud, method)
    _save(result, options.out, with_report=True)
    print(itcnb.evaluate(result, stand.stems))


def info(options: Namespace) -> None:
    scan = _read_scan(options.file, options)
    print(scan, flush=True)
    if isinstance(scan, itcnb.Cloud):
        for note in itcnb.Scene(scan).notes[len(scan.notes) :]:
            print(f"  {'heights':8} {note}")


def methods(options: Namespace) -> None:
    from itcnb.cli.settings import settings_help, summary_line
    from itcnb.methods.registry import METHODS

    print(
        settings_help(options.name)
        if options.name
        else "\n".join(f"{n:10} {summary_line(n)}" for n in METHODS)
    )


def lab(options: Namespace) -> int:
    from itcnb.cli.course import copy_course, start_lab

    folder = Path(options.folder).expanduser()
    for line in copy_course(folder):
        print(line, flush=True)
    return 0 if options.copy_only else start_lab(folder, options.port, not options.no_browser)


def app(options: Namespace) -> None:
    from itcnb.apps.server import serve
    from itcnb.apps.workbench import Inputs

    files = {"source": options.file, "reference": options.reference, "image": options.image}
    if not options.file and (options.reference or options.image):
        raise ParameterError("--reference and --image belong to a scan; name its FILE too.")
    inputs = None
    if options.file:
        # Visitors are shown the files' names, not where they lie.
        names = {role: repr(Path(file).name) for role, file in files.items() if file}
        inputs = Inputs(itcnb.datasets.load(**files), wording=names)
    place = options.address, options.port, options.allow_origin, options.prefix
    serve(inputs, *place, show=not options.no_browser)
