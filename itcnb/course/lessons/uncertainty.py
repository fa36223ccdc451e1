"""The diagrams of the lesson on shape probability, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch
from matplotlib.path import Path

from itcnb.core.geometry.alpha import AlphaShape, alpha_shape
from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.results.result import Result
from itcnb.uncertainty.probability import FIELD, filter_by_probability

#: The worked case: three points of segment 1, as metres east of its stem and height.
POINTS = {"A": (0.6, 15.0), "B": (2.4, 10.0), "C": (6.0, 5.0)}
#: How far east of its stem each of the five segments reaches at the heights of those points.
REACH = np.array(
    [[1.3, 2.6, 6.6], [1.1, 2.1, 3.3], [1.5, 2.9, 4.0], [1.0, 1.9, 3.0], [1.7, 3.2, 4.4]]
)
_TREE_HEIGHTS = (20.0, 19.5, 20.5, 19.0, 21.0)
_CROWN_BASE = 3.0
# The outline of a small neighbour that was swallowed: its heights, and its metres from the stem.
_NEIGHBOUR_HEIGHTS = (8.0, 7.0, 5.0, _CROWN_BASE)
_NEIGHBOUR_REACH = (3.1, 5.6, 6.6, 7.2)
# Which segments of the worked case hold such a neighbour, and on which side.
_MISTAKES = ("east", "", "", "west", "")
# The lighter part of the colour map, on which black marks can still be read.
_SHADES = colormaps["Blues"](np.linspace(0.12, 0.72, num=len(REACH)))

_PAPER_THRESHOLD = 0.25
# How many points are in both the segment and the tree, in only one of them, and in neither.
_OVERLAPS = ((8, 4, 2, 3), (3, 1, 6, 2))
# With fewer trees than this, an ensemble is little more than the tree itself.
_FEWEST_TREES = 3


def _side_of_crown(segment: int, has_neighbour: bool) -> np.ndarray:
    """One side of a segment's outline from the top down, as rows of reach and height."""
    high, middle, low = REACH[segment]
    upper = [(0, _TREE_HEIGHTS[segment]), (high, 15), (middle, 10)]
    if has_neighbour:
        return np.array([*upper, *zip(_NEIGHBOUR_REACH, _NEIGHBOUR_HEIGHTS, strict=True)])
    if _MISTAKES[segment] == "east":
        # Its lowest reach is the neighbour's, so its own crown goes on as a plain cone.
        low = 1.5 * middle
    return np.array([*upper, (low, 5), (1.1 * low, _CROWN_BASE)])


def _outline(segment: int, mistake: str = "") -> np.ndarray:
    """A segment from the side, with a neighbour to the "east", the "west", "both" or none."""
    east = _side_of_crown(segment, has_neighbour=mistake in ("east", "both"))
    west = _side_of_crown(segment, has_neighbour=mistake in ("west", "both")) * (-1, 1)
    return np.vstack([east, west[::-1]])


def _count(outlines: list[np.ndarray], places: Any) -> np.ndarray:
    """How many of the outlines hold each place."""
    return np.sum([Path(outline).contains_points(places) for outline in outlines], axis=0)


def _draw_stack(axes: Axes, outlines: list[np.ndarray]) -> Any:
    """Outlines on one another, shaded by how many hold each place. The first is drawn boldly."""
    x, z = np.meshgrid(np.linspace(-11, 11, num=440), np.linspace(0, 22, num=440))
    counts = _count(outlines, np.column_stack([x.ravel(), z.ravel()])).reshape(x.shape)
    levels = np.arange(len(outlines) + 1) + 0.5
    shading = axes.contourf(x, z, counts, levels=levels, colors=_SHADES)
    for outline in outlines[1:]:
        axes.fill(*outline.T, fill=False, edgecolor=drawing.GREY, linewidth=0.6)
    axes.fill(*outlines[0].T, fill=False, edgecolor=drawing.INK, linewidth=1.6)
    return shading


def _add_count_bar(figure: Figure, shading: Any, axes: Any) -> None:
    counts = range(1, len(REACH) + 1)
    figure.colorbar(shading, ax=axes, ticks=counts, shrink=0.8, label="shapes that hold the place")


def _mark(axes: Axes, place: tuple[float, float]) -> None:
    axes.plot(*place, marker="o", color=drawing.RED, markeredgecolor="white", markersize=8)


