"""The diagrams of the lesson on point clouds, and then the checks of its exercises."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from itcnb.core.cloud import Cloud
from itcnb.core.geometry.triangulation import interpolate_linear
from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.prepare.scene import Scene

# Metres. Every return up to this height is mistaken for ground in the first exercise.
_SHRUB_HEIGHT = 2.0
_FEET_PER_METRE = 1 / 0.3048
# How far a ratio of two lengths may be off. It lets the US survey foot pass for the foot.
_RATIO_TOLERANCE = 0.01


class _Echo(NamedTuple):
    height: float
    strength: float
    source: str


_ECHOES = (
    _Echo(height=17.5, strength=1.0, source="the crown"),
    _Echo(height=6.5, strength=0.55, source="a small tree"),
    _Echo(height=0.0, strength=0.35, source="the ground"),
)

# The lesson's twelve points, which lie a metre apart along a line.
_PROFILE = np.array(
    [100.2, 100.5, 108.0, 101.1, 111.4, 113.0, 112.2, 102.3, 109.5, 102.9, 103.2, 103.5]
)

# The lesson's triangle, with a row of x, y and elevation for each corner, and the point over it.
_CORNERS = np.array([[0.0, 0.0, 100.0], [10.0, 0.0, 104.0], [5.0, 10.0, 102.0]])
_POINT = np.array([4.0, 2.0, 120.0])

# Metres of rise for each metre across, which makes 35 degrees.
_STEEP_SLOPE = 0.7
_ON_STEEP_SLOPE = (
    drawing.Tree(x=5, height=20, radius=3.5),
    drawing.Tree(x=20, height=20, radius=7, kind="broadleaf"),
)


def pulse_and_returns() -> Figure:
    """One pulse passes through the edge of a crown and a small tree, and reaches the ground.
    Beside it, the light that comes back has three peaks, each weaker than the last: three returns.
    """
    figure, (forest, signal) = drawing.panels(columns=2, height=3.9, sharey=True)
    drawing.tree(forest, x=9, height=21, radius=7, kind="broadleaf")
    drawing.tree(forest, x=14.8, height=7.3, radius=2.3)
    forest.axhspan(ymin=-2, ymax=0, color=drawing.SOIL)
    beam_x = 14.3
    beam_top = 25.0
    for echo in _ECHOES:
        # The beam is drawn paler below each thing that has taken some of its light.
        beam = [beam_top, echo.height]
        forest.plot([beam_x, beam_x], beam, color=drawing.RED, linewidth=6, alpha=0.3)
        forest.plot(beam_x, echo.height, marker="o", color=drawing.INK)
        forest.plot([beam_x, 26], [echo.height] * 2, color=drawing.GREY, linestyle=":")
    drawing.point_at(forest, "one pulse", target=(beam_x + 0.4, 22.5), text_at=(21, 22.5))
    forest.set(title="What the pulse meets", xlabel="metres", ylabel="height (m)")
    forest.set(xlim=(0, 26), ylim=(-2, beam_top))

    height = np.linspace(-2, beam_top, num=400)
    light = np.zeros(len(height))
    for number, echo in enumerate(_ECHOES, start=1):
        light += echo.strength * np.exp(-(((height - echo.height) / 0.8) ** 2))
        signal.plot(echo.strength, echo.height, marker="o", color=drawing.INK, zorder=3)
        label = f"return {number},\nfrom {echo.source}"
        signal.text(echo.strength + 0.06, echo.height, label, va="center")
    signal.fill_betweenx(height, light, color=drawing.RED, alpha=0.3)
    signal.plot(light, height, color=drawing.RED)
    drawing.span(signal, start=(0, 20), end=(1, 20))
    signal.text(0.5, 20.6, "intensity of return 1", ha="center")
    signal.set(title="What comes back", xlabel="strength of the echo", xlim=(0, 1.65), xticks=[])
    return figure


def elevation_and_height() -> Figure:
    """A 24 m tree stands at the bottom of a slope and a 12 m tree at the top. By elevation the
    small one reaches higher. With the ground subtracted, both stand on zero at their true heights.
    """
    figure, (scanned, level) = drawing.panels(columns=2, height=4.0)
    trees = (
        drawing.Tree(x=6, height=24, radius=3.5),
        drawing.Tree(x=30, height=12, radius=2.5),
    )
    ends = np.array([0.0, 42.0])
    ground = np.array([96.0, 124.0])
    scanned.fill_between(ends, 94, ground, color=drawing.SOIL)
    level.fill_between(ends, -6, 0, color=drawing.SOIL)
    for tree in trees:
        foot = float(np.interp(tree.x, ends, ground))
        top = foot + tree.height
        drawing.tree(scanned, *tree, foot=foot)
        scanned.plot([tree.x, tree.x], [foot, top], "o", color=drawing.INK, markersize=4)
        scanned.text(tree.x, top + 1, f"$z$ = {top:.0f} m", ha="center", color=drawing.BLUE)
        scanned.text(tree.x + 0.5, foot - 2.8, f"$g$ = {foot:.0f} m")

        drawing.tree(level, *tree)
        beside = tree.x + tree.radius + 1
        drawing.span(level, (beside, 0), (beside, tree.height), drawing.RED)
        label = f"$h$ = {top:.0f} − {foot:.0f}\n= {tree.height:.0f} m"
        level.text(tree.x + 2, tree.height + 1, label, ha="center", color=drawing.RED)
    drawing.in_metres(scanned, "As scanned", up="elevation (m)")
    drawing.in_metres(level, "With the ground subtracted")
    scanned.set(xlim=ends, ylim=(94, 133))
    level.set(xlim=ends, ylim=(-6, 33))
    return figure


def lowest_points() -> Figure:
    """Twelve points from the side. With cells of 2 m, one cell has no ground return, and the line
    through the lowest points leaps into the crown. With cells of 4 m it stays on the ground.
    """
    figure, panels = drawing.panels(columns=2, height=3.4, sharey=True)
    x = np.arange(len(_PROFILE)) + 0.5
    for axes, size in zip(panels, (2, 4), strict=True):
        axes.fill_between([0, 12], 98, [100.05, 103.65], color=drawing.SOIL)
        axes.fill(x[[2, 4, 5, 6, 8]], _PROFILE[[2, 4, 5, 6, 8]], color=drawing.FOLIAGE)
        starts = np.arange(0, len(x), size)
        axes.vlines(starts[1:], ymin=98, ymax=115, color=drawing.GREY, linestyle=":")
        axes.plot(x, _PROFILE, "o", color=drawing.INK, markersize=4)

        lowest = starts + _PROFILE.reshape(-1, size).argmin(axis=1)
        axes.plot(x[lowest], _PROFILE[lowest], "o-", color=drawing.BLUE, markersize=8)
        axes.set(title=f"The lowest point in each {size} m cell", xlabel="metres")
        axes.set(xlim=(0, 12), ylim=(98, 115), yticks=[100, 105, 110, 115])
    panels[0].set(ylabel="elevation (m)")
    drawing.point_at(panels[0], "not\nground", target=(4.3, 111.6), text_at=(1, 113))
    panels[1].text(6, 110, "crown", ha="center")
    panels[1].text(6, 99.3, "ground", ha="center")
    return figure


def _seen_obliquely(points: np.ndarray) -> np.ndarray:
    """Where rows of x, y and elevation fall on the page, seen from the south and from above."""
    x, y, z = points.T
    return np.column_stack([x + 0.3 * y, z + 0.6 * y])


def _draw_network(axes: Axes, weights: np.ndarray) -> None:
    """The lesson's triangle among its neighbours, with the point standing over it."""
    x = np.array([-7, -8, -4, 4, 14, 17, 15, 9, -3, 20])
    y = np.array([-6, 3, 11, -8, -7, 1, 10, 17, 18, 16])
    around = np.column_stack([x, y, 100 + 0.35 * x + np.sin(x + y)])
    ground = np.vstack([_CORNERS, around])
    triangles = Triangulation(ground[:, 0], ground[:, 1]).triangles
    on_page = _seen_obliquely(ground)
    for triangle in triangles:
        axes.fill(*on_page[triangle].T, facecolor=drawing.SOIL, edgecolor=drawing.BARK)
    axes.fill(*on_page[:3].T, facecolor="white", edgecolor=drawing.INK, linewidth=1.5)
    axes.plot(*on_page.T, "o", color=drawing.INK, markersize=4)
    label_shifts = [(-2, 0.9), (1.2, -1), (0.9, -1)]
    for name, corner, shift in zip("ABC", on_page[:3], label_shifts, strict=True):
        axes.annotate(name, corner + shift, fontweight="bold")

    foot, top = _seen_obliquely(np.array([weights @ _CORNERS, _POINT]))
    drawing.span(axes, tuple(foot), tuple(top), drawing.RED)
    axes.plot(*top, "o", color=drawing.BLUE)
    axes.text(top[0], top[1] + 1, "P, at elevation $z$", ha="center", color=drawing.BLUE)
    axes.text(top[0] - 1.8, top[1] - 5, "$h$", color=drawing.RED, fontsize=12)
    axes.text(foot[0] + 0.9, foot[1] + 0.5, "$g$", fontsize=12)
    drawing.point_at(axes, "a ground return", target=tuple(on_page[7]), text_at=(17, 94))
    axes.set(title="The triangulated ground", aspect="equal", ylim=(92, 124))
    axes.set_axis_off()


