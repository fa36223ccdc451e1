"""The graph of neighbouring segments that MCG-Tree merges, and what it takes from an image."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.runtime.jit import compiled
from itcnb.io.rasters.images import Image
from itcnb.methods.canopy.tops import local_maxima
from itcnb.methods.canopy.watershed import flood
from itcnb.prepare import imagery
from itcnb.prepare.canopy import group_means
from itcnb.prepare.scene import Scene


@compiled(inline="always")
def _rounded_share(cells: int, step: int, steps: int) -> int:
    """``cells * step / steps`` to the nearest whole number, exactly, so that no tile differs."""
    return (2 * cells * step + steps) // (2 * steps)


@compiled()
def height_ranges(canopy: np.ndarray, start_cells: np.ndarray, end_cells: np.ndarray) -> np.ndarray:
    """The highest less the lowest cell on each line from a start to an end, passing over NaN."""
    columns = canopy.shape[1]
    ranges = np.empty(len(start_cells))
    for line in range(len(start_cells)):
        start_row, start_column = divmod(start_cells[line], columns)
        end_row, end_column = divmod(end_cells[line], columns)
        rows_down = end_row - start_row
        columns_across = end_column - start_column
        # One step for each cell in the direction in which the line is longer.
        steps = max(abs(rows_down), abs(columns_across))
        lowest = np.inf
        highest = -np.inf
        for step in range(steps + 1):
            row = start_row + _rounded_share(rows_down, step, steps)
            column = start_column + _rounded_share(columns_across, step, steps)
            height = canopy[row, column]
            if not np.isnan(height):
                lowest = min(lowest, height)
                highest = max(highest, height)
        ranges[line] = highest - lowest
    return ranges


@dataclass(frozen=True, eq=False)
class CrownGraph:
    """Watershed segments as nodes, and a link between each two that touch.

    Attributes
    ----------
    grid : Grid
        The cells of the two rasters.
    canopy : ndarray
        The filtered canopy model.
    segments : ndarray
        On the same cells: node k is segment k + 1, and 0 is masked.
    top_cells : ndarray
        The flat index of each node's top.
    first, second : ndarray
        The nodes at the two ends of each link.
    """

    grid: Grid
    canopy: np.ndarray
    segments: np.ndarray
    top_cells: np.ndarray
    first: np.ndarray
    second: np.ndarray

    @property
    def tops(self) -> np.ndarray:
        """Each node's top: (n, 3) local x, y and height."""
        row, column = np.unravel_index(self.top_cells, self.grid.shape)
        x, y = self.grid.centre(row, column)
        return np.column_stack([x, y, self.canopy[row, column]])

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean over each node's cells of a raster on the same grid, passing over NaN."""
        # Segment 0 is the masked cells, and no node.
        return group_means(self.segments, values, len(self.top_cells) + 1)[1:]

    def transect_ranges(self) -> np.ndarray:
        """For each link, the range of heights on the straight line between its two tops."""
        return height_ranges(self.canopy, self.top_cells[self.first], self.top_cells[self.second])


def _touching_nodes(segments: np.ndarray, node_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of nodes whose segments share a cell border, once, the lower number first."""
    west_and_east = (segments[:, :-1], segments[:, 1:])
    north_and_south = (segments[:-1, :], segments[1:, :])
    pairs = []
    for one_side, other_side in (west_and_east, north_and_south):
        is_border = (one_side != other_side) & (one_side > 0) & (other_side > 0)
        one_node = one_side[is_border].astype(np.int64) - 1
        other_node = other_side[is_border].astype(np.int64) - 1
        # A pair is packed into one number, so that np.unique can drop the repeats.
        lower = np.minimum(one_node, other_node)
        higher = np.maximum(one_node, other_node)
        pairs.append(lower * node_count + higher)
    return np.divmod(np.unique(np.concatenate(pairs)), node_count)


def build_graph(
    grid: Grid, canopy: np.ndarray, is_masked: np.ndarray | None, min_height: float
) -> CrownGraph:
    """Flood the unmasked canopy from every local maximum, and link the segments that touch."""
    unmasked = canopy if is_masked is None else np.where(is_masked, np.nan, canopy)
    # No search window thins out the tops: splitting too finely is the point.
    top_cells = local_maxima(unmasked, min_height)
    segments = flood(unmasked, top_cells, float(min_height))
    first, second = _touching_nodes(segments, node_count=len(top_cells))
    return CrownGraph(grid, canopy, segments, top_cells, first, second)


class Colours(NamedTuple):
    """An image on the canopy model's cells."""

    #: (band, y, x), with NaN where the image has nothing.
    values: np.ndarray
    #: True if they are blue, green, red and perhaps near infrared. False if the image does not
    #: say which those are, so that they are many bands spread over all of it.
    are_known_bands: bool


class ShadowRule(NamedTuple):
    """A cell is in shadow if its `brightness` is under `level`."""

    brightness: np.ndarray
    level: float
    in_words: str

    @property
    def mask(self) -> np.ndarray:
        """Which cells are in shadow. Those outside the image are not."""
        # A level of 0 turns the mask off, even where corrected reflectance dips under 0.
        return (self.brightness < self.level) & (self.level > 0)


def read_colours(
    scene: Scene, bands: Sequence[int] | None, wavelengths: Sequence[float], resolution: float
) -> Colours:
    """The bands that the user named, or else those nearest the wavelengths."""
    image = imagery.scene_image(scene)
    known_bands = bands or imagery.colour_bands(image, wavelengths)
    values = imagery.read_bands(scene, known_bands or imagery.spread_bands(image), resolution)
    return Colours(values, are_known_bands=bool(known_bands))


def shadow_rule(
    image: Image, colours: Colours, is_canopy: np.ndarray, threshold: float, share: float
) -> ShadowRule:
    """The paper's rule (section 2.4.1) where the image allows it, and ours where it does not.

    The paper sets a `threshold` on the reflectance of four bands. Without near infrared, or with
    raw digital numbers, no fixed value means anything, so we take a `share` of the median.
    """
    brightness = imagery.brightness(colours.values)
    has_infrared = colours.are_known_bands and len(colours.values) == 4
    if has_infrared and image.is_reflectance(colours.values):
        return ShadowRule(brightness, threshold, f"reflectance under {threshold:g}")
    of_canopy = brightness[is_canopy & np.isfinite(brightness)]
    level = share * np.median(of_canopy) if len(of_canopy) else 0
    in_words = f"under {share:g} of the median brightness, for want of near-infrared reflectance"
    return ShadowRule(brightness, level, in_words)


def spectral_distances(
    scene: Scene, graph: CrownGraph, colours: Colours, use_components: bool
) -> np.ndarray:
    """For each link, the distance between the mean colours of its two segments."""
    if use_components or not colours.are_known_bands:
        bands = imagery.spread_bands(imagery.scene_image(scene))
        spectra = imagery.read_bands(scene, bands, graph.grid.resolution)
        channels = imagery.principal_components(spectra, graph.segments > 0)
    else:
        spectra = colours.values[:3]  # blue, green and red
        channels = spectra
    colour_of_node = np.column_stack([graph.means(channel) for channel in channels])
    distances = np.linalg.norm(colour_of_node[graph.first] - colour_of_node[graph.second], axis=1)
    # Divided by the size of the image's mean spectrum, so that one threshold serves any unit.
    mean_spectrum = np.nanmean(spectra, axis=(1, 2))
    return distances / (np.linalg.norm(mean_spectrum) or 1)
