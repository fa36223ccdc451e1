"""The scans that a visitor can choose from, their files, and the request to find their trees."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from itcnb.apps.workbench.controls import CONTROLS, GROUPS_OF_FILE, errors_belong_to
from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.datasets.loading import FEATURED, load
from itcnb.datasets.plot import Plot
from itcnb.datasets.simulator.presets import PRESETS
from itcnb.io.clouds.remote import Address
from itcnb.io.folders import manifest
from itcnb.io.geotiff import data_bands, open_raster
from itcnb.io.paths import is_address, is_tiff, printable
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference
from itcnb.io.vectors import VECTOR_SUFFIXES
from itcnb.methods.base import Method
from itcnb.results import loading
from itcnb.results.result import Result
from itcnb.results.survey import Survey
from itcnb.results.trees import Trees
from itcnb.views.canvas.layers import SurveyLayers

# A survey of rasters, or a cloud that was tiled unasked, is opened whole if it has no more trees
# than this, so that it can be corrected.
_MOST_TREES_OPENED_WHOLE = 20_000

_COLOUR_BANDS = 3


@dataclass(frozen=True, eq=False)
class OpenSurvey:
    """A survey to look at, and the reference that was given with it."""

    layers: SurveyLayers
    reference: Reference | None = None

    @property
    def name(self) -> str:
        """That of its folder."""
        return self.layers.trees.scan.name


@dataclass(frozen=True)
class Inputs:
    """A scan, and all that was added to it or said about it on the page.

    Attributes
    ----------
    scan : Plot, OpenSurvey, str or Path
        What was given at the start, the name of a built-in plot, or an uploaded file.
    reference, image, terrain, area, boundary : Path or None
        Uploaded files. The first two take the place of a plot's own.
    entries : tuple of (str, str)
        The key and the text of each of `CONTROLS` that is not empty.
    stored : Result or None
        The trees, if a result was given at the start.
    wording : dict of str to str
        For what was given at the start, the code for its source, reference and image.
    file : Path or None
        The file that a plot was read from at the start, so that it can be read in another way.
    """

    scan: Plot | OpenSurvey | str | Path
    reference: Path | None = None
    image: Path | None = None
    terrain: Path | None = None
    area: Path | None = None
    boundary: Path | None = None
    entries: tuple[tuple[str, str], ...] = ()
    stored: Result | None = None
    wording: dict[str, str] = field(default_factory=dict, compare=False)
    file: Path | None = None

    @property
    def name(self) -> str:
        """What the scan is called. An upload's folder is the server's, and is left out."""
        return printable(getattr(self.scan, "name", str(self.scan)))

    @property
    def is_archive(self) -> bool:
        """Whether the scan is an uploaded zip file, which should hold a result."""
        return isinstance(self.scan, Path) and self.scan.suffix.lower() == ".zip"

    @property
    def is_saved(self) -> bool:
        """Whether the trees have been found already."""
        return self.is_archive or self.stored is not None or isinstance(self.scan, OpenSurvey)

    @property
    def scan_file(self) -> Path | None:
        """The file that the controls of the group "scan" describe; None if there is none."""
        if self.is_saved:
            return None
        return self.scan if isinstance(self.scan, Path) else self.file

    def entries_of(self, *groups: str) -> tuple[tuple[str, str], ...]:
        """The entries in some groups of controls."""
        return tuple((key, text) for key, text in self.entries if CONTROLS[key].group in groups)

    def arguments(self, group: str) -> dict[str, Any]:
        """The keyword arguments that the entries in a group of controls stand for."""
        arguments = {}
        for key, text in self.entries_of(group):
            with errors_belong_to(key):
                arguments[CONTROLS[key].argument] = CONTROLS[key].value(text)
        return arguments

    @property
    def scoring(self) -> dict[str, Any]:
        """The arguments that say how the reference is compared with the trees."""
        return self.arguments("scoring") | {"boundary": self.boundary}

    def with_entry(self, key: str, text: str) -> Inputs:
        """These inputs after a control was filled in, or emptied."""
        entries = dict(self.entries) | {key: text.strip()}
        return replace(self, entries=tuple(sorted(item for item in entries.items() if item[1])))

    def with_file_of(self, other: Inputs, role: str) -> Inputs:
        """These inputs with another's file for a role, and the entries that describe it."""
        groups = GROUPS_OF_FILE.get(role, ())
        others = set(self.entries) - set(self.entries_of(*groups))
        entries = tuple(sorted([*others, *other.entries_of(*groups)]))
        return replace(self, entries=entries, **{role: getattr(other, role)})

    @property
    def scene_key(self) -> Hashable:
        """All that decides the points and their heights."""
        if self.is_saved:
            return self.scan
        groups = ("scan", "cleaning", "terrain") if self.terrain else ("scan", "cleaning")
        return self.scan, self.terrain, self.area, self.entries_of(*groups)


