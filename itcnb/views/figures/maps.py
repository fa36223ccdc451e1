"""Maps of a scan and of its trees. Their axes are in metres from the scan's south-west corner."""

from typing import Any

import holoviews as hv
import numpy as np

from itcnb.evaluation.scores import Evaluation
from itcnb.methods.graph.mcg import MCG
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.provenance import method_name
from itcnb.results.result import Result, check_is_result
from itcnb.views.axes import Axes
from itcnb.views.colours import BY_TREE, CYAN, Scale, tree_colours
from itcnb.views.figures import layout
from itcnb.views.figures.layout import compose, frame_zoomable
from itcnb.views.figures.shading import (
    as_scene_or_result,
    canopy_layer,
    image_layer,
    paint_whole,
    points_layer,
    raster_painter,
    scene_of,
    usual_colouring,
    zoomable,
)
from itcnb.views.style import SIZE


def count_title(result: Result) -> str:
    """The method's name and the number of its trees."""
    return f"{method_name(result.method)}: {len(result.top_points):,} trees"


def _crown_patches(result: Result, axes: Axes) -> hv.Image:
    """Each cell in the colour of the tree that is seen there from above."""
    colour_of_id = tree_colours(result)
    cell_colours = colour_of_id[result.crown_map.values]
    grid = result.scene.grid(result.resolution)
    return paint_whole(raster_painter(cell_colours, grid, BY_TREE, axes))


def points(
    source: Any, by: str | None = None, title: str | None = None, size: int = SIZE
) -> hv.DynamicMap:
    """The points from above, drawn again at each zoom.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
        The scan, or trees that were found in it.
    by : {"height", "elevation", "intensity", "tree", "confidence", "shape_probability"}, optional
        What colours the points. By default a result is coloured by tree, and a scan by height.
    title : str, optional
        By default it says what the colours stand for.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    DynamicMap
        The map. ``figure[()]`` is the image that is in view.

    Raises
    ------
    ParameterError
        If `by` is unknown, or needs something that `source` does not have.
    InputError
        If `by` is "intensity" and the scan has none.

    Examples
    --------
    The highest value in the image is the height of the tallest tree.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> figure = itcnb.views.points(stand.scene, by="height")
    >>> _, highest = figure[()].range("value", dimension_range=False)
    >>> round(highest)
    21
    """
    source = as_scene_or_result(source)
    by = by or usual_colouring(source)
    title = title or f"Points by {by.replace('_', ' ')}"
    axes = Axes.plan(scene_of(source), size)
    return frame_zoomable(zoomable(points_layer(source, by, axes)), axes, title)


def raster(
    scene: Scene,
    values: Any,
    title: str,
    label: str = "height (m)",
    *,
    resolution: float | None = None,
    cmap: Any = "viridis",
    limits: tuple[float, float] | None = None,
    dots: Any = None,
    size: int = SIZE,
) -> hv.Overlay:
    """A raster of a scene, with a colour bar.

    Parameters
    ----------
    scene : Scene
        The scan that the raster covers.
    values : DataArray or ndarray
        A raster that was made from the scene, or an array on ``scene.grid(resolution)``.
    title : str
        Stands over the map.
    label : str
        Stands beside the colour bar.
    resolution : float, optional
        The cell size of an array, in metres; by default the scene's. A DataArray knows its own.
    cmap : str or list of str
        The name of a colour map, or its colours.
    limits : tuple of float, optional
        The values at the two ends of the colour bar; by default the lowest and the highest.
    dots : DataFrame, optional
        Places to mark, such as tree tops, with columns x and y in map coordinates.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The raster, and then the dots if there are any.

    Examples
    --------
    Unless `limits` are given, the colour bar ends at the highest cell.

    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> figure = itcnb.views.raster(scene, scene.canopy(), "Canopy")
    >>> _, highest = figure.Image.I.range("value")
    >>> round(highest)
    21
    """
    scene = as_scene(scene)
    if hasattr(values, "rio"):
        cell_size_in_map_units = values.rio.transform().a
        # Rounding drops the noise that a change from feet to metres leaves.
        resolution = round(cell_size_in_map_units * scene.frame.xy_unit, ndigits=6)
    cells = np.asarray(values, float)
    scale = Scale(label, limits, cmap) if limits else Scale.spanning(label, cells, cmap)
    axes = Axes.plan(scene, size)

    layers = [paint_whole(raster_painter(cells, scene.grid(resolution), scale, axes))]
    if dots is not None:
        x, y = scene.frame.to_local(dots["x"], dots["y"])
        layers.append(layout.dot_marks(x, y, axes))
    return compose(layers, axes, title)


def crowns(result: Result, title: str | None = None, size: int = SIZE) -> hv.Overlay:
    """Each crown in its own colour as it is seen from above, with a dot on its top.

    Parameters
    ----------
    result : Result
        The trees.
    title : str, optional
        By default the method's name and the number of trees.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The crowns, and then the tops.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> patches, tops = itcnb.views.crowns(result).values()
    >>> len(tops) == len(result.trees)
    True
    """
    check_is_result(result)
    axes = Axes.plan(result.scene, size)
    layers = [_crown_patches(result, axes), layout.top_marks(result, axes)]
    return compose(layers, axes, title or count_title(result))


