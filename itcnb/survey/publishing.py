"""Join the tiles into labelled files, one table and one of each raster, and publish those.

They are written aside and then moved into the output folder. Each is written a part at a time, so
that memory does not grow with the survey. The libraries that write them are imported inside the
functions, since the tiles can start without them.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError, OutputError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.io.areas import write_area
from itcnb.io.clouds.las_crs import Placement
from itcnb.io.clouds.las_reading import open_las
from itcnb.io.clouds.las_writing import LABEL_FIELD, labelled_header, write_laz
from itcnb.io.crs import as_crs
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import MANIFEST, check_targets, replacing, swap
from itcnb.io.geotiff import create_raster
from itcnb.methods.base import Method
from itcnb.prepare.options import Options
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.execution import Client, Step, run_steps, with_first_reason
from itcnb.survey.inputs import InputFiles, SharedInputs
from itcnb.survey.tiles.store import CellRange, StoredTile, types_of_extras
from itcnb.survey.workspace import Workspace, key_of, stamp

if TYPE_CHECKING:
    import pandas as pd

# Each addition to a GeoPackage has a fixed cost, so the trees of small tiles are gathered first.
_TREES_PER_BATCH = 20_000
# Left alone, GDAL keeps written cells until they fill a twentieth of the computer's memory.
_GDAL_CACHE_BYTES = 48 * 2**20
# A GeoTIFF cannot be empty, so this stands in if no tile has a cell.
_ONE_CELL = CellRange(first_column=0, top_row=0, rows=1, columns=1)

# The first release noted under this key which files it was moving into the folder. After a run of
# it that was killed, only that list shows that those which arrived are ours to replace.
_MOVING = "published"


@dataclass(frozen=True)
class LabelledFile:
    """One input file again, with the tree ids that the tiles which read it gave its points."""

    source: ScanFile
    tiles: list[StoredTile]
    #: The type of each field that the method added anywhere in the survey.
    fields: dict[str, np.dtype]

    @property
    def name(self) -> str:
        return self.source.output_name

    @cached_property
    def key(self) -> str:
        """Changes with the file's tiles, and also when a change elsewhere shifts their ids."""
        numbered_tiles = [(tile.key, tile.offset) for tile in self.tiles]
        return key_of("labelled output", self.source.key, numbered_tiles, self.fields)

    def is_written_at(self, path: Path) -> bool:
        """Whether a killed run left this file, and left it whole."""
        try:
            with open_las(path) as reader:
                return reader.header.point_count == sum(self.source.summary().chunks)
        except InputError:
            return False

    def write(self, path: Path) -> None:
        summary = self.source.summary()
        placement = Placement(as_crs(summary.crs), summary.xy_unit, summary.z_unit)
        types = {LABEL_FIELD: np.dtype(np.int32), **self.fields}
        with open_las(self.source.path) as reader:
            header = labelled_header(reader.header, types, placement)
        with replacing(path) as scratch:
            write_laz(scratch, header, self._chunks())

    def _chunks(self) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Each chunk's raw records, with the fields to add to them."""
        for chunk, size in enumerate(self.source.summary().chunks):
            fields = {name: self._field(name, chunk, size) for name in self.fields}
            yield self.source.records(chunk), {LABEL_FIELD: self._tree_ids(chunk, size), **fields}

    def _field(self, name: str, chunk: int, size: int) -> np.ndarray:
        """A method's field in a chunk. A point that no tile gave a value has NaN, or else 0."""
        dtype = self.fields[name]
        field = np.full(size, np.nan if dtype.kind == "f" else 0, dtype)
        for tile in self.tiles:
            part = tile.field(self.source.chunk_name(chunk), name)
            if part is not None:
                places, values = part
                field[places] = values
        return field

    def _tree_ids(self, chunk: int, size: int) -> np.ndarray:
        """The id of each point in a chunk. Of two tiles that claim a point, its own one wins."""
        tree_ids = np.zeros(size, np.int32)
        for tile in self.tiles:
            claims = tile.claims(self.source.chunk_name(chunk))
            if claims is None:
                continue
            is_in_core = claims.labels > 0
            is_unclaimed = tree_ids[claims.places] == 0
            wins = is_in_core | is_unclaimed
            tree_ids[claims.places[wins]] = np.abs(claims.labels[wins]) + tile.offset
        return tree_ids


