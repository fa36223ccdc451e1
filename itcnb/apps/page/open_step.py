"""The first step: choose or drop a scan, add files to it, and say what they do not."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from itcnb.apps.page.widgets import button, fold, html, line, mark_fault, prose, stack, styled, text
from itcnb.apps.workbench.controls import CONTROLS, FILE_LABELS, Control, keys_in
from itcnb.apps.workbench.inputs import Inputs, ScanChoices, role_by_kind
from itcnb.apps.workbench.uploads import LIMITS, UploadFolder, file_drop

_WHAT_TO_DROP = {
    "scan": f"LAS, LAZ, PLY, a table of points, a canopy GeoTIFF, or a zip from step 4. {LIMITS}",
    "reference": "Known trees, to score against: a field sheet, crowns, boxes or labelled points.",
    "image": "A GeoTIFF, to show under the trees.",
    "terrain": "A GeoTIFF of the ground, for a scan that does not show it.",
    "area": "Polygons. Only trees in them are looked for, and each is a stand in the totals.",
    "boundary": "Polygons of the plots in which the reference was measured.",
}
_FOLDS = {
    "Units, CRS and columns": keys_in("scan"),
    FILE_LABELS["reference"]: ["reference", *keys_in("reference", "scoring"), "boundary"],
    FILE_LABELS["image"]: ["image"],
    FILE_LABELS["terrain"]: ["terrain", *keys_in("terrain")],
    FILE_LABELS["area"]: ["area"],
    "Ground, classes and noise": keys_in("cleaning"),
}


def _control_widget(control: Control) -> Any:
    name = {"label": control.label, "css_classes": [control.key]}
    if callable(control.meaning):
        return styled(pn.widgets.TextInput(placeholder=f"such as {control.hint}", **name))
    options = {control.hint: "", **{entry: entry for entry in control.meaning}}
    return styled(pn.widgets.Select(options=options, **name))


class OpenStep:
    """Shows the `scan_choices`, and changes it.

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
        self.scan_choices = ScanChoices(first)
        self._changed = changed
        self.uploads = UploadFolder()
        self._at_fault: set[str] = set()

        self.menu = styled(pn.widgets.Select(label="Or choose a scan", css_classes=["scans"]))
        self.menu.param.watch(lambda event: self._choose(event.new), "value")
        self.droppers = {role: self._dropper(role, refused) for role in _WHAT_TO_DROP}
        self.controls = {key: _control_widget(control) for key, control in CONTROLS.items()}
        for key, widget in self.controls.items():
            widget.param.watch(partial(self._enter, key), "value")
        self._names = {role: text(name=f"file-{role}", align="center") for role in FILE_LABELS}
        self._file_rows = {
            role: line(name, button("Remove", partial(self.receive, role, None), width=74))
            for role, name in self._names.items()
        }

        self._fold_of: dict[str, pn.Card] = {}
        self._titles: dict[str, pn.pane.HTML] = {}
        folds = [self._fold(title, keys) for title, keys in _FOLDS.items()]
        self.layout = stack(
            text(prose(title="Your scan")),
            *self._drop_place("scan"),
            self.menu,
            text(prose(title="Add to it, or describe it")),
            stack(*folds, gap=0),
            gap=8,
        )
        self.show()

    def receive(self, role: str, path: Path | None) -> None:
        """Take an uploaded file. None withdraws one that was added to the scan."""
        if role == "scan" and path is not None:
            role = role_by_kind(path)
        if role != "scan":
            self.scan_choices.add_file(role, path)
        elif path is not None:
            self.scan_choices.add_scan(path)
        self.show()
        self._changed()

    def show(self) -> None:
        """Bring the widgets up to date with the chosen scan."""
        choices = self.scan_choices
        inputs = choices.inputs
        entries = dict(inputs.entries)
        self.menu.param.update(options=list(choices.scans), value=choices.chosen)
        for key, widget in self.controls.items():
            group = CONTROLS[key].group
            is_useless = group == "scan" and inputs.scan_file is None
            is_useless |= inputs.is_saved and group in ("cleaning", "terrain")
            widget.param.update(value=entries.get(key, ""), disabled=is_useless)
        for role, name in self._names.items():
            path = getattr(inputs, role)
            self._file_rows[role].visible = path is not None
            name.object = html("file", path=path)
        self._show_ticks()

    def _show_ticks(self) -> None:
        """Say on each fold whether it holds a file, and whether that could be used."""
        for role, title in self._titles.items():
            has_file = getattr(self.scan_choices.inputs, role) is not None
            is_used = role not in self._at_fault
            title.object = html("fold", title=FILE_LABELS[role], has_file=has_file, is_used=is_used)

    def point_at(self, controls: set[str]) -> bool:
        """Ring these controls and unfold them, and no others. Says whether any is in this step."""
        self._at_fault = controls
        self._show_ticks()
        widgets = self.droppers | self.controls
        for key, widget in widgets.items():
            mark_fault(widget, key in controls)
        needed = {self._fold_of[key] for key in controls if key in self._fold_of}
        for card in set(self._fold_of.values()) if needed else ():
            card.collapsed = card not in needed
        return bool(controls & widgets.keys())

    def _choose(self, label: str) -> None:
        # A widget also changes when `show` sets it, and then it has nothing new to tell.
        if label != self.scan_choices.chosen:
            self.scan_choices.chosen = label
            self.show()
            self._changed()

    def _enter(self, key: str, event: Any) -> None:
        if event.new != dict(self.scan_choices.inputs.entries).get(key, ""):
            self.scan_choices.enter(key, event.new)
            self._changed()

    def _dropper(self, role: str, refused: Callable[[str], Any]) -> pn.widgets.FileDropper:
        dropper = file_drop(refused, css_classes=[f"upload-{role}"])
        self.uploads.watch(dropper, partial(self.receive, role))
        return styled(dropper, "dropper.css")

    def _drop_place(self, role: str) -> list[Any]:
        parts = [self.droppers[role], text(prose(remark=_WHAT_TO_DROP[role]))]
        return [self._file_rows[role], *parts] if role in self._file_rows else parts

    def _fold(self, title: str, keys: list[str]) -> pn.Card:
        """Some controls and places to drop a file. If a file comes first, the title tells of it."""
        parts: list[Any] = []
        for key in keys:
            if key in FILE_LABELS and parts:
                parts.append(text(FILE_LABELS[key]))
            parts += self._drop_place(key) if key in FILE_LABELS else [self.controls[key]]
        card = fold(title, *parts)
        self._fold_of |= dict.fromkeys(keys, card)
        if keys[0] in FILE_LABELS:
            self._titles[keys[0]] = card.header
        return card
