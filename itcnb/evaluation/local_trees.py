"""Detected trees in local metres, wherever they came from.

The rules measure distances in metres, but a scan's coordinates may be in feet. So both sides are
moved into the scan's local frame to be matched, and back onto the map afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.geometry.grid import Frame
from itcnb.core.notes import Note, warnings_among
from itcnb.evaluation.other_programs import is_cloud, is_file, labelled_result, mapped_trees
from itcnb.io.crs import Georeference, settle_units
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Bounds, Reference, to_local
from itcnb.results.loading import as_trees
from itcnb.results.result import Result

# A table does not say how far its scan reached; it is taken to end this many metres from its trees.
_UNKNOWN_MARGIN = 30.0
# A table with no trees may have come from anywhere.
_EVERYWHERE = (-1e9, -1e9, 1e9, 1e9)


@dataclass(frozen=True)
class LocalTrees:
    """Detected trees in a frame's local metres, with the west, south, east and north of the scan.

    `result` is None where there are only trees and no points, as for a survey or a table. `area`
    is the area of interest, if the trees were limited to one. `notes` are from reading a file.
    """

    trees: gpd.GeoDataFrame
    frame: Frame
    bounds: Bounds
    result: Result | None = None
    area: shapely.Geometry | None = None
    notes: tuple[Note, ...] = ()

    @property
    def are_tops(self) -> bool:
        """Whether the trees are known only as points, with no outlines of their crowns."""
        return len(self.trees) > 0 and not (self.trees.area > 0).any()

    def read(self, reference: Any, **options: Any) -> Reference:
        """The reference, which may be the name of a field of the result's own cloud."""
        is_word = isinstance(reference, str) and reference.isidentifier()
        if is_word and self.result is not None and not Path(reference).exists():
            return read_reference(self.result.scene.cloud, field=reference)
        return read_reference(reference, **options)

    def shapes_on_map(self, shapes: Any) -> Any:
        """A local geometry, or an array of them, back in the scan's coordinates."""
        return shapely.transform(shapes, self.frame.to_map, interleaved=False)

    def on_map(self, table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """A local table back in the scan's coordinates."""
        x, y = self.frame.to_map(table.x, table.y)
        columns = table.drop(columns="geometry").assign(x=x, y=y)
        shapes = self.shapes_on_map(table.geometry.to_numpy())
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.frame.crs)


def _localized(trees: pd.DataFrame, frame: Frame) -> gpd.GeoDataFrame:
    """The trees in local metres, each with an id, a shape, and the centre of that shape."""
    trees = trees.reset_index(drop=True)
    if "geometry" in trees:
        shapes = to_local(trees.geometry, frame)
    else:
        shapes = to_local(gpd.GeoSeries.from_xy(trees.x, trees.y), frame)
    x, y = frame.to_local(trees.x, trees.y)
    centres = shapes.centroid
    tree_ids = trees.get("tree_id", np.arange(1, len(trees) + 1))

    columns = pd.DataFrame(trees).drop(columns="geometry", errors="ignore")
    columns = columns.assign(tree_id=tree_ids, x=x, y=y, crown_x=centres.x, crown_y=centres.y)
    return gpd.GeoDataFrame(columns, geometry=shapes)


def frame_of_table(table: pd.DataFrame) -> Frame:
    """Without a CRS the coordinates are taken to be in metres."""
    crs = getattr(table, "crs", None)
    has_position = len(table) > 0 and {"x", "y"} <= set(table)
    position = (table.x.median(), table.y.median()) if has_position else None
    settled = settle_units("The table of trees", Georeference(crs), position=position)
    return Frame((0.0, 0.0), crs, settled.xy_unit, settled.aspect)


def _of_table(table: pd.DataFrame, notes: tuple[Note, ...] = ()) -> LocalTrees:
    frame = frame_of_table(table)
    trees = _localized(table, frame)
    west, south, east, north = trees.total_bounds if len(trees) else _EVERYWHERE
    margin = _UNKNOWN_MARGIN
    bounds = (west - margin, south - margin, east + margin, north + margin)
    return LocalTrees(trees, frame, bounds, notes=notes)


def _of_labelled_cloud(source: Any, field: str | None, is_field_shared: bool) -> LocalTrees:
    result, own_ids = labelled_result(source, field, is_field_shared)
    scene = result.scene
    trees = _localized(result.trees.assign(tree_id=own_ids), scene.frame)
    # Nobody has seen the notes on this scan yet, and a warning puts the heights in doubt.
    notes = warnings_among(result.notes)
    return LocalTrees(trees, scene.frame, scene.grid().bounds, result=result, notes=notes)


def as_local_trees(source: Any, field: str | None = None, reference: Any = None) -> LocalTrees:
    """From a result, a survey, the folder of either, a table, or another program's file.

    `field` names the tree ids of a labelled cloud, which may be the `reference` and not the source.
    """
    if is_cloud(source):
        return _of_labelled_cloud(source, field, is_field_shared=is_cloud(reference))
    is_table = isinstance(source, pd.DataFrame)
    if is_table and {"x", "y", "height"} <= set(source):
        return _of_table(source)
    if is_table or is_file(source) or isinstance(source, Reference | gpd.GeoSeries):
        return _of_table(*mapped_trees(source))

    found = as_trees(source)
    scan = found.scan
    return LocalTrees(
        _localized(found.trees, scan.frame),
        scan.frame,
        scan.bounds,
        result=found if isinstance(found, Result) else None,
        area=None if scan.area is None else scan.area.in_frame(scan.frame).widened(0),
    )
