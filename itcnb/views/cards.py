"""What an object shows in a notebook: a card with a few figures, a small picture and its warnings.

A card has to appear at once, so its picture is made with NumPy and Pillow alone, from a sample of
anything large. It is an image with a legend in plain text, since Jupyter strips SVG from an
untrusted notebook. Each card imports the layer of its own object, and no other.

The function for each class gives the values of ``templates/card.html``. Reports use the same
headlines and tables.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from textwrap import shorten
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import PIL.WebPImagePlugin  # noqa: F401  (or Pillow would import every format to find this one)
from PIL import Image, ImageDraw

from itcnb.core import cloud as clouds
from itcnb.core.errors import ItcnbError
from itcnb.core.geometry.points import DENSITY_CELL, typical_density
from itcnb.core.notes import revised
from itcnb.results.columns import SIZES, Column, column_named
from itcnb.views.colours import BY_TREE, GREY, OUTCOME_SYMBOLS, Scale, ramp, tree_colours
from itcnb.views.html import Headline, Table, as_text, number, percent, render, table_of

if TYPE_CHECKING:
    import pandas as pd

    from itcnb.evaluation.calibration.search import Calibration
    from itcnb.evaluation.scores import Evaluation
    from itcnb.forestry.inventory import Inventory
    from itcnb.results.result import Result
    from itcnb.results.survey import Survey

#: The figures of a stand that have a likely range.
TOTALS = ("stems_per_ha", "basal_area", "biomass", "carbon")

_FIRST_ROWS = 5
_MOST_POINTS = 300_000
_MOST_MARKS = 3000
_MOST_BARS = 9
_LONGEST_CALL = 90
# The longer side of a picture. It is shown at half this size, which suits a sharp screen.
_PIXELS = 480
# The radius of a point, as a multiple of the distance between points, and in pixels at most.
_RADIUS_IN_SPACINGS = 1.3
_LARGEST_RADIUS = 4
_GREENS = ramp("#30414d", "#256d5b", "#4c9f50", "#a5c957", "#f3ec9a")
_CORNERS = {"circle": 16, "triangle": 3, "square": 4, "diamond": 4}
_GLYPHS = {"circle": "●", "triangle": "▲", "square": "■", "diamond": "◆"}


class _Map(NamedTuple):
    """A picture from above, how many metres wide it is, and what its colours mean."""

    image: Image.Image
    width: float
    caption: str
    scale: Scale | None = None

    @property
    def scale_bar(self) -> float:
        """A round length in metres, of up to a third of the longer side."""
        longest = self.width * min(0.9, max(self.image.size) / self.image.width / 3)
        power = 10 ** math.floor(math.log10(longest))
        return max(step * power for step in (1, 2, 5) if step * power <= longest)


def _stride(count: int, most: int) -> int:
    return max(1, math.ceil(count / most))


def _sample(count: int) -> np.ndarray:
    """The indices of some of so many points. Every n-th point of a scan would make stripes."""
    step = _stride(count, _MOST_POINTS)
    starts = np.arange(0, count, step)
    return np.minimum(starts + np.random.default_rng(0).integers(step, size=len(starts)), count - 1)


def _density(x: np.ndarray, y: np.ndarray) -> float:
    """The points on a typical square metre, in cells wide enough to hold some tens of them."""
    size = max(DENSITY_CELL, 5 * math.sqrt(np.ptp(x) * np.ptp(y) / len(x)))
    cells = (x - x.min()) // size * (np.ptp(y) // size + 1) + (y - y.min()) // size
    return typical_density(np.unique(cells, return_counts=True)[1], size)


def _relief(xyz: np.ndarray, colours: np.ndarray) -> tuple[Image.Image, float]:
    """Coloured points as a lit surface of discs, the highest on top, and its width in metres."""
    x, y, z = xyz
    radius = _RADIUS_IN_SPACINGS / math.sqrt(_density(x, y))
    pixel = max(np.ptp(x) / _PIXELS, np.ptp(y) / _PIXELS, radius / _LARGEST_RADIUS)
    reach = math.ceil(radius / pixel)
    lowest_first = np.argsort(z)
    rows = ((y.max() - y) / pixel).astype(int)[lowest_first]
    columns = ((x - x.min()) / pixel).astype(int)[lowest_first]
    # Each pixel holds the rank by height of its highest point, which then spreads over a disc.
    ranks = np.full((rows.max() + 1, columns.max() + 1), -1, np.int32)
    np.maximum.at(ranks, (rows, columns), np.arange(len(z), dtype=np.int32))
    padded = np.pad(ranks, reach, constant_values=-1)
    for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
        if math.hypot(down - reach, across - reach) <= reach + 0.3:
            np.maximum(ranks, padded[down:, across:][: len(ranks), : ranks.shape[1]], out=ranks)
    point = lowest_first[ranks]

    # Shrinking and enlarging smooths the steps between discs. The light is from the north-west.
    surface = Image.fromarray(np.where(ranks < 0, np.median(z), z[point]).astype(np.float32))
    smooth = np.pad(np.asarray(surface.reduce(reach + 1).resize(surface.size)), 1, mode="edge")
    rise = (smooth[2:, 2:] - smooth[:-2, :-2]) / (2 * math.sqrt(2) * pixel)
    light = 0.92 + 0.2 * np.arctan(rise / 2)
    channels = np.dstack([colours[point] * light[..., None], 255 * (ranks >= 0)])
    return Image.fromarray(channels.clip(0, 255).astype(np.uint8)), ranks.shape[1] * pixel


def _filled(outlines: list[np.ndarray], colours: Iterable[str]) -> tuple[Image.Image, float]:
    """Polygons, as (n, 2) metres, each over the ones before it, and their width in metres."""
    corners = np.vstack(outlines)
    north_west = np.array([corners[:, 0].min(), corners[:, 1].max()])
    sides = np.maximum(np.ptp(corners, axis=0), 1)
    # Pillow's edges are jagged, so we draw at twice the size and then shrink.
    pixel = sides.max() / (2 * _PIXELS)
    image = Image.new("RGBA", (sides / pixel + 2).astype(int).tolist())
    draw = ImageDraw.Draw(image)
    rim = "#26323a" if len(outlines) < _MOST_MARKS / 2 else None
    for outline, colour in zip(outlines, colours, strict=True):
        draw.polygon(((outline - north_west) * [1, -1] / pixel).ravel().tolist(), colour, rim)
    return image.reduce(2), image.width * pixel


def _marks(x: Any, y: Any, radius: Any, marker: str = "circle") -> list[np.ndarray]:
    """The outline of a symbol around each position."""
    turns = np.arange(_CORNERS[marker]) + (0.5 if marker == "square" else 0)
    angles = 2 * np.pi * turns / len(turns)
    shape = np.column_stack([np.sin(angles), np.cos(angles)])
    return list(np.column_stack([x, y])[:, None] + np.reshape(radius, (-1, 1, 1)) * shape)


def _tree_map(trees: pd.DataFrame, frame: Any, total: int) -> _Map | None:
    """Some of so many trees as discs, coloured by height."""
    if trees.empty:
        return None
    trees = trees.sort_values("height")
    x, y = frame.to_local(trees.x.to_numpy(), trees.y.to_numpy())
    areas = trees.crown_area.fillna(0).to_numpy() if "crown_area" in trees else np.ones(len(x))
    radii = np.maximum(np.sqrt(areas / np.pi), max(np.ptp(x), np.ptp(y)) / 110)
    scale = Scale.spanning("Height (m)", trees.height.to_numpy(), _GREENS)
    colours = np.take(_GREENS, scale.numbers(trees.height.to_numpy()))
    caption = "Each disc is a tree." if len(x) == total else f"A sample of {len(x):,} trees."
    return _Map(*_filled(_marks(x, y, radii), colours), caption, scale)


def _cloud_card(cloud: clouds.Cloud) -> dict[str, Any]:
    rows = _sample(len(cloud))
    xyz = np.array([cloud.x[rows], cloud.y[rows], cloud.z[rows]], float)
    is_near = clouds.is_near_the_rest(*xyz)
    crs = cloud.crs.name if cloud.crs else "no CRS"
    headlines = [Headline("Points", f"{len(cloud):,}")]
    title = cloud.path.name if cloud.path else "in memory"
    card = {"title": title, "subtitle": crs, "headlines": headlines, "notes": cloud.notes}
    if not is_near.any():
        return card

    x, y, z = xyz = xyz[:, is_near]
    density = _density(x, y) * len(cloud) / len(rows)
    headlines += [
        Headline("Density", number(density, 1 if density < 100 else 0), "per m²"),
        Headline("Extent", f"{np.ptp(x):,.0f} × {np.ptp(y):,.0f}", "m"),
        Headline("Range of z", number(np.ptp(z), 1), "m", f"from {z.min():,.1f} m up"),
    ]
    scale = Scale.spanning("z (m)", z, _GREENS)
    shares = np.bincount(cloud.classification[rows]) / len(rows)
    classes = [
        [f"{code} {clouds.CLASS_NAMES.get(code, '')}", f"{100 * shares[code]:.3g} %"]
        for code in np.flatnonzero(shares).tolist()
    ]
    sampled = " Drawn and measured from a sample." if len(rows) < len(cloud) else ""
    # A sample would miss most of a few stray points, so it does not count them.
    strays = 0 if sampled else int((~is_near).sum())
    picture = _relief(xyz, scale.rgb[scale.numbers(z)])
    return card | {
        "subtitle": f"{crs} · {clouds.describe_units(cloud)}",
        "map": _Map(*picture, f"The highest returns.{sampled}", scale),
        "checks": clouds.quality_checks(cloud.classification, density, strays),
        "folds": {"Classes": Table(["Class", "Share of the points"], classes)},
    }


def size_headlines(trees: pd.DataFrame) -> list[Headline]:
    """The typical and the greatest sizes of some trees."""
    return [
        Headline("Typical height", number(trees.height.median(), 1), "m", "half are taller"),
        Headline("Tallest tree", number(trees.height.max(), 1), "m"),
        Headline("Typical crown", number(trees.crown_area.median(), 0), "m²", "seen from above"),
    ]


def _first_trees(trees: pd.DataFrame, declared: dict[str, Column]) -> Table:
    """The first rows of a table of trees, with their sizes and any added columns."""
    added = [name for name in trees if column_named(name, declared).on_edit != "measured"]
    return table_of(trees[["tree_id", *SIZES, *added]].head(_FIRST_ROWS), declared)


def _settings_table(settings: dict[str, Any]) -> Table:
    return Table(["Setting", "Value"], [[name, repr(value)] for name, value in settings.items()])


def _result_card(result: Result) -> dict[str, Any]:
    from itcnb.results.provenance import method_name

    trees = result.measures.reset_index()
    points = result.scene.points
    rows = _sample(len(points))
    xyz = np.array([points.x[rows], points.y[rows], points.height[rows]], float)
    crown_map = None
    if len(trees):
        colours = BY_TREE.rgb[tree_colours(result)[result.point_labels[rows]]]
        crown_map = _Map(
            *_relief(xyz, 0.85 * colours + 38), "Neighbouring crowns differ in colour."
        )
    crs = result.scene.frame.crs
    count = Headline("Trees", f"{len(trees):,}", "", f"{trees.edge.sum():,} at the scan's edge")
    return {
        "title": result.scene.name,
        "subtitle": f"by {method_name(result.method)} · {crs.name if crs else 'no CRS'}",
        "headlines": [count, *size_headlines(trees)] if len(trees) else [count],
        "map": crown_map,
        "notes": result.notes,
        "folds": {
            "First trees": _first_trees(trees, result.legend),
            "Settings": _settings_table(result.method.settings()),
            "Edits": Table(
                ["Call"], [[shorten(str(edit), _LONGEST_CALL)] for edit in result.edits]
            ),
        },
    }


def _survey_card(survey: Survey) -> dict[str, Any]:
    from itcnb.results.survey import sample_of_measures

    run = survey.run
    east, north = run["input"]["extent"]
    problems = [
        revised(reason, cause=f"{name} failed: {reason.cause}", level="error")
        for name, reason in survey.failures.items()
    ]
    headlines = [
        Headline("Trees", f"{run['trees']:,}"),
        Headline("Extent", f"{east:,.0f} × {north:,.0f}", "m"),
        Headline("Tiles", f"{run['tiles']:,}", "", f"{run['tile_size']:g} m wide"),
    ]
    folds = {"Settings": _settings_table(run["method"]["settings"])}
    card: dict[str, Any] = {"title": survey.folder.name, "subtitle": f"by {run['method']['name']}"}
    try:
        frame = survey.scan.frame
        trees = sample_of_measures(survey, _MOST_MARKS)
    except ItcnbError as error:
        problems.insert(0, error.note)
    else:
        card["subtitle"] += f" · {frame.crs.name if frame.crs else 'no CRS'}"
        card["map"] = _tree_map(trees, frame, run["trees"])
        headlines += size_headlines(trees)[:1]
        folds = {"Some trees": _first_trees(trees, survey.declared)} | folds
    return card | {"headlines": headlines, "notes": [*problems, *survey.notes], "folds": folds}


def score_headlines(scores: dict[str, Any]) -> list[Headline]:
    """The three rates of an evaluation."""
    return [
        Headline("Found (recall)", percent(scores["recall"]), "", "of the reference trees"),
        Headline("Real (precision)", percent(scores["precision"]), "", "of the detected trees"),
        Headline("F1", number(scores["f1"], 2), "", "the two combined; 1 is perfect"),
    ]


def score_table(scores: dict[str, Any]) -> Table:
    """All the scores of an evaluation."""
    rows = [[name.replace("_", " "), as_text(value, 3)] for name, value in scores.items()]
    return Table(["Score", "Value (lengths in m)"], rows)


def outcome_trees(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    """The trees that get each symbol. False ones are the result's, and the rest the reference's."""
    reference = evaluation.reference
    detected = evaluation.detected
    outcome = reference.outcome.replace({"over-segmented": "split", "under-segmented": "missed"})
    trees = {name: reference[outcome == name] for name in ("matched", "missed", "split")}
    return trees | {"false": detected[detected.outcome == "false"]}


def _evaluation_card(evaluation: Evaluation) -> dict[str, Any]:
    from itcnb.evaluation.local_trees import frame_of_table

    scores = evaluation.scores
    card = {
        "title": f"{scores['matched']:,} of {scores['reference']:,} reference trees matched",
        "subtitle": f"by the rule {evaluation.rule} · {scores['detected']:,} detected",
        "headlines": score_headlines(scores),
        "notes": evaluation.notes,
        "folds": {"All scores": score_table(scores)},
    }
    groups = {name: trees for name, trees in outcome_trees(evaluation).items() if len(trees)}
    if not groups:
        return card
    frame = frame_of_table(evaluation.detected)
    total = sum(map(len, groups.values()))
    step = _stride(total, _MOST_MARKS)
    places = {name: frame.to_local(trees.x, trees.y) for name, trees in groups.items()}
    side = max(np.ptp(np.hstack(list(places.values())), axis=1).max(), 10)
    radius = side * np.clip(0.25 / math.sqrt(total), 0.008, 0.03)
    outlines: list[np.ndarray] = []
    colours: list[str] = []
    legend = []
    for name, (x, y) in places.items():
        colour, marker, _ = OUTCOME_SYMBOLS[name]
        size = radius if marker == "circle" else 1.3 * radius
        outlines += _marks(np.asarray(x)[::step], np.asarray(y)[::step], size, marker)
        colours += [colour] * (len(outlines) - len(colours))
        legend.append((colour, _GLYPHS[marker], f"{len(x):,} {name}"))
    caption = f"One tree in {step} is drawn." if step > 1 else ""
    return card | {"map": _Map(*_filled(outlines, colours), caption), "legend": legend}


def scores_by_setting(calibration: Calibration, metric: str) -> list[pd.Series]:
    """The best score at each value of each setting. The setting that matters most comes first."""
    table = calibration.table
    curves = []
    for name in table.columns[: table.columns.get_loc("matched")]:
        is_number = table[name].dtype.kind in "iuf" and table[name].notna().all()
        values = table[name] if is_number else table[name].fillna("None").map(str)
        curves.append(table[metric].fillna(0).groupby(values).max())
    return sorted(curves, key=lambda curve: (np.ptp(curve), len(curve)), reverse=True)


def _calibration_card(calibration: Calibration) -> dict[str, Any]:
    from itcnb.results.provenance import method_name

    curves = scores_by_setting(calibration, calibration.metric)
    metric = "F1" if calibration.metric == "f1" else calibration.metric
    settings = calibration.best.settings()
    best = ", ".join(f"{curve.index.name}={settings[curve.index.name]!r}" for curve in curves)
    # The names of the settings are shown as they must be typed.
    legend = {name: Column(name, decimals=3) for name in calibration.table}
    card = {
        "title": f"{method_name(calibration.best)}({best})",
        "subtitle": f"the best of {len(calibration.table):,} settings",
        "headlines": [
            Headline(f"Held-out {metric}", number(calibration.held_out, 2), "", calibration.scheme),
            Headline(f"In-sample {metric}", number(calibration.best_score, 2), "", "optimistic"),
        ],
        "folds": {
            "Top settings": table_of(calibration.table.head(_FIRST_ROWS), legend),
            "The best in full": _settings_table(settings),
        },
    }
    if not curves:
        return card
    curve = curves[0]
    first = np.clip(curve.argmax() - _MOST_BARS // 2, 0, max(len(curve) - _MOST_BARS, 0))
    others = ", with the other settings at their best" if len(curves) > 1 else ""
    bars = list(curve.iloc[first : first + _MOST_BARS].items())
    return card | {"bars": bars, "caption": f"{metric} by {curve.index.name}{others}."}


def likely_range(stand: pd.Series, name: str, decimals: int, factor: float = 1) -> str:
    """The interval of one of a stand's `TOTALS`, or nothing if it has none."""
    low, high = factor * stand[[f"{name}_low", f"{name}_high"]]
    return "" if np.isnan(low) else f"{number(low, decimals)} to {number(high, decimals)}"