def ensemble() -> Figure:
    """Five segments of like trees, two of which hold a small neighbour. Below, the five are
    stacked: point A lies in all five shapes, B in three, and C, in the neighbour, in only one.
    """
    figure, (apart, stacked) = drawing.panels(rows=2, height=7, height_ratios=[2, 3])
    outlines = [_outline(segment, mistake) for segment, mistake in enumerate(_MISTAKES)]
    stems = (5, 19, 30, 44, 55)
    for segment, stem in enumerate(stems):
        shift = np.array([stem, 0])
        whole = outlines[segment] + shift
        own = _outline(segment) + shift
        apart.plot([stem, stem], [0, _CROWN_BASE], color=drawing.BARK, linewidth=2.5)
        apart.fill(*whole.T, color=drawing.ORANGE, linewidth=0)
        apart.fill(*own.T, color=drawing.FOLIAGE, linewidth=0)
        apart.fill(*whole.T, fill=False, edgecolor=drawing.INK, linewidth=1)
        apart.text(stem, 6, f"$S_{segment + 1}$", ha="center", fontsize=12)
    drawing.point_at(apart, "a swallowed\nneighbour", target=(10.3, 6), text_at=(12, 19))
    drawing.point_at(apart, "another", target=(39, 6), text_at=(37.3, 18))
    drawing.in_metres(apart, "Five segments with like tops")
    apart.set(xlim=(0, 61), ylim=(0, 23))

    shading = _draw_stack(stacked, outlines)
    for name, place in POINTS.items():
        count = _count(outlines, [place])[0]
        text = f"{name} is in {count} of 5 shapes: {count / len(outlines):.1f}"
        _mark(stacked, place)
        beside = (place[0] + 0.3, place[1])
        drawing.point_at(stacked, text, target=beside, text_at=(9.5, place[1]), ha="left")
    drawing.point_at(stacked, "$S_1$, our segment", target=(-1.1, 15.0), text_at=(-7, 18.5))
    drawing.in_metres(stacked, "The same five, stacked", across="metres east of the stem")
    stacked.set(xlim=(-14, 26), ylim=(0, 22), yticks=[0, 5, 10, 15, 20])
    _add_count_bar(figure, shading, stacked)
    return figure


def _fir_points() -> np.ndarray:
    """Points in a flat fir with three tiers of branches, as rows of x and height."""
    half_widths = {2: 5, 3: 4, 4: 2, 5: 1, 6: 1, 7: 4, 8: 3, 9: 1, 10: 1, 11: 2, 12: 1, 13: 0}
    places = []
    for height, half_width in half_widths.items():
        for x in range(-half_width, half_width + 1):
            places.append((x, height))
    random = np.random.default_rng(2)
    return np.array(places) + random.uniform(low=-0.22, high=0.22, size=(len(places), 2))


