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
from itcnb.forestry.inventory import MAP_CELL, Inventory
from itcnb.forestry.output import saving
from itcnb.forestry.output.tables import STAND_COLUMNS
from itcnb.views.colours import BLUE, ORANGE
from itcnb.views.reports import document
from itcnb.views.reports.document import number, percent

_MAP_SIZE = (5.2, 4.6)  # inches
_CHART_SIZE = (5.2, 3.2)
_BACKGROUND_PIXELS = 900
# More stands than this would hide the map under their names.
_MOST_NAMES = 40
_LONGEST_NAME = 16
_NOT_SCANNED = "#e4e4e4"

_STANDS_LISTED = 200
# The columns of the table of stands, with their decimals.
_WITH_INTERVALS = {"stems_per_ha": 0, "basal_area": 1, "biomass": 0, "carbon": 0}
_PLAIN = {"mean_dbh": 0, "top_height": 1, "lorey_height": 1}

_GLOSSARY = {
    "Diameter (DBH)": "The thickness of a stem at breast height, 1.3 m above the ground.",
    "Basal area": "The area of all the stems on a hectare, if they were cut at that height.",
    "Biomass and carbon": (
        "The dry mass of stems, branches and leaves. Carbon is taken as 47 % of it. Roots, dead "
        "wood and soil are not included."
    ),
    "Top height": "The mean height of the 100 tallest trees on a hectare.",
    "Lorey's height": "A mean height of the visible trees, in which thick stems count for more.",
    "Canopy cover": "The share of the ground that lies under vegetation of 2 m or more.",
    "Likely range": "A 90 % interval: the true figure should lie within it nine times in ten.",
}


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


def _range(row: pd.Series, column: str, decimals: int, factor: float = 1) -> str:
    low, high = factor * row[[f"{column}_low", f"{column}_high"]]
    return "" if np.isnan(low) else f"{number(low, decimals)} to {number(high, decimals)}"


def _headlines(overall: pd.Series) -> str:
    figures = []
    for name, decimals in _WITH_INTERVALS.items():
        column = STAND_COLUMNS[name]
        unit = column.unit.replace("stems/ha", "per ha")
        likely = f"likely {_range(overall, name, decimals)}"
        figures.append((column.label, number(overall[name], decimals), unit, likely))
    figures.append(("Top height", number(overall.top_height, 1), "m", "measured in the scan"))
    return document.cards(figures)


def _summary(overall: pd.Series) -> list[str]:
    hectares = overall["area"] * overall.scanned
    stock = (
        f"The {hectares:,.2f} hectares that were scanned hold about "
        f"{overall.biomass * hectares:,.0f} tonnes of dry biomass above the ground (likely "
        f"{_range(overall, 'biomass', 0, hectares)}), of which {overall.carbon * hectares:,.0f} "
        f"tonnes are carbon. The scan shows {overall.visible_trees:,} trees."
    )
    if overall.basis == "visible":
        basis = (
            "These figures are of the visible trees alone. A scan from the air misses many of the "
            "smaller trees under the canopy, so the true totals are likely to be higher. Field "
            "plots in which every stem is measured would correct that."
        )
    else:
        basis = (
            "A scan from the air misses many of the smaller trees under the canopy, so the totals "
            "were corrected with field plots in which every stem was measured. The visible trees "
            f"alone come to {overall.visible_stems_per_ha:,.0f} stems and "
            f"{overall.visible_basal_area:.1f} m² of basal area on a hectare."
        )
    return [document.paragraph(stock), document.paragraph(basis)]


def _stand_row(stand: pd.Series) -> dict[str, str]:
    name = " ".join(str(stand.stand).split())
    part = f"\n{percent(stand.scanned)} scanned" if stand.scanned < 0.995 else ""
    doubts = [doubt for doubt in stand.warning.split("; ") if "scanned" not in doubt]
    row = {"Stand": f"{name}\n{'; '.join(doubts)}", "Area\nha": number(stand["area"], 2) + part}
    for name, decimals in (_WITH_INTERVALS | _PLAIN).items():
        column = STAND_COLUMNS[name]
        likely = _range(stand, name, decimals) if name in _WITH_INTERVALS else ""
        row[f"{column.label}\n{column.unit}"] = f"{number(stand[name], decimals)}\n{likely}"
    return row | {"Canopy cover": percent(stand.canopy_cover)}


