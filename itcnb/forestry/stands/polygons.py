"""The stands to report on: the user's polygons, the cells of a grid, or the whole scan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.notes import Note, warning
from itcnb.forestry.ground import ScannedGround
from itcnb.io.areas import Area, as_area, as_layer

SQUARE_METRES_PER_HECTARE = 1e4

_MOST_CELLS = 1_000_000
# A smaller cell than this many metres would not hold one crown.
_SMALLEST_CELL = 5.0
# A top exactly on the line between two stands is moved by this many metres east and north, so
# that it counts for one of them.
_NUDGE = (1.0e-6, 1.3e-6)
# A stand with fewer scanned square metres than this only touches the scan.
_LEAST_SCANNED = 0.01
# Neighbours that were drawn one by one overlap by up to this share of their area.
_SLIVERS = 0.01


@dataclass(frozen=True, eq=False)
class Stands:
    """Polygons in local metres, each with a row of `columns`, of which `stand` is its name."""

    polygons: np.ndarray
    columns: pd.DataFrame
    scanned_area: np.ndarray  # m²
    #: The side of a cell in metres, if the stands are a grid.
    cell_size: float | None = None
    notes: tuple[Note, ...] = ()
    is_whole_scan: bool = False

    def __len__(self) -> int:
        return len(self.polygons)

    @cached_property
    def hectares(self) -> np.ndarray:
        """The scanned area of each, or NaN where it has none."""
        is_scanned = self.scanned_area >= _LEAST_SCANNED
        return np.where(is_scanned, self.scanned_area / SQUARE_METRES_PER_HECTARE, np.nan)

    def members(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The number of the stand and that of the position, for each position in each stand."""
        if self.is_whole_scan:
            # The outermost tops lie on the scan's outline, or in the half cell beyond it.
            return np.zeros(len(x), int), np.arange(len(x))
        positions = shapely.points(x + _NUDGE[0], y + _NUDGE[1])
        stand, position = shapely.STRtree(positions).query(self.polygons, "contains")
        return stand, position


def _scanned_area(polygons: np.ndarray, ground: ScannedGround) -> np.ndarray:
    stand, piece = shapely.STRtree(ground.pieces).query(polygons, "intersects")
    shapely.prepare(ground.pieces)
    shared = polygons[stand]
    is_cut = ~shapely.contains_properly(ground.pieces[piece], shared)
    shared[is_cut] = shapely.intersection(shared[is_cut], ground.pieces[piece[is_cut]])
    return np.bincount(stand, shapely.area(shared), minlength=len(polygons))


def _whole_scan(ground: ScannedGround) -> Stands:
    outline = np.array([ground.outline], object)
    names = pd.DataFrame({"stand": ["whole scan"]})
    return Stands(outline, names, shapely.area(outline), is_whole_scan=True)


def merged(stands: Stands, ground: ScannedGround) -> Stands:
    """All the stands as one."""
    if stands.cell_size or stands.is_whole_scan:
        return _whole_scan(ground)
    polygon = np.array([shapely.union_all(stands.polygons)], object)
    return Stands(polygon, pd.DataFrame({"stand": ["all stands"]}), _scanned_area(polygon, ground))


