"""The trees to take stock of, the ground that was scanned, and what is known of each crown."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.windows import Window
from scipy.spatial import KDTree

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.core.runtime.progress import announce
from itcnb.core.runtime.threads import thread_count
from itcnb.evaluation.target import frame_of_survey, frame_of_table, survey_or_result
from itcnb.forestry.canopy import LOWEST_CANOPY, Canopy, scanned_ground
from itcnb.io.areas import Area, as_area
from itcnb.io.folders import manifest
from itcnb.io.geotiff import open_raster
from itcnb.io.references.reference import to_local
from itcnb.io.vectors import read_layer
from itcnb.prepare.canopy import fill_rounds
from itcnb.prepare.scene import options_of
from itcnb.results.provenance import method_name
from itcnb.results.result import Result

# No more than about this many cells of canopy are added up.
_MOST_CANOPY_CELLS = 12_000_000
# A table whose crowns cover less than this share of its hull may be of several plots, far apart.
_SPARSEST_COVER = 0.1

TREE_TYPES = ("conifer", "broadleaf")

# Of a whole crown, typically.
_DIAMETER_OVER_LENGTH = 0.87
# A cut crown whose highest point is within this many metres of the scan's edge is still rising
# there. Its stem most likely stands outside.
_RISING_AT_EDGE = 0.25
# Canopy belongs to no tree if the nearest top is further than so many metres plus this share of
# its height: it is a roof, say, or a tree that the method missed.
_LEAST_REACH = 3.0
_REACH_PER_METRE = 0.4


@dataclass(frozen=True, eq=False)
class Forest:
    """Detected trees in map coordinates, and the `scanned` polygons in the frame's local metres.

    A bare table of trees has no `canopy`. `area` is the area of interest, if the trees had one.
    """

    name: str
    trees: gpd.GeoDataFrame
    frame: Frame
    scanned: np.ndarray
    canopy: Canopy | None = None
    area: Area | None = None
    method: str | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def outline(self) -> shapely.Geometry:
        """All the scanned ground as one shape."""
        outline = shapely.union_all(self.scanned)
        shapely.prepare(outline)
        return outline


def _stride(trees: pd.DataFrame, resolution: float) -> int:
    canopy_cells = trees.crown_area.sum() / resolution**2
    return max(1, math.ceil(math.sqrt(canopy_cells / _MOST_CANOPY_CELLS)))


def _warnings(notes: Any) -> tuple[str, ...]:
    """What was in doubt about the trees is in doubt about their sums."""
    return tuple(note for note in notes if note.startswith("Warning"))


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


def _of_result(result: Result) -> Forest:
    scene = result.scene
    heights = _canopy_without_removed(result)
    grid = scene.grid(result.resolution)
    stride = _stride(result.trees, grid.resolution)
    canopy = Canopy(lambda rows, columns: heights[rows, columns], grid, stride)
    extent = shapely.box(*grid.bounds)
    filled = 0.0
    if scene.has_cloud:
        # The scene's own outline errs on the wide side of a hole, which would inflate every total.
        extent = scene.outline.convex_hull
        filled = fill_rounds(scene.density, grid.resolution) * grid.resolution
    return Forest(
        scene.name,
        result.trees,
        scene.frame,
        scanned_ground(canopy, extent, filled),
        canopy,
        area=options_of(scene).area,
        method=method_name(result.method),
        notes=_warnings(result.notes),
    )


def _canopy_in_file(path: Path, frame: Frame, resolution: float, stride: int) -> Canopy:
    with open_raster(path) as file:
        shape = file.shape
        west, north = frame.to_local(file.bounds.left, file.bounds.top)
    grid = Grid(resolution, round(west / resolution), round(north / resolution) - 1, shape)

    def read(rows: slice, columns: slice) -> np.ndarray:
        with open_raster(path) as file:
            return file.read(1, window=Window.from_slices(rows, columns))

    return Canopy(read, grid, stride)


def _of_survey(folder: Path) -> Forest:
    run = manifest.read_manifest(folder)
    announce("Reading the trees")
    trees = read_layer(folder / manifest.CROWNS)
    frame = frame_of_survey(run, trees.crs)
    resolution = run["resolution"]
    canopy = _canopy_in_file(folder / manifest.CHM, frame, resolution, _stride(trees, resolution))

    is_of_clouds = bool(run["input"]["outputs"])
    filled = fill_rounds(run["input"]["density"], resolution) * resolution if is_of_clouds else 0
    extent = shapely.box(0, 0, *run["input"]["extent"])
    notes = _warnings(run["notes"])
    if run["failures"]:
        failed = ", ".join(run["failures"])
        notes += (f"Warning: The survey failed on {failed}, which counts as not scanned.",)
    has_area = manifest.AREA in run.get("files", [])
    return Forest(
        folder.name,
        trees,
        frame,
        scanned_ground(canopy, extent, filled),
        canopy,
        area=as_area(folder / manifest.AREA) if has_area else None,
        method=run["method"]["name"],
        notes=notes,
    )


def _checked_table(table: pd.DataFrame) -> gpd.GeoDataFrame:
    """A user's own table of trees, with the columns that a result's has and that we need."""
    missing = {"x", "y", "height"} - set(table)
    if "crown_area" not in table and not isinstance(table, gpd.GeoDataFrame):
        missing.add("crown_area")
    if missing or table.empty:
        lack = f"no column {', '.join(sorted(missing))}" if missing else "no rows"
        raise InputError(f"The table of trees has {lack}", "give a result, or its trees.")

    trees = table.reset_index(drop=True)
    if not isinstance(trees, gpd.GeoDataFrame):
        trees = gpd.GeoDataFrame(trees, geometry=gpd.points_from_xy(trees.x, trees.y))
    if "crown_area" not in trees:
        trees["crown_area"] = to_local(trees.geometry, frame_of_table(trees)).area
    if "tree_id" not in trees:
        trees["tree_id"] = np.arange(1, len(trees) + 1)
    measures = trees[["x", "y", "height", "crown_area"]].apply(pd.to_numeric, errors="coerce")
    is_usable = np.isfinite(measures).all(axis=1) & (measures.iloc[:, 2:] > 0).all(axis=1)
    if not is_usable.all():
        raise InputError(
            f"{(~is_usable).sum():,} of the trees have no position, height or crown area",
            "fill those in, or leave the rows out.",
        )
    return trees.assign(**measures)


def _of_table(table: pd.DataFrame) -> Forest:
    trees = _checked_table(table)
    frame = frame_of_table(trees)
    positions = np.column_stack(frame.to_local(trees.x, trees.y))
    # A line through the trees has their hull, and is far quicker to make than as many points.
    hull = shapely.linestrings(np.vstack([positions, positions[:1]])).convex_hull
    typical_radius = math.sqrt(trees.crown_area.median() / math.pi)
    note = (
        "A table of trees does not say what was scanned, so all the ground between its trees is "
        "taken to be, and there is no canopy cover. The result itself gives surer totals."
    )
    if trees.crown_area.sum() < _SPARSEST_COVER * hull.area:
        note = f"Warning: Crowns cover little of the ground between the trees. {note}"
    scanned = np.array([hull.buffer(typical_radius, quad_segs=2)], object)
    return Forest("the table of trees", trees, frame, scanned, notes=(note,))


def as_forest(source: Any) -> Forest:
    """From a result, a survey, the folder of either, or a table of trees."""
    source = survey_or_result(source)
    if isinstance(source, Path):
        # The canopy is read later, perhaps from another working folder.
        forest = _of_survey(source.absolute())
    elif isinstance(source, Result):
        forest = _of_result(source)
    elif isinstance(source, pd.DataFrame):
        forest = _of_table(source)
    else:
        raise InputError(
            f"A {type(source).__name__} has no trees",
            "give what itcnb.segment returns, a survey, or the folder of either.",
        )

    scanned = forest.scanned
    if forest.area is not None:
        # Trees outside the area of interest were dropped, so that ground is as good as unscanned.
        scanned = shapely.intersection(scanned, forest.area.in_frame(forest.frame).widened(0))
    parts = shapely.get_parts(scanned)
    parts = parts[shapely.area(parts) > 0]
    if not len(parts):
        raise InputError(f"{forest.name} covers no ground", "take stock of a larger scan.")
    canopy = forest.canopy and replace(forest.canopy, scanned=parts)
    return replace(forest, scanned=parts, canopy=canopy)


def _tree_types(trees: pd.DataFrame, given: Any) -> np.ndarray:
    """Each tree's type in lower case, or an empty text where it is not known."""
    values = trees.get("tree_type", "") if given is None else given
    if np.ndim(values) > 0 and len(values) != len(trees):
        raise ParameterError(
            f"tree_type has {len(values):,} values for {len(trees):,} trees",
            "give one for each tree, or one for all.",
        )
    texts = pd.Series(np.broadcast_to(np.asarray(values, object), len(trees)))
    texts = texts.fillna("").astype(str).str.lower()
    is_known = texts.isin(TREE_TYPES)
    strange = texts[~is_known & (texts != "")]
    if given is not None and len(strange):
        raise ParameterError(
            f"tree_type cannot be {strange.iloc[0]!r}", "use conifer or broadleaf."
        )
    return texts.where(is_known, "").to_numpy(object)


