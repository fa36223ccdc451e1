"""The dashboard."""

from dataclasses import replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from itcnb.apps.controls import WIDTH, MethodControls, on_release
from itcnb.apps.inspector import Inspector, tree_at
from itcnb.apps.map_panel import BACKGROUNDS, OVERLAYS, MapPanel, Viewport, background, cursor_marks
from itcnb.apps.tasks import LatestOnly
from itcnb.apps.uploads import LIMITS, Dropper, Inbox
from itcnb.apps.workbench import Inputs, Run, Workbench, given_inputs
from itcnb.datasets.forest import PRESETS
from itcnb.datasets.loading import FEATURED
from itcnb.methods.registry import DEFAULT_METHOD
from itcnb.views.style import Axes, setup

_ONE_MAP, _TWO_MAPS = 470, 310
_CODE_STYLE = (
    "textarea.bk-input[disabled] { color: #111; opacity: 1; font-family: monospace; cursor: text }"
)


class Explorer(pn.viewable.Viewer):
    """Choose a scan and a method, see the trees, and take them away. See `itcnb.explore`."""

    def __init__(self, inputs: Inputs | None = None, method: Any = DEFAULT_METHOD) -> None:
        super().__init__()
        self.runs: list[Run] = []
        self._bench, self._inbox, self._inputs = Workbench(), Inbox(), inputs or Inputs("mixed")
        self._tasks = LatestOnly(self._show, self._show_problem, self._show_busy)
        self.controls = [
            MethodControls(method, self.refresh),
            MethodControls("watershed", self.refresh, "Second method"),
        ]
        viewport = Viewport()
        self._maps = [
            MapPanel(viewport, partial(self.pick, side), name) for side, name in enumerate("ab")
        ]
        self._inspector, self._picked_side = Inspector(self._move_section), 0
        self._make_widgets()
        self._layout = self._lay_out()
        document = pn.state.curdoc
        if document is not None and document.session_context is not None:
            pn.state.on_session_destroyed(lambda _: self._inbox.close())
            self._show_busy(True)
            pn.state.onload(self.refresh)
        else:
            self.refresh()

    def __panel__(self) -> pn.viewable.Viewable:
        return self._layout

    @property
    def result(self) -> Any:
        """The result on the first map, or None after an error."""
        return self.runs[0].result if self.runs else None

    def _make_widgets(self) -> None:
        first = self._inputs
        self._scans: dict[str, Any] = {f"{name} (simulated)": Inputs(name) for name in PRESETS} | {
            name: Inputs(name) for name in FEATURED
        }
        if first not in self._scans.values():
            self._scans = {f"{getattr(first.scan, 'name', '')} (given)": first} | self._scans
        chosen = next(label for label, scan in self._scans.items() if scan == first)
        self.scan = pn.widgets.Select(
            label="Scan", options=list(self._scans), value=chosen, width=WIDTH
        )
        self.scan.param.watch(self._choose_scan, "value")
        self.droppers = {
            role: Dropper(role == "reference", width=WIDTH - 15, css_classes=[f"upload-{role}"])
            for role in ("scan", "reference", "image")
        }
        for role, dropper in self.droppers.items():
            self._inbox.watch(dropper, partial(self.receive, role))
        self.background = pn.widgets.Select(
            label="Background", options=list(BACKGROUNDS), width=170
        )
        self.overlays = pn.widgets.CheckBoxGroup(
            options=list(OVERLAYS), value=["tops"], inline=True, align="end", margin=(5, 10, 12, 10)
        )
        self.compare = pn.widgets.Toggle(label="Compare with a second method", width=WIDTH)
        self.with_image = pn.widgets.Checkbox(
            label="Let the method use the image", width=WIDTH, visible=False
        )
        for widget in (self.background, self.overlays, self.compare, self.with_image):
            on_release(widget, self.refresh)
        self.download = pn.widgets.FileDownload(
            callback=lambda: self.runs[0].archive(),
            filename="trees.zip",
            label="Download results",
            color="primary",
            width=150,
            align="end",
        )
        self.code = pn.widgets.TextAreaInput(
            label="The Python for what is on screen",
            disabled=True,
            rows=8,
            width=760,
            stylesheets=[_CODE_STYLE],
        )
        self._copy = pn.widgets.Button(label="Copy the Python", width=150, align="end")
        self._copy.js_on_click(
            args={"code": self.code}, code="navigator.clipboard.writeText(code.value)"
        )
        self.problem = pn.pane.HTML(
            visible=False,
            css_classes=["problem"],
            width=760,
            styles={"background": "#FDECEA", "padding": "10px"},
        )
        self._notes = pn.pane.HTML(css_classes=["notes"], width=760, styles={"color": "#555"})

    def _lay_out(self) -> pn.Row:
        captions = {
            "scan": "Scan: LAS, LAZ, text or canopy GeoTIFF",
            "reference": "Reference trees",
            "image": "Image (GeoTIFF)",
        }
        drops = [
            part
            for role, text in captions.items()
            for part in (pn.pane.HTML(text, margin=(5, 10, 0, 10)), self.droppers[role])
        ]
        own = pn.Card(
            *drops,
            pn.pane.HTML(LIMITS, width=WIDTH - 15),
            title="Your own files",
            collapsed=True,
            width=WIDTH + 10,
            margin=5,
        )
        heading = pn.pane.HTML("<h2 style='margin:0'>itcnb: from points to trees</h2>")
        first, second = (controls.layout for controls in self.controls)
        second.visible = False
        sidebar = pn.Column(
            heading, self.scan, own, first, self.with_image, self.compare, second, width=WIDTH + 30
        )
        self._figures = pn.Column(
            pn.Row(
                *(panel.layout for panel in self._maps),
                self._inspector.tree_layout,
                min_height=_TWO_MAPS,
            ),
            self._inspector.section_layout,
            css_classes=["figures"],
        )
        bar = pn.Row(self.background, self.overlays, self.download, self._copy)
        return pn.Row(sidebar, pn.Column(bar, self.problem, self._figures, self._notes, self.code))

    def _choose_scan(self, event: Any) -> None:
        self._inputs = self._scans[event.new]
        self.refresh()

    def receive(self, role: str, path: Path | None) -> None:
        """Take an uploaded scan, reference or image; None withdraws a reference or an image."""
        if role != "scan":
            self._inputs = replace(self._inputs, **{role: path})  # type: ignore[arg-type]
            self.refresh()
        elif path is not None:
            label = f"{path.name} (yours)"
            self._scans[label] = Inputs(path)
            self.scan.options = list(self._scans)
            if self.scan.value == label:
                self.scan.param.trigger("value")
            self.scan.value = label

    def refresh(self) -> None:
        """Bring the page up to date with its widgets."""
        inputs, kind, with_image = (
            self._inputs,
            BACKGROUNDS[self.background.value],
            self.with_image.value,
        )
        sides = self.controls[: 1 + self.compare.value]
        self.controls[1].layout.visible = self.compare.value
        methods = [controls.method for controls in sides]
        self.with_image.visible = any(method.uses_image for method in methods)

        def work() -> Any:
            runs = [self._bench.run(inputs, method, with_image, kind) for method in methods]
            axes = Axes.plan(runs[0].plot.scene, _TWO_MAPS if len(runs) > 1 else _ONE_MAP)
            return runs, axes, kind, [background(run, kind, axes) for run in runs]

        self._tasks.request(work)

    def _cursor(self, side: int) -> list[Any]:
        tree = self._inspector.tree if side == self._picked_side else None
        return cursor_marks(self.runs[side], self._axes, self._inspector.strip, tree)

    def _show(self, answer: Any) -> None:
        earlier = [run.result for run in self.runs]
        self.runs, self._axes, self._kind, painters = answer
        first = self.runs[0]
        if [run.result for run in self.runs] != earlier:
            self._inspector.show_tree(None, None)
        self._inspector.fit(first)
        self.problem.visible = False
        for side, panel in enumerate(self._maps):
            if side < len(self.runs):
                panel.show(
                    self.runs[side],
                    self._axes,
                    self._kind,
                    painters[side],
                    self.overlays.value,
                    self._cursor(side),
                )
                self.controls[side].show_resolved(self.runs[side].result.method)
            else:
                panel.clear()
            panel.layout.visible = side < len(self.runs)
        self._inspector.show_section(first, self._kind)
        rights = f"{first.plot.credit}; licence: {first.plot.licence}." if first.plot.credit else ""
        notes = (
            first.plot.description,
            rights,
            *first.result.notes,
            *(first.evaluation.notes if first.evaluation else ()),
        )
        self._notes.object = "<br>".join(escape(note) for note in notes if note)
        self.code.value = "\n\n".join(run.code() for run in self.runs)

    def _show_problem(self, sentence: str) -> None:
        self.runs = []
        for panel in self._maps:
            panel.clear()
        self._inspector.show_tree(None, None)
        self._inspector.show_section(None)
        self._notes.object = self.code.value = ""
        self.problem.param.update(object=escape(sentence), visible=True)

    def _show_busy(self, is_busy: bool) -> None:
        self._figures.loading = is_busy
        self.download.disabled = self._copy.disabled = is_busy or not self.runs

    def _point(self) -> None:
        for side in range(len(self.runs)):
            self._maps[side].point_at(self._cursor(side))

    def _move_section(self) -> None:
        if self.runs:
            self._inspector.fit(self.runs[0])
            self._inspector.show_section(self.runs[0], self._kind)
            self._point()

    def pick(self, side: int, x: float, y: float) -> None:
        """Show the tree at a position on one of the maps."""
        if side < len(self.runs) and x is not None:
            self._picked_side = side
            self._inspector.show_tree(self.runs[side], tree_at(self.runs[side].result, x, y))
            self._point()


def explore(
    source: Any = "mixed", method: Any = DEFAULT_METHOD, *, reference: Any = None, image: Any = None
) -> Explorer:
    """The dashboard. Leave it as the last line of a cell, or run ``itcnb app`` for a page.

    Parameters
    ----------
    source : str, path, Cloud, Scene or Plot
        A scan, or a name from `itcnb.datasets.catalogue`.
    method : str or Method
        The method to start with. A subclass of your own gets its controls too.
    reference, image : optional
        Reference trees for live scores, and imagery.

    Returns
    -------
    Explorer
        Its ``result`` is the result on screen.
    """
    if not pn.extension._loaded:
        setup()
    return Explorer(given_inputs(source, reference, image), method)
