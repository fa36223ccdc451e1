"""Maps of a scan and of its trees. Their axes are in metres from the scan's south-west corner."""

from typing import Any

import holoviews as hv
import numpy as np
import shapely
from rasterio import features

from itcnb.evaluation.scores import Evaluation
from itcnb.methods.graph.mcg import MCG
from itcnb.methods.run import segment
from itcnb.prepare.scene import Scene, as_scene
from itcnb.results.loading import as_trees
from itcnb.results.provenance import method_name
from itcnb.results.result import Result
from itcnb.results.trees import Trees
from itcnb.views.axes import Axes
from itcnb.views.colours import (
    BY_TREE,
    CYAN,
    TREE_COLOURS,
    Colouring,
    ColourMemory,
    Scale,
    by_tree_id,
    tree_colours,
)
from itcnb.views.figures import layout
from itcnb.views.figures.layout import compose, frame_zoomable
from itcnb.views.figures.shading import (
    MOST_TREES_DRAWN,
    WIDEST_CROWN_RADIUS,
    Range,
    as_scene_or_result,
    canopy_layer,
    filled_outlines,
    image_layer,
    in_view,
    local_tops,
    nearest_point_per_pixel,
    paint_whole,
    points_layer,
    raster_painter,
    scale_image,
    scene_of,
    tree_colouring,
    usual_colouring,
    window_on,
    zoomable,
)
from itcnb.views.style import SIZE

# A larger survey's trees are coloured by their ids, since avoiding like neighbours takes too long.
_MOST_TREES_COLOURED_APART = 20_000


def _count_title(trees: Trees) -> str:
    """The method's name and the number of its trees."""
    count = len(trees.top_points if isinstance(trees, Result) else trees.measures)
    return f"{method_name(trees.method)}: {count:,} trees"


def match_title(evaluation: Evaluation) -> str:
    """The matching rule and the number of matches."""
    return f"Rule {evaluation.rule}: {evaluation.matched} of {len(evaluation.reference)} matched"


def _crown_patches(result: Result, axes: Axes, by: str = "tree") -> hv.Image:
    """Each cell in the colour of the tree that is seen there from above."""
    ids = result.crown_map.values
    grid = result.scene.grid(result.resolution)
    if by == "tree":
        return paint_whole(raster_painter(tree_colours(result)[ids], grid, BY_TREE, axes))
    value_of_id, scale = tree_colouring(result, by)
    return paint_whole(raster_painter(_on_crowns(value_of_id, scale, ids), grid, scale, axes))


def _on_crowns(value_of_id: np.ndarray, scale: Scale, ids: np.ndarray) -> np.ndarray:
    """Each cell's value. The ground stays blank, so that a grey tree is one without a value."""
    return np.where(ids > 0, np.nan_to_num(value_of_id, nan=scale.limits[0])[ids], np.nan)


def _survey_colouring(survey: Trees, by: str) -> Colouring:
    if by != "tree":
        return tree_colouring(survey, by)
    tops = local_tops(survey)
    colours = tops.index.to_numpy() % (len(TREE_COLOURS) - 1) + 1
    if 0 < len(tops) <= _MOST_TREES_COLOURED_APART:
        colours = ColourMemory().colours(tops.to_numpy())
    return Colouring(by_tree_id(colours, tops.index), BY_TREE)


def _survey_map(survey: Trees, by: str | None, title: str, size: int) -> hv.DynamicMap:
    """A survey's coloured crowns, or else outlines over its canopy, read for what is in view."""
    scan = survey.scan
    axes = Axes.of_map(scan.frame, scan.grid.bounds, size)
    tops = local_tops(survey)
    heights = Scale.spanning("height (m)", np.append(tops.height, 0))
    paint_canopy = raster_painter(survey.chm.variable, scan.grid, heights, axes)
    colouring = None if by is None else _survey_colouring(survey, by)
    crown_radius = np.sqrt(survey.measures.crown_area.mean() / np.pi)

    def draw(x_range: Range = None, y_range: Range = None) -> hv.Overlay:
        window = window_on(axes, in_view(axes, x_range, y_range))
        near = tops[window.extent.widened(WIDEST_CROWN_RADIUS).holds(tops.x, tops.y)]
        drawn = near if len(near) <= MOST_TREES_DRAWN else near[:0]
        if colouring is None:
            polygons = survey.outlines(drawn.index.to_numpy())
            layers = [
                paint_canopy(x_range, y_range),
                layout.outline_marks(polygons, scan.frame, axes),
            ]
            return compose(layers, axes, title)
        ids = filled_outlines(survey, drawn, window)
        if len(drawn) < len(near):
            # From afar each tree is a disc.
            x, y, height = near.to_numpy().T
            tree = nearest_point_per_pixel(x, y, height, window, crown_radius)
            ids = np.append(near.index, 0)[tree]
        elif by != "tree":
            # Neighbours of one colour would run together, so their border is left blank.
            is_border = (ids != np.roll(ids, 1, axis=0)) | (ids != np.roll(ids, 1, axis=1))
            ids = np.where(is_border, 0, ids)
        image = scale_image(_on_crowns(*colouring, ids), colouring.scale, window.extent, axes)
        return compose([image], axes, title)

    return zoomable(draw)


