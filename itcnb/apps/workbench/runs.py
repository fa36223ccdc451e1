"""From a job to its trees, their scores and their totals."""

from __future__ import annotations

import io
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from itcnb.apps.workbench.export import script, write_download, zipped
from itcnb.apps.workbench.history import apply_edit
from itcnb.apps.workbench.inputs import OpenSurvey, RunRequest
from itcnb.apps.workbench.opening import Opened, Reader, check_names_no_file
from itcnb.apps.workbench.problems import Problem, errors_belong_to, in_page_words, noting
from itcnb.core.errors import ItcnbError
from itcnb.core.runtime.cache import StageCache
from itcnb.datasets.plot import Plot
from itcnb.evaluation.calibration.corrections import Learned, learn_from_corrections
from itcnb.evaluation.evaluate import evaluate
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.inventory import Inventory
from itcnb.forestry.run import inventory
from itcnb.methods.base import Method
from itcnb.methods.points.shift import ShiftMethod
from itcnb.methods.run import segment
from itcnb.results.editing import Edit
from itcnb.results.provenance import check_has_code, restore_method
from itcnb.results.result import Result
from itcnb.uncertainty.confidence import add_confidence
from itcnb.uncertainty.probability import add_shape_probability
from itcnb.views.axes import Extent
from itcnb.views.canvas.sources import ResultSource, Source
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


def climb_key(job: RunRequest) -> Hashable | None:
    """All that decides the climbs, which are the slow part; None if the job has no such part."""
    method = job.method
    if not isinstance(method, ShiftMethod) or method.starts != "every":
        return None
    if method.shortcut >= _DRAFT_SHORTCUT:
        return None
    settings = method.stage_key("climbs", *_CLIMBING_SETTINGS)
    return job.inputs.scene_key, method.kernel_rule(), settings


def draft_of(job: RunRequest) -> RunRequest:
    """The job with coarser climbs."""
    assert isinstance(job.method, ShiftMethod)
    tolerance = max(job.method.tolerance, _DRAFT_TOLERANCE)
    return job._replace(method=job.method.replace(shortcut=_DRAFT_SHORTCUT, tolerance=tolerance))


class Totals(NamedTuple):
    """An inventory, and why the reference was of no use to it, if there is one and it was not."""

    stock: Inventory
    without_field: str | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """The trees of one job.

    Attributes
    ----------
    result : Result or None
        The trees, corrected. A survey has none, since it is too large to hold.
    source : Source
        The same for drawing.
    evaluation : Evaluation or None
        Their scores, if there is a reference.
    extras, edits : tuple
        What was added to the trees on the page, and then corrected.
    problems : tuple of Problem
        What went wrong without stopping the run.
    is_draft : bool
        Whether these are rough trees, to be replaced shortly.
    """

    job: RunRequest
    opened: Opened
    result: Result | None
    source: Source
    evaluation: Evaluation | None = None
    extras: tuple[str, ...] = ()
    edits: tuple[Edit, ...] = ()
    problems: tuple[Problem, ...] = ()
    is_draft: bool = False

    @property
    def plot(self) -> Plot | None:
        """The scan as it was read."""
        return self.opened.plot

    @cached_property
    def method(self) -> Method:
        """The method, with the value that each setting really had."""
        scan = self.job.inputs.scan
        if isinstance(scan, OpenSurvey):
            return restore_method(scan.source.run["method"])
        assert self.result is not None and isinstance(self.result.method, Method)
        return self.result.method

    @cached_property
    def notes(self) -> list[str]:
        """What was assumed on the way to the trees and their scores, in the page's words."""
        scan = self.job.inputs.scan
        notes = list(self.result.notes) if self.result else []
        if isinstance(scan, OpenSurvey):
            failures = scan.source.run["failures"].items()
            notes += [f"Warning: {name} is missing: {reason}" for name, reason in failures]
            notes += scan.source.run["notes"]
        of_scores = self.evaluation.notes if self.evaluation else ()
        return [in_page_words(note).text for note in notes] + [
            in_page_words(note, about="reference").text for note in of_scores
        ]

    @property
    def warnings(self) -> list[str]:
        """Those of the notes that warn, without the word."""
        return [note.removeprefix("Warning: ") for note in self.notes if note.startswith("Warning")]

    @cached_property
    def totals(self) -> Totals:
        """The inventory. It is fitted to the reference, if that is a stem map with diameters."""
        inputs = self.job.inputs
        trees = _result_or_folder(self.job, self.result)
        # Saved trees cannot be cut to an area, but they can be added up by its polygons.
        take_stock = partial(inventory, trees, stands=inputs.area if inputs.is_saved else None)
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
            return Totals(take_stock(), in_page_words(str(error), about="reference").text)

    def learn_from(self, area: Extent) -> Learned:
        """Search for settings that give the corrected trees in a rectangle of the map."""
        assert self.result is not None
        _check_can_run(self.job, self.method)
        box = shapely.transform(shapely.box(*area), self.source.frame.to_map, interleaved=False)
        return learn_from_corrections(self.result, box)

    def code(self, subfolder: str = "") -> str:
        """Python that gives this result again, and saves it."""
        is_scored = self.evaluation is not None
        return script(self.job, self.opened, self.extras, self.edits, is_scored, subfolder)

    def write(self, folder: Path) -> None:
        """Write all that the download holds."""
        write_download(folder, self.result, self.evaluation, lambda: self.totals.stock, self.code())

    def archive(self) -> io.BytesIO:
        """The same, as a zip file in memory."""
        return zipped([self.write])


