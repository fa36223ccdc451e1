"""The diagrams of the lesson on AMS3D, and then the checks of its exercises."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from itcnb.course import drawing
from itcnb.course.verdicts import NotYet, as_number, call, choose, hint_at_mistakes, is_close
from itcnb.methods.points.ams3d import AMS3D
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene
from itcnb.results.result import Result

# The lesson's five made-up trees, in metres.
_HEIGHTS = np.array([5, 10, 15, 20, 30])
_RADII = np.array([1.2, 1.4, 3.3, 2.8, 4.5])

# The lesson's worked tree and its kernels.
_M1 = 0.16
_M2 = 0.4
_H_MIN = 2
_H_MAX = 25
_KERNEL_HEIGHTS = (8, 14, 23)
# The exponent of the kernel in models E1 and H1.
_SPINDLE = 1.5

# A kernel's z, h_max, h_min and m1: one low in a tree and one high, for each of two trees.
_KERNELS = [(5, 25, 2, 0.16), (23, 25, 2, 0.16), (4, 12, 1.5, 0.2), (11, 12, 1.5, 0.2)]
# Answers may be rounded. These are in metres, and in metres for each metre of height.
_RADIUS_TOLERANCE = 0.01
_SLOPE_TOLERANCE = 0.012


def _draw_kernel(
    axes: Axes, x: float, z: float, a: float, b: float, is_cylinder: bool = False
) -> None:
    """A kernel from the side that reaches `a` sideways and `b` up and down from x, z."""
    across = np.linspace(-1, 1, num=101)
    up = np.ones_like(across) if is_cylinder else (1 - np.abs(across) ** _SPINDLE) ** (1 / _SPINDLE)
    outline_x = x + a * np.r_[across, across[::-1]]
    outline_z = z + b * np.r_[up, -up[::-1]]
    axes.fill(outline_x, outline_z, fill=False, edgecolor=drawing.ORANGE, linewidth=2, zorder=3)
    axes.plot(x, z, marker="+", markersize=7, markeredgewidth=1.5, color=drawing.RED, zorder=4)


def one_size() -> Figure:
    """A giant and two saplings, three times. Small kernels keep the saplings apart but split the
    giant. Large ones keep it whole but join the saplings. Kernels sized by height suit all three.
    """
    figure, panels = drawing.panels(columns=3, height=3.9, sharex=True, sharey=True)
    giant = drawing.Tree(x=8, height=26, radius=7, kind="broadleaf")
    saplings = [drawing.Tree(x=x, height=7, radius=1.6) for x in (16.2, 20)]
    # Each kernel is its x, its height and its radius.
    on_saplings = [(16.2, 5, 1.2), (20, 5, 1.2)]
    on_giant = [(8, 21, 4.2)]
    cases: dict[str, Sequence[tuple[float, float, float]]] = {
        "Small: the giant is split": [
            (3.8, 21, 1.2),
            (8, 23.5, 1.2),
            (12.2, 21, 1.2),
            *on_saplings,
        ],
        "Large: saplings are joined": [*on_giant, (18.1, 6.2, 4.2)],
        "Sized by height": [*on_giant, *on_saplings],
    }
    for axes, (title, kernels) in zip(panels, cases.items(), strict=True):
        for tree in (giant, *saplings):
            drawing.tree(axes, *tree)
        for x, z, radius in kernels:
            _draw_kernel(axes, x, z, a=radius, b=1.45 * radius)
        drawing.in_metres(axes, title, up="height (m)" if axes is panels[0] else "")
    drawing.point_at(panels[0], "kernel", target=(13.2, 22), text_at=(18.5, 25.5))
    panels[0].set(xlim=(0, 23), ylim=(0, 28))
    return figure


def _draw_measures(axes: Axes) -> None:
    tree = drawing.Tree(x=0, height=20, radius=4.5)
    drawing.tree(axes, *tree)
    _, outline_z = drawing.crown_outline(*tree)
    base = outline_z[0]
    for level in (base, tree.height):
        axes.plot([-6.5, 6.5], [level, level], color=drawing.GREY, linewidth=0.7, linestyle=":")
    drawing.span(axes, (-6.5, 0), (-6.5, tree.height))
    axes.text(-7, 10, "height $h$", rotation=90, ha="right", va="center")
    drawing.span(axes, (6.5, base), (6.5, tree.height))
    axes.text(7.1, 12.5, "crown depth", rotation=90, ha="left", va="center")
    drawing.span(axes, (0, base - 0.8), (tree.radius, base - 0.8), colour=drawing.BLUE)
    axes.text(0.5, base - 1.5, "crown\nradius $r$", color=drawing.BLUE, va="top")
    drawing.in_metres(axes, "What a crew measures", across="metres from the stem")
    axes.set(xlim=(-9.5, 9.5), ylim=(0, 21), yticks=range(0, 21, 5))


def allometry() -> Figure:
    """A tree with its height, crown radius and crown depth marked. Beside it, the radii of five
    trees against their heights, and the line through the origin that fits them best.
    """
    figure, (tree, chart) = drawing.panels(columns=2, height=3.7, width_ratios=[1, 1.3])
    _draw_measures(tree)
    slope = (_HEIGHTS @ _RADII) / (_HEIGHTS @ _HEIGHTS)
    chart.plot([0, 33], [0, 33 * slope], color=drawing.INK)
    chart.vlines(_HEIGHTS, _RADII, slope * _HEIGHTS, color=drawing.RED)
    chart.scatter(_HEIGHTS, _RADII, color=drawing.BLUE, zorder=3)
    drawing.point_at(chart, "error", target=(14.8, 2.8), text_at=(9, 3.2), colour=drawing.RED)
    drawing.point_at(chart, f"$r = {slope:.2f}\\,h$", target=(25, 3.85), text_at=(27, 2.4))
    chart.set(title="Five made-up trees", xlabel="height $h$ (m)", ylabel="crown radius $r$ (m)")
    chart.set(xlim=(0, 33), ylim=(0, 5.5))
    return figure


def _radius(model: str, z: Any, h_max: Any = _H_MAX, h_min: Any = _H_MIN, m1: Any = _M1) -> Any:
    """The kernel's radius at one height or at several, by default in the lesson's worked tree."""
    cone = m1 * z
    ellipsoid = m1 * np.sqrt((h_max + h_min) * z - z**2)
    return {"F": cone, "E1": ellipsoid, "H1": np.minimum(cone, ellipsoid)}[model]


def crown_models() -> Figure:
    """The kernel at three heights in a conifer, for three crown models. The cone's is widest at the
    top, where it reaches a neighbour. The ellipsoid's and the hybrid's narrow there.
    """
    figure, panels = drawing.panels(columns=3, height=5.6, sharex=True, sharey=True)
    titles = {"F": "Cone (F)", "E1": "Ellipsoid (E1)", "H1": "Hybrid (H1)"}
    levels = np.linspace(_H_MIN, _H_MAX, num=80)
    for axes, (model, title) in zip(panels, titles.items(), strict=True):
        drawing.tree(axes, x=3.2, height=22.5, radius=3, colour="#E8E8E8")
        drawing.tree(axes, x=0, height=_H_MAX, radius=3.6)
        radii = _radius(model, levels)
        for side in (-1, 1):
            axes.plot(side * radii, levels, color=drawing.BLUE, linestyle="--", linewidth=1.4)
        for z in _KERNEL_HEIGHTS:
            _draw_kernel(axes, 0, z, a=_radius(model, z), b=_M2 * z / 2, is_cylinder=model == "F")
        up_label = "height $z$ (m)" if axes is panels[0] else ""
        drawing.in_metres(axes, title, across="metres from the stem", up=up_label)

    cone, ellipsoid, hybrid = panels
    drawing.span(cone, (-_M1 * 23, 26.3), (0, 26.3))
    cone.text(-_M1 * 23 / 2, 25.9, "$a$", ha="center", va="top", fontsize=13)
    drawing.span(cone, (-4.7, 23), (-4.7, 23 + _M2 * 23 / 2))
    cone.text(-5, 25.3, "$b$", ha="right", va="center", fontsize=13)
    drawing.point_at(cone, "reaches the\nneighbour", target=(3.3, 22.3), text_at=(4.9, 29.3))
    for name, level in {r"$h_\mathrm{max}$": _H_MAX, r"$h_\mathrm{min}$": _H_MIN}.items():
        ellipsoid.plot([-4, 0], [level, level], color=drawing.INK, linewidth=0.8, linestyle=":")
        ellipsoid.text(-4.2, level, name, ha="right", va="center", fontsize=12)
    drawing.point_at(hybrid, "kernel", target=(-0.8, 26.3), text_at=(-4.3, 28.6))
    drawing.point_at(
        hybrid, "radius $a$\nat each\nheight", (-2.1, 18), text_at=(-5, 21.5), colour=drawing.BLUE
    )
    cone.set(xlim=(-7.5, 7.5), ylim=(0, 31))
    return figure


def exercise_1(prediction: Any, scene: Scene) -> str:
    """The hybrid differs from the ellipsoid only low in a tree, where few climbs end."""
    ellipsoid = segment(scene, AMS3D(model="E1"))
    hybrid = segment(scene, AMS3D(model="H1"))
    replies = {
        "similar": f"Run on this plot, E1 finds {len(ellipsoid.trees)} trees and H1 finds "
        f"{len(hybrid.trees)}.",
        "more": "H1 is narrower, but only in one half of a tree. In which half do most climbs end?",
        "fewer": "Trees are joined by a wider kernel. Is H1 wider than E1 at any height?",
    }
    return choose(prediction, right="similar", replies=replies)


def exercise_2(function: Any) -> str:
    """The hybrid model's radius."""
    answers = [as_number(call(function, *kernel)) for kernel in _KERNELS]
    cones = _radius("F", *np.transpose(_KERNELS))
    ellipsoids = _radius("E1", *np.transpose(_KERNELS))

    if is_close(answers, np.minimum(cones, ellipsoids), _RADIUS_TOLERANCE):
        return "It follows the cone low in a tree, and the ellipsoid high up."

    mistakes = [
        (np.maximum(cones, ellipsoids), "That is the wider of the two. Look at the diagram again."),
        (cones, "That is the cone at every height. Check the ellipsoid, and its root."),
        (ellipsoids, "That is the ellipsoid at every height. Low down the hybrid is narrower."),
        (np.add(cones, ellipsoids) / 2, "That is the mean of the two. The hybrid picks one."),
    ]
    hint_at_mistakes(answers, mistakes, _RADIUS_TOLERANCE)
    if is_close(answers[0], cones[0], _RADIUS_TOLERANCE):
        raise NotYet("Low in the tree it is right. Check the ellipsoid: its root, and its h_min.")
    raise NotYet(
        f"At 5 m in a tree of 25 m, with m1 = 0.16, you give {answers[0]:.2f} m. Compare your "
        "cone and your ellipsoid with the table in the lesson."
    )


def exercise_3(m1: Any, suspect: Result) -> str:
    """Crown widths were taken for radii, so the slope is twice what it should be."""
    answer = as_number(m1)
    wrong_slope = suspect.method.settings()["m1"]
    if is_close(answer, wrong_slope / 2, _SLOPE_TOLERANCE):
        mended = segment(suspect.scene, suspect.method.replace(m1=answer))
        return (
            f"The widths were taken for radii. With your m1, {len(suspect.trees)} trees become "
            f"{len(mended.trees)}."
        )
    if answer > wrong_slope + _SLOPE_TOLERANCE:
        raise NotYet("The crowns on the map are too large already. Would a wider kernel help?")
    if is_close(answer, wrong_slope, _SLOPE_TOLERANCE):
        raise NotYet("That is the colleague's value. The sum is right, but what went into it?")
    if is_close(answer, AMS3D().m1, _SLOPE_TOLERANCE):
        raise NotYet("That is the default. The crew's numbers are good, so get m1 from them.")
    raise NotYet(
        "That does not follow from the crew's numbers. Compare where they held the tape with the "
        "arrow for r in the diagram of a tree."
    )