def stock_headlines(overall: pd.Series) -> list[Headline]:
    """The totals of an inventory on a hectare."""
    from itcnb.forestry.tables import STAND_COLUMNS

    headlines = []
    for name in TOTALS:
        column = STAND_COLUMNS[name]
        likely = likely_range(overall, name, column.decimals)
        value = number(overall[name], column.decimals)
        headlines.append(Headline(column.label, value, column.unit, likely and f"likely {likely}"))
    return headlines


def error_table(errors: pd.DataFrame) -> Table:
    """An inventory's errors on held-out field data, in plain words."""
    rows = [
        [
            error.quantity.replace("dbh", "diameter").capitalize(),
            error.model,
            f"{error.n:,} {error.held_out if error.unit == '%' else 'trees'}",
            f"{error.rmse:,.1f} {error.unit}",
            f"{round(error.bias, 1) + 0:+,.1f} {error.unit}",
        ]
        for error in errors.itertuples()
    ]
    return Table(["What", "By", "Tested on", "Typical error", "Average error"], rows)


def _stand_map(stock: Inventory, name: str, label: str) -> _Map:
    import shapely

    parts, stand_of_part = shapely.get_parts(stock.basis.stands, return_index=True)
    # A stand that lies in a hole of another is the smaller, and so is drawn over it.
    order = np.argsort(-shapely.area(shapely.envelope(parts)))
    rings = shapely.get_exterior_ring(parts[order])
    corners, part = shapely.get_coordinates(rings, return_index=True)
    outlines = np.split(corners, np.flatnonzero(np.diff(part)) + 1)
    values = stock.stands[name].to_numpy(float)[stand_of_part[order][np.unique(part)]]
    scale = Scale.spanning(label, values, _GREENS)
    colours = np.where(np.isnan(values), GREY, np.take(_GREENS, scale.numbers(values)))
    caption = "Grey stands were not scanned." if np.isnan(values).any() else ""
    return _Map(*_filled(outlines, colours), caption, scale)