def outlines(result: Result, title: str | None = None, size: int = SIZE) -> hv.Overlay:
    """Crown polygons and tops over the canopy model.

    Parameters
    ----------
    result : Result
        The trees.
    title : str, optional
        By default the method's name and the number of trees.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The canopy model, the outlines and the tops.

    Examples
    --------
    The first dot is the tallest tree's, and the canopy under it is as high as that tree.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> canopy, polygons, tops = itcnb.views.outlines(result).values()
    >>> x, y = tops.array()[0]
    >>> round(canopy[x, y]), round(result.trees.height.max())
    (21, 21)
    """
    check_is_result(result)
    scene = result.scene
    axes = Axes.plan(scene, size)
    layers = [
        paint_whole(canopy_layer(scene, axes)),
        layout.outline_marks(result.trees.geometry, scene.frame, axes),
        layout.top_marks(result, axes),
    ]
    return compose(layers, axes, title or count_title(result))


def image(
    source: Any, image: Any = None, title: str = "Image", crowns: Any = None, size: int = SIZE
) -> hv.Overlay:
    """An aerial image in true colour, cut to a scan.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
        The scan whose area is shown.
    image : Image or path, optional
        By default the one that the scene has.
    title : str
        Stands over the map.
    crowns : GeoDataFrame, optional
        Polygons to outline, in the scan's map coordinates.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The image, and then the outlines if there are any.

    Examples
    --------
    A forest is greener than it is red.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> photograph = itcnb.views.image(stand.scene, stand.image).RGB.I
    >>> bool(photograph["G"].mean() > photograph["R"].mean())
    True
    """
    scene = scene_of(as_scene_or_result(source)).with_inputs(image)
    axes = Axes.plan(scene, size)
    layers = [paint_whole(image_layer(scene, axes))]
    if crowns is not None:
        # No forest is cyan, so it shows on sunlit leaves, on sand and in shade.
        layers.append(layout.outline_marks(crowns.geometry, scene.frame, axes, CYAN, width=1.5))
    return compose(layers, axes, title)


def outcomes(
    result: Result, evaluation: Evaluation, title: str | None = None, size: int = SIZE
) -> hv.Overlay:
    """Matched, missed, split and false trees over the canopy model.

    A white line joins each matched reference tree to the tree that was found for it. The red line
    is the boundary within which false trees were counted.

    Parameters
    ----------
    result : Result
        The trees that were found.
    evaluation : Evaluation
        What `itcnb.evaluate` made of them.
    title : str, optional
        By default the matching rule and the number of matches.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The canopy model, the lines, and a layer of marks for each outcome that occurs.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> evaluation = itcnb.evaluate(result, stand.stems)
    >>> figure = itcnb.views.outcomes(result, evaluation)
    >>> len(figure.Points.Matched) == evaluation.matched
    True
    """
    check_is_result(result)
    scene = result.scene
    axes = Axes.plan(scene, size)
    canopy = scene.canopy()
    # A grey canopy leaves the colours to the marks.
    greys = Scale.spanning("height (m)", canopy, cmap="gray")
    layers = [paint_whole(raster_painter(canopy, scene.grid(), greys, axes))]
    for layer in layout.outcome_marks(evaluation, scene.frame, axes):
        # An empty layer would still be listed in the legend.
        if len(layer):
            layers.append(layer)

    matches = f"{evaluation.matched} of {len(evaluation.reference)} matched"
    return compose(layers, axes, title or f"Rule {evaluation.rule}: {matches}")


def graph(scene: Scene, method: MCG, title: str | None = None, size: int = SIZE) -> hv.Overlay:
    """MCG-Tree's links between the tops of touching segments, over the crowns that they make.

    Parameters
    ----------
    scene : Scene
        The scan.
    method : MCG
        Its criteria decide which links are cut (thin) and which merge their segments (thick).
    title : str, optional
        By default it says how many links merge.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay
        The crowns, the cut links, the merging links, and the tops of the segments.

    References
    ----------
    Deluzet, M., Erudel, T., Briottet, X., Sheeren, D. and Fabre, S. (2022). Individual tree crown
    delineation method based on multi-criteria graph using geometric and spectral information:
    application to several temperate forest sites. Remote Sensing 14, 1083.

    Examples
    --------
    Each link takes three rows of its layer: its two ends, and a break in the line.

    >>> import itcnb
    >>> scene = itcnb.datasets.simulate("plantation", size=20).scene
    >>> method = itcnb.MCG()
    >>> patches, cut, merged, tops = itcnb.views.graph(scene, method).values()
    >>> len(cut) + len(merged) == 3 * len(method.links(scene))
    True
    """
    scene = as_scene(scene)
    axes = Axes.plan(scene, size)
    links = method.links(scene)
    top_x, top_y, _ = method.graph(scene).tops.T
    patches = _crown_patches(segment(scene, method), axes)
    layers = [
        patches.opts(alpha=0.6, backend="bokeh"),
        *layout.link_marks(links, axes),
        layout.dot_marks(top_x, top_y, axes, "white", size=4),
    ]
    return compose(layers, axes, title or f"{links.merged.sum()} of {len(links)} links merge")