def _stand_section(stock: Inventory, overall: pd.Series) -> list[str]:
    stands = stock.stands
    basis = (
        "of the visible trees alone" if overall.basis == "visible" else "corrected for hidden stems"
    )
    text = (
        f"Stems, basal area, biomass, carbon and diameter are {basis}, with the likely range in "
        "small figures. Heights and cover come from the scan. Figures per hectare are of the "
        "scanned part of a stand."
    )
    if len(stands) > _STANDS_LISTED:
        text += f" These are the first {_STANDS_LISTED}; the workbook has all {len(stands):,}."
    rows = [_stand_row(stand) for _, stand in stands.head(_STANDS_LISTED).iterrows()]
    return [
        document.heading("Stand by stand"),
        document.paragraph(text),
        document.table(pd.DataFrame(rows)),
    ]


def _map_section(stock: Inventory) -> list[str]:
    cell = stock.basis.cell_size or MAP_CELL
    plots = "" if stock.basis.plots is None else " Blue dashes enclose the field plots."
    figures = [
        (stand_map(stock), f"The height of the canopy. Grey ground was not scanned.{plots}"),
        (
            total_map(stock, "basal_area"),
            f"In squares of {cell:g} m. One square is much less certain than a whole stand.",
        ),
        (total_map(stock, "biomass"), "Dry mass above the ground, in the same squares."),
        (total_map(stock, "top_height"), "The height of the tallest trees, in the same squares."),
    ]
    return [document.heading("Maps"), document.pictures(figures)]


def _size_section(stock: Inventory, overall: pd.Series) -> list[str]:
    classes = stock.basis.distributions
    if classes.empty:
        return []
    diameters = "Diameters are estimated from each tree's height and crown."
    if overall.basis == "corrected":
        diameters = (
            "All stems follow the sizes that were measured in the field. The visible trees' "
            "diameters are estimates, which crowd towards the middle."
        )
    figures = [
        (distribution_chart(classes[classes.measure == "dbh"], "Diameters", "DBH (cm)"), diameters),
        (
            distribution_chart(classes[classes.measure == "height"], "Heights", "height (m)"),
            "Measured in the scan, which misses many of the low trees.",
        ),
    ]
    return [document.heading("The sizes of the trees"), document.pictures(figures)]


def _trust_section(stock: Inventory) -> list[str]:
    title = document.heading("How far to trust it")
    if stock.errors.empty:
        return [
            title,
            document.paragraph(
                "Nothing was measured on the ground, so nothing here could be checked. Diameters "
                "come from a general equation, which can be a third off in any one forest, and is "
                "more often too low than too high. The likely ranges are wide for that reason."
            ),
        ]
    rows = [
        {
            "What": error.quantity.replace("dbh", "diameter").capitalize(),
            "By": error.model,
            "Tested on": f"{error.n:,} {error.held_out if error.unit == '%' else 'trees'}",
            "Typical error": f"{error.rmse:,.1f} {error.unit}",
            "Average error": f"{round(error.bias, 1) + 0:+,.1f} {error.unit}",
        }
        for error in stock.errors.itertuples()
    ]
    text = (
        "Each part of the field data was set aside in turn, predicted from the rest, and compared "
        "with what the crew had measured. The typical error is that of one tree or one small plot; "
        "much of it cancels over a stand. The average error does not cancel."
    )
    return [title, document.paragraph(text), document.table(pd.DataFrame(rows))]


def inventory_page(stock: Inventory) -> str:
    """The whole report, as HTML."""
    overall = stock.overall
    basis = stock.basis
    warnings, remarks = document.warnings_and_remarks(stock.notes)
    made_by = f"Made with itcnb {itcnb.__version__}"
    made_by += f", whose method {basis.method} found the trees." if basis.method else "."
    place = document.on_the_maps(basis.frame.crs)
    stand_count = "1 stand" if len(stock.stands) == 1 else f"{len(stock.stands):,} stands"
    parts = [
        _headlines(overall),
        *_summary(overall),
        document.caution(warnings),
        *_map_section(stock),
        *_stand_section(stock, overall),
        *_size_section(stock, overall),
        *_trust_section(stock),
        document.heading("How it was made"),
        document.bullets([made_by, *remarks, place]),
        document.heading("What the words mean"),
        document.definitions(_GLOSSARY),
    ]
    subtitle = f"From the airborne lidar scan {basis.name} · {stand_count}"
    return document.page("Forest inventory", subtitle, parts)


def save_with_report(stock: Inventory, folder: Path) -> Path:
    """Save an inventory and its report as one folder, and give the report's path."""
    saving.write_folder(stock, folder, report=inventory_page(stock))
    return folder / saving.REPORT
