"""From a request to its trees, their scores and their totals."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import shapely

from itcnb.apps.workbench.controls import (
    Problem,
    as_problem,
    errors_belong_to,
    in_page_words,
    noting,
)
from itcnb.apps.workbench.inputs import OpenSurvey, RunRequest
from itcnb.apps.workbench.opening import Opened, Reader
from itcnb.apps.workbench.uploads import check_names_no_file
from itcnb.core.errors import ItcnbError, ParameterError
from itcnb.core.notes import Note, revised
from itcnb.core.runtime.cache import StageCache
from itcnb.evaluation.calibration.corrections import Learned, learn_from_corrections
from itcnb.evaluation.evaluate import evaluate
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.inventory import Inventory
from itcnb.forestry.run import inventory
from itcnb.methods.base import Method
from itcnb.methods.learned.auto import add_confidence
from itcnb.methods.points.shift import ShiftMethod
from itcnb.methods.run import segment
from itcnb.results.columns import Column
from itcnb.results.editing import Edit
from itcnb.results.provenance import check_has_code
from itcnb.results.result import Result
from itcnb.results.survey import Survey
from itcnb.results.trees import Trees
from itcnb.uncertainty.probability import add_shape_probability
from itcnb.views.axes import Extent
from itcnb.views.canvas.layers import ResultLayers, TreeLayers
from itcnb.views.colours import ColourMemory

#: On a scan with fewer points than this, the exact answer is quick enough.
FEWEST_POINTS_FOR_A_DRAFT = 80_000
# In metres. Climbs share more of their way and stop sooner, which takes under half the time.
_DRAFT_SHORTCUT = 0.7
_DRAFT_TOLERANCE = 0.02
_CLIMBING_SETTINGS = ("min_height", "thinning", "seed", "shortcut", "tolerance", "max_iterations")

#: What can be added to a result. Each takes time, so it is added only when it is to be shown.
EXTRAS: dict[str, Callable[[Result], Result]] = {
    "confidence": add_confidence,
    "shape_probability": add_shape_probability,
}
# How many results of each stage are kept for each visitor.
_KEPT = 6


def _climb_key(request: RunRequest) -> Hashable | None:
    """All that decides the climbs, which are the slow part; None if there are none."""
    method = request.method
    if not isinstance(method, ShiftMethod) or method.starts != "every":
        return None
    if method.shortcut >= _DRAFT_SHORTCUT:
        return None
    settings = method.stage_key("climbs", *_CLIMBING_SETTINGS)
    return request.inputs.scene_key, method.kernel_rule(), settings


class Totals(NamedTuple):
    """An inventory, and why the reference was of no use to it, if there is one and it was not."""

    stock: Inventory
    without_field: str | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """The trees of one request.

    Attributes
    ----------
    layers : TreeLayers
        The trees, corrected, and what the views draw of them.
    evaluation : Evaluation or None
        Their scores, if there is a reference.
    extras, edits : tuple
        What was added to the trees on the page, and then corrected.
    problems : tuple of Problem
        What went wrong without stopping the run.
    is_draft : bool
        Whether these are rough trees, to be replaced shortly.
    """

    request: RunRequest
    opened: Opened
    layers: TreeLayers
    evaluation: Evaluation | None = None
    extras: tuple[str, ...] = ()
    edits: tuple[Edit, ...] = ()
    problems: tuple[Problem, ...] = ()
    is_draft: bool = False

    @property
    def trees(self) -> Trees:
        """The result or the survey."""
        return self.layers.trees

    @property
    def result(self) -> Result | None:
        """The trees with their points. A survey has none, since it is too large to hold."""
        return self.trees if isinstance(self.trees, Result) else None

    @cached_property
    def method(self) -> Method:
        """The method, with the value that each setting really had."""
        assert isinstance(self.trees.method, Method)
        return self.trees.method

    @cached_property
    def legend(self) -> dict[str, Column]:
        """The label and unit of each column. One that holds whole numbers gets no decimals."""
        legend = self.trees.legend
        # An edit leaves gaps, which turn a user's years or counts into floats.
        for name, values in self.layers.table.select_dtypes(float).items():
            if legend[name].on_edit != "measured" and not (values % 1 > 0).any():
                legend[name] = replace(legend[name], decimals=0)
        return legend

    @property
    def added_columns(self) -> list[str]:
        """The columns that a method or the user added to those that every tree has."""
        return [name for name, column in self.legend.items() if column.on_edit != "measured"]

    @cached_property
    def notes(self) -> list[Note]:
        """What was assumed on the way to the trees and their scores, in the page's words."""
        notes = [in_page_words(note) for note in self.trees.notes]
        for name, reason in self.trees.failures.items() if isinstance(self.trees, Survey) else ():
            notes.append(in_page_words(revised(reason, cause=f"{name} failed: {reason.cause}")))
        of_scores = self.evaluation.notes if self.evaluation else ()
        return notes + [in_page_words(note, about="reference") for note in of_scores]

    @cached_property
    def totals(self) -> Totals:
        """The inventory. It is fitted to the reference, if that is a stem map with diameters."""
        inputs = self.request.inputs
        # Saved trees cannot be cut to an area, but they can be added up by its polygons.
        take_stock = partial(inventory, self.trees, stands=inputs.area if inputs.is_saved else None)
        reference = self.opened.reference
        if self.evaluation is None or reference is None or reference.kind != "stems":
            return Totals(take_stock())
        # A sheet's file has its diameters' unit and its dead trees, which scoring passes over.
        sheet = inputs.reference or reference
        options = inputs.scoring
        if inputs.reference:
            options |= inputs.arguments("reference")
            options.pop("field", None)
        try:
            return Totals(take_stock(sheet, **options))
        except ItcnbError as error:
            return Totals(take_stock(), as_problem(error, "inventory").text)

    def learn_from(self, area: Extent) -> Learned:
        """Search for settings that give the corrected trees in a rectangle of the map."""
        assert self.result is not None
        _check_can_run(self.request, self.method)
        box = shapely.transform(shapely.box(*area), self.layers.frame.to_map, interleaved=False)
        return learn_from_corrections(self.result, box)


