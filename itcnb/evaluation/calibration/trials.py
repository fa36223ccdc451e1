"""Scans paired with their references, and a table of methods run on them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.core.runtime.progress import track
from itcnb.evaluation.alignment import given_shifts, is_auto
from itcnb.evaluation.evaluate import prepare_scoring
from itcnb.evaluation.scores import Evaluation, rates
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference
from itcnb.methods.run import segment
from itcnb.prepare.options import OPTION_NAMES
from itcnb.prepare.scene import Scene, as_scene

# These options of `evaluate` are used up when the reference is read, once for all the runs.
_REFERENCE_OPTIONS = ("crs", "columns", "field", "height_units")


class Trial(NamedTuple):
    """A prepared scan and its reference, on which any number of methods can be scored."""

    name: str
    site: str
    scene: Scene
    reference: Reference
    scoring: dict[str, Any]

    def run(self, method: Any) -> Evaluation:
        """Segment the scan by a method, and score its trees."""
        result = segment(self.scene, method)
        # Only the counts are wanted, so the checks that `evaluate` adds would be wasted.
        scoring = prepare_scoring(result, self.reference, **self.scoring)
        shifts = given_shifts(self.scoring.get("shift"))
        return scoring.evaluation(scoring.match(shifts))


def _is_plot(source: Any) -> bool:
    """Plots are in a higher layer, so one is known by its attributes and not by its class."""
    return hasattr(source, "scene") and hasattr(source, "reference")


def _as_trial(source: Any, reference: Any, image: Any, options: Mapping[str, Any]) -> Trial:
    if isinstance(source, tuple):
        source, reference = source
    is_plot = _is_plot(source)
    if reference is None and is_plot:
        reference = source.reference
    if reference is None:
        raise ParameterError(
            "A scan has no reference to be scored against",
            Cure("give {}.", Option("reference")),
            code="needs_reference",
        )

    preparation = {name: options[name] for name in OPTION_NAMES if name in options}
    options = {name: value for name, value in options.items() if name not in preparation}
    scene = as_scene(source.scene if is_plot else source, **preparation)
    if isinstance(image, bool):
        # True stands for a plot's own image, and False for none.
        image = source.image if image and is_plot else None
    scene = scene.with_inputs(image)

    for_reader = {name: value for name, value in options.items() if name in _REFERENCE_OPTIONS}
    scoring = {name: value for name, value in options.items() if name not in _REFERENCE_OPTIONS}
    names_a_field = isinstance(reference, str) and reference.isidentifier()
    if names_a_field:
        reference = read_reference(scene.cloud, field=reference)
    return Trial(
        name=source.name if is_plot else scene.name,
        site=source.site if is_plot else scene.name,
        scene=scene,
        reference=read_reference(reference, **for_reader),
        scoring=scoring,
    )


def as_trials(source: Any, reference: Any, image: Any, scoring: Mapping[str, Any]) -> list[Trial]:
    """From one scan and its reference, a plot, or a list of plots or (scan, reference) pairs."""
    sources = source if isinstance(source, list) else [source]
    if not sources:
        raise ParameterError("The list of plots is empty", "give at least one.")
    if is_auto(scoring.get("shift")):
        raise ParameterError(
            "A shift that is estimated would move the reference to suit each run",
            Cure(
                "estimate the shift once with itcnb.evaluate, and give it with {}.", Option("shift")
            ),
        )
    return [_as_trial(each, reference, image, scoring) for each in sources]


def compare(
    source: Any,
    methods: Iterable[Any] | Mapping[str, Any],
    reference: Any = None,
    *,
    by: str = "plot",
    image: Any = None,
    **scoring: Any,
) -> pd.DataFrame:
    """Score several methods on several plots.

    Parameters
    ----------
    source : path, Scene, Plot or list
        A scan, given with `reference`; a plot from `itcnb.datasets`; or a list of plots or of
        (scan, reference) pairs.
    methods : list or dict
        Names or method objects; a dict gives each its label.
    reference : optional
        Anything that `itcnb.evaluate` takes as one. A plot brings its own.
    by : {"plot", "site"}
        Whether each plot has its own rows, or the counts of a site's plots are added up.
    image : path, Image or bool, optional
        The image of a single scan; True gives each plot its own.
    **scoring
        ``rule``, ``boundary`` and the other options of `itcnb.evaluate`; also ``terrain``,
        ``area`` and the other options of `itcnb.Scene`.

    Returns
    -------
    DataFrame
        Counts, recall, precision and F1, with a row for each method and plot or site.
        ``table.f1.unstack()`` sets the methods against the plots.

    Examples
    --------
    A window far wider than the crowns of a simulated plantation finds fewer of its trees:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> methods = {"narrow": itcnb.Watershed(window=2), "wide": itcnb.Watershed(window=10)}
    >>> table = compare(stand, methods)
    >>> table.recall.idxmax()
    ('narrow', 'plantation')
    """
    if by not in ("plot", "site"):
        raise ParameterError(f"by cannot be {by!r}", "give 'plot' or 'site'.")
    if not isinstance(methods, Mapping):
        methods = {str(method): method for method in methods}
    trials = as_trials(source, reference, image, scoring)

    rows = []
    for trial, label in track(list(product(trials, methods)), "Comparing"):
        evaluation = trial.run(methods[label])
        names = {"method": label, "plot": trial.name, "site": trial.site}
        rows.append(evaluation.scores | names | {"sample": evaluation.sample})

    groups = pd.DataFrame(rows).groupby(["method", by], sort=False)
    table = groups[["matched", "reference", "detected"]].sum()
    # One sample among a site's references leaves its number of false trees unknown.
    has_sample = groups["sample"].any()
    known_detected = table.detected.mask(has_sample)
    return table.assign(**rates(table.matched, table.reference, known_detected))
