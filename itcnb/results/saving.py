"""Write a result to a folder. The format is described in docs/outputs.md."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.notes import Note
from itcnb.core.runtime.progress import announce
from itcnb.core.settings import Settings
from itcnb.io.areas import write_area
from itcnb.io.clouds.las_writing import LABEL_FIELD, write_cloud
from itcnb.io.clouds.reading import HEIGHT_FIELD
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import MANIFEST, check_targets, claimed, staged
from itcnb.io.geotiff import create_raster
from itcnb.prepare.scene import Scene, has_given_heights, options_of
from itcnb.results.columns import Column
from itcnb.results.editing import Edit
from itcnb.results.provenance import describe_columns, describe_method

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a result folder holds. The attributes are those of `itcnb.Result`.

    `chm` and `maps` are bare values on the scene's grid at `resolution`, and `extra_columns`
    names the columns of `trees` that were not measured from the points.
    """

    scene: Scene
    method: Settings
    labels: np.ndarray
    trees: gpd.GeoDataFrame
    chm: np.ndarray
    resolution: float
    extra_columns: list[str]
    fields: dict[str, np.ndarray]
    maps: dict[str, np.ndarray]
    declared: dict[str, Column]
    notes: tuple[Note, ...]
    edits: tuple[Edit, ...]


def _rasters_of_input_cells(contents: Contents) -> dict[str, np.ndarray]:
    """For a canopy model alone, its labels and fields by file name; for a cloud, nothing."""
    if contents.scene.has_cloud:
        return {}
    rasters = {manifest.LABEL_RASTER: contents.labels}
    for name, values in contents.fields.items():
        rasters[manifest.cell_field_file(name)] = values
    shape = contents.scene.grid().shape
    return {file: values.reshape(shape) for file, values in rasters.items()}


def _file_names(contents: Contents) -> set[str]:
    names = {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST}
    names.update(manifest.map_file(name) for name in contents.maps)
    names.update(_rasters_of_input_cells(contents))
    if contents.scene.has_cloud:
        names.add(manifest.POINTS)
    if options_of(contents.scene).area is not None:
        names.add(manifest.AREA)
    return names


def _write_raster(
    path: Path, values: np.ndarray, scene: Scene, resolution: float, unit: str = ""
) -> None:
    grid = scene.grid(resolution)
    transform = scene.frame.transform(grid)
    with create_raster(path, grid.shape, transform, scene.frame.crs, values.dtype, unit) as file:
        file.write(values, indexes=1)


def _write_files(contents: Contents, folder: Path) -> None:
    # These bring in pandas and GDAL, which a run that saves nothing need not wait for.
    from itcnb.io.tables.files import csv_text
    from itcnb.io.vectors import write_layer

    scene = contents.scene
    table = csv_text(contents.trees.drop(columns="geometry"), crs=scene.frame.crs)
    (folder / manifest.TREES).write_text(table, encoding="utf-8")
    write_layer(contents.trees, folder / manifest.CROWNS)

    _write_raster(folder / manifest.CHM, contents.chm, scene, contents.resolution, unit="m")
    for name, values in contents.maps.items():
        _write_raster(folder / manifest.map_file(name), values, scene, contents.resolution)
    for file, values in _rasters_of_input_cells(contents).items():
        _write_raster(folder / file, values, scene, scene.resolution)

    area = options_of(scene).area
    if area is not None:
        write_area(area, scene.frame, folder / manifest.AREA)
    if scene.has_cloud:
        added_fields = {LABEL_FIELD: contents.labels, **contents.fields}
        if has_given_heights(scene):
            # The folder has to open without the terrain model, so it keeps the heights themselves.
            added_fields[HEIGHT_FIELD] = scene.height / scene.cloud.z_unit
        write_cloud(scene.cloud, folder / manifest.POINTS, added_fields)


def _run_description(contents: Contents) -> dict[str, Any]:
    """What run.json says: enough to rebuild the same scene from the saved points."""
    scene = contents.scene
    frame = scene.frame
    names = [*contents.trees.columns, *contents.fields, *contents.maps]
    return {
        "kind": "cloud" if scene.has_cloud else "canopy",
        "input": {
            "name": scene.name,
            "crs": frame.crs.to_wkt() if frame.crs else None,
            "xy_unit": frame.xy_unit,
            "aspect": frame.aspect,
            "z_unit": scene.cloud.z_unit if scene.has_cloud else 1.0,
            "normalized": scene.is_normalized,
            "origin": frame.origin,
            "density": scene.density,
            "image": getattr(scene.image, "name", None),
            "height_field": HEIGHT_FIELD if has_given_heights(scene) else None,
        },
        "preparation": options_of(scene).describe(),
        "method": describe_method(contents.method),
        "resolution": contents.resolution,
        "trees": len(contents.trees),
        "extras": {
            "columns": contents.extra_columns,
            "fields": list(contents.fields),
            "rasters": list(contents.maps),
        },
        "legend": describe_columns(names, contents.declared),
        "notes": contents.notes,
        "edits": [edit._asdict() for edit in contents.edits],
    }


def write_folder(contents: Contents, folder: Path) -> None:
    """Write the files aside, then move them into the folder in place of any earlier result."""
    names = _file_names(contents)
    with claimed(folder):
        earlier_names = manifest.earlier_files(folder)
        check_targets(folder, names | earlier_names, earlier_names, contents.scene.input_paths)
        announce(f"Writing to {folder}")
        with staged(folder, earlier_names) as staging:
            _write_files(contents, staging)
            manifest.write_manifest(staging, _run_description(contents))
