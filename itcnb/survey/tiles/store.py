"""What is kept of a segmented tile, and how it lies in the workspace.

A tile's trees are numbered from 1, because no tile knows how many trees the others have. The
numbers become the survey's tree ids as they are read back.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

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


class CoreCanopy(NamedTuple):
    """The canopy model of a tile's core. `cells` is None if the core holds no cell's centre."""

    heights: np.ndarray
    cells: CellRange | None


class Report(NamedTuple):
    """A tile's number of trees, its cell size in metres, and its notes."""

    trees: int
    resolution: float
    notes: tuple[str, ...]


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


def is_stored(workspace: Workspace, key: str) -> bool:
    """Whether a tile is finished, and its files are unharmed."""
    return workspace.holds(key, Report)


def store_tile(
    workspace: Workspace,
    key: str,
    trees: gpd.GeoDataFrame,
    claims: dict[str, Claims],
    canopy: CoreCanopy,
    report: Report,
) -> None:
    """Store a tile as plain arrays, which can be read one by one. `claims` is by chunk name."""
    arrays = {"canopy": canopy.heights, "canopy_place": np.array(canopy.cells or [], int)}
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
    workspace.write_json(key, report._asdict())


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

    def canopy_cells(self) -> CellRange | None:
        """Where `canopy_heights` lie in the survey's raster, if they cover any cell."""
        with self.workspace.read_arrays(self.key) as stored:
            numbers = stored["canopy_place"].tolist()
        return CellRange(*numbers) if numbers else None

    def canopy_heights(self) -> np.ndarray:
        with self.workspace.read_arrays(self.key) as stored:
            return stored["canopy"]


def open_tiles(workspace: Workspace, keys: Iterable[str]) -> list[StoredTile]:
    """Finished tiles, whose trees get consecutive ids in the order of the keys."""
    tiles = []
    trees_so_far = 0
    for key in keys:
        report = Report(**workspace.read_json(key))
        tiles.append(StoredTile(workspace, key, report, offset=trees_so_far))
        trees_so_far += report.trees
    return tiles
