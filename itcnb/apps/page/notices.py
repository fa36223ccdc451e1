"""What the dashboard says about a run: its headline, its scores, and its errors and warnings."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from itcnb._compat.panel import TextPane
from itcnb.apps.page.widgets import (
    button,
    html,
    line,
    prose,
    set_shown,
    stack,
    static,
    text,
)
from itcnb.apps.session import WORKING, Session
from itcnb.apps.workbench.controls import in_page_words
from itcnb.apps.workbench.runs import Run, Totals
from itcnb.core.cloud import CLASS_NAMES
from itcnb.core.notes import Note, warnings_among, worded
from itcnb.core.units import decimals_for, unit_name
from itcnb.forestry.tables import STAND_COLUMNS
from itcnb.results.columns import SIZES, Column
from itcnb.results.provenance import method_name
from itcnb.views.colours import Scale
from itcnb.views.html import as_text, number, percent
from itcnb.views.reports.report import scanned_hectares

_NOTICE = {"padding": "9px 12px", "border-radius": "8px", "box-shadow": "0 2px 8px #0005"}
_OVER_THE_MAP = {"position": "absolute", "top": "100px", "left": "8px", "z-index": "4"}
_NOTICE_WIDTH = {"width": "min(560px, calc(100% - 56px))"}
_QUESTION = (
    "This change finds the trees anew, and corrections do not carry over. While this page is open, "
    "they come back if you return to the present scan and settings."
)

_TOTALS = ("stems_per_ha", "basal_area", "biomass", "carbon", "mean_dbh", "top_height")
_MOST_STANDS_LISTED = 30
# With more, a tree's details would not fit on the map. The table has them all.
_MOST_DETAILS = 16


def plural(count: int, thing: str) -> str:
    """Such as "1 tree" or "1,200 trees"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def column_in_words(column: Column) -> str:
    """A column's heading for the middle of a sentence, where "NDVI" must keep its capitals."""
    heading = column.heading
    return heading if heading[1:2].isupper() else heading[:1].lower() + heading[1:]


def cell_text(value: Any, column: Column) -> str:
    """A value of a column of the trees, without its unit."""
    return "" if pd.isna(value) else as_text(value, column.decimals)


def _with_unit(value: Any, column: Column) -> str:
    return f"{cell_text(value, column)} {column.unit}".strip()


def _headline(run: Run) -> str:
    table = run.layers.table
    figures = {"trees": f"{len(table):,}"}
    if run.result is not None:
        figures["per hectare"] = number(len(table) / scanned_hectares(run.result), 0)
    figures["typical height"] = f"{number(table.height.median(), 1)} m"
    figures["tallest tree"] = f"{number(table.height.max(), 1)} m"
    if run.evaluation is not None:
        figures["of reference found"] = percent(run.evaluation.scores["recall"])
        if not run.evaluation.sample:
            figures["of those found are real"] = percent(run.evaluation.scores["precision"])
    name = run.request.inputs.name + (" (simulated)" if hasattr(run.opened.plot, "stems") else "")
    return html("header", name=name, figures=figures)


def caption(run: Run, hint: str, scale: Scale | None) -> str:
    """What stands over a map: the method, the trees and their score, and a key to any classes."""
    words = f"{method_name(run.method)}: {plural(len(run.layers.table), 'tree')}"
    if run.is_draft:
        words += ", a draft"
    if run.evaluation is not None and not run.evaluation.sample:
        words += f", F1 {number(run.evaluation.scores['f1'], 2)}"
    if run.result is not None and run.result.edits:
        words += f", {plural(len(run.result.edits), 'correction')}"
    return html("caption", words=words, hint=hint, scale=scale)


def selection_facts(run: Run, selection: tuple[int, ...]) -> str:
    """The measures of the selected tree, or a summary if there are several."""
    trees = run.layers.table.loc[list(selection)]
    legend = run.legend
    if len(trees) > 1:
        height, area = legend["height"], legend["crown_area"]
        heights = (
            f"{cell_text(trees.height.min(), height)} to {_with_unit(trees.height.max(), height)}"
        )
        rows = [(height.label, heights), (area.label, _with_unit(trees.crown_area.sum(), area))]
        return html("selection", title=f"{len(trees):,} trees selected", rows=rows, remarks=[])

    (tree,) = trees.to_dict("records")
    known = [name for name in (*SIZES, *run.added_columns) if pd.notna(tree.get(name))]
    rows = [(legend[name].label, _with_unit(tree[name], legend[name])) for name in known]
    decimals = decimals_for(run.layers.frame.xy_unit) + 1
    remarks = [f"At {tree['x']:.{decimals}f}, {tree['y']:.{decimals}f}"]
    if tree["edge"]:
        remarks.append("Cut by the edge of the scan")
    if len(rows) > _MOST_DETAILS:
        remarks.append(f"The table has {len(rows) - _MOST_DETAILS} more")
    title = f"Tree {selection[0]}"
    return html("selection", title=title, rows=rows[:_MOST_DETAILS], remarks=remarks)


