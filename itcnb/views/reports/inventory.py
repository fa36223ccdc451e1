"""The report of an inventory: one page in plain words, for somebody who has never seen a scan."""

import math
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

import itcnb
from itcnb.forestry.inventory import MAP_CELL, REPORT, Inventory, write_folder
from itcnb.forestry.tables import STAND_COLUMNS
from itcnb.io.paths import printable
from itcnb.views.cards import TOTALS, error_table, likely_range, stock_headlines
from itcnb.views.colours import BLUE, ORANGE
from itcnb.views.html import Headline, Table, number, percent, render, table_of

_MAP_SIZE = (5.2, 4.6)  # inches
_CHART_SIZE = (5.2, 3.2)
_BACKGROUND_PIXELS = 900
# More stands than this would hide the map under their names.
_MOST_NAMES = 40
_LONGEST_NAME = 16
_NOT_SCANNED = "#e4e4e4"

_STANDS_LISTED = 200
# The title and the axis of the chart of each measure.
_DISTRIBUTIONS = {"dbh": ("Diameters", "DBH (cm)"), "height": ("Heights", "height (m)")}


def _figure(size: tuple[float, float], title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="compressed")
    axes = figure.subplots()
    axes.set_title(title, loc="left", fontweight="bold")
    axes.ticklabel_format(style="plain", useOffset=False)
    return figure, axes


def _draw_outlines(axes: Any, polygons: np.ndarray, **style: Any) -> None:
    # A pale rim shows a dark line on any background.
    rim = [withStroke(linewidth=style["linewidth"] + 1.4, foreground="white")]
    gpd.GeoSeries(polygons).boundary.plot(ax=axes, aspect=None, path_effects=rim, **style)


def _map(stock: Inventory, title: str) -> tuple[Figure, Any]:
    """Axes in metres around the stands, with their outlines unless they are a grid."""
    figure, axes = _figure(_MAP_SIZE, title)
    stands = stock.basis.stands
    polygons = stands[stock.basis.is_scanned]
    if stock.basis.cell_size is None:
        _draw_outlines(axes, polygons, color="black", linewidth=0.9 if len(stands) < 100 else 0.3)
    west, south, east, north = gpd.GeoSeries(polygons).total_bounds
    margin = 0.03 * max(east - west, north - south)
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    axes.set(aspect="equal", facecolor=_NOT_SCANNED)
    axes.set_xlabel("east (m)", fontsize="medium")
    axes.set_ylabel("north (m)", fontsize="medium")
    axes.set_autoscale_on(False)
    return figure, axes


def _draw_canopy(axes: Any, stock: Inventory, tallest: float) -> Any:
    """The canopy model, or else the trees as dots. It gives what a colour bar needs."""
    colours = {"cmap": "YlGn", "vmin": 0, "vmax": tallest}
    if stock.basis.canopy is None:
        x, y = stock.basis.frame.to_local(stock.trees.x, stock.trees.y)
        return axes.scatter(x, y, s=6, c=stock.trees.height, linewidths=0, **colours)
    picture = None
    for patch in stock.basis.canopy.patches("Drawing the canopy"):
        width = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
        step = math.ceil(width / _BACKGROUND_PIXELS / patch.cell_size)
        west, south, east, north = patch.box.bounds
        heights = patch.heights[::step, ::step].copy()
        picture = axes.imshow(heights, extent=(west, east, south, north), **colours)
    return picture


def stand_map(stock: Inventory) -> Figure:
    """The canopy, with the stands by name and the field plots."""
    figure, axes = _map(stock, "Canopy and stands")
    basis = stock.basis
    tallest = stock.trees.height.to_numpy().max(initial=1)
    figure.colorbar(_draw_canopy(axes, stock, tallest), label="height (m)")
    if basis.plots is not None:
        _draw_outlines(axes, basis.plots, color=BLUE, linewidth=1.2, linestyle="--")

    stands = basis.stands
    if 1 < len(stands) <= _MOST_NAMES:
        if basis.cell_size:
            _draw_outlines(axes, stands, color="black", linewidth=0.5)
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "boxstyle": "round,pad=0.2"}
        for name, polygon in zip(stock.stands.stand, stands, strict=True):
            place = polygon.representative_point().coords[0]
            # A dollar sign in a name must not start a formula.
            options = {"ha": "center", "va": "center", "bbox": box, "parse_math": False}
            axes.annotate(str(name)[:_LONGEST_NAME], place, fontsize=9, **options)
    return figure


