"""The report of a result: its trees on maps that zoom, their scores, and how they were found."""

from typing import Any

import holoviews as hv
import pandas as pd
from bokeh.embed import components
from bokeh.resources import Resources

import itcnb
from itcnb.core.errors import InputError
from itcnb.core.units import decimals_for
from itcnb.evaluation.scores import Evaluation
from itcnb.forestry.forest import as_forest
from itcnb.forestry.stands.polygons import SQUARE_METRES_PER_HECTARE
from itcnb.results.provenance import method_name
from itcnb.results.result import Result
from itcnb.views.figures import charts, maps, sections
from itcnb.views.reports import document
from itcnb.views.reports.document import number, percent

_LISTED_TREES = 25
# In pixels. Two figures fit side by side, and the section takes a row of its own.
_FIGURE_SIZE = 350
_SECTION_SIZE = 880
# The heading and the decimals of each measure in the table of trees.
_MEASURES = {
    "height": ("Height\nm", 1),
    "crown_base": ("Crown base\nm", 1),
    "longest_spread": ("Widest spread\nm", 1),
    "cross_spread": ("Cross spread\nm", 1),
    "crown_area": ("Crown area\nm²", 1),
    "crown_volume": ("Crown volume\nm³", 0),
}
_UNLISTED_EXTRAS = ("ensemble_trees", "ensemble_members")


def scanned_hectares(result: Result) -> float:
    """The same ground as an inventory's: without holes, and within any area of interest."""

    def measure() -> float:
        try:
            return as_forest(result).outline.area / SQUARE_METRES_PER_HECTARE
        except InputError:
            # Points in one line cover no ground, but their trees can still be shown.
            return float("nan")

    return result.scene.cached(("hectares", result.resolution), measure)


def _headlines(result: Result, hectares: float) -> str:
    trees = result.trees
    return document.cards(
        [
            ("Trees", f"{len(trees):,}", "", f"{trees.edge.sum():,} cut by the scan's edge"),
            ("Density", number(len(trees) / hectares, 0), "per ha", "hidden trees are missing"),
            ("Typical height", number(trees.height.median(), 1), "m", "half are taller"),
            ("Tallest tree", number(trees.height.max(), 1), "m", ""),
            ("Typical crown", number(trees.crown_area.median(), 0), "m²", "seen from above"),
        ]
    )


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
        label = name.replace("_", " ")
        probability_map = maps.raster(
            result.scene,
            raster,
            title=label.capitalize(),
            label=label,
            cmap="plasma",
            limits=(0, 1),
            size=_FIGURE_SIZE,
        )
        figures.append(probability_map)
    if evaluation is not None:
        figures.append(maps.outcomes(result, evaluation, size=_FIGURE_SIZE))
    return figures


def _as_bokeh(figure: Any) -> Any:
    plot = hv.render(figure, backend="bokeh")
    # The plot is sized by its frame. HoloViews' "fixed" would make Bokeh warn of a missing width.
    plot.sizing_mode = None
    return plot


def _score_section(evaluation: Evaluation) -> list[str]:
    scores = evaluation.scores
    matches = (
        f"{scores['matched']:,} of the {scores['reference']:,} reference trees were matched with "
        f"a detected one, by the rule {scores['rule']}."
    )
    cards = [
        ("Found (recall)", percent(scores["recall"]), "", "of the reference trees"),
        ("Real (precision)", percent(scores["precision"]), "", "of the detected trees"),
        ("F1", number(scores["f1"], 2), "", "the two combined; 1 is perfect"),
    ]
    # The lines of an evaluation's text between its headline and its notes are its scores.
    lines = repr(evaluation).splitlines()
    details = [" ".join(line.split()) for line in lines[1 : len(lines) - len(evaluation.notes)]]
    warnings, remarks = document.warnings_and_remarks(evaluation.notes)
    return [
        document.heading("Against the reference"),
        document.cards(cards),
        document.paragraph(f"{matches} All scores, with lengths in metres: {'; '.join(details)}."),
        document.bullets([*warnings, *remarks]),
    ]


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return number(value, 2)
    return "" if value is None else " ".join(str(value).split())


def _tallest_trees(result: Result) -> str:
    tallest = result.trees.nlargest(_LISTED_TREES, "height")
    texts = {"Tree": tallest.tree_id.astype(str).tolist()}
    position_decimals = decimals_for(result.scene.frame.xy_unit) + 1
    for column, heading in {"x": "East\non the map", "y": "North\non the map"}.items():
        texts[heading] = [f"{value:.{position_decimals}f}" for value in tallest[column]]
    for column, (heading, decimals) in _MEASURES.items():
        texts[heading] = [number(value, decimals) for value in tallest[column]]
    texts["Cut by the edge"] = ["yes" if is_cut else "" for is_cut in tallest.edge]
    for column in result.columns:
        if column not in _UNLISTED_EXTRAS:
            heading = column.replace("_", " ").capitalize()
            texts[heading] = [_as_text(value) for value in tallest[column].tolist()]
    return document.table(pd.DataFrame(texts))


def _making(result: Result) -> list[str]:
    """All that it takes to make the result again."""
    settings = [f"{name}={value!r}" for name, value in result.method.settings().items()]
    lines = [
        f"Made with itcnb {itcnb.__version__} and the method {method_name(result.method)}, with "
        f"the settings {', '.join(settings)}.",
        document.on_the_maps(result.scene.frame.crs),
    ]
    if result.edits:
        lines.append(f"Corrected by hand: {'; '.join(map(str, result.edits))}.")
    return lines


def result_page(result: Result, evaluation: Evaluation | None) -> str:
    """The whole report, as HTML."""
    plots = [_as_bokeh(figure) for figure in _figures(result, evaluation)]
    # Bokeh gives an empty element for each plot, and one script that draws into them all.
    drawing_script, placeholders = components(plots)
    warnings, remarks = document.warnings_and_remarks(result.notes)
    hectares = scanned_hectares(result)
    parts = [
        _headlines(result, hectares),
        document.caution(warnings),
        document.heading("Maps and figures"),
        f'<div class="plots">{"".join(placeholders)}</div>',
        *([] if evaluation is None else _score_section(evaluation)),
        document.heading("The tallest trees"),
        _tallest_trees(result),
        document.heading("How it was made"),
        document.bullets([*_making(result), *remarks]),
        drawing_script,
    ]
    library = Resources(mode="inline", components=["bokeh"]).render_js()
    subtitle = f"From an airborne lidar scan of {number(hectares, 2)} hectares"
    return document.page(f"Trees in {result.scene.name}", subtitle, parts, library)
