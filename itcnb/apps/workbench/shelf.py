"""The scans that a visitor can choose from, each with its own files."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from itcnb.apps.workbench.inputs import Inputs
from itcnb.core.errors import InputError
from itcnb.datasets.loading import FEATURED
from itcnb.datasets.presets import PRESETS
from itcnb.io.geotiff import data_bands, is_tiff, open_raster
from itcnb.io.vectors import VECTOR_SUFFIXES

_COLOUR_BANDS = 3


def role_by_kind(path: Path) -> str:
    """What a file is for that was dropped as a scan, since people drop a plot's files together."""
    if path.suffix.lower() in (".xml", ".xlsx", *VECTOR_SUFFIXES):
        return "reference"
    with suppress(InputError):
        if is_tiff(path):
            with open_raster(path) as raster:
                return "image" if len(data_bands(raster)) >= _COLOUR_BANDS else "scan"
    return "scan"


class Shelf:
    """Keeps each added file with the scan that it is for, in whatever order they were dropped.

    A file is first tried on the chosen scan. Until it has proved to fit a scan of the visitor's
    own, it is `waiting`, and the next scan that is dropped takes it over.

    Examples
    --------
    >>> shelf = Shelf(Inputs("mixed"))
    >>> shelf.add_file("reference", Path("stems.csv"))
    >>> shelf.add_scan(Path("plot.laz"))
    >>> shelf.chosen, shelf.inputs.reference.name
    ('plot.laz (yours)', 'stems.csv')
    >>> print(shelf.scans["mixed (simulated)"].reference)
    None
    """

    def __init__(self, first: Inputs) -> None:
        simulated = {f"{name} (simulated)": Inputs(name) for name in PRESETS}
        self.scans = simulated | {name: Inputs(name) for name in FEATURED}
        if first not in self.scans.values():
            self.scans = {f"{first.name} (given)": first} | self.scans
        self.chosen = next(label for label, inputs in self.scans.items() if inputs == first)
        # For each waiting file, the scan that it is being tried on and that scan's earlier inputs.
        self.waiting: dict[str, tuple[str, Inputs]] = {}

    @property
    def inputs(self) -> Inputs:
        """Those of the chosen scan."""
        return self.scans[self.chosen]

    def enter(self, key: str, text: str) -> None:
        """Fill in one of the chosen scan's fields."""
        self.scans[self.chosen] = self.inputs.with_entry(key, text)

    def add_file(self, role: str, path: Path | None) -> None:
        """Add a file to the chosen scan, in place of any with that role. None takes it away."""
        before = self.inputs
        label, earlier = self.waiting.pop(role, (None, before))
        if path is not None:
            self.waiting[role] = (self.chosen, earlier if label == self.chosen else before)
        # What was said of another file does not hold for this one.
        cleared = before.with_file_of(Inputs(""), role) if getattr(before, role) else before
        change: dict[str, Any] = {role: path}
        self.scans[self.chosen] = replace(cleared, **change)

    def add_scan(self, path: Path) -> None:
        """List an uploaded scan, give it the waiting files, and choose it."""
        inputs = Inputs(path)
        for role, (label, earlier) in self.waiting.items():
            inputs = inputs.with_file_of(self.scans[label], role)
            self.scans[label] = self.scans[label].with_file_of(earlier, role)

        # Two plots may well have files of one name, and the first may have corrections.
        self.chosen = f"{path.name} (yours)"
        number = 1
        while self.chosen in self.scans:
            number += 1
            self.chosen = f"{path.name} (yours, {number})"
        self.scans = {self.chosen: inputs} | self.scans
        self.waiting = dict.fromkeys(self.waiting, (self.chosen, Inputs(path)))

    def settle(self, fitting: Inputs, unfit: set[str]) -> None:
        """Note that the files of these inputs fit their scan, except for the `unfit` roles."""
        is_built_in = isinstance(fitting.scan, str)
        for role, (label, _) in list(self.waiting.items()):
            tried = self.scans[label]
            is_same = tried.scan == fitting.scan and getattr(tried, role) == getattr(fitting, role)
            if is_same and not is_built_in and role not in unfit:
                del self.waiting[role]

    def go_back_to(self, inputs: Inputs) -> None:
        """Choose a scan again, as it was. A file that was dropped on it since is forgotten."""
        self.chosen = next(label for label, own in self.scans.items() if own.scan == inputs.scan)
        for role, (label, _) in list(self.waiting.items()):
            if label == self.chosen and getattr(self.inputs, role) != getattr(inputs, role):
                del self.waiting[role]
        self.scans[self.chosen] = inputs
