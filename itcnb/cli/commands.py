"""What each subcommand does. Each takes the parsed options and returns an exit status.

Imports stand inside the functions, so that no subcommand waits for another's libraries to load.
"""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import itcnb
from itcnb.cli import arguments
from itcnb.cli.segmenting import open_scene, save_result, segment
from itcnb.core.errors import ParameterError


def _without_nan(scores: dict[str, Any]) -> dict[str, Any]:
    """The scores with None for each NaN, which JSON cannot hold."""
    cleaned = {}
    for name, value in scores.items():
        is_nan = isinstance(value, float) and math.isnan(value)
        cleaned[name] = None if is_nan else value
    return cleaned


def evaluate(options: Namespace) -> int:
    """Score a saved result against reference trees, as text or as JSON."""
    outcome = itcnb.evaluate(
        options.folder,
        options.reference,
        options.rule,
        sample=options.sample,
        columns=dict(options.column) or None,
        boundary=options.boundary,
        min_height=options.min_height,
        crs=options.crs,
        image=options.image,
        field=options.field,
        height_units=options.height_units,
        shift=options.shift,
    )
    by_class = None
    if options.by:
        # A class may be an interval of heights, and JSON takes only text as a key.
        by_class = outcome.by(options.by).rename(index=str)

    if options.json:
        scores = _without_nan(outcome.scores)
        scores["notes"] = outcome.notes
        if outcome.unshifted is not None:
            scores["unshifted"] = _without_nan(outcome.unshifted.scores)
            scores["shifts"] = {
                str(plot): {"east": east, "north": north}
                for plot, (east, north) in outcome.shifts.items()
            }
        if by_class is not None:
            rows = by_class.to_dict(orient="index")
            scores["by"] = {name: _without_nan(row) for name, row in rows.items()}
        print(json.dumps(scores, indent=2))
    else:
        print(outcome)
        if by_class is not None:
            print(by_class.round(decimals=3).to_string())
    return arguments.SUCCESS


def inventory(options: Namespace) -> int:
    """Take stock of a saved result or survey, and write its tables, maps and report."""
    from itcnb.views.reports.inventory import save_with_report

    stock = itcnb.inventory(
        options.folder,
        options.field,
        options.stands or options.grid,
        boundary=options.boundary,
        sample=None if options.sample is None else options.sample == "yes",
        shift=options.shift,
        dbh_units=options.dbh_units,
        height_units=options.height_units,
        columns=dict(options.column) or None,
        crs=options.crs,
        tree_type=options.tree_type,
        dbh_equation=options.dbh_equation,
        biomass_equation=options.biomass_equation,
    )
    folder = Path(options.out or Path(options.folder) / "inventory").expanduser()
    report = save_with_report(stock, folder)
    print(stock)
    if len(stock.errors):
        print(f"Errors on held-out field data:\n{stock.errors.round(1).to_string(index=False)}")
    print(f"Written to {folder}; start with {report.name}.")
    return arguments.SUCCESS


def export(options: Namespace) -> int:
    """Write chosen trees of a saved result or survey as a cloud each."""
    files = itcnb.export_trees(options.folder, options.trees, options.out)
    print(f"Written to {options.out}: {len(files):,} file(s), from {files[0].name}")
    return arguments.SUCCESS


def demo(options: Namespace) -> int:
    """Segment a simulated stand, write it with a report, and score it against its true stems."""
    from itcnb.cli.settings import method_from

    method = method_from(options.method, options.set)
    stand = itcnb.datasets.simulate("mixed")
    result = itcnb.segment(stand.cloud, method)
    save_result(result, options.out, with_report=True)
    print(itcnb.evaluate(result, stand.stems))
    return arguments.SUCCESS


def info(options: Namespace) -> int:
    """Print a scan's quality report, and then how its heights would be measured."""
    scene = open_scene(options.file, options)
    # The report shows at once, since finding the ground can take a while.
    print(scene.source, flush=True)
    # A scene's notes begin with the input's own, which the report has shown.
    for note in scene.notes[len(scene.source.notes) :]:
        print(f"  heights  {note}")
    return arguments.SUCCESS


def methods(options: Namespace) -> int:
    """List the methods, or the settings of one."""
    from itcnb.cli.settings import methods_help, settings_help

    if options.name:
        print(settings_help(options.name))
    else:
        print(methods_help())
    return arguments.SUCCESS


def lab(options: Namespace) -> int:
    """Copy the course to the student's folder, and open it in JupyterLab."""
    from itcnb.cli.course import copy_course, start_lab

    folder = Path(options.folder).expanduser()
    for line in copy_course(folder):
        # JupyterLab takes this process over, and any text that still waited would be lost.
        print(line, flush=True)
    if options.copy_only:
        return arguments.SUCCESS
    from itcnb.cli.warming import warm_up_in_background

    warm_up_in_background()
    return start_lab(folder, options.port, open_browser=not options.no_browser)


def app(options: Namespace) -> int:
    """Serve the dashboard until it is interrupted."""
    from itcnb.apps.server import serve
    from itcnb.apps.workbench.inputs import given_inputs
    from itcnb.cli.warming import warm_up_in_background

    inputs = None
    if options.file:
        inputs = given_inputs(options.file, options.reference, options.image, names_only=True)
    elif options.reference or options.image:
        raise ParameterError("--reference and --image belong to a scan", "name its FILE too.")
    warm_up_in_background()
    serve(
        inputs,
        options.address,
        options.port,
        options.allow_origin,
        options.prefix,
        show=not options.no_browser,
    )
    return arguments.SUCCESS


def warm_up(options: Namespace) -> int:
    """Compile all the routines now."""
    from itcnb.cli import warming

    warming.warm_up()
    print("itcnb is ready.")
    return arguments.SUCCESS


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "lab": lab,
    "demo": demo,
    "segment": segment,
    "evaluate": evaluate,
    "inventory": inventory,
    "export": export,
    "info": info,
    "methods": methods,
    "app": app,
    "warm-up": warm_up,
}