def points(
    source: Any, by: str | None = None, title: str | None = None, size: int = SIZE
) -> hv.DynamicMap:
    """The points from above, drawn again at each zoom.

    Parameters
    ----------
    source : Result, Scene, Cloud or path
        The scan, or trees that were found in it.
    by : str, optional
        What colours the points: "height", "elevation" or "intensity"; or for a result "tree", any
        column of its trees, such as "confidence", or any of its fields, such as
        "shape_probability". By default a result is coloured by tree, and a scan by height.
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


def crowns(
    result: Any, title: str | None = None, size: int = SIZE, *, by: str = "tree"
) -> hv.Overlay | hv.DynamicMap:
    """Each crown in its own colour as it is seen from above, with a dot on its top.

    Parameters
    ----------
    result : Result, Survey or path
        The trees, or their folder.
    title : str, optional
        By default the method's name and the number of trees.
    size : int
        The longer side of the map, in pixels.
    by : str
        Any column of the trees, to colour them by that instead.

    Returns
    -------
    Overlay or DynamicMap
        The crowns, their borders if a column colours them, and then the tops. A survey's map has
        the crowns alone, and is drawn again at each zoom.

    Raises
    ------
    ParameterError
        If the trees have no such column.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> patches, tops = itcnb.views.crowns(result).values()
    >>> len(tops) == len(result.trees)
    True
    """
    trees = as_trees(result)
    title = title or _count_title(trees)
    if not isinstance(trees, Result):
        return _survey_map(trees, by, title, size)
    axes = Axes.plan(trees.scene, size)
    layers = [_crown_patches(trees, axes, by)]
    if by != "tree" and len(trees.top_points) <= MOST_TREES_DRAWN:
        # Neighbours of one colour would run together.
        ids = trees.crown_map
        patches = features.shapes(ids.values, ids.values > 0, transform=ids.rio.transform())
        polygons = [shapely.geometry.shape(patch) for patch, _ in patches]
        layers.append(layout.outline_marks(polygons, trees.scene.frame, axes))
    layers.append(layout.top_marks(trees.scene.points[trees.top_points], axes))
    return compose(layers, axes, title)


def outlines(result: Any, title: str | None = None, size: int = SIZE) -> hv.Overlay | hv.DynamicMap:
    """Crown polygons and tops over the canopy model.

    Parameters
    ----------
    result : Result, Survey or path
        The trees, or their folder.
    title : str, optional
        By default the method's name and the number of trees.
    size : int
        The longer side of the map, in pixels.

    Returns
    -------
    Overlay or DynamicMap
        The canopy model, the outlines and the tops. A survey's map has no tops, and is drawn again
        at each zoom, with outlines once there are few enough trees in view.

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
    trees = as_trees(result)
    title = title or _count_title(trees)
    if not isinstance(trees, Result):
        return _survey_map(trees, None, title, size)
    scene = trees.scene
    axes = Axes.plan(scene, size)
    layers = [
        paint_whole(canopy_layer(scene, axes)),
        layout.outline_marks(trees.trees.geometry, scene.frame, axes),
        layout.top_marks(scene.points[trees.top_points], axes),
    ]
    return compose(layers, axes, title)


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
    result: Any, evaluation: Evaluation, title: str | None = None, size: int = SIZE
) -> hv.Overlay:
    """Matched, missed, split and false trees over the canopy model.

    A white line joins each matched reference tree to the tree that was found for it. The red line
    is the boundary within which false trees were counted.

    Parameters
    ----------
    result : Result, Survey or path
        The trees that were found, or their folder.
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
    trees = as_trees(result)
    frame = trees.scan.frame
    canopy: Any
    if isinstance(trees, Result):
        canopy, grid = trees.scene.canopy(), trees.scene.grid()
        heights = canopy
    else:
        canopy, grid = trees.chm.variable, trees.scan.grid
        heights = np.append(trees.measures.height, 0)
    axes = Axes.of_map(frame, grid.bounds, size)
    # A grey canopy leaves the colours to the marks.
    greys = Scale.spanning("height (m)", heights, cmap="gray")
    layers = [paint_whole(raster_painter(canopy, grid, greys, axes))]
    layers += layout.outcome_marks(evaluation, frame, axes)
    return compose(layers, axes, title or match_title(evaluation))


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