def total_map(stock: Inventory, name: str) -> Figure:
    """One of the inventory's rasters."""
    column = STAND_COLUMNS[name]
    figure, axes = _map(stock, column.label)
    raster = stock.maps[name]
    left, bottom, right, top = raster.rio.bounds()
    frame = stock.basis.frame
    x, y = frame.to_local(np.array([left, right]), np.array([bottom, top]))
    picture = axes.imshow(raster, extent=(*x, *y), vmin=0, interpolation="nearest")
    figure.colorbar(picture, label=column.unit)
    return figure


def distribution_chart(classes: pd.DataFrame, title: str, label: str) -> Figure:
    """Stems per hectare by size, from the rows of one measure of one stand."""
    figure, axes = _figure(_CHART_SIZE, title)
    middle = (classes.lower + classes.upper) / 2
    width = classes.upper - classes.lower
    if classes.corrected_per_ha.notna().any():
        axes.bar(middle, classes.corrected_per_ha, 0.9 * width, color=ORANGE, label="all stems")
        width = 0.55 * width
    axes.bar(middle, classes.visible_per_ha, 0.9 * width, color=BLUE, label="visible trees")
    axes.set(xlabel=label, ylabel="stems per hectare", xlim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure


def _stand_table(stands: pd.DataFrame) -> Table:
    names = ["stand", "area", *TOTALS, "mean_dbh", "top_height", "lorey_height"]
    headings, texts = table_of(stands[names], STAND_COLUMNS)
    rows = []
    for row, (_, stand) in zip(texts, stands.iterrows(), strict=True):
        asides = {name: likely_range(stand, name, STAND_COLUMNS[name].decimals) for name in TOTALS}
        asides["stand"] = stand.warning
        asides["area"] = f"{percent(stand.scanned)} scanned" if stand.scanned < 0.995 else ""
        cells = [(text, asides.get(name, "")) for name, text in zip(names, row, strict=True)]
        rows.append([*cells, percent(stand.canopy_cover)])
    return Table([*headings, STAND_COLUMNS["canopy_cover"].label], rows)


def inventory_page(stock: Inventory) -> str:
    """The whole report, as HTML."""
    overall = stock.overall
    basis = stock.basis
    figures = {name: total_map(stock, name) for name in ("basal_area", "biomass", "top_height")}
    figures["canopy"] = stand_map(stock)
    for measure, classes in basis.distributions.groupby("measure"):
        figures[measure] = distribution_chart(classes, *_DISTRIBUTIONS[measure])
    hectares = overall["area"] * overall.scanned
    top_height = Headline("Top height", number(overall.top_height, 1), "m", "measured in the scan")
    page = render(
        "views/reports/templates/inventory.html",
        title="Forest inventory",
        version=itcnb.__version__,
        notes=stock.notes,
        crs=basis.frame.crs,
        basis=basis,
        overall=overall,
        hectares=hectares,
        likely_biomass=likely_range(overall, "biomass", 0, hectares),
        headlines=[*stock_headlines(overall), top_height],
        figures=figures,
        cell_size=basis.cell_size or MAP_CELL,
        stand_count=len(stock.stands),
        stands=_stand_table(stock.stands.head(_STANDS_LISTED)),
        errors=error_table(stock.errors),
    )
    return printable(page)


def save_with_report(stock: Inventory, folder: Path) -> Path:
    """Save an inventory and its report as one folder, and give the report's path."""
    write_folder(stock, folder, report=inventory_page(stock))
    return folder / REPORT