def _inventory_card(stock: Inventory) -> dict[str, Any]:
    from itcnb.forestry.tables import STAND_COLUMNS

    basis = stock.basis
    stands = stock.stands
    trees = stock.trees
    if len(stands) > 1:
        picture: _Map | None = _stand_map(stock, "biomass", STAND_COLUMNS["biomass"].heading)
    else:
        picture = _tree_map(trees[:: _stride(len(trees), _MOST_MARKS)], basis.frame, len(trees))
    counted = "visible trees only" if basis.plots is None else "corrected for hidden stems"
    stand_count = "1 stand" if len(stands) == 1 else f"{len(stands):,} stands"
    shown = ["stand", "area", *TOTALS, "mean_dbh", "top_height", "warning"]
    return {
        "title": basis.name,
        "subtitle": f"{len(trees):,} detected trees · {stand_count} · {counted}",
        "headlines": stock_headlines(stock.overall),
        "map": picture,
        "notes": stock.notes,
        "folds": {
            "First stands": table_of(stands[shown].head(_FIRST_ROWS), STAND_COLUMNS),
            "Errors on held-out field data": error_table(stock.errors),
        },
    }


# By the name of the class, since importing all six would take longer than drawing any card.
_CARDS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "Cloud": _cloud_card,
    "Result": _result_card,
    "Survey": _survey_card,
    "Evaluation": _evaluation_card,
    "Calibration": _calibration_card,
    "Inventory": _inventory_card,
}


def card(shown: object) -> str | None:
    """An object's card as HTML, or None if its class has no card."""
    for kind in type(shown).__mro__:
        if kind.__name__ in _CARDS:
            parts = _CARDS[kind.__name__](shown)
            return render("views/templates/card.html", kind=kind.__name__, card=parts)
    return None
