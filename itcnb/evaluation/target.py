"""The trees under evaluation, in local metres, wherever they came from.

The rules measure distances in metres, but a scan's coordinates may be in feet. So both sides are
moved into the scan's local frame to be matched, and back onto the map afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import InputError
from itcnb.core.geometry.grid import Frame
from itcnb.io.areas import Area, as_area
from itcnb.io.crs import Georeference, settle_units
from itcnb.io.folders import manifest
from itcnb.io.references.reading import read_reference
from itcnb.io.references.reference import Reference, to_local
from itcnb.io.vectors import read_layer
from itcnb.prepare.scene import options_of
from itcnb.results.loading import load
from itcnb.results.result import Result

# A table does not say how far its scan reached; it is taken to end this many metres from its trees.
_UNKNOWN_MARGIN = 30.0
# A table with no trees may have come from anywhere.
_EVERYWHERE = (-1e9, -1e9, 1e9, 1e9)


@dataclass(frozen=True)
class Target:
    """Detected trees in a frame's local metres, with the west, south, east and north of the scan.

    `result` is None where there are only trees and no points, as for a survey or a table. `area`
    is the area of interest, if the trees were limited to one.
    """

    trees: gpd.GeoDataFrame
    frame: Frame
    bounds: tuple[float, float, float, float]
    result: Result | None = None
    area: shapely.Geometry | None = None

    def read(self, reference: Any, **reading: Any) -> Reference:
        """The reference, which may be the name of a field of the result's own cloud."""
        is_word = isinstance(reference, str) and reference.isidentifier()
        if is_word and self.result is not None and not Path(reference).exists():
            return read_reference(self.result.scene.cloud, field=reference)
        return read_reference(reference, **reading)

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
    missing = {"x", "y", "height"} - set(trees)
    if missing:
        raise InputError(
            f"The detected trees have no column {', '.join(sorted(missing))}", "give result.trees."
        )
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


def _local_area(area: Area | None, frame: Frame) -> shapely.Geometry | None:
    return None if area is None else area.in_frame(frame).widened(0)


def _from_result(result: Result) -> Target:
    frame = result.scene.frame
    trees = _localized(result.trees, frame)
    area = _local_area(options_of(result.scene).area, frame)
    return Target(trees, frame, bounds=result.scene.grid().bounds, result=result, area=area)


def frame_of_survey(run: dict[str, Any], crs: Any) -> Frame:
    """The frame that a survey's run.json describes."""
    scan = run["input"]
    return Frame(tuple(scan["origin"]), crs, scan["xy_unit"], scan.get("aspect", 1.0))


def survey_or_result(source: Any) -> Any:
    """The folder of a survey, the result in any other folder, or else the source as it is."""
    # Surveys are in a higher layer, so one is known by its folder and not by its class.
    folder = source if isinstance(source, str | PathLike) else getattr(source, "folder", None)
    if not isinstance(folder, str | PathLike):
        return source
    folder = Path(folder).expanduser()
    is_survey = manifest.read_manifest(folder).get("kind") == "survey"
    return folder if is_survey else load(folder)


def _from_survey(folder: Path) -> Target:
    """The crowns alone, since a survey's points may not fit in memory."""
    run = manifest.read_manifest(folder)
    crowns = read_layer(folder / manifest.CROWNS)
    frame = frame_of_survey(run, crowns.crs)
    east, north = run["input"]["extent"]
    has_area = manifest.AREA in run.get("files", [])
    area = _local_area(as_area(folder / manifest.AREA), frame) if has_area else None
    return Target(_localized(crowns, frame), frame, bounds=(0, 0, east, north), area=area)


def frame_of_table(table: pd.DataFrame) -> Frame:
    """Without a CRS the coordinates are taken to be in metres."""
    crs = getattr(table, "crs", None)
    has_position = len(table) > 0 and {"x", "y"} <= set(table)
    position = (table.x.median(), table.y.median()) if has_position else None
    settled = settle_units("The table of trees", Georeference(crs), position=position)
    return Frame((0.0, 0.0), crs, settled.xy_unit, settled.aspect)


def _from_table(table: pd.DataFrame) -> Target:
    frame = frame_of_table(table)
    trees = _localized(table, frame)
    west, south, east, north = trees.total_bounds if len(trees) else _EVERYWHERE
    margin = _UNKNOWN_MARGIN
    bounds = (west - margin, south - margin, east + margin, north + margin)
    return Target(trees, frame, bounds)


def as_target(source: Any) -> Target:
    """From a result, a survey, the folder of either, or a table of trees."""
    source = survey_or_result(source)
    if isinstance(source, Path):
        return _from_survey(source)
    if isinstance(source, Result):
        return _from_result(source)
    if isinstance(source, pd.DataFrame):
        return _from_table(source)
    raise InputError(
        f"A {type(source).__name__} cannot be evaluated", "give a result or its folder."
    )
