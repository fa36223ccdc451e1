"""Scans paired with their references, and a table of methods run on them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from itcnb.core.errors import ParameterError
from itcnb.core.progress import track
from itcnb.evaluation.matching import evaluate
from itcnb.evaluation.outcome import rates
from itcnb.io.references import Reference, read_reference
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene, as_scene

_READING = ("crs", "columns", "field")
_COUNTS = ["matched", "reference", "detected"]


class Trial(NamedTuple):
    name: str
    site: str
    scene: Scene
    reference: Reference
    scoring: dict[str, Any]


def _as_trial(item: Any, reference: Any, image: Any, scoring: Mapping[str, Any]) -> Trial:
    source, reference = item if isinstance(item, tuple) else (item, reference)
    is_plot = hasattr(source, "scene") and hasattr(source, "reference")
    reference = source.reference if is_plot and reference is None else reference
    if reference is None:
        raise ParameterError("A scan has no reference to be scored against; give reference=.")
    image = (
        (source.image if is_plot else None)
        if image is True
        else (None if image is False else image)
    )
    scene = as_scene(source.scene if is_plot else source).with_inputs(image)
    if isinstance(reference, str) and reference.isidentifier():
        reference = read_reference(scene.cloud, field=reference)
    known = read_reference(reference, **{key: scoring[key] for key in _READING if key in scoring})
    name, site = (source.name, source.site) if is_plot else (scene.name, scene.name)
    return Trial(
        name, site, scene, known, {key: v for key, v in scoring.items() if key not in _READING}
    )


def as_trials(source: Any, reference: Any, image: Any, scoring: Mapping[str, Any]) -> list[Trial]:
    """From one scan and its reference, a plot, or a list of plots or (scan, reference) pairs."""
    items = source if isinstance(source, list) else [source]
    if not items:
        raise ParameterError("The list of plots is empty; give at least one.")
    return [_as_trial(item, reference, image, scoring) for item in items]


def compare(
    source: Any,
    methods: Iterable[Any] | Mapping[str, Any],
    reference: Any = None,
    *,
    by: str = "plot",
    image: Any = None,
    **scoring: Any,
) -> pd.DataFrame:
    """Counts and rates for several methods on several plots.

    Parameters
    ----------
    source, reference, image, **scoring
        As for `calibrate`.
    methods : list or dict
        Names or method objects; a dict gives each its label.
    by : {"plot", "site"}
        Rows are for each method and plot, or pooled over the plots of each site.
        ``table.f1.unstack()`` sets the methods against them.
    """
    if by not in ("plot", "site"):
        raise ParameterError(f"by cannot be {by!r}; give 'plot' or 'site'.")
    named = methods if isinstance(methods, Mapping) else {str(method): method for method in methods}
    runs = [
        (trial, name) for trial in as_trials(source, reference, image, scoring) for name in named
    ]
    rows = []
    for trial, name in track(runs, "Comparing"):
        outcome = evaluate(segment(trial.scene, named[name]), trial.reference, **trial.scoring)
        rows.append(
            outcome.scores
            | {"method": name, "plot": trial.name, "site": trial.site, "sample": outcome.sample}
        )
    table = pd.DataFrame(rows).groupby(["method", by], sort=False)[[*_COUNTS, "sample"]].sum()
    detected = table.detected.where(table.pop("sample") == 0)
    return table.assign(**rates(table.matched, table.reference, detected))
