"""The diagrams of the lesson on mean shift, and then the checks of its exercises."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.methods.points.meanshift import MeanShift
from itcnb.methods.run import segment
from itcnb.results.result import Result

# The lesson's worked case, in metres across and up: nine points of a tall tree, three of a sapling.
_TALL = [[2, 8], [5, 9], [8, 9], [3, 10], [5, 11], [7, 11], [4, 12], [5, 13], [5, 14]]
_SAPLING = [[7, 2], [8, 3], [7, 4]]
_POINTS = np.array(_TALL + _SAPLING, dtype=float)
_RADIUS = 2.4
_START = np.array([3.0, 10.0])
# No climb among the twelve points takes more steps than this.
_STEPS = 8

# The corners of the two crowns: left, tip and right.
_TALL_CROWN = np.array([[0.6, 7.3], [5, 15], [9.4, 7.3]])
_SAPLING_CROWN = np.array([[5.7, 1.5], [7.4, 5.2], [9.1, 1.5]])

# Points around a kernel, in metres. Between them they tell all the likely mistakes apart.
_ACROSS = np.array([0.0, 0.0, 0.0, 1.0, 1.0, 1.3, 1.8, 3.0, 0.5])
_UP = np.array([0.0, 3.0, -5.0, 1.0, -3.0, 2.6, 3.5, 0.0, -1.0])
_A = 2.0
_B = 4.0


def _is_inside(centre: np.ndarray) -> np.ndarray:
    return np.linalg.norm(_POINTS - centre, axis=1) <= _RADIUS


def _height_weight(z: np.ndarray) -> np.ndarray:
    return (z - z.min()) / (z.max() - z.min())


def _path_from(start: np.ndarray) -> np.ndarray:
    """The centres that the worked case's kernel passes through."""
    path = [start]
    for _ in range(_STEPS):
        inside = _POINTS[_is_inside(path[-1])]
        path.append(np.average(inside, axis=0, weights=_height_weight(inside[:, 1])))
    return np.array(path)


def _draw_trees(axes: Axes) -> None:
    for crown in (_TALL_CROWN, _SAPLING_CROWN):
        stem_x = crown[1, 0]
        axes.plot([stem_x, stem_x], [0, crown[0, 1]], color=drawing.BARK, linewidth=2, zorder=0)
        axes.fill(*crown.T, color=drawing.FOLIAGE, alpha=0.6, linewidth=0, zorder=0)


def _draw_move(axes: Axes, start: np.ndarray, end: np.ndarray, colour: str) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(end), tuple(start), arrowprops=arrow)


def hidden_tree() -> Figure:
    """Twelve points from a tall tree and from a sapling under it. Beside them, the canopy model,
    which follows the highest points and holds no trace of the sapling.
    """
    figure, (cloud, canopy) = drawing.panels(columns=2, height=3.7, sharex=True, sharey=True)
    _draw_trees(cloud)
    cloud.scatter(*_POINTS.T, s=28, color=drawing.INK)
    drawing.point_at(cloud, "tall tree:\n9 points", target=(7, 11.8), text_at=(11.5, 13))
    drawing.point_at(cloud, "sapling:\n3 points", target=(8.5, 3.2), text_at=(12, 5))
    drawing.in_metres(cloud, "The points")

    x, z = _POINTS.T
    cells_hit = np.unique(x)
    highest = [z[x == cell].max() for cell in cells_hit]
    # A canopy model fills a cell that no pulse hit from its neighbours.
    cells = np.arange(x.min(), x.max() + 1)
    filled = np.interp(cells, cells_hit, highest)
    canopy.bar(cells, filled, width=1, color=drawing.SKY, edgecolor="white", alpha=0.6)
    canopy.scatter(*_POINTS.T, s=28, facecolor="white", edgecolor=drawing.GREY, zorder=2)
    drawing.point_at(canopy, "one height\nfor each cell", target=(7.2, 11.4), text_at=(11.5, 13.5))
    drawing.point_at(canopy, "no trace of\nthe sapling", target=(8.5, 3.2), text_at=(12.2, 5))
    drawing.in_metres(canopy, "The canopy height model", up="")
    canopy.set(xlim=(0, 15.5), ylim=(0, 15.5), xticks=range(0, 16, 5), yticks=range(0, 16, 5))
    return figure