def _result_or_folder(job: RunRequest, result: Result | None) -> Any:
    scan = job.inputs.scan
    return scan.source.folder if isinstance(scan, OpenSurvey) else result


def _check_can_run(job: RunRequest, method: Method) -> None:
    check_has_code(method)
    if job.inputs.is_archive:
        check_names_no_file(method)


def _segment(job: RunRequest, opened: Opened) -> Result:
    method = job.method
    if method is None:
        assert opened.stored is not None
        return opened.stored
    with errors_belong_to("method"):
        _check_can_run(job, method)
        image = opened.image if job.with_image and method.uses_image else None
        return segment(opened.scene, method, image=image)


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
        self, job: RunRequest, extras: tuple[str, ...] = (), edits: tuple[Edit, ...] = ()
    ) -> Run:
        """Find the trees, add those of `EXTRAS` that are named, correct them, and score them."""
        key = (job.key, job.inputs, extras, edits)
        return self._runs.get(key, lambda: self._run(job, extras, edits))

    def draft(self, job: RunRequest) -> Run | None:
        """Rough trees, if the exact ones would keep the user waiting."""
        key = climb_key(job)
        if key is None or key in self._climbed:
            return None
        opened = self._reader.open(job.inputs)
        if opened.scene is None or len(opened.scene.points) < FEWEST_POINTS_FOR_A_DRAFT:
            return None
        result = _segment(draft_of(job), opened)
        return Run(job, opened, result, self._source(job, result), is_draft=True)

    def _run(self, job: RunRequest, extras: tuple[str, ...], edits: tuple[Edit, ...]) -> Run:
        inputs = job.inputs
        opened = self._reader.open(inputs)
        problems = list(opened.problems)
        added: tuple[str, ...] = ()
        result = None
        if isinstance(inputs.scan, OpenSurvey):
            source: Source = inputs.scan.source
        else:
            result = self._found.get((job.key, added), lambda: _segment(job, opened))
            self._climbed.add(climb_key(job))
            for extra in (extra for extra in extras if extra not in result.columns):
                with noting(problems, "background"):
                    key = (job.key, (*added, extra))
                    result = self._found.get(key, partial(EXTRAS[extra], result))
                    added += (extra,)
            result = self._correct((job.key, added), result, edits)
            source = self._source(job, result)

        evaluation = None
        if opened.reference is not None:
            with noting(problems, "reference"):
                trees = _result_or_folder(job, result)
                evaluation = evaluate(trees, opened.reference, **inputs.scoring)
        return Run(job, opened, result, source, evaluation, added, edits, tuple(problems))

    def _source(self, job: RunRequest, result: Result) -> ResultSource:
        return ResultSource(result, self._colours.get(job.inputs.scan, ColourMemory))

    def _correct(self, key: Hashable, result: Result, edits: tuple[Edit, ...]) -> Result:
        """Make the edits, starting after as many of them as are still remembered."""
        done = len(edits)
        while done and (key, edits[:done]) not in self._corrected:
            done -= 1
        result = self._corrected.get((key, edits[:done]), result)
        for count in range(done + 1, len(edits) + 1):
            result = apply_edit(result, edits[count - 1])
            self._corrected[key, edits[:count]] = result
            if len(self._corrected) > _KEPT:
                del self._corrected[next(iter(self._corrected))]
        return result