def _tree_batches(tiles: list[StoredTile]) -> Iterator[pd.DataFrame]:
    """The survey's table, a few whole tiles at a time."""
    import pandas as pd

    # The table of a tile without trees may have lost the types of its columns.
    tiles = [tile for tile in tiles if tile.report.trees] or tiles[:1]
    # A method may add a column in some tiles only, yet every batch needs it, and in one type.
    tile_of_kind = {tuple(tile.report.columns): tile for tile in tiles}
    types = pd.concat([tile.trees().head(1) for tile in tile_of_kind.values()]).dtypes
    layout = pd.DataFrame(columns=types.index).astype(types)

    tables = []
    tree_count = 0
    for tile in tiles:
        tables.append(tile.trees())
        tree_count += tile.report.trees
        if tree_count >= _TREES_PER_BATCH or tile is tiles[-1]:
            yield pd.concat([layout, *tables], ignore_index=True)
            tables = []
            tree_count = 0


def write_trees(
    tiles: list[StoredTile], frame: Frame, folder: Path, as_multipolygons: bool
) -> None:
    """Write trees.csv and crowns.gpkg, a batch at a time."""
    import geopandas as gpd

    from itcnb.io.tables.files import csv_text
    from itcnb.io.vectors import write_layer

    with replacing(folder / manifest.TREES) as table, replacing(folder / manifest.CROWNS) as layer:
        for number, batch in enumerate(_tree_batches(tiles)):
            is_first = number == 0
            polygons = batch.pop("geometry").to_numpy()
            with table.open("a", encoding="utf-8", newline="") as file:
                file.write(csv_text(batch, header=is_first, crs=frame.crs))
            crowns = gpd.GeoDataFrame(batch, geometry=gpd.GeoSeries(polygons, crs=frame.crs))
            write_layer(crowns, layer, append=not is_first, as_multipolygons=as_multipolygons)


def _grid_around(rectangles: list[CellRange], resolution: float) -> Grid:
    """The smallest grid that holds every rectangle."""
    west = min(cells.first_column for cells in rectangles)
    east = max(cells.first_column + cells.columns for cells in rectangles)
    north = max(cells.top_row for cells in rectangles)
    south = min(cells.top_row - cells.rows for cells in rectangles)
    return Grid(resolution, first_column=west, top_row=north, shape=(north - south, east - west))


@contextmanager
def mosaic_writer(
    tiles: list[StoredTile], frame: Frame, path: Path, dtype: Any, unit: str = ""
) -> Iterator[Callable[[StoredTile, np.ndarray], None]]:
    """Create a GeoTIFF over all the tiles, and give a function that writes the core of one."""
    import rasterio
    from rasterio.windows import Window

    cells_by_key = {tile.key: tile.cells() for tile in tiles}
    rectangles = [cells for cells in cells_by_key.values() if cells] or [_ONE_CELL]
    grid = _grid_around(rectangles, tiles[0].report.resolution)
    transform = frame.transform(grid)

    with (
        rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
        replacing(path) as scratch,
        create_raster(scratch, grid.shape, transform, frame.crs, dtype, unit) as mosaic,
    ):

        def write(tile: StoredTile, values: np.ndarray) -> None:
            cells = cells_by_key[tile.key]
            if cells is None:
                return
            window = Window(
                col_off=cells.first_column - grid.first_column,
                row_off=grid.top_row - cells.top_row,
                width=cells.columns,
                height=cells.rows,
            )
            mosaic.write(values, indexes=1, window=window)

        yield write


def map_files(tiles: list[StoredTile], are_rasters: bool) -> dict[str, np.dtype]:
    """The file and the type of the canopy model, and of each raster that the method added."""
    files = {manifest.CHM: np.dtype(np.float32)}
    for name, dtype in types_of_extras(tiles, "rasters").items():
        files[manifest.map_file(name)] = dtype
    if are_rasters:
        # The cells of a canopy model stand in for points, so a field is a raster too.
        for name, dtype in types_of_extras(tiles, "fields").items():
            files[manifest.cell_field_file(name)] = dtype
    return files