def stand_totals(totals: Totals) -> str:
    """The totals of the whole scan, what they rest on, and those of each stand."""
    stock = totals.stock
    overall = stock.overall
    rows = []
    for name in _TOTALS:
        column = STAND_COLUMNS[name]
        decimals = column.decimals
        unit = column.unit.replace("stems/ha", "per ha")
        ends = [number(end, decimals) for end in overall.filter([f"{name}_low", f"{name}_high"])]
        interval = f"({' to '.join(ends)})" if ends else ""
        rows.append((column.label, f"{number(overall[name], decimals)} {unit}", interval))
    rows.append(("Canopy cover", percent(overall.canopy_cover), ""))
    listed = stock.stands.head(_MOST_STANDS_LISTED).itertuples()
    stands = [(row.stand, f"{number(row.basal_area, 1)} m²/ha") for row in listed]
    warnings = [worded(in_page_words(note, "inventory")) for note in warnings_among(stock.notes)]
    return html("totals", totals=totals, rows=rows, warnings=warnings, stands=stands)


def _scan_facts(run: Run) -> list[tuple[str, str]]:
    scan, scene, extent = run.trees.scan, run.opened.scene, run.layers.extent
    facts = [
        ("Extent", f"{extent.width:,.0f} m × {extent.height:,.0f} m"),
        ("CRS", scan.frame.crs.name if scan.frame.crs else "none"),
    ]
    if not scan.has_cloud:
        return [*facts, ("Cells", f"{scan.grid.resolution:g} m wide")]
    facts.append(("Density", f"{scan.density:.3g} points/m²"))
    if scene is None:
        return facts
    cloud = scene.cloud
    z = cloud.z[scene.points.index]
    codes, counts = np.unique(cloud.classification, return_counts=True)
    classes = [
        f"{code} {CLASS_NAMES.get(code, '')} ({n:,})" for code, n in zip(codes, counts, strict=True)
    ]
    return [
        ("Cloud", plural(len(cloud), "point")),
        *facts,
        ("Z", f"{z.min():,.1f} to {z.max():,.1f} m"),
        ("Units", f"{unit_name(cloud.xy_unit)} across, {unit_name(cloud.z_unit)} up"),
        ("Classes", ", ".join(classes)),
    ]


def scan_report(run: Run) -> str:
    """What the scan holds, what looks wrong in it, and what was assumed."""
    warnings = [worded(note) for note in warnings_among(run.notes)]
    remarks = [note for note in run.notes if note.level == "info"]
    return html("scan", run=run, rows=_scan_facts(run), warnings=warnings, remarks=remarks)


def header(session: Session) -> TextPane:
    """The scan's name and a few figures, which follow the map."""
    pane = text(html("header", name="", figures={}), name="headline", css=static("header.css"))
    session.on_change(lambda: pane.param.update(object=_headline(session.runs[0])), "painted")
    return pane


class Notices:
    """`answered` is called with whether the user goes on, when asked about their corrections."""

    def __init__(self, session: Session, answered: Callable[[bool], Any]) -> None:
        self._session = session
        self._dismissed_kinds: set[Hashable] = set()
        self.activity = text(name="activity", css=static("activity.css"), sizing_mode=None)
        self.problem = text(name="problem", visible=False)
        self._warning = text(name="warning")
        self._question = text(
            prose(_QUESTION, title="Set your corrections aside?"), name="question"
        )
        self.keep = button("Cancel the change", lambda: answered(False), is_main=True)
        self.go_on = button("Go on without them", lambda: answered(True))

        self._problem_box = self._box(self.problem, self._dismiss_problem, "#fdecea")
        self._warning_box = self._box(self._warning, self._dismiss_warning, "#fff6e5")
        self._question_box = stack(
            self._question,
            line(self.keep, self.go_on),
            styles=_NOTICE | {"background": "#fff"},
            visible=False,
        )
        boxes = (self._question_box, self._problem_box, self._warning_box)
        self.layout = stack(*boxes, gap=6, sizing_mode=None, styles=_OVER_THE_MAP | _NOTICE_WIDTH)
        session.on_change(self._show_activity, "activity")
        session.on_change(self._show_problems, "problems", "mishap")
        session.on_change(self._ask, "question")
        session.on_change(self._warn, "painted")

    def _box(self, words: Any, dismiss: Callable[[], None], colour: str) -> Any:
        close = button("Close", dismiss, width=60)
        box = line(words, close, styles=_NOTICE | {"background": colour})
        set_shown(box, False)
        return box

    def _show_activity(self) -> None:
        stage = self._session.activity
        self.activity.object = html("activity", stage=stage, is_long=stage != WORKING)

    def _show_problems(self) -> None:
        problems = list(filter(None, [self._session.mishap, *self._session.problems]))
        self.problem.param.update(
            object=html("problems", problems=problems), visible=bool(problems)
        )
        set_shown(self._problem_box, bool(problems))

    def _dismiss_problem(self) -> None:
        self._session.param.update(mishap=None, problems=())

    def _kind(self, warning: Note) -> Hashable:
        """A closed warning stays closed for its scan, though its numbers change with a setting."""
        # An early release's notes, and those of a user's method, have no code of their own.
        code = warning.cause if warning.code == "other" else warning.code
        return self._session.runs[0].request.inputs.scan, code

    def _warn(self) -> None:
        warnings = warnings_among(self._session.runs[0].notes)
        new = [worded(note) for note in warnings if self._kind(note) not in self._dismissed_kinds]
        more = f"{len(new) - 1} more under Scan." if len(new) > 1 else ""
        self._warning.object = prose(new[0], remark=more) if new else ""
        set_shown(self._warning_box, bool(new))

    def _dismiss_warning(self) -> None:
        self._dismissed_kinds.update(map(self._kind, warnings_among(self._session.runs[0].notes)))
        self._warn()

    def _ask(self) -> None:
        self._question_box.visible = self._session.question is not None