def triangulated_ground() -> Figure:
    """Ground returns are joined into triangles, and a point P stands over one of them, ABC. From
    above, P cuts that triangle into three parts. Each part's share is the opposite corner's weight.
    """
    figure, (network, plan) = drawing.panels(columns=2, height=4.1)
    # The weights are those that average the corners' positions to P's, and add up to 1.
    equations = np.vstack([_CORNERS[:, :2].T, np.ones(3)])
    weights = np.linalg.solve(equations, [_POINT[0], _POINT[1], 1])
    _draw_network(network, weights)

    colours = (drawing.SKY, drawing.ORANGE, drawing.PURPLE)
    weight_places = [(6.2, 4.0), (3.1, 3.8), (4.3, 0.9)]
    label_shifts = [(0, -1.1), (0, -1.1), (0, 0.6)]
    for i, name in enumerate("ABC"):
        other_corners = np.delete(_CORNERS, i, axis=0)
        part = np.vstack([other_corners, _POINT])[:, :2]
        plan.fill(*part.T, facecolor=colours[i], edgecolor=drawing.INK, alpha=0.55)
        weight = f"$w_{name}$\n{weights[i]:.1f}"
        plan.text(*weight_places[i], weight, ha="center", va="center")
        corner = _CORNERS[i, :2]
        plan.plot(*corner, "o", color=colours[i], markeredgecolor=drawing.INK, markersize=10)
        label = f"{name}: $z_{name}$ = {_CORNERS[i, 2]:.0f} m"
        plan.text(*(corner + label_shifts[i]), label, ha="center")
    plan.plot(*_POINT[:2], "o", color=drawing.BLUE)
    plan.text(_POINT[0] + 0.4, _POINT[1] + 0.2, "P", color=drawing.BLUE, fontweight="bold")
    drawing.in_metres(plan, "Triangle ABC from above", across="x (m)", up="y (m)")
    plan.set(xlim=(-2.8, 12.8), ylim=(-1.8, 11.8))
    return figure