def grid_stands(ground: ScannedGround, cell_size: float) -> Stands:
    """The scanned cells of a grid whose lines fall on round coordinates, from the north-west."""
    if not _SMALLEST_CELL <= cell_size < math.inf:
        raise ParameterError(
            f"A grid cannot have cells of {cell_size:g} m",
            f"give {_SMALLEST_CELL:g} m or more, and 20 m or more to have several trees in each.",
        )
    origin = np.array(ground.frame.origin)
    bounds = shapely.bounds(ground.pieces) + np.tile(origin, 2)
    first = np.floor(bounds[:, :2] / cell_size).astype(int)
    last = np.floor(bounds[:, 2:] / cell_size).astype(int)
    if np.prod(last - first + 1, axis=1).sum() > _MOST_CELLS:
        raise LimitError(
            f"Cells of {cell_size:g} m would be over {_MOST_CELLS:,} stands", "give a larger size."
        )
    # Cells are laid over each piece of the scan, and not over the empty land between them.
    cells_of_pieces = [
        np.mgrid[west : east + 1, south : north + 1].reshape(2, -1).T
        for (west, south), (east, north) in zip(first, last, strict=True)
    ]
    cells = np.unique(np.concatenate(cells_of_pieces), axis=0)
    cells = cells[np.lexsort((cells[:, 0], -cells[:, 1]))]
    west, south = (cells * cell_size - origin).T
    polygons = shapely.box(west, south, west + cell_size, south + cell_size)

    scanned_area = _scanned_area(polygons, ground)
    is_scanned = scanned_area >= _LEAST_SCANNED
    names = pd.DataFrame({"stand": np.arange(1, is_scanned.sum() + 1)})
    return Stands(polygons[is_scanned], names, scanned_area[is_scanned], float(cell_size))


def _of_area(area: Area, own_columns: pd.DataFrame, ground: ScannedGround) -> Stands:
    # Numbering the polygons tells which of them could be placed on the scan's map.
    local = replace(area, ids=np.arange(len(area.ids))).in_frame(ground.frame)
    scanned_area = _scanned_area(local.polygons, ground)
    if not (scanned_area >= _LEAST_SCANNED).any():
        x, y = ground.frame.to_map(*ground.outline.centroid.coords[0])
        raise area.no_overlap(ground.name, float(x), float(y))

    columns = own_columns.iloc[local.ids].reset_index(drop=True)
    if area.id_column == "stand":
        columns = columns.drop(columns="stand")
    columns = columns.rename(columns={"stand": "stand_input"})
    columns.insert(0, "stand", area.ids[local.ids])
    notes = []
    if shapely.union_all(local.polygons).area < (1 - _SLIVERS) * shapely.area(local.polygons).sum():
        cause = "Some stands overlap. Each counts all of its trees, so do not add them up."
        notes.append(Note(cause, code="stands_overlap"))
    return Stands(local.polygons, columns, scanned_area, notes=tuple(notes))


def _with_gaps_numbered(layer: pd.DataFrame) -> pd.DataFrame:
    """A copy in which a stand without a name has its number, so that the others keep theirs."""
    numbers = pd.Series([f"no. {row + 1}" for row in layer.index], dtype=object)
    has_gaps = layer.isna().any() & layer.notna().any()
    filled = layer.copy()
    for column in layer.columns[has_gaps].drop(layer.geometry.name, errors="ignore"):
        filled[column] = layer[column].convert_dtypes().astype(object).fillna(numbers)
    return filled


def _of_layer(source: Any, ground: ScannedGround) -> Stands:
    try:
        layer = as_layer(source).reset_index(drop=True)
    except ParameterError:
        raise InputError(
            f"A {type(source).__name__} cannot be used as the stands",
            "give a file or a GeoDataFrame of polygons, a box as west, south, east, north, or the "
            "size of a grid's cells in metres.",
            code="wrong_object",
        ) from None
    name = Path(source).name if isinstance(source, str | PathLike) else "The layer of stands"
    area = as_area(_with_gaps_numbered(layer), name)
    assert area is not None
    own_columns = pd.DataFrame(layer.drop(columns=layer.geometry.name)).loc[area.polygons.index]
    stands = _of_area(area, own_columns, ground)
    lost_count = len(layer) - len(stands)
    if not lost_count:
        return stands
    cause = f"{lost_count} of the stands have no polygon that can be placed on the map."
    return replace(stands, notes=(*stands.notes, warning(cause, code="stands_without_polygon")))


def as_stands(source: Any, ground: ScannedGround) -> Stands:
    """From polygons or a cell size. By default, the area of interest or else the whole scan."""
    if isinstance(source, Real) and not isinstance(source, bool):
        return grid_stands(ground, float(source))
    if source is not None:
        return _of_layer(source, ground)
    if ground.area is None:
        return _whole_scan(ground)
    return _of_area(ground.area, pd.DataFrame(index=range(len(ground.area.ids))), ground)
