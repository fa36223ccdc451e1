"""What the dashboard says about a run: its headline, its scores, and its errors and warnings."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd

from itcnb.apps.page.theme import button, line, set_shown, stack, text
from itcnb.apps.session import Session
from itcnb.apps.workbench.problems import in_page_words
from itcnb.apps.workbench.runs import Run, Totals
from itcnb.core.units import decimals_for
from itcnb.forestry.output.tables import STAND_COLUMNS
from itcnb.results.provenance import method_name
from itcnb.views.canvas.sources import Source
from itcnb.views.reports.document import number, percent, warnings_and_remarks
from itcnb.views.reports.result import scanned_hectares

#: The label, the unit and the decimals of each measure of a tree that is worth showing.
MEASURES = {
    "height": ("Height", "m", 1),
    "crown_area": ("Crown area", "m²", 1),
    "longest_spread": ("Crown width", "m", 1),
    "crown_base": ("Crown base", "m", 1),
    "crown_volume": ("Crown volume", "m³", 0),
    "confidence": ("Confidence", "", 2),
    "shape_probability": ("Shape probability", "", 2),
}
_UNSHOWN = {"x", "y", "ground_elevation", "cross_spread", "orientation", "n_points", "edge"}

_TITLE_STYLE = """
:host { color: #fff; } b { font-size: 20px; letter-spacing: -.02em; margin-right: 8px; }
div { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
"""
_HEADLINE_STYLE = """
.figures { display: flex; flex-wrap: wrap; gap: 0 clamp(14px, 2.6cqw, 44px); height: 42px;
  overflow: hidden; color: #fff; white-space: nowrap; }
b { display: block; font-size: 20px; line-height: 24px; font-variant-numeric: tabular-nums; }
span { font-size: 12px; color: #c9e0d3; }
"""
# It fades in after a moment, so that quick work does not make it flicker.
_ACTIVITY_STYLE = """
:host { position: absolute !important; top: 100px; left: 8px; z-index: 3; pointer-events: none; }
.busy { padding: 4px 11px; border-radius: 14px; background: var(--ink); color: #fff; opacity: 0;
  animation: appear .2s .5s forwards; }
.busy.long { opacity: 1; animation: none; }
@keyframes appear { to { opacity: 1; } }
"""
_QUESTION = """<h3>Set your corrections aside?</h3>This change finds the trees anew, and corrections
do not carry over. While this page is open, they come back if you return to the present scan and
settings."""
_NOTICE = {"padding": "9px 12px", "border-radius": "8px", "box-shadow": "0 2px 8px #0005"}
_OVER_THE_MAP = {"position": "absolute", "top": "100px", "left": "8px", "z-index": "4"}


_UNSHOWN |= {"ensemble_trees", "ensemble_members"}
_TOTALS_WITH_RANGE = {"stems_per_ha": 0, "basal_area": 1, "biomass": 0, "carbon": 0}
_PLAIN_TOTALS = {"mean_dbh": 0, "top_height": 1}
_ON_F1 = (
    "F1, over the map, joins the share of reference trees that were found and the share of found "
    "trees that are real. It is 1 if both are perfect."
)
_MOST_STANDS_LISTED = 30
_MOST_OWN_COLUMNS = 3


def own_columns(source: Source) -> list[str]:
    """The first few columns that the user added to the trees, such as a species."""
    names = [name for name in source.table if name not in MEASURES and name not in _UNSHOWN]
    return names[:_MOST_OWN_COLUMNS]


def plural(count: int, thing: str) -> str:
    """Such as "1 tree" or "1,200 trees"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _rows(rows: Iterable[tuple[str, ...]], kind: str = "") -> str:
    """A table whose rows are a label, a value, and perhaps a remark on it."""
    lines = []
    for label, value, *remark in rows:
        aside = "".join(f" <small>{escape(words)}</small>" for words in remark)
        lines.append(f"<tr><th>{escape(label)}</th><td>{escape(value)}{aside}</td></tr>")
    return f"<table class='{kind}'>{''.join(lines)}</table>"


def _paragraphs(texts: Iterable[str], kind: str = "") -> str:
    return "".join(f"<p class='{kind}'>{escape(text)}</p>" for text in texts if text)


def headline(run: Run) -> str:
    """A few figures for the top of the page."""
    table = run.source.table
    figures = [(f"{len(table):,}", "trees")]
    if run.result is not None:
        figures.append((number(len(table) / scanned_hectares(run.result), 0), "per hectare"))
    figures.append((f"{number(table.height.median(), 1)} m", "typical height"))
    figures.append((f"{number(table.height.max(), 1)} m", "tallest tree"))
    if run.evaluation is not None:
        scores = run.evaluation.scores
        figures.append((percent(scores["recall"]), "of reference found"))
        if not run.evaluation.sample:
            figures.append((percent(scores["precision"]), "of those found are real"))
    cells = (f"<div><b>{value}</b><span>{label}</span></div>" for value, label in figures)
    return f"<div class='figures'>{''.join(cells)}</div>"


def caption(run: Run) -> str:
    """The line over a map: the method, the number of trees, and their score."""
    words = f"{method_name(run.method)}: {plural(len(run.source.table), 'tree')}"
    if run.is_draft:
        words += ", a draft"
    if run.evaluation is not None and not run.evaluation.sample:
        words += f", F1 {number(run.evaluation.scores['f1'], 2)}"
    if run.result is not None and run.result.edits:
        words += f", {plural(len(run.result.edits), 'correction')}"
    return escape(words)


def as_text(value: Any) -> str:
    """A value from one of the user's own columns."""
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _with_unit(value: float, name: str) -> str:
    _, unit, decimals = MEASURES[name]
    return f"{number(value, decimals)} {unit}".strip()


def selection_facts(source: Source, selection: tuple[int, ...]) -> str:
    """The measures of the selected tree, or a summary if there are several."""
    trees = source.table.loc[list(selection)]
    if len(trees) > 1:
        heights = f"{number(trees.height.min(), 1)} to {_with_unit(trees.height.max(), 'height')}"
        area = _with_unit(trees.crown_area.sum(), "crown_area")
        rows = [("Height", heights), ("Crown area", area)]
        return f"<h3>{len(trees):,} trees selected</h3>{_rows(rows, 'numbers')}"

    (tree,) = trees.to_dict("records")
    known = [name for name in MEASURES if pd.notna(tree.get(name))]
    rows = [(MEASURES[name][0], _with_unit(tree[name], name)) for name in known]
    rows += [(name, as_text(tree[name])) for name in own_columns(source)]
    decimals = decimals_for(source.frame.xy_unit) + 1
    remarks = [f"At {tree['x']:.{decimals}f}, {tree['y']:.{decimals}f}"]
    if tree["edge"]:
        remarks.append("Cut by the edge of the scan")
    return f"<h3>Tree {selection[0]}</h3>{_rows(rows, 'numbers')}{_paragraphs(remarks, 'muted')}"


def _total_rows(stand: pd.Series) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, decimals in (_TOTALS_WITH_RANGE | _PLAIN_TOTALS).items():
        column = STAND_COLUMNS[name]
        unit = column.unit.replace("stems/ha", "per ha")
        row: tuple[str, ...] = (column.label, f"{number(stand[name], decimals)} {unit}")
        if name in _TOTALS_WITH_RANGE:
            low, high = (number(stand[f"{name}_{end}"], decimals) for end in ("low", "high"))
            row += (f"({low} to {high})",)
        rows.append(row)
    return [*rows, ("Canopy cover", percent(stand.canopy_cover))]


def stand_totals(totals: Totals) -> str:
    """The totals of the whole scan, what they rest on, and those of each stand."""
    stock = totals.stock
    overall = stock.overall
    if overall.basis == "corrected":
        basis = "Fitted to the reference's stems, and corrected for those that the scan cannot see."
    elif stock.stems is not None:
        basis = "Diameters are fitted to the reference. Stems that the scan cannot see are missing."
    else:
        basis = (
            "Of the visible trees, by a general equation that can be a third off. For surer "
            "totals, add reference trees with diameters."
        )
    warnings, _ = warnings_and_remarks(stock.notes)
    parts = [
        _rows(_total_rows(overall), "numbers"),
        _paragraphs([f"In brackets: where the truth lies nine times in ten. {basis}"], "muted"),
        _paragraphs(["Trees whose top lies beyond the scan's edge are not counted here."], "muted"),
        _paragraphs(warnings, "caution"),
    ]
    if totals.without_field:
        parts.append(_paragraphs([f"The reference was not used: {totals.without_field}"], "muted"))
    if len(stock.stands) > 1:
        listed = stock.stands.head(_MOST_STANDS_LISTED)
        areas = [
            (str(row.stand), f"{number(row.basal_area, 1)} m²/ha") for row in listed.itertuples()
        ]
        parts += ["<h3>Basal area of each stand</h3>", _rows(areas, "numbers")]
    return "".join(parts)


def scan_report(run: Run) -> str:
    """What the scan holds, what looks wrong in it, and what was assumed."""
    remarks = [note for note in run.notes if not note.startswith("Warning")]
    scene = run.opened.scene
    if scene is None or run.plot is None:
        extent = run.source.extent
        crs = run.source.frame.crs
        title = f"Survey {run.job.inputs.name}"
        facts = [
            ("Extent", f"{extent.width:,.0f} m × {extent.height:,.0f} m"),
            ("CRS", crs.name if crs else "none"),
        ]
        origin: list[str] = []
    else:
        # A scan prints as a title, and then a line for each fact with its label in front.
        title, *lines = repr(scene.source).splitlines()
        title = f"{run.job.inputs.name}: {title.rpartition(': ')[2]}"
        labelled = [line.split(maxsplit=1) for line in lines]
        facts = [
            (label[0].upper() + label[1:], fact) for label, fact in labelled if label != "note"
        ]
        facts = [(label, in_page_words(fact).text) for label, fact in facts]
        credit = f"{run.plot.credit}; licence: {run.plot.licence}." if run.plot.credit else ""
        origin = [run.plot.description, credit]
    parts = [_paragraphs(run.warnings, "caution"), f"<h3>{escape(title)}</h3>", _rows(facts)]
    if run.evaluation is not None:
        origin.append(_ON_F1)
    return "".join([*parts, _paragraphs(remarks), _paragraphs(origin, "muted")])


_OVER_THE_MAP |= {"width": "min(560px, calc(100% - 56px))"}


class Header:
    """The scan's name and a few figures."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._title = text("<div><b>itcnb</b></div>", css=_TITLE_STYLE, align="center")
        self._title.styles = {
            "flex": "0 0 calc(clamp(272px, 19cqw, 340px) - 14px)",
            "min-width": "0",
        }
        self._figures = text("<div class='figures'></div>", name="headline", css=_HEADLINE_STYLE)
        self._figures.styles = {"min-width": "0"}
        self.layout = line(
            self._title,
            self._figures,
            gap=10,
            styles={"padding": "6px 14px", "background": "#17402e"},
        )
        session.param.watch(lambda event: self._update(), "painted")

    def _update(self) -> None:
        run = self._session.runs[0]
        name = run.job.inputs.name
        if run.plot is not None and hasattr(run.plot, "stems"):
            name += " (simulated)"
        self._title.object = f"<div><b>itcnb</b>{escape(name)}</div>"
        self._figures.object = headline(run)


class Notices:
    """`answered` is called with whether the user goes on, when asked about their corrections."""

    def __init__(self, session: Session, answered: Callable[[bool], Any]) -> None:
        self._session = session
        self._dismissed_warnings: list[str] = []
        self.activity = text(name="activity", css=_ACTIVITY_STYLE, sizing_mode=None)
        self.problem = text(name="problem", visible=False)
        self._warning = text(name="warning")
        self._question = text(_QUESTION, name="question")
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
        self.layout = stack(*boxes, gap=6, sizing_mode=None, styles=_OVER_THE_MAP)
        session.param.watch(lambda event: self._show_activity(), "activity")
        session.param.watch(lambda *events: self._show_problems(), ["problems", "mishap"])
        session.param.watch(lambda event: self._ask(), "question")
        session.param.watch(lambda event: self._warn(), "painted")

    def _box(self, words: Any, dismiss: Callable[[], None], colour: str) -> Any:
        close = button("Close", dismiss, width=60)
        box = line(words, close, styles=_NOTICE | {"background": colour})
        set_shown(box, False)
        return box

    def _show_activity(self) -> None:
        stage = self._session.activity
        kind = "busy" if stage == "Working" else "busy long"
        self.activity.object = f"<div class='{kind}'>{escape(stage)}…</div>" if stage else ""

    def _show_problems(self) -> None:
        session = self._session
        problems = filter(None, [session.mishap, *session.problems])
        html = "<br><br>".join(escape(problem.text) for problem in problems)
        self.problem.param.update(object=html, visible=bool(html))
        set_shown(self._problem_box, bool(html))

    def _dismiss_problem(self) -> None:
        self._session.param.update(mishap=None, problems=())

    def _warnings(self) -> list[str]:
        warnings = self._session.runs[0].warnings
        return [warning for warning in warnings if _topic(warning) not in self._dismissed_warnings]

    def _warn(self) -> None:
        warnings = self._warnings()
        more = f" <small>{len(warnings) - 1} more under Scan.</small>" if len(warnings) > 1 else ""
        self._warning.object = escape(warnings[0]) + more if warnings else ""
        set_shown(self._warning_box, bool(warnings))

    def _dismiss_warning(self) -> None:
        self._dismissed_warnings += map(_topic, self._warnings())
        self._warn()

    def _ask(self) -> None:
        self._question_box.visible = self._session.question is not None


def _topic(warning: str) -> str:
    """A warning without its numbers, which change with every setting."""
    return "".join(letter for letter in warning if not letter.isdigit())