def _circumcircle(corners: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and the radius of the circle through a triangle's corners."""
    edges = corners[1:] - corners[0]
    to_centre = np.linalg.solve(2 * edges, np.sum(edges**2, axis=1))
    return corners[0] + to_centre, float(np.linalg.norm(to_centre))


def _draw_circle_test(axes: Axes, shape: AlphaShape) -> None:
    """The mesh, with the circles of one small triangle and of one large one."""
    mesh = shape.mesh
    axes.triplot(*mesh.points.T, mesh.simplices, color=drawing.GREY, linewidth=0.5)
    examples = (
        ((0.3, 11.5), drawing.BLUE, "small circle:\nkeep", (-2.2, 15.2)),
        ((3.0, 5.3), drawing.RED, "large circle: drop", (0, 0.2)),
    )
    for place, colour, text, text_at in examples:
        corners = mesh.points[mesh.simplices[mesh.find_simplex(place)]]
        centre, radius = _circumcircle(corners)
        axes.fill(*corners.T, color=colour, alpha=0.55, linewidth=0)
        axes.add_patch(Circle(tuple(centre), radius, fill=False, color=colour, linewidth=1.5))
        towards_text = (text_at - centre) / np.linalg.norm(text_at - centre)
        on_circle = centre + radius * towards_text
        drawing.point_at(axes, text, target=tuple(on_circle), text_at=text_at, colour=colour)


def _draw_shape(axes: Axes, shape: AlphaShape) -> None:
    points = shape.mesh.points
    for triangle in shape.mesh.simplices[shape.kept]:
        axes.fill(*points[triangle].T, facecolor=drawing.SKY, edgecolor="white", linewidth=0.4)
    for edge in shape.boundary:
        axes.plot(*points[edge].T, color=drawing.BLUE, linewidth=1.4)
    axes.text(0, 0.2, f"{shape.size:.0f} m²", ha="center", va="center")


def _flat_shape(points: np.ndarray, alpha: float | None = None) -> AlphaShape:
    shape = alpha_shape(points, alpha)
    assert shape is not None  # The fir's points do not lie in a line.
    return shape


def alpha_shapes() -> Figure:
    """The points of a flat fir are joined into triangles. A small alpha keeps only scraps, the
    single-region alpha follows the tiers of branches, and a huge alpha gives the convex hull.
    """
    figure, panels = drawing.panels(columns=4, height=3.6, sharex=True, sharey=True)
    points = _fir_points()
    single_region = _flat_shape(points)
    shapes = {
        "Too small\nα = 0.65 m": _flat_shape(points, alpha=0.65),
        f"Single region\nα = {single_region.alpha:.1f} m": single_region,
        "Convex hull\nα is huge": _flat_shape(points, alpha=1e6),
    }
    _draw_circle_test(panels[0], single_region)
    drawing.in_metres(panels[0], "All the\ntriangles")
    for axes, (title, shape) in zip(panels[1:], shapes.items(), strict=True):
        _draw_shape(axes, shape)
        drawing.in_metres(axes, title, up="")
    for axes in panels:
        axes.scatter(*points.T, s=7, color=drawing.INK, zorder=3)
        axes.set(xlim=(-6.5, 6.5), ylim=(-1, 16.5), yticks=[0, 5, 10, 15])
    return figure


def overlap() -> Figure:
    """A true tree of ten points and a segment of twelve share eight. Two of the tree's points
    were missed, and four of the segment's are a neighbour's, so there are fourteen in all.
    """
    figure, axes = drawing.panels(height=2.3)
    groups = (
        ("2 missed", [0], drawing.GREY, "o"),
        ("8 shared", [2, 3, 4, 5], drawing.BLUE, "o"),
        ("4 wrong", [7, 8], drawing.ORANGE, "s"),
    )
    for text, columns, colour, marker in groups:
        x, y = np.meshgrid(columns, [0, 0.6])
        axes.scatter(x, y, s=110, color=colour, marker=marker)
        axes.text(float(x.mean()), -0.52, text, ha="center", va="center")

    rounded = "round,pad=0,rounding_size=0.3"
    for corner, width, colour in [
        ((-0.9, -0.85), 6.7, drawing.GREEN),
        ((1.2, -1), 7.6, drawing.PURPLE),
    ]:
        tint = to_rgba(colour, alpha=0.08)
        box = FancyBboxPatch(
            corner,
            width,
            height=2.05,
            boxstyle=rounded,
            facecolor=tint,
            edgecolor=colour,
            linewidth=2,
        )
        axes.add_patch(box)
    axes.text(-0.8, 1.35, "The true tree: 10 points", fontweight="bold")
    axes.text(8.7, -1.15, "The segment: 12 points", fontweight="bold", ha="right", va="top")
    scores = "precision = 8 / 12\n\nrecall = 8 / 10\n\nIoU = 8 / 14"
    axes.text(9.4, 0.1, scores, va="center")
    axes.set(xlim=(-1, 12), ylim=(-1.6, 1.75), aspect="equal")
    axes.set_axis_off()
    return figure


def _dome(middle: float) -> np.ndarray:
    """A broadleaf crown whose highest twig is at 0, and whose middle is so many metres east."""
    x, z = drawing.crown_outline(middle, height=19, radius=6, kind="broadleaf")
    twig_height = 20
    twig = np.interp(x, [-0.8, 0, 0.8], [0, 1, 0])
    return np.column_stack([x, z + twig * (twig_height - z)])


def two_failures() -> Figure:
    """Left, five equal domes stacked on their highest twigs do not line up, so a right point is in
    one shape only. Right, four of five segments hold a like neighbour, so a wrong point is in four.
    """
    figure, (domes, shared) = drawing.panels(columns=2, height=4, sharey=True)
    dome_outlines = [_dome(middle) for middle in (3.6, -3.4, -1.6, 0.0, 1.2)]
    mistakes = ("both", "both", "both", "both", "")
    cone_outlines = [_outline(segment, mistake) for segment, mistake in enumerate(mistakes)]

    _draw_stack(domes, dome_outlines)
    _mark(domes, place=(8.2, 12))
    drawing.point_at(domes, "a right point,\nin 1 of 5", target=(8.1, 11.6), text_at=(5.5, 5.5))
    drawing.point_at(domes, "highest twigs", target=(-0.2, 20), text_at=(-6.3, 21.3))
    drawing.in_metres(domes, "Tops that are off centre", across="metres east of the top")

    shading = _draw_stack(shared, cone_outlines)
    _mark(shared, POINTS["C"])
    drawing.point_at(shared, "a wrong point,\nin 4 of 5", target=(6, 5.4), text_at=(7, 15))
    drawing.in_metres(shared, "A mistake that most share", across="metres east of the top", up="")
    for axes in (domes, shared):
        axes.set(xlim=(-11, 12), ylim=(0, 23))
    _add_count_bar(figure, shading, shared)
    return figure


def _shares_lost(rated: Result) -> tuple[float, float]:
    """The shares of height and of crown area that filtering takes, as means over rated trees."""
    before = rated.trees.dropna(subset=FIELD).set_index("tree_id")
    after = filter_by_probability(rated, _PAPER_THRESHOLD).trees.set_index("tree_id")
    measures = ["height", "crown_area"]
    lost = 1 - after[measures].reindex(before.index, fill_value=0) / before[measures]
    return float(lost.height.mean()), float(lost.crown_area.mean())


def exercise_1(prediction: Any, rated: Result) -> str:
    """Filtering trims the rim of a crown, and mostly spares its top."""
    if rated.trees[FIELD].count():
        height, area = _shares_lost(rated)
        run = f"On average a rated tree lost {area:.0%} of its area and {height:.0%} of its height."
    else:
        run = "No tree of this plot has an estimate, though, so here nothing was removed."
    replies = {
        "area": f"The rim is where like trees disagree. {run}",
        "height": "The shapes are stacked with their tops in line. Do they disagree most there?",
        "neither": "Trees are measured again after filtering. Where are the map's dark points?",
    }
    return choose(prediction, right="area", replies=replies)


def exercise_2(function: Any) -> str:
    """Intersection over union, from two arrays of True and False."""
    for counts in _OVERLAPS:
        shared, wrong, missed, neither = counts
        in_segment = np.repeat([True, True, False, False], counts)
        in_tree = np.repeat([True, False, True, False], counts)
        answer = call(function, in_segment, in_tree)
        if isinstance(answer, np.ndarray) and answer.ndim:
            raise NotYet("That is a value for each point. Count the True ones before you divide.")
        answer = as_number(answer)

        either = shared + wrong + missed
        hints = {
            shared / (shared + wrong): "That is the precision. The missed points count too.",
            shared / (shared + missed): "That is the recall. The wrong points count too.",
            shared / (either + shared): "Adding the two sizes counts the shared points twice.",
            shared / (either + neither): "Points in neither the segment nor the tree do not count.",
            either / shared: "That is upside down: an IoU is never over 1.",
        }
        hint_at_mistakes(answer, hints.items())
        if not is_close(answer, shared / either):
            raise NotYet(
                f"For {shared} shared, {wrong} wrong and {missed} missed points you give "
                f"{answer:.2f}. Which points are in both, and which in at least one?"
            )
    return "For the points of the diagram it gives 8 of 14, which is 0.57."


def exercise_3(diagnosis: Any, mended: Any, rated: Result) -> str:
    """Nothing was removed because nothing was rated."""
    replies = {
        "perfect": "Even a perfect segment loses some points. Look at the probabilities.",
        "threshold": "Try a threshold of 1. If still nothing goes, what are the probabilities?",
        "unrated": "A tree without an estimate is left whole.",
    }
    reply = choose(diagnosis, right="unrated", replies=replies)
    if not isinstance(mended, Result) or FIELD not in mended.fields:
        raise NotYet("The diagnosis is right. For mended, give what add_shape_probability returns.")

    estimated = mended.trees.dropna(subset=FIELD)
    if (estimated.ensemble_trees < _FEWEST_TREES).any():
        raise NotYet(
            "Some trees are now judged mainly by their own shape, which proves nothing. "
            f"Keep min_trees at {_FEWEST_TREES} or more, and widen the limits instead."
        )
    usual_count = rated.trees[FIELD].count()
    if len(estimated) < usual_count / 2:
        raise NotYet(
            f"The diagnosis is right, but {len(estimated)} trees have an estimate, against "
            f"{usual_count} with the defaults. In the column ensemble_trees, 0 mostly means too "
            "near the edge, and a small number means too few like trees."
        )
    return f"{reply} With your settings, {len(estimated)} of {len(mended.trees)} trees have one."