def climb() -> Figure:
    """Four steps of a climb in the tall tree. In each, a circle holds a few points, labelled with
    their weights, and an arrow leads to their weighted mean. In the fourth it no longer moves.
    """
    figure, panels = drawing.panels(columns=2, rows=2, height=7, sharex=True, sharey=True)
    path = _path_from(_START)
    for step, axes in enumerate(panels.flat):
        centre = path[step]
        mean = path[step + 1]
        _draw_trees(axes)
        axes.add_patch(Circle(centre, _RADIUS, fill=False, color=drawing.ORANGE, linewidth=2))
        is_inside = _is_inside(centre)
        inside = _POINTS[is_inside]
        axes.scatter(*_POINTS[~is_inside].T, s=25, color=drawing.GREY)
        weights = _height_weight(inside[:, 1])
        axes.scatter(*inside.T, s=20 + 110 * weights, color=drawing.BLUE)
        for (x, z), weight in zip(inside, weights, strict=True):
            # Each label stands on the side of its point that the arrow leaves free.
            is_left = x < 4.5
            axes.text(
                x - 0.35 if is_left else x + 0.35,
                z,
                f"{round(weight, 2):g}",
                color=drawing.BLUE,
                ha="right" if is_left else "left",
                va="center",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
            )
        axes.plot(*centre, marker="+", markersize=11, markeredgewidth=2, color=drawing.RED)
        if np.allclose(centre, mean):
            title = "Step 4: it stays"
            drawing.point_at(axes, "the mode", (4.6, 13.4), text_at=(1, 14.6), colour=drawing.RED)
        else:
            title = f"Step {step + 1}: to ({mean[0]:.1f}, {mean[1]:.1f})"
            _draw_move(axes, centre, mean, drawing.RED)
        drawing.in_metres(axes, title, across="x (m)", up="height z (m)")
        axes.set(xlim=(-0.4, 10), ylim=(7, 16))
        axes.label_outer()
    first = panels[0, 0]
    drawing.point_at(first, "kernel", target=(1.8, 12.1), text_at=(1, 13.8))
    drawing.point_at(first, "weight", target=(6.4, 8.8), text_at=(8, 7.8), colour=drawing.BLUE)
    return figure


def _draw_outline(axes: Axes, a: float, b: float, m: float, **style: Any) -> None:
    """A Pollock kernel from the side: its equation, solved for the height at each distance."""
    across = np.linspace(-a, a, num=201)
    up = b * (1 - np.abs(across / a) ** m) ** (1 / m)
    axes.fill(np.r_[across, across[::-1]], np.r_[up, -up[::-1]], **style)


def _mark_radii(axes: Axes, a: float, b: float | None = None) -> None:
    axes.plot(0, 0, marker="+", markersize=11, markeredgewidth=2, color=drawing.RED)
    drawing.span(axes, (0, 0), (a, 0))
    axes.text(a / 2 - 0.1, -0.15, "$a$", ha="center", va="top", fontsize=13)
    if b is not None:
        drawing.span(axes, (0, 0), (0, b))
        axes.text(-0.12, 0.35 * b, "$b$", ha="right", va="center", fontsize=13)


def kernels() -> Figure:
    """Kernels from the side: a sphere of radius a; a cylinder that reaches a sideways and b up and
    down; and Pollock kernels, a double cone for m = 1, a spindle for 1.5 and an ellipsoid for 2.
    """
    figure, panels = drawing.panels(columns=5, height=3.7, sharex=True, sharey=True)
    a = 2
    b = 4
    style = {"facecolor": "#FBEBC8", "edgecolor": drawing.ORANGE, "linewidth": 2}
    sphere, cylinder, *pollocks = panels
    _draw_outline(sphere, a, b=a, m=2, **style)
    _mark_radii(sphere, a)
    drawing.in_metres(sphere, "Sphere", up="metres above the centre")
    cylinder.fill([-a, a, a, -a], [-b, -b, b, b], **style)
    _mark_radii(cylinder, a, b)
    drawing.in_metres(cylinder, "Cylinder", up="")
    for axes, m in zip(pollocks, (1, 1.5, 2), strict=True):
        _draw_outline(axes, a, b, m, **style)
        _mark_radii(axes, a, b)
        drawing.in_metres(axes, f"Pollock\n$m$ = {m}", up="")
    sphere.set(xlim=(-2.4, 2.4), ylim=(-4.4, 4.4))
    return figure


def weights() -> Figure:
    """One kernel over evenly spread points, each drawn as large as its weight. Flat and Gaussian
    weights leave the mean at the centre. The height weight lifts it, alone or combined.
    """
    figure, panels = drawing.panels(columns=4, height=3.9, sharex=True, sharey=True)
    a = 2
    b = 4
    x, up = np.meshgrid(np.linspace(-1.8, 1.8, num=7), np.linspace(-3.6, 3.6, num=13))
    is_inside = (x / a) ** 2 + (up / b) ** 2 <= 1
    x = x[is_inside]
    up = up[is_inside]
    gaussian = np.exp(-0.5 * (x / a) ** 2)
    cases = {
        "Flat": np.ones(len(x)),
        "Gaussian": gaussian,
        "Height": _height_weight(up),
        "Combined": gaussian * _height_weight(up),
    }
    for axes, (title, weight) in zip(panels, cases.items(), strict=True):
        _draw_outline(axes, a, b, m=2, fill=False, edgecolor=drawing.ORANGE, linewidth=2)
        axes.scatter(x, up, s=2 + 85 * weight, color=drawing.SKY, linewidth=0)
        axes.plot(0, 0, marker="+", markersize=11, markeredgewidth=2, color=drawing.RED)
        lift = np.average(up, weights=weight)
        if np.isclose(lift, 0):
            remark = "stays"
        else:
            remark = f"rises {lift:.1f} m"
            _draw_move(axes, np.zeros(2), np.array([0, lift]), drawing.RED)
        axes.text(0, -4.7, remark, color=drawing.RED, ha="center", va="center")
        up_label = "metres above the centre" if axes is panels[0] else ""
        drawing.in_metres(axes, title, up=up_label)
    panels[0].set(xlim=(-2.6, 2.6), ylim=(-5.2, 4.3))
    return figure


