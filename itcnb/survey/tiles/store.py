"""What is kept of a segmented tile, and how it lies in the workspace.

A tile's trees are numbered from 1, because no tile knows how many trees the others have. The
numbers become the survey's tree ids as they are read back.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from itcnb.core.notes import Note
from itcnb.results.provenance import describe_columns
from itcnb.results.result import Result
from itcnb.survey.workspace import Workspace

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

_COLUMN_PREFIX = "column "


class Claims(NamedTuple):
    """The points of one chunk that a tile's trees hold."""

    #: Where each point stands in the chunk.
    places: np.ndarray
    #: Its tree's number in the tile. It is negative if the point lies outside the tile's core.
    labels: np.ndarray


class CellRange(NamedTuple):
    """A rectangle of the survey's raster cells. Rows count northwards, as in a `Grid`."""

    first_column: int
    top_row: int
    rows: int
    columns: int


class CoreFields(NamedTuple):
    """What the method added to the points of one chunk that lie in the tile's core."""

    places: np.ndarray
    values: dict[str, np.ndarray]


class Report(NamedTuple):
    """What a tile found, in types that JSON can hold."""

    trees: int
    #: The cell size of its maps, in metres.
    resolution: float
    notes: tuple[Note, ...]
    #: The columns of its table.
    columns: list[str]
    #: The names of the columns that the method added, and the NumPy type of each field and raster.
    extras: dict[str, Any]
    legend: dict[str, Any]

    @classmethod
    def of(cls, result: Result, is_owned: np.ndarray, resolution: float) -> Report:
        """The report of a tile that owns some of a result's trees."""
        columns = list(result.trees.columns.drop("geometry"))
        extras = {
            "columns": list(result.columns),
            "fields": {name: values.dtype.str for name, values in result.fields.items()},
            "rasters": {name: raster.dtype.str for name, raster in result.rasters.items()},
        }
        legend = describe_columns([*columns, *result.fields, *result.rasters], result.declared)
        return cls(int(is_owned.sum()), resolution, result.notes, columns, extras, legend)


def owned_labels(labels: np.ndarray, is_owned: np.ndarray, is_in_core: np.ndarray) -> np.ndarray:
    """A tile's labels with the trees that it owns numbered from 1, and the others 0.

    A label outside the core is made negative, to show that it gives way if the point's own tile
    claims that point too.

    Examples
    --------
    >>> labels = np.array([1, 2, 2, 0])
    >>> owned_labels(labels, np.array([False, True]), np.array([True, True, False, True])).tolist()
    [0, 1, -1, 0]
    """
    number_of_id = np.append(0, np.cumsum(is_owned) * is_owned).astype(np.int32)
    numbers = number_of_id[labels]
    return np.where(is_in_core, numbers, -numbers)


def store_tile(
    workspace: Workspace,
    key: str,
    trees: gpd.GeoDataFrame,
    claims: dict[str, Claims],
    fields: dict[str, CoreFields],
    maps: dict[str, np.ndarray],
    cells: CellRange | None,
    report: Report,
) -> None:
    """Store a tile as plain arrays, which can be read one by one. Points are by chunk name.

    `maps` are the core's rasters by file name, and `cells` is None if it holds no cell's centre.
    """
    arrays = {f"map {file}": values for file, values in maps.items()}
    arrays["cells"] = np.array(cells or [], int)
    for chunk_name, chunk_fields in fields.items():
        arrays[f"core {chunk_name}"] = chunk_fields.places
        for name, values in chunk_fields.values.items():
            arrays[f"field {chunk_name} {name}"] = values
    for chunk_name, chunk_claims in claims.items():
        arrays[f"places {chunk_name}"] = chunk_claims.places
        arrays[f"labels {chunk_name}"] = chunk_claims.labels
    for name in trees.columns.drop(["tree_id", "geometry"]):
        values = trees[name].to_numpy()
        if values.dtype == object:
            # Python objects could be stored only as a pickle, which is unsafe to load.
            values = np.array(json.dumps(values.tolist(), default=str))
        arrays[_COLUMN_PREFIX + name] = values
    shapes = shapely.to_wkb(trees.geometry.to_numpy())
    arrays["shapes"] = np.frombuffer(b"".join(shapes), np.uint8)
    arrays["shape_edges"] = np.cumsum([0, *map(len, shapes)])
    workspace.write_arrays(key, arrays)
    workspace.write_record(key, report)


def _column(stored: np.ndarray) -> np.ndarray:
    """A column as it was. One of text or of mixed values was stored as a single string of JSON."""
    return stored if stored.ndim else np.array(json.loads(stored.item()), object)


@dataclass(frozen=True)
class StoredTile:
    """A finished tile. Adding `offset`, the count of trees in the tiles before it, gives ids."""

    workspace: Workspace
    key: str
    report: Report
    offset: int

    def claims(self, chunk_name: str) -> Claims | None:
        """The tile's points in one chunk, or None if it read nothing of that chunk."""
        with self.workspace.read_arrays(self.key) as stored:
            if f"places {chunk_name}" not in stored:
                return None
            return Claims(stored[f"places {chunk_name}"], stored[f"labels {chunk_name}"])

    def trees(self) -> pd.DataFrame:
        """The tile's rows of the survey's table, with the crown polygons under "geometry"."""
        # pandas loads slowly, and the tiles can start without it.
        import pandas as pd

        numbers = np.arange(1, self.report.trees + 1)
        columns = {"tree_id": self.offset + numbers}
        with self.workspace.read_arrays(self.key) as stored:
            for name in stored:
                if name.startswith(_COLUMN_PREFIX):
                    columns[name.removeprefix(_COLUMN_PREFIX)] = _column(stored[name])
            all_bytes = stored["shapes"].tobytes()
            shapes = [all_bytes[start:end] for start, end in pairwise(stored["shape_edges"])]
        columns["geometry"] = shapely.from_wkb(np.array(shapes, object))
        return pd.DataFrame(columns)

    def field(self, chunk_name: str, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The places of the core's points in one chunk and their values, if the tile has any."""
        with self.workspace.read_arrays(self.key) as stored:
            if f"field {chunk_name} {name}" not in stored:
                return None
            return stored[f"core {chunk_name}"], stored[f"field {chunk_name} {name}"]

    def cells(self) -> CellRange | None:
        """Where the tile's maps lie in the survey's rasters, if they cover any cell."""
        with self.workspace.read_arrays(self.key) as stored:
            numbers = stored["cells"].tolist()
        return CellRange(*numbers) if numbers else None

    def map(self, file: str) -> np.ndarray | None:
        """The core's part of one of the survey's rasters, if the tile has that raster."""
        with self.workspace.read_arrays(self.key) as stored:
            return stored.get(f"map {file}")


def types_of_extras(tiles: list[StoredTile], kind: str) -> dict[str, np.dtype]:
    """The "fields" or the "rasters" that any of some tiles has, with a type that suits them all."""
    types: dict[str, np.dtype] = {}
    for tile in tiles:
        for name, own_type in tile.report.extras[kind].items():
            types[name] = np.promote_types(types.get(name, own_type), own_type)
    return types


def open_tiles(workspace: Workspace, keys: Iterable[str]) -> list[StoredTile]:
    """Finished tiles, whose trees get consecutive ids in the order of the keys."""
    tiles = []
    trees_so_far = 0
    for key in keys:
        report = workspace.read_record(key, Report)
        tiles.append(StoredTile(workspace, key, report, offset=trees_so_far))
        trees_so_far += report.trees
    return tiles