def write_mosaic(tiles: list[StoredTile], frame: Frame, path: Path, dtype: np.dtype) -> None:
    """Write one of the `map_files`, a tile at a time."""
    unit = "m" if path.name == manifest.CHM else ""
    with mosaic_writer(tiles, frame, path, dtype, unit) as write:
        for tile in tiles:
            values = tile.map(path.name)
            if values is not None:
                write(tile, values.astype(dtype, copy=False))


def output_names(own_files: list[str], options: Options) -> set[str]:
    """Every file that a survey leaves in its folder, given those of its labels and extra maps."""
    area = [manifest.AREA] if options.area else []
    return {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST, *area, *own_files}


class OutputFolder:
    """The folder that the user named, and the files that earlier runs put there."""

    def __init__(self, path: Path, workspace: Workspace) -> None:
        self.path = path
        self.workspace = workspace
        #: Where the outputs are written before they are moved in.
        self.staging = workspace.folder / "staging"
        half_moved = workspace.read_json(_MOVING, default=[])
        self.earlier_names = manifest.earlier_files(path) | {Path(name).name for name in half_moved}

    def prepare(self, names: set[str], inputs: list[Path]) -> None:
        """Make the workspace; but refuse if an input or someone else's file would be lost."""
        check_targets(self.path, names | self.earlier_names, self.earlier_names, inputs)
        self.workspace.folder.mkdir(parents=True, exist_ok=True)

    def holds(self, file: LabelledFile) -> bool:
        """Whether an earlier run published this very file, and it is untouched since."""
        present_stamp = stamp(self.path / file.name)
        if present_stamp is None:
            return False
        return self.workspace.read_json(file.key) == list(present_stamp)

    def earlier_among(self, names: list[str]) -> list[str]:
        """Those of some outputs that an earlier run left in the folder."""
        return [name for name in names if name in self.earlier_names and stamp(self.path / name)]

    def publish(self, names: set[str], labelled_files: list[LabelledFile]) -> None:
        """Move the staged files in, and remove what an earlier run left that is no longer true.

        `names` and `labelled_files` are all the survey's, whether staged or already in the folder.
        """
        swap(self.staging, self.path, outdated=self.earlier_names - names)
        # Without these stamps a later run only writes the files again, and this one is complete.
        with suppress(OSError):
            for file in labelled_files:
                self.workspace.write_json(file.key, stamp(self.path / file.name))


@dataclass(frozen=True)
class Request:
    """The arguments of `itcnb.segment_survey`. `reading` holds those of `itcnb.read_cloud`."""

    scans: InputFiles
    reading: dict[str, Any]
    shared: SharedInputs
    method: Method
    tile_size: float | None
    buffer: float
    out: OutputFolder
    client: Client


def write_outputs(
    request: Request,
    tiles: list[StoredTile],
    frame: Frame,
    description: dict[str, Any],
    label_steps: Mapping[str, Step],
    moves: Mapping[str, Path],
) -> None:
    """Write the table, the layer, the rasters, the labels and run.json.

    `moves` says where `label_steps` leave the files that they do not write into the staging folder.
    """
    staging = request.out.staging
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    # A crown that is traced on cells may have several parts.
    as_multipolygons = request.scans.are_rasters
    steps: dict[str, Step] = {
        manifest.TREES: partial(write_trees, tiles, frame, staging, as_multipolygons),
        **label_steps,
    }
    for file, dtype in map_files(tiles, request.scans.are_rasters).items():
        steps[file] = partial(write_mosaic, tiles, frame, staging / file, dtype)
    failures = run_steps(steps, label="Writing", unit="file", client=request.client)
    if failures:
        outcome = "An output could not be written, so run the survey again."
        raise OutputError(with_first_reason(outcome, failures))
    for name, path in moves.items():
        path.replace(staging / name)
    area = request.shared.options.area
    if area is not None:
        write_area(area, frame, staging / manifest.AREA)
    manifest.write_manifest(staging, description)