def _normalised_outline(tree: drawing.Tree) -> tuple[np.ndarray, np.ndarray]:
    """A crown on the steep slope, after each point has lost the ground that is under it."""
    x, z = drawing.crown_outline(*tree, foot=_STEEP_SLOPE * tree.x)
    return x, z - _STEEP_SLOPE * x


def sheared_crowns() -> Figure:
    """A pointed and a round crown on a steep slope, before and after normalising. Both are lifted
    on their downhill side. The pointed one keeps its top; the round one's top moves downhill.
    """
    figure, (scanned, level) = drawing.panels(columns=2, height=4.0)
    ends = np.array([0.0, 38.0])
    scanned.fill_between(ends, 98, 100 + _STEEP_SLOPE * ends, color=drawing.SOIL)
    level.fill_between(ends, -2, 0, color=drawing.SOIL)
    for tree in _ON_STEEP_SLOPE:
        foot = 100 + _STEEP_SLOPE * tree.x
        drawing.tree(scanned, *tree, foot=foot)
        scanned.plot(tree.x, foot + tree.height, "o", color=drawing.INK)

        x, height = _normalised_outline(tree)
        crown_base = (height[0] + height[-1]) / 2
        level.plot([tree.x, tree.x], [0, crown_base], color=drawing.BARK, linewidth=2.5)
        level.fill(x, height, facecolor=drawing.FOLIAGE, edgecolor=drawing.GREY, zorder=2)
        level.plot(tree.x, tree.height, "o", color=drawing.INK)

    broad = _ON_STEEP_SLOPE[-1]
    x, height = _normalised_outline(broad)
    false_top = (x[height.argmax()], height.max())
    level.plot(*false_top, "^", color=drawing.RED, markersize=8)
    shift = broad.x - false_top[0]
    label = f"highest point: {false_top[1]:.1f} m,\nand {shift:.1f} m downhill"
    drawing.point_at(level, label, false_top, text_at=(14, 30), colour=drawing.RED)
    true_top = (broad.x + 0.4, broad.height + 0.2)
    drawing.point_at(level, f"true top: {broad.height} m", true_top, text_at=(30.5, 24))
    drawing.in_metres(scanned, "Two 20 m trees on a slope of 35°", up="elevation (m)")
    drawing.in_metres(level, "After normalising")
    scanned.set(xlim=ends, ylim=(98, 136))
    level.set(xlim=ends, ylim=(-2, 36))
    return figure


