"""The dashboard's maps and sections as pixels, painted afresh for each view."""

from typing import NamedTuple

import numpy as np

from itcnb.prepare.scene import Scene
from itcnb.views.axes import Extent, MapWindow
from itcnb.views.canvas.layers import Dots, TreeLayers
from itcnb.views.canvas.relief import Raster, blended, is_border, pixel_centres, rounded_ids
from itcnb.views.colours import BY_TREE, FADING, Scale
from itcnb.views.figures.sections import WEST_EAST, Strip
from itcnb.views.figures.shading import nearest_point_per_pixel, screen_image

_BRIGHTEST = 255
# So much white is mixed into a colour before it is shaded, or the dark ones would turn black.
_PALENESS = 0.14
# The border between two crowns has this share of the light.
_BORDER_LIGHT = 0.45
# Borders fade away between these sizes of a pixel, in metres. From afar a crown is a few pixels
# wide, and would be all border.
_BORDERS_FADE_BETWEEN = (0.5, 1.5)
# The radius of a point, as a multiple of the distance between points. From above, the discs overlap
# so that a crown looks like a surface. From the side they let one see into it.
_RADIUS_FROM_ABOVE = 1.2
_RADIUS_FROM_THE_SIDE = 0.9


class Picture(NamedTuple):
    """Pixels over a rectangle, as Bokeh takes them, and what their colours mean."""

    pixels: np.ndarray
    extent: Extent
    scale: Scale | None = None

    def as_columns(self) -> dict[str, list]:
        """The table that Bokeh's ``image_rgba`` draws from."""
        extent = self.extent
        place = {"x": extent.left, "y": extent.bottom, "dw": extent.width, "dh": extent.height}
        return {"image": [self.pixels], **{name: [value] for name, value in place.items()}}


#: The table of no picture at all.
NO_PICTURE: dict[str, list] = {name: [] for name in ("image", "x", "y", "dw", "dh")}


def _packed(colours: np.ndarray, is_shown: np.ndarray) -> np.ndarray:
    """Red, green, blue and opacity as one number a pixel, with the southern row first."""
    channels = np.empty((*is_shown.shape, 4), np.uint8)
    channels[..., :3] = colours
    channels[..., 3] = is_shown * np.uint8(_BRIGHTEST)
    return np.ascontiguousarray(channels[::-1]).view(np.uint32)[..., 0]


def _paler(colours: np.ndarray, share: float) -> np.ndarray:
    return colours + np.float32(share) * (_BRIGHTEST - colours)


def height_scale(layers: TreeLayers) -> Scale:
    """From the ground to the tallest tree."""
    return Scale("height (m)", limits=(0, layers.tallest))


def dot_colours(layers: TreeLayers, dots: Dots, by: str) -> tuple[np.ndarray, Scale]:
    """Each point's place in a scale's palette: by its "height", its "tree", or a tree's column."""
    if by == "height":
        scale = height_scale(layers)
        return scale.numbers(dots.height), scale
    numbers, scale = layers.colouring(dots.tree_id, by)
    if by == "shape_probability" and dots.probability is not None:
        numbers = scale.numbers(dots.probability)
    return numbers, scale


def shaded_canopy(layers: TreeLayers, window: MapWindow, by: str | None) -> Picture:
    """The lit canopy, tinted by its "height", by "tree" or a tree's column, or left grey."""
    heights, shade = layers.canopy(window)
    light = blended(shade, window).copy()
    if by and by != "height":
        tree_ids = rounded_ids(layers.crowns(window), window)
        numbers, scale = layers.colouring(tree_ids, by)
        border_light = np.interp(window.pixel_size, _BORDERS_FADE_BETWEEN, (_BORDER_LIGHT, 1))
        light[is_border(tree_ids)] *= border_light
    elif by == "height":
        scale = height_scale(layers)
        numbers = scale.numbers(blended(heights, window))
    else:
        scale = BY_TREE
        numbers = np.zeros(light.shape, np.uint8)
    tints = _paler(scale.rgb.astype(np.float32), _PALENESS)
    colours = np.minimum(tints[numbers] * np.nan_to_num(light)[..., None], _BRIGHTEST)
    return Picture(_packed(colours, np.isfinite(light)), window.extent, scale)


def backdrop(layers: TreeLayers, most_pixels: int) -> Picture:
    """The whole canopy in grey, to lie under a sharper picture of what is in view."""
    whole = layers.extent
    pixels_per_metre = most_pixels / max(whole.width, whole.height)
    columns, rows = (max(2, round(side * pixels_per_metre)) for side in (whole.width, whole.height))
    return shaded_canopy(layers, MapWindow(whole, columns, rows), by=None)


def aerial_image(scene: Scene, window: MapWindow) -> Picture:
    """The scene's image in true colour."""
    channels, grid = screen_image(scene)
    pixels = Raster(channels, Extent(*grid.bounds)).at(*pixel_centres(window))
    return Picture(_packed(pixels[..., :3], pixels[..., 3] > 0), window.extent)


def points_from_above(layers: TreeLayers, window: MapWindow, by: str) -> Picture:
    """The points as discs, the highest on top."""
    dots = layers.dots(window.extent)
    numbers, scale = dot_colours(layers, dots, by)
    radius = _RADIUS_FROM_ABOVE * layers.spacing
    point = nearest_point_per_pixel(dots.x, dots.y, dots.height, window, radius, fill_gaps=True)
    # A pixel without a point has the index -1, which picks the number that is appended here.
    colours = scale.rgb[np.append(numbers, 0)[point]]
    return Picture(_packed(colours, point >= 0), window.extent, scale)


def points_from_the_side(
    layers: TreeLayers, window: MapWindow, strip: Strip, by: str, selected: tuple[int, ...]
) -> tuple[Picture, Raster]:
    """The points of a strip with the selected trees in front, and the tree id in each pixel."""
    view = window.extent
    rectangle = strip.across(Extent(view.left, view.left, view.right, view.right))
    dots = layers.dots(rectangle)
    if strip.direction == WEST_EAST:
        along = dots.x
        nearness = rectangle.top - dots.y
    else:
        along = dots.y
        nearness = dots.x - rectangle.left
    is_selected = np.isin(dots.tree_id, selected)
    nearness = nearness + strip.width * is_selected

    numbers, scale = dot_colours(layers, dots, by)
    colours = scale.rgb[numbers].astype(np.float32)
    if is_selected.any():
        colours[~is_selected] = _paler(colours[~is_selected], FADING)
    radius = _RADIUS_FROM_THE_SIDE * layers.spacing
    point = nearest_point_per_pixel(along, dots.height, nearness, window, radius)
    pixels = np.vstack([colours, np.zeros(3)])[point]
    tree_ids = Raster(np.append(dots.tree_id, 0)[point], view)
    return Picture(_packed(pixels, point >= 0), view, scale), tree_ids
