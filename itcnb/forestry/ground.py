"""The ground that was scanned, and its canopy model, read in patches to keep memory small."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from affine import Affine
from rasterio import features
from scipy import ndimage

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.notes import Note, warning, warnings_among
from itcnb.core.runtime.progress import track
from itcnb.evaluation.local_trees import frame_of_table
from itcnb.io.areas import Area
from itcnb.prepare.canopy import fill_rounds
from itcnb.prepare.prepared import LOWEST_CANOPY
from itcnb.results.result import Result
from itcnb.results.trees import Trees

_PATCH_CELLS = 1024
# The model is gone through several times, so up to this many patches stay in memory: 170 MB.
_PATCHES_KEPT = 40
# Empty cells that cover less than this many square metres were missed by chance, and are no hole.
_SMALLEST_HOLE = 4.0
# No more than about this many cells of canopy are added up.
_MOST_CANOPY_CELLS = 12_000_000
# A table whose crowns cover less than this share of its hull may be of several plots, far apart.
_SPARSEST_COVER = 0.1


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
    """The `heights` of a canopy model on a `grid`. A survey's are read when they are sliced.

    Only every `stride`-th cell is used each way, which is plenty for sums over a large survey.
    Where the `scanned` polygons are known, there are no heights outside them.
    """

    heights: np.ndarray | xr.DataArray
    grid: Grid
    stride: int = 1
    scanned: shapely.STRtree | None = None
    _kept: dict[tuple[int, int], np.ndarray] = field(default_factory=dict, repr=False)

    def _heights_from(self, row: int, column: int) -> np.ndarray:
        """The heights of the patch that has this north-western cell."""
        if (row, column) in self._kept:
            return self._kept[row, column]
        side = _PATCH_CELLS * self.stride
        window = self.heights[row : row + side, column : column + side]
        heights = np.ascontiguousarray(window[:: self.stride, :: self.stride])
        if len(self._kept) < _PATCHES_KEPT:
            self._kept[row, column] = heights
        return heights

    def patches(self, stage: str) -> Iterator[Patch]:
        """Every patch that has any height. A progress bar is headed `stage`."""
        side = _PATCH_CELLS * self.stride
        rows, columns = self.grid.shape
        west, _, _, north = self.grid.bounds
        resolution = self.grid.resolution
        corners = list(product(range(0, rows, side), range(0, columns, side)))
        for row, column in track(corners, stage):
            heights = self._heights_from(row, column)
            patch = Patch(
                heights,
                west=west + column * resolution,
                north=north - row * resolution,
                cell_size=resolution * self.stride,
            )
            if not np.isfinite(heights).any():
                continue
            if self.scanned is None:
                yield patch
            elif len(pieces := self.scanned.geometries[self.scanned.query(patch.box)]):
                yield patch.within(pieces)


@dataclass(frozen=True, eq=False)
class ScannedGround:
    """The polygons that a scan covers, as `pieces` in the frame's local metres.

    A bare table of trees has no `canopy`. `area` is the area of interest, if the trees had one.
    """

    name: str
    frame: Frame
    pieces: np.ndarray
    canopy: Canopy | None = None
    area: Area | None = None
    notes: tuple[Note, ...] = ()

    @cached_property
    def outline(self) -> shapely.Geometry:
        """All the pieces as one shape."""
        outline = shapely.union_all(self.pieces)
        shapely.prepare(outline)
        return outline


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


def _without_holes(canopy: Canopy, extent: shapely.Polygon, filled: float) -> np.ndarray:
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


def _canopy_without_removed(result: Result) -> np.ndarray:
    """What was removed is no tree, and must not pass to its neighbours as their canopy."""
    heights = result.chm.values
    outlines = shapely.from_wkt([edit.outline for edit in result.edits if edit.outline])
    if not len(outlines):
        return heights
    frame = result.scene.frame
    local = shapely.transform(shapely.union_all(outlines), frame.to_local, interleaved=False)
    rows, columns = np.nonzero(result.crown_map.values == 0)
    x, y = result.scene.grid(result.resolution).centre(rows, columns)
    # An outline runs through the outermost points, and their cells reach a little further.
    is_removed = shapely.intersects_xy(local.buffer(result.resolution), x, y)
    cells = rows[is_removed], columns[is_removed]
    heights = heights.copy()
    heights[cells] = np.minimum(heights[cells], 0)
    return heights


def scanned_ground(found: Trees) -> ScannedGround:
    """The ground of a result or a survey. What is in doubt about its trees is in their sums too."""
    scan = found.scan
    resolution = scan.grid.resolution
    canopy_cells = found.trees.crown_area.sum() / resolution**2
    stride = max(1, math.ceil(math.sqrt(canopy_cells / _MOST_CANOPY_CELLS)))
    heights = _canopy_without_removed(found) if isinstance(found, Result) else found.chm
    canopy = Canopy(heights, scan.grid, stride)

    # A scene's own outline errs on the wide side of a hole, which would inflate every total.
    filled = fill_rounds(scan.density, resolution) * resolution if scan.has_cloud else 0
    pieces = _without_holes(canopy, scan.hull, filled)
    if scan.area is not None:
        # Trees outside the area of interest were dropped, so that ground is as good as unscanned.
        pieces = shapely.intersection(pieces, scan.area.in_frame(scan.frame).widened(0))
    pieces = shapely.get_parts(pieces)
    pieces = pieces[shapely.area(pieces) > 0]
    if not len(pieces):
        cure = "take stock of a larger scan."
        raise InputError(f"{scan.name} covers no ground", cure, code="no_data")
    canopy = replace(canopy, scanned=shapely.STRtree(pieces))
    notes = warnings_among(found.notes)
    return ScannedGround(scan.name, scan.frame, pieces, canopy, scan.area, notes)


def ground_between(trees: pd.DataFrame) -> ScannedGround:
    """The ground of a bare table of trees, which is taken to be all that lies between them."""
    frame = frame_of_table(trees)
    positions = np.column_stack(frame.to_local(trees.x, trees.y))
    # A line through the trees has their hull, and is far quicker to make than as many points.
    hull = shapely.linestrings(np.vstack([positions, positions[:1]])).convex_hull
    typical_radius = math.sqrt(trees.crown_area.median() / math.pi)
    cause = (
        "A table of trees does not say what was scanned, so all the ground between its trees is "
        "taken to be, and there is no canopy cover."
    )
    cure = "The result itself gives surer totals."
    note = Note(cause, cure, code="extent_assumed")
    if trees.crown_area.sum() < _SPARSEST_COVER * hull.area:
        cause = f"Crowns cover little of the ground between the trees. {cause}"
        note = warning(cause, cure, code="sparse_table")
    pieces = np.array([hull.buffer(typical_radius, quad_segs=2)], object)
    return ScannedGround("the table of trees", frame, pieces, notes=(note,))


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
            rows = np.flatnonzero((y >= south) & (y <= north))[:, None]
            columns = np.flatnonzero((x >= west) & (x <= east))
            is_inside = shapely.intersects_xy(polygons[number], x[columns], y[rows])
            heights = patch.heights[rows, columns][is_inside]
            cell_counts[number] += np.isfinite(heights).sum()
            canopy_counts[number] += (heights >= LOWEST_CANOPY).sum()
    return canopy_counts / np.where(cell_counts > 0, cell_counts, np.nan)