class RunRequest(NamedTuple):
    """Inputs, and how to find trees in them. With no `method`, the saved trees are wanted."""

    inputs: Inputs
    method: Method | None
    with_image: bool = False

    @property
    def key(self) -> Hashable:
        """All that decides the trees. A reference does not, nor an image that is only looked at."""
        if self.method is None:
            return self.inputs.scene_key
        uses_image = self.with_image and self.method.uses_image
        image = (self.inputs.image or "its own") if uses_image else None
        # A dict cannot be part of a key, but its text can.
        return self.inputs.scene_key, type(self.method), repr(self.method.settings()), image


def _saved_trees(source: Any, has_image: bool) -> Trees | None:
    """A result or a survey, from itself or from its folder; None if the source is a scan."""
    if is_address(source):
        return None
    is_folder = isinstance(source, str | PathLike) and Path(source).expanduser().is_dir()
    if is_folder and isinstance(source, str) and source.isidentifier():
        # A folder that happens to have a built-in plot's name must not hide that plot.
        is_folder = (Path(source) / manifest.MANIFEST).exists()
    if not (is_folder or isinstance(source, Trees)):
        return None
    trees = loading.as_trees(source)
    if not isinstance(trees, Survey):
        return trees
    is_one_cloud = trees.run.get("is_one_scan", False)
    is_small = trees.run["trees"] <= _MOST_TREES_OPENED_WHOLE
    if is_one_cloud and has_image:
        # Only a result can be shown on an image.
        return loading.load(trees.folder)
    if is_small and (is_one_cloud or not trees.scan.has_cloud):
        with suppress(LimitError):
            return loading.load(trees.folder)
    return trees


def given_inputs(source: Any, reference: Any, image: Any, names_only: bool = False) -> Inputs:
    """What was given to `explore`, opened, and in the words that would open it again.

    With `names_only` those words leave out the folders, which are no business of a visitor's.
    """
    given = {"source": getattr(source, "folder", source), "reference": reference, "image": image}
    wording = {}
    for role, value in given.items():
        if is_address(value):
            # Its query may hold a signature, which is no visitor's either.
            address = Address(value)
            wording[role] = repr(address.name if names_only else str(address))
        elif isinstance(value, str | PathLike):
            wording[role] = repr(Path(value).absolute().name if names_only else str(value))
        elif value is not None:
            # An object in memory cannot be written out, so a variable's name stands for it.
            wording[role] = role

    saved = _saved_trees(source, has_image=image is not None)
    if isinstance(saved, Survey):
        if image is not None:
            raise ParameterError("A survey is shown on its canopy model", "leave the image out.")
        known_trees = None if reference is None else read_reference(reference)
        return Inputs(
            OpenSurvey(SurveyLayers(loading.as_trees(saved)), known_trees), wording=wording
        )
    if isinstance(saved, Result):
        return Inputs(load(saved.scene, reference, image), stored=saved, wording=wording)

    plot = load(source, reference, image)
    is_file = isinstance(source, str | PathLike) and plot.site == "own" and not is_address(source)
    return Inputs(plot, wording=wording, file=plot.cloud.path if is_file else None)


def role_by_kind(path: Path) -> str:
    """What a file is for that was dropped as a scan, since people drop a plot's files together."""
    if path.suffix.lower() in (".xml", ".xlsx", *VECTOR_SUFFIXES):
        return "reference"
    with suppress(InputError):
        if is_tiff(path):
            with open_raster(path) as raster:
                return "image" if len(data_bands(raster)) >= _COLOUR_BANDS else "scan"
    return "scan"


class ScanChoices:
    """Keeps each added file with the scan that it is for, in whatever order they were dropped.

    A stem map can be dropped before its scan. So a file is tried on the chosen scan, but stays
    `waiting` until it fits one of the visitor's own, and moves to the next scan that is dropped.

    Examples
    --------
    >>> choices = ScanChoices(Inputs("mixed"))
    >>> choices.add_file("reference", Path("stems.csv"))
    >>> choices.add_scan(Path("plot.laz"))
    >>> choices.chosen, choices.inputs.reference.name
    ('plot.laz (yours)', 'stems.csv')
    >>> print(choices.scans["mixed (simulated)"].reference)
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
        """Fill in one of the chosen scan's controls."""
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
