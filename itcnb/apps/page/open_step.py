"""The first step: choose or drop a scan, add files to it, and say what they do not."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from itcnb.apps.page.theme import button, dressed, fold, line, mark_fault, stack, text
from itcnb.apps.uploads import LIMITS, Dropper, UploadFolder
from itcnb.apps.workbench.controls import CONTROLS, FILE_LABELS, Control
from itcnb.apps.workbench.inputs import Inputs, ScanChoices, role_by_kind

_WHAT_TO_DROP = {
    "scan": f"LAS, LAZ, PLY, a table of points, a canopy GeoTIFF, or a zip from step 4. {LIMITS}",
    "reference": "Known trees, to score against: a field sheet, crowns, boxes or labelled points.",
    "image": "A GeoTIFF, to show under the trees.",
    "terrain": "A GeoTIFF of the ground, for a scan that does not show it.",
    "area": "Polygons. Only trees in them are looked for, and each is a stand in the totals.",
    "boundary": "Polygons of the plots in which the reference was measured.",
}
_TICK = " <b style='color: var(--accent)'>✓</b>"
_NOT_USED = " <small style='color: var(--alarm)'>not used</small>"
# The dropper keeps its size. It shows a file only while that is arriving, or if it was refused.
_DROPPER_STYLE = """
.bk-input.filepond--root { height: HEIGHTpx !important; min-height: 0; margin: 0; padding: 0;
  border: 1.5px dashed #9db3a6; border-radius: 8px; background: var(--wash); overflow: hidden; }
.bk-input.filepond--root .filepond--drop-label { min-height: 0; height: 100%; background: none;
  color: var(--ink); transform: none !important; opacity: 1 !important;
  visibility: visible !important; }
.filepond--root .filepond--drop-label label { font-size: 13px; cursor: pointer; }
.filepond--label-action { color: var(--accent); font-weight: 600; }
.filepond--root .filepond--panel-root, .filepond--root > .filepond--panel,
.filepond--drip { display: none; }
.filepond--list-scroller { transform: none !important; margin: 0 !important; z-index: 6; }
.filepond--root .filepond--list { left: 0; right: 0; }
.filepond--root .filepond--item { transform: none !important; margin: 0; }
.filepond--item[data-filepond-item-state="processing-complete"] { display: none; }
"""


def _field_widget(field: Control) -> Any:
    name = {"label": field.label, "css_classes": [field.key]}
    if callable(field.meaning):
        return dressed(pn.widgets.TextInput(placeholder=f"such as {field.hint}", **name))
    options = {field.hint: "", **{entry: entry for entry in field.meaning}}
    return dressed(pn.widgets.Select(options=options, **name))


class OpenStep:
    """Shows the `shelf`, and changes it.

    Parameters
    ----------
    first : Inputs
        What is chosen at the start.
    changed : callable
        Called whenever the chosen inputs have changed.
    refused : callable
        Called with a sentence, when a file is too large.
    """

    def __init__(
        self, first: Inputs, changed: Callable[[], Any], refused: Callable[[str], Any]
    ) -> None:
        self.shelf = ScanChoices(first)
        self._changed = changed
        self._uploads = UploadFolder()
        self._is_showing = False
        self._at_fault: set[str] = set()

        self.choice = dressed(pn.widgets.Select(label="Or choose a scan", css_classes=["scans"]))
        self.choice.param.watch(lambda event: self._choose(event.new), "value")
        self.droppers = {role: self._dropper(role, refused) for role in _WHAT_TO_DROP}
        self.fields = {key: _field_widget(field) for key, field in CONTROLS.items()}
        for key, widget in self.fields.items():
            widget.param.watch(partial(self._enter, key), "value")
        self._names = {role: text(name=f"file-{role}", align="center") for role in FILE_LABELS}
        self._file_rows = {
            role: line(name, button("Remove", partial(self.receive, role, None), width=74))
            for role, name in self._names.items()
        }

        self._fold_of: dict[str, pn.Card] = {}
        self._titles: dict[str, pn.pane.HTML] = {}
        folds = [
            self._fold("Units, CRS and columns", groups=["scan"]),
            self._fold(FILE_LABELS["reference"], "reference", ["reference", "scoring"], "boundary"),
            self._fold(FILE_LABELS["image"], "image"),
            self._fold(FILE_LABELS["terrain"], "terrain", ["terrain"]),
            self._fold(FILE_LABELS["area"], "area"),
            self._fold("What is not a tree", groups=["cleaning"]),
        ]
        self.layout = stack(
            text("<h3>Your scan</h3>"),
            *self._drop_place("scan"),
            self.choice,
            text("<h3>Add to it, or describe it</h3>"),
            stack(*folds, gap=0),
            gap=8,
        )
        self.show()

    def receive(self, role: str, path: Path | None) -> None:
        """Take an uploaded file. None withdraws one that was added to the scan."""
        if role == "scan" and path is not None:
            role = role_by_kind(path)
        if role != "scan":
            self.shelf.add_file(role, path)
        elif path is not None:
            self.shelf.add_scan(path)
        self.show()
        self._changed()

    def show(self) -> None:
        """Bring the widgets up to date with the shelf."""
        inputs = self.shelf.inputs
        entries = dict(inputs.entries)
        self._is_showing = True
        try:
            self.choice.param.update(options=list(self.shelf.scans), value=self.shelf.chosen)
            for key, widget in self.fields.items():
                group = CONTROLS[key].group
                is_useless = inputs.scan_file is None if group == "scan" else False
                is_useless |= inputs.is_saved and group in ("cleaning", "terrain")
                widget.param.update(value=entries.get(key, ""), disabled=is_useless)
        finally:
            self._is_showing = False
        for role, name in self._names.items():
            path = getattr(inputs, role)
            self._file_rows[role].visible = path is not None
            name.object = f"<b>{escape(path.name)}</b>" if path else ""
        self._show_ticks()

    def _show_ticks(self) -> None:
        """Say on each fold whether it holds a file, and whether that could be used."""
        for role, title in self._titles.items():
            mark = ""
            if getattr(self.shelf.inputs, role):
                mark = _NOT_USED if role in self._at_fault else _TICK
            title.object = FILE_LABELS[role] + mark

    def point_at(self, controls: set[str]) -> bool:
        """Ring these controls and unfold them, and no others. Says whether any is in this step."""
        self._at_fault = controls
        self._show_ticks()
        widgets = self.droppers | self.fields
        for key, widget in widgets.items():
            mark_fault(widget, key in controls)
        needed = {self._fold_of[key] for key in controls if key in self._fold_of}
        for card in set(self._fold_of.values()) if needed else ():
            card.collapsed = card not in needed
        return bool(controls & widgets.keys())

    def remove_uploads(self) -> None:
        """Delete the files that were dropped."""
        self._uploads.close()

    def _choose(self, label: str) -> None:
        if not self._is_showing:
            self.shelf.chosen = label
            self.show()
            self._changed()

    def _enter(self, key: str, event: Any) -> None:
        if not self._is_showing:
            self.shelf.enter(key, event.new)
            self._changed()

    def _dropper(self, role: str, refused: Callable[[str], Any]) -> Dropper:
        style = _DROPPER_STYLE.replace("HEIGHT", "64" if role == "scan" else "44")
        dropper = Dropper(refused, css_classes=[f"upload-{role}"], stylesheets=[style])
        self._uploads.watch(dropper, partial(self.receive, role))
        return dressed(dropper)

    def _drop_place(self, role: str) -> list[Any]:
        parts = [self.droppers[role], text(f"<small>{_WHAT_TO_DROP[role]}</small>")]
        return [self._file_rows[role], *parts] if role in self._file_rows else parts

    def _fold(
        self,
        title: str,
        role: str | None = None,
        groups: list[str] | None = None,
        second_role: str | None = None,
    ) -> pn.Card:
        """A place to drop a file, the fields of some groups, and a place for a second file."""
        keys = [key for key, field in CONTROLS.items() if field.group in (groups or [])]
        parts = self._drop_place(role) if role else []
        parts += [self.fields[key] for key in keys]
        if second_role:
            parts += [text(FILE_LABELS[second_role]), *self._drop_place(second_role)]
        card = fold(title, *parts)
        self._fold_of |= dict.fromkeys(filter(None, [role, second_role, *keys]), card)
        if role:
            self._titles[role] = card.header
        return card
