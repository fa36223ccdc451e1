"""Put the tiles' trees together: labelled files, one table, one layer and one mosaic."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from itcnb.core.grid import Frame, Grid
from itcnb.io import manifest
from itcnb.io.crs import as_crs
from itcnb.io.las_reading import open_las
from itcnb.io.las_writing import LABEL_FIELD, labelled_header, write_laz
from itcnb.io.rasters import create_raster
from itcnb.io.staging import replacing
from itcnb.survey.sources import Source
from itcnb.survey.tile_job import chunk_name
from itcnb.survey.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

_TREES_PER_BATCH = 20_000
_GDAL_CACHE_BYTES = 48 * 2**20


class Finished(NamedTuple):
    """A finished tile, and the number of trees in the tiles before it."""

    key: str
    offset: int


def load_writers() -> None:
    """Import the libraries that write the table, the layer and the mosaic."""
    for name in ("geopandas", "pyogrio", "rasterio"):
        importlib.import_module(name)


def _chunk_labels(source: Source, chunk: int, size: int, tiles: list[Finished]) -> np.ndarray:
    labels, name = np.zeros(size, np.int32), chunk_name(source.key, chunk)
    for tile in tiles:
        with source.workspace.read_arrays(tile.key) as stored:
            if f"places {name}" in stored:
                places, own = stored[f"places {name}"], stored[f"labels {name}"]
                stands = (own > 0) | (labels[places] == 0)
                labels[places[stands]] = np.abs(own[stands]) + tile.offset
    return labels


def write_labelled(source: Source, tiles: list[Finished], path: Path) -> None:
    """One input file again, with the survey's tree ids."""
    summary = source.summary or {}
    with open_las(source.path) as reader:
        header = labelled_header(
            reader.header, {LABEL_FIELD: np.dtype(np.int32)}, as_crs(summary["crs"])
        )
    chunks = (
        (source.records(chunk), {LABEL_FIELD: _chunk_labels(source, chunk, size, tiles)})
        for chunk, size in enumerate(summary["chunks"])
    )
    with replacing(path) as scratch:
        write_laz(scratch, header, chunks)


def _tree_batches(workspace: Workspace, tiles: list[Finished]) -> Iterator[pd.DataFrame]:
    import pandas as pd

    batch = []
    for tile in tiles:
        with workspace.read_arrays(tile.key) as stored:
            columns = {name[7:]: stored[name] for name in stored if name.startswith("column ")}
            count = len(columns["x"])
            rings = (
                shapely.linearrings(stored["corners"], indices=stored["corner_owners"])
                if count
                else None
            )
        ids, shapes = (
            tile.offset + np.arange(1, count + 1),
            shapely.polygons(rings) if count else np.zeros(0, object),
        )
        batch.append(pd.DataFrame({"tree_id": ids} | columns | {"geometry": shapes}))
        if tile is tiles[-1] or sum(map(len, batch)) >= _TREES_PER_BATCH:
            yield pd.concat(batch, ignore_index=True)
            batch = []


def write_trees(workspace: Workspace, tiles: list[Finished], frame: Frame, folder: Path) -> None:
    """trees.csv and crowns.gpkg, a batch at a time."""
    import geopandas as gpd

    from itcnb.io.tables import csv_text
    from itcnb.io.vectors import write_layer

    with replacing(folder / manifest.TREES) as table, replacing(folder / manifest.CROWNS) as layer:
        for k, batch in enumerate(_tree_batches(workspace, tiles)):
            shapes = gpd.GeoSeries(batch.pop("geometry").to_numpy(), crs=frame.crs)
            with table.open("a", encoding="utf-8", newline="") as file:
                file.write(csv_text(batch, header=k == 0))
            write_layer(gpd.GeoDataFrame(batch, geometry=shapes), layer, append=k > 0)


def write_mosaic(
    workspace: Workspace, tiles: list[Finished], frame: Frame, resolution: float, folder: Path
) -> None:
    """chm.tif, a tile at a time."""
    import rasterio
    from rasterio.windows import Window

    places = {}
    for tile in tiles:
        with workspace.read_arrays(tile.key) as stored:
            if len(place := stored["canopy_place"]):
                places[tile.key] = place
    west, north, rows, columns = np.array(list(places.values()) or [[0, 0, 1, 1]]).T
    shape = int(north.max() - (north - rows).min()), int((west + columns).max() - west.min())
    grid = Grid(resolution, int(west.min()), int(north.max()), shape)
    with (
        rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
        replacing(folder / manifest.CHM) as scratch,
        create_raster(scratch, shape, frame.transform(grid), frame.crs, np.float32, "m") as mosaic,
    ):
        for key, (first_column, top_row, height, width) in places.items():
            with workspace.read_arrays(key) as stored:
                window = Window(
                    first_column - grid.first_column, grid.top_row - top_row, width, height
                )
                mosaic.write(stored["canopy"], 1, window=window)