def exercise_1(prediction: Any, result: Result) -> str:
    """A shallow kernel stops in more places."""
    shallow = segment(result.scene, MeanShift(ratio=1))
    replies = {
        "more": f"Run on this plot, {len(result.trees)} trees become {len(shallow.trees)}.",
        "fewer": "Trees are lost when climbs run together. Does a shorter reach help them to?",
        "same": "The radius is the same, but can the kernel still reach the next branch above it?",
    }
    return choose(prediction, right="more", replies=replies)


def _pollock_sum(up: np.ndarray, a: float, b: float, m: float) -> np.ndarray:
    """The left side of the kernel's inequality. It is NaN where a power of `up` does not exist."""
    with np.errstate(invalid="ignore"):
        return (_ACROSS / a) ** m + (up / b) ** m


def _likely_mistakes(m: float) -> list[tuple[np.ndarray, str]]:
    """What each wrong function would give, with its hint."""
    distance_up = np.abs(_UP)
    total = _pollock_sum(distance_up, _A, _B, m)
    return [
        (total, "That is the sum itself. Compare it with a limit, to get True or False."),
        (total > 1, "You have marked the points outside the kernel. Turn the comparison round."),
        (
            _pollock_sum(_UP, _A, _B, m) <= 1,
            "Points below the centre go wrong: up is negative there. What do the bars in |v| mean?",
        ),
        (
            _pollock_sum(distance_up, _B, _A, m) <= 1,
            "Your kernel lies on its side. Which of a and b is the reach sideways?",
        ),
        (
            _pollock_sum(distance_up, _A, _B, m=2) <= 1,
            "Your kernel is an ellipsoid whatever m is. Use m as the power.",
        ),
        (
            (_ACROSS <= _A) & (distance_up <= _B),
            "That is a cylinder. In a Pollock kernel the two shares are added before the test.",
        ),
    ]


def exercise_2(function: Any) -> str:
    """Which points a Pollock kernel holds."""
    for m in (1, 1.5, 2):
        with np.errstate(invalid="ignore"):
            answer = call(function, _ACROSS.copy(), _UP.copy(), _A, _B, m)
        if is_close(answer, _pollock_sum(np.abs(_UP), _A, _B, m) <= 1):
            continue
        hint_at_mistakes(answer, _likely_mistakes(m))
        raise NotYet(
            f"With m = {m} that marks the wrong points. Give one True or False for each point, "
            "and divide each distance by its own reach before you raise it to the power."
        )
    return "It holds the right points as a double cone, a spindle and an ellipsoid."


def _share_without_tree(result: Result) -> float:
    """The share of the points that the method works on which end up in no tree."""
    is_vegetation = result.scene.points.above(MeanShift().min_height)
    return float(np.mean(result.point_labels[is_vegetation] == 0))


def exercise_3(setting: Any, value: Any, suspect: Result) -> str:
    """Whole crowns are grey, because the limit on a cluster's size is far too high."""
    replies = {
        "min_area": "",
        "radius": "The radius decides which mode a point climbs to, but every point reaches one. "
        "At which step can a point be left with no tree at all?",
        "ratio": "A deeper kernel joins small trees to tall ones, which would colour them. "
        "Which step throws points away?",
    }
    choose(setting, right="min_area", replies=replies)
    min_area = as_number(value)
    if min_area <= 0:
        raise NotYet("That is the setting, but with no limit every stray branch counts as a tree.")

    mended = segment(suspect.scene, suspect.method.replace(min_area=min_area))
    grey_before = _share_without_tree(suspect)
    grey_after = _share_without_tree(mended)
    usual_limit = MeanShift().min_area
    # On a very sparse scan even the usual limit may leave many points grey.
    if min_area > usual_limit and grey_after > grey_before / 4:
        raise NotYet(
            f"That is the setting, but {grey_after:.0%} of the tree points are still grey. "
            "How much ground does a small crown cover?"
        )
    return (
        f"Grey points fall from {grey_before:.0%} to {grey_after:.0%} of the tree points, and "
        f"{len(suspect.trees)} trees become {len(mended.trees)}."
    )