def _rise_of_terrain(scene: Scene) -> np.ndarray:
    """How much higher the terrain lies under each point, if the shrubs count as ground."""
    points = scene.points
    # The lowest point is always among them, even in a scan whose lowest layer was cut off.
    is_low = points.height <= max(_SHRUB_HEIGHT, points.height.min())
    low = points[is_low]
    return interpolate_linear(low.x, low.y, low.height, points.x, points.y)


def exercise_1(prediction: Any, scene: Scene) -> str:
    """Shrubs in the ground class lift the terrain."""
    replies = {
        "lower": "The terrain rises onto the shrubs, so more is subtracted.",
        "higher": "The terrain does move up. But is it added to z, or subtracted from it?",
        "same": "The elevations stay the same. What else goes into a height?",
    }
    reply = choose(prediction, right="lower", replies=replies)
    lost = _rise_of_terrain(scene)
    return (
        f"{reply} Run on this plot, heights fall by {lost.mean():.2f} m on average, "
        f"and by up to {lost.max():.1f} m."
    )


def exercise_2(function: Any) -> str:
    """A point's height over the straight line between two ground returns."""
    # In the second case A is not at 0, which shows whether distances are measured from it.
    for x, z, x_a, z_a, x_b, z_b in [(2, 120, 0, 100, 8, 104), (17, 63, 10, 50, 20, 45)]:
        answer = as_number(call(function, x, z, x_a, z_a, x_b, z_b))
        weight_b = (x - x_a) / (x_b - x_a)
        ground = z_a + weight_b * (z_b - z_a)
        if is_close(answer, z - ground):
            continue
        swapped = z_b + weight_b * (z_a - z_b)
        mistakes = [
            (ground, "That is the elevation of the ground. One step is left."),
            (ground - z, "The sign is wrong: a point over the ground has a positive height."),
            (z - swapped, "The weights are swapped. The nearer ground return must count for more."),
            (z - (z_a + z_b) / 2, "A plain average is right only halfway between A and B."),
            (z - z_a, "That is the height over A alone. The ground slopes between A and B."),
        ]
        hint_at_mistakes(answer, mistakes)
        raise NotYet(
            f"For x = {x} and z = {z}, with A at {x_a} and B at {x_b}, you give {answer:.1f}. "
            "What share of the way from A to B is x? The two weights must add up to 1."
        )
    return "In the example the ground lies at 101 m, so the height is 19 m."


def exercise_3(mended: Any, scene: Scene) -> str:
    """A scan in feet, read with its true unit."""
    if not isinstance(mended, Cloud):
        raise NotYet("Give the cloud that itcnb.read_cloud returns.")
    across = np.ptp(mended.x) / np.ptp(scene.points.x)
    up = np.ptp(mended.z) / np.ptp(scene.points.height)
    is_right_across = is_close(across, 1, _RATIO_TOLERANCE)
    is_right_up = is_close(up, 1, _RATIO_TOLERANCE)
    if is_right_across and is_right_up:
        return f"The file was in feet. In metres, its highest point is at {mended.z.max():.1f} m."
    if is_right_up:
        raise NotYet("The heights are mended, but look at the extent and the density again.")
    if is_right_across:
        raise NotYet("The extent is mended, but look at the range of z again.")
    if is_close(up, _FEET_PER_METRE, _RATIO_TOLERANCE):
        raise NotYet("The trees are still over three times too tall. Which unit would do that?")
    raise NotYet(
        f"The heights are now {up:.2f} times what they should be. Leave the numbers as they "
        "were delivered, and only name their unit."
    )
