"""The canopy model of a result or a survey, read in patches so that memory stays small."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio import features
from scipy import ndimage

from itcnb.core.geometry.grid import Grid
from itcnb.core.runtime.progress import track

#: Vegetation of this many metres or more is canopy.
LOWEST_CANOPY = 2.0

_PATCH_CELLS = 1024
# The model is gone through several times, so up to this many patches stay in memory: 170 MB.
_PATCHES_KEPT = 40
# Empty cells that cover less than this many square metres were missed by chance, and are no hole.
_SMALLEST_HOLE = 4.0


class Patch(NamedTuple):
    """A rectangle of the canopy model, placed by its north-western corner in local metres."""

    heights: np.ndarray
    west: float
    north: float
    cell_size: float

    @property
    def transform(self) -> Affine:
        """From column and row to local metres."""
        return Affine(self.cell_size, 0, self.west, 0, -self.cell_size, self.north)

    @property
    def box(self) -> shapely.Polygon:
        """The rectangle."""
        rows, columns = self.heights.shape
        south = self.north - rows * self.cell_size
        east = self.west + columns * self.cell_size
        return shapely.box(self.west, south, east, self.north)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column, and the y of each row."""
        rows, columns = self.heights.shape
        x = self.west + (np.arange(columns) + 0.5) * self.cell_size
        y = self.north - (np.arange(rows) + 0.5) * self.cell_size
        return x, y

    def within(self, shapes: np.ndarray) -> Patch:
        """The patch with no height outside some polygons."""
        is_outside = features.geometry_mask(shapes, self.heights.shape, self.transform)
        return self._replace(heights=np.where(is_outside, np.nan, self.heights))


@dataclass(frozen=True)
class Canopy:
    """A canopy model. `read` gives the heights in some rows and columns of `grid`.

    Only every `stride`-th cell is used each way, which is plenty for sums over a large survey.
    Where the `scanned` polygons are known, there are no heights outside them.
    """

    read: Callable[[slice, slice], np.ndarray]
    grid: Grid
    stride: int = 1
    scanned: np.ndarray | None = None
    _kept: dict[tuple[int, int], np.ndarray] = field(default_factory=dict, repr=False)

    def _heights_from(self, row: int, column: int) -> np.ndarray:
        """The heights of the patch that has this north-western cell."""
        if (row, column) in self._kept:
            return self._kept[row, column]
        side = _PATCH_CELLS * self.stride
        rows, columns = self.grid.shape
        heights = self.read(
            slice(row, min(row + side, rows)), slice(column, min(column + side, columns))
        )
        heights = np.ascontiguousarray(heights[:: self.stride, :: self.stride])
        if len(self._kept) < _PATCHES_KEPT:
            self._kept[row, column] = heights
        return heights

    def _whole_patches(self, stage: str) -> Iterator[Patch]:
        side = _PATCH_CELLS * self.stride
        rows, columns = self.grid.shape
        west, _, _, north = self.grid.bounds
        resolution = self.grid.resolution
        corners = list(product(range(0, rows, side), range(0, columns, side)))
        for row, column in track(corners, stage):
            heights = self._heights_from(row, column)
            if np.isfinite(heights).any():
                yield Patch(
                    heights,
                    west=west + column * resolution,
                    north=north - row * resolution,
                    cell_size=resolution * self.stride,
                )

    def patches(self, stage: str) -> Iterator[Patch]:
        """Every patch that has any height. A progress bar is headed `stage`."""
        if self.scanned is None:
            yield from self._whole_patches(stage)
            return
        index = shapely.STRtree(self.scanned)
        for patch in self._whole_patches(stage):
            pieces = self.scanned[index.query(patch.box)]
            if len(pieces):
                yield patch.within(pieces)


def _holes(patch: Patch) -> list[shapely.Geometry]:
    """The outlines of the groups of empty cells."""
    is_empty = np.isnan(patch.heights)
    if not is_empty.any():
        return []
    fewest_cells = math.ceil(_SMALLEST_HOLE / patch.cell_size**2)
    groups, _ = ndimage.label(is_empty)
    is_empty &= np.bincount(groups.ravel())[groups] >= fewest_cells
    traced = features.shapes(is_empty.astype(np.uint8), is_empty, transform=patch.transform)
    return [shapely.geometry.shape(outline) for outline, _ in traced]


def scanned_ground(canopy: Canopy, extent: shapely.Polygon, filled: float) -> np.ndarray:
    """The ground that has heights, as a piece for each patch, in local metres.

    The model's holes were `filled` by so many metres from their edges, which is undone here.
    """
    boxes = []
    holes = []
    for patch in canopy.patches("Outlining the scan"):
        boxes.append(patch.box.intersection(extent))
        holes += _holes(patch)
    true_holes = shapely.buffer(np.array(holes, object), filled, join_style="mitre")
    index = shapely.STRtree(true_holes)
    pieces = [box.difference(shapely.union_all(true_holes[index.query(box)])) for box in boxes]
    return np.array(pieces, object)


def _between(centres: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.flatnonzero((centres >= low) & (centres <= high))


def canopy_cover(canopy: Canopy, polygons: np.ndarray) -> np.ndarray:
    """For each polygon, the share of its scanned cells that are canopy; NaN if it has none."""
    cell_counts = np.zeros(len(polygons))
    canopy_counts = np.zeros(len(polygons))
    index = shapely.STRtree(polygons)
    bounds = shapely.bounds(polygons)
    shapely.prepare(polygons)
    for patch in canopy.patches("Measuring canopy cover"):
        x, y = patch.centres()
        for number in index.query(patch.box):
            west, south, east, north = bounds[number]
            rows = _between(y, south, north)[:, None]
            columns = _between(x, west, east)
            is_inside = shapely.intersects_xy(polygons[number], x[columns], y[rows])
            heights = patch.heights[rows, columns][is_inside]
            cell_counts[number] += np.isfinite(heights).sum()
            canopy_counts[number] += (heights >= LOWEST_CANOPY).sum()
    return canopy_counts / np.where(cell_counts > 0, cell_counts, np.nan)