def _check_can_run(request: RunRequest, method: Method) -> None:
    check_has_code(method)
    if request.inputs.is_archive:
        check_names_no_file(method)


def _segment(request: RunRequest, opened: Opened) -> Result:
    method = request.method
    if method is None:
        assert opened.stored is not None
        return opened.stored
    with errors_belong_to("method"):
        _check_can_run(request, method)
        image = opened.image if request.with_image and method.uses_image else None
        return segment(opened.scene, method, image=image)


def _after_edit(result: Result, edit: Edit) -> Result:
    """The result after the call that an edit stands for."""
    if edit.action == "split":
        try:
            return result.split(edit.before[0], edit.tops)
        except ParameterError as error:
            # The package's cure speaks of coordinates, and on the page tops are clicked.
            raise ParameterError(error.note, "press Split, and click its tops again.") from None
    return result.merge(edit.before) if edit.action == "merge" else result.remove(edit.before)


class Workbench:
    """Keeps each stage of recent runs, so that a change redoes only what it affects."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._found = StageCache(entries=_KEPT)
        self._runs = StageCache(entries=_KEPT)
        self._colours = StageCache(entries=_KEPT)
        self._climbed: set[Hashable] = set()
        # The latest corrected results, by the trees that they started from and their edits.
        self._corrected: dict[tuple[Hashable, tuple[Edit, ...]], Result] = {}

    def run(
        self, request: RunRequest, extras: tuple[str, ...] = (), edits: tuple[Edit, ...] = ()
    ) -> Run:
        """Find the trees, add those of `EXTRAS` that are named, correct them, and score them."""
        key = (request.key, request.inputs, extras, edits)
        return self._runs.get(key, lambda: self._run(request, extras, edits))

    def draft(self, request: RunRequest) -> Run | None:
        """Rough trees, if the exact ones would keep the user waiting."""
        key = _climb_key(request)
        if key is None or key in self._climbed:
            return None
        opened = self._reader.open(request.inputs)
        if opened.scene is None or len(opened.scene.points) < FEWEST_POINTS_FOR_A_DRAFT:
            return None
        assert isinstance(request.method, ShiftMethod)
        tolerance = max(request.method.tolerance, _DRAFT_TOLERANCE)
        coarser = request.method.replace(shortcut=_DRAFT_SHORTCUT, tolerance=tolerance)
        result = _segment(request._replace(method=coarser), opened)
        return Run(request, opened, self._layers(request, result), is_draft=True)

    def _run(self, request: RunRequest, extras: tuple[str, ...], edits: tuple[Edit, ...]) -> Run:
        inputs = request.inputs
        opened = self._reader.open(inputs)
        problems = list(opened.problems)
        added: tuple[str, ...] = ()
        if isinstance(inputs.scan, OpenSurvey):
            layers: TreeLayers = inputs.scan.layers
        else:
            result = self._found.get((request.key, added), lambda: _segment(request, opened))
            self._climbed.add(_climb_key(request))
            for extra in (extra for extra in extras if extra not in result.columns):
                with noting(problems, "background"):
                    key = (request.key, (*added, extra))
                    result = self._found.get(key, partial(EXTRAS[extra], result))
                    added += (extra,)
            result = self._correct((request.key, added), result, edits)
            layers = self._layers(request, result)

        evaluation = None
        if opened.reference is not None:
            with noting(problems, "reference"):
                evaluation = evaluate(layers.trees, opened.reference, **inputs.scoring)
        return Run(request, opened, layers, evaluation, added, edits, tuple(problems))

    def _layers(self, request: RunRequest, result: Result) -> ResultLayers:
        return ResultLayers(result, self._colours.get(request.inputs.scan, ColourMemory))

    def _correct(self, key: Hashable, result: Result, edits: tuple[Edit, ...]) -> Result:
        """Make the edits, starting after as many of them as are still remembered."""
        done = len(edits)
        while done and (key, edits[:done]) not in self._corrected:
            done -= 1
        result = self._corrected.get((key, edits[:done]), result)
        for count in range(done + 1, len(edits) + 1):
            result = _after_edit(result, edits[count - 1])
            self._corrected[key, edits[:count]] = result
            if len(self._corrected) > _KEPT:
                del self._corrected[next(iter(self._corrected))]
        return result
