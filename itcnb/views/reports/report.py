"""Write a report. That of a result has its trees on maps that zoom, and how they were found."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.embed import components
from bokeh.resources import Resources

import itcnb
from itcnb.core.errors import InputError, OutputError, ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.core.units import decimals_for
from itcnb.evaluation.evaluate import evaluate
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.ground import scanned_ground
from itcnb.forestry.inventory import Inventory
from itcnb.forestry.stands.polygons import SQUARE_METRES_PER_HECTARE
from itcnb.io.folders.staging import replacing
from itcnb.io.paths import printable
from itcnb.results.columns import SIZES, column_named
from itcnb.results.loading import as_trees
from itcnb.results.provenance import method_name
from itcnb.results.result import Result
from itcnb.views.cards import score_headlines, score_table, size_headlines
from itcnb.views.colours import PROBABILITIES
from itcnb.views.figures import charts, maps, sections
from itcnb.views.html import Headline, Table, number, render, table_of
from itcnb.views.reports.inventory import inventory_page

_LISTED_TREES = 25
# In pixels. Two figures fit side by side, and the section takes a row of its own.
_FIGURE_SIZE = 350
_SECTION_SIZE = 880
_UNLISTED_EXTRAS = ("ensemble_trees", "ensemble_members")


def scanned_hectares(result: Result) -> float:
    """The same ground as an inventory's: without holes, and within any area of interest."""

    def measure() -> float:
        try:
            return scanned_ground(result).outline.area / SQUARE_METRES_PER_HECTARE
        except InputError:
            # Points in one line cover no ground, but their trees can still be shown.
            return float("nan")

    return result.scene.cached(("hectares", result.resolution), measure)


def _figures(result: Result, evaluation: Evaluation | None) -> list[Any]:
    """The page's figures. None is painted again on zooming, since no Python runs behind a file."""
    heights = {"trees": result.trees.height}
    figures = [
        maps.outlines(result, "Crowns on the canopy model", size=_FIGURE_SIZE),
        maps.crowns(result, "Crowns from above", size=_FIGURE_SIZE),
        sections.section(result, zoom=False, size=_SECTION_SIZE),
        charts.histogram(heights, "Tree heights", "height (m)", size=_FIGURE_SIZE),
    ]
    for name, raster in result.rasters.items():
        column = column_named(name, result.declared)
        scale: dict[str, Any] = (
            {"cmap": "plasma", "limits": (0, 1)} if name in PROBABILITIES else {}
        )
        figures.append(
            maps.raster(
                result.scene, raster, column.label, column.heading, size=_FIGURE_SIZE, **scale
            )
        )
    if evaluation is not None:
        figures.append(maps.outcomes(result, evaluation, size=_FIGURE_SIZE))
    return figures


def _as_bokeh(figure: Any) -> Any:
    plot = hv.render(figure, backend="bokeh")
    # The plot is sized by its frame. HoloViews' "fixed" would make Bokeh warn of a missing width.
    plot.sizing_mode = None
    return plot


def _tallest_trees(result: Result) -> Table:
    extras = [name for name in result.columns if name not in _UNLISTED_EXTRAS]
    tallest = result.trees.nlargest(_LISTED_TREES, "height")
    legend = result.legend
    for name in ("x", "y"):
        legend[name] = replace(legend[name], decimals=decimals_for(result.scene.frame.xy_unit) + 1)
    return table_of(tallest[["tree_id", "x", "y", *SIZES, "edge", *extras]], legend)


def result_page(result: Result, evaluation: Evaluation | None) -> str:
    """The whole report, as HTML."""
    plots = [_as_bokeh(figure) for figure in _figures(result, evaluation)]
    # Bokeh gives an empty element for each plot, and one script that draws into them all.
    drawing_script, placeholders = components(plots)
    trees = result.trees
    hectares = scanned_hectares(result)
    page = render(
        "views/reports/templates/result.html",
        title=f"Trees in {result.scene.name}",
        version=itcnb.__version__,
        notes=result.notes,
        crs=result.scene.frame.crs,
        hectares=hectares,
        headlines=[
            Headline(
                "Trees", f"{len(trees):,}", "", f"{trees.edge.sum():,} cut by the scan's edge"
            ),
            Headline(
                "Density", number(len(trees) / hectares, 0), "per ha", "hidden trees are missing"
            ),
            *size_headlines(trees),
        ],
        placeholders=placeholders,
        evaluation=evaluation,
        score_headlines=evaluation and score_headlines(evaluation.scores),
        scores=evaluation and score_table(evaluation.scores),
        tallest=_tallest_trees(result),
        method=method_name(result.method),
        settings=[f"{name}={value!r}" for name, value in result.method.settings().items()],
        edits=result.edits,
        scripts=Resources(mode="inline", components=["bokeh"]).render_js() + drawing_script,
    )
    return printable(page)


def report(
    result: Result | Inventory | str | Path, path: str | Path, reference: Any = None
) -> Path:
    """Write a web page about a result or an inventory. It opens with no network.

    Parameters
    ----------
    result : Result, Inventory or path
        The trees or their folder, for a page of maps, figures and settings; or what
        `itcnb.inventory` made of them, for a page in plain words for a client.
    path : str or Path
        The file to write. Its name must end in .html or .htm.
    reference : Reference, DataFrame or path, optional
        Known trees, as for `itcnb.evaluate`. The page then holds the scores and a map of the
        outcomes too.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    OutputError
        If the file's name is not that of a web page.

    Examples
    --------
    >>> import re
    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = itcnb.report(result, f"{folder}/plot.html", reference=stand.stems)
    ...     page = path.read_text(encoding="utf-8")
    >>> re.findall("<h2>(.*)</h2>", page)
    ['Maps and figures', 'Against the reference', 'The tallest trees', 'How it was made']
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path.name} would be a web page", "give it a name that ends in .html.")
    source = as_trees(result) if isinstance(result, str | PathLike) else result
    if isinstance(source, Inventory):
        if reference is not None:
            raise ParameterError(
                "An inventory takes its field plots itself", Cure("drop {}.", Option("reference"))
            )
        page = inventory_page(source)
    elif isinstance(source, Result):
        page = result_page(source, None if reference is None else evaluate(source, reference))
    else:
        raise InputError(
            f"A {type(source).__name__} has no report",
            "give a result, or an inventory, which can be made of a survey too.",
            code="wrong_object",
        )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