def _crown_diameters(trees: pd.DataFrame, is_cut: np.ndarray) -> np.ndarray:
    """The diameter of a circle with each crown's area; for a cut crown, with its likely area."""
    diameter = 2 * np.sqrt(trees.crown_area.to_numpy(float) / np.pi)
    if "longest_spread" not in trees:
        return diameter
    # The edge takes from a crown's width, but leaves its length along the edge.
    from_length = _DIAMETER_OVER_LENGTH * trees.longest_spread.to_numpy(float)
    return np.where(is_cut, np.fmax(diameter, from_length), diameter)


def _stands_outside(forest: Forest, tops: np.ndarray, is_cut: np.ndarray) -> np.ndarray:
    """Which crowns only reach into the scan, from a stem beyond its edge."""
    outlines = to_local(forest.trees.geometry[is_cut], forest.frame).boundary.to_numpy()
    is_outside = np.zeros(len(tops), bool)
    is_outside[is_cut] = shapely.distance(shapely.points(tops[is_cut]), outlines) < _RISING_AT_EDGE
    return is_outside


def _canopy_of_trees(
    canopy: Canopy, tops: np.ndarray, lowest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The area of the canopy that is nearer to each top than to any other, and its height.

    Unlike a crown's area, this does not shrink where points are sparse, and a stand's sum of it
    stays the same when a crown is wrongly split or merged.
    """
    index = KDTree(tops)
    area = np.zeros(len(tops))
    squares = np.zeros(len(tops))
    for patch in canopy.patches("Sharing out the canopy"):
        rows, columns = np.nonzero(patch.heights >= lowest)
        heights = patch.heights[rows, columns].astype(float)
        x, y = patch.centres()
        cells = np.column_stack([x[columns], y[rows]])
        distance, tree = index.query(cells, workers=thread_count())
        is_in_reach = distance <= _LEAST_REACH + _REACH_PER_METRE * heights
        cell_area = patch.cell_size**2
        np.add.at(area, tree[is_in_reach], cell_area)
        np.add.at(squares, tree[is_in_reach], cell_area * heights[is_in_reach] ** 2)
    # The root of the mean square gives the tall cells, which hold most of the wood, more weight.
    height = np.sqrt(np.divide(squares, area, out=np.ones(len(tops)), where=area > 0))
    return area, height


def measure_crowns(forest: Forest, tree_type: Any = None) -> pd.DataFrame:
    """A row for each of ``forest.trees``. A tree that is not `counted` stands outside the scan."""
    trees = forest.trees
    x, y = forest.frame.to_local(trees.x.to_numpy(float), trees.y.to_numpy(float))
    is_cut = trees.edge.to_numpy(bool) if "edge" in trees else np.zeros(len(trees), bool)
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "height": trees.height.to_numpy(float),
            "crown_diameter": _crown_diameters(trees, is_cut),
            "tree_type": _tree_types(trees, tree_type),
            "edge": is_cut,
            "counted": ~_stands_outside(forest, np.column_stack([x, y]), is_cut),
        }
    )


def with_canopy(crowns: pd.DataFrame, forest: Forest) -> pd.DataFrame:
    """The crowns with the `canopy_area` that is each one's share, and its `canopy_height`."""
    if forest.canopy is None:
        crown_area = forest.trees.crown_area.to_numpy(float)
        return crowns.assign(canopy_area=crown_area, canopy_height=crowns.height)
    # In a stand of seedlings, all of the canopy is lower than that of a forest begins.
    lowest = min(LOWEST_CANOPY, crowns.height.median() / 2)
    tops = crowns[["x", "y"]].to_numpy()
    area, height = _canopy_of_trees(forest.canopy, tops, lowest)
    return crowns.assign(canopy_area=area, canopy_height=height)
