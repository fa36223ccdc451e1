"""Write a result to a folder. The format is described in docs/outputs.md."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from itcnb.core.runtime.progress import announce
from itcnb.io.areas import write_area
from itcnb.io.clouds.las_writing import LABEL_FIELD, write_cloud
from itcnb.io.clouds.reading import HEIGHT_FIELD
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import MANIFEST, check_targets, claimed, staged
from itcnb.io.geotiff import create_raster
from itcnb.prepare.scene import Scene, has_given_heights, options_of
from itcnb.results.provenance import describe_columns, describe_frame, describe_method

#: An `itcnb.Result`. Its module imports this one, so its class cannot be named here.
Result: TypeAlias = Any


def _rasters_of_input_cells(result: Result) -> dict[str, np.ndarray]:
    """For a canopy model alone, its labels and fields by file name; for a cloud, nothing."""
    if result.scene.has_cloud:
        return {}
    rasters = {manifest.LABEL_RASTER: result.labels}
    for name, values in result.fields.items():
        rasters[manifest.cell_field_file(name)] = values
    shape = result.scene.grid().shape
    return {file: values.reshape(shape) for file, values in rasters.items()}


def _file_names(result: Result) -> set[str]:
    names = {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST}
    names.update(manifest.map_file(name) for name in result.rasters)
    names.update(_rasters_of_input_cells(result))
    if result.scene.has_cloud:
        names.add(manifest.POINTS)
    if options_of(result.scene).area is not None:
        names.add(manifest.AREA)
    return names


def _write_raster(
    path: Path, values: np.ndarray, scene: Scene, resolution: float, unit: str = ""
) -> None:
    grid = scene.grid(resolution)
    transform = scene.frame.transform(grid)
    with create_raster(path, grid.shape, transform, scene.frame.crs, values.dtype, unit) as file:
        file.write(values, indexes=1)


def _write_files(result: Result, folder: Path) -> None:
    # These bring in pandas and GDAL, which a run that saves nothing need not wait for.
    from itcnb.io.tables.files import csv_text
    from itcnb.io.vectors import write_layer

    scene = result.scene
    table = csv_text(result.trees.drop(columns="geometry"), crs=scene.frame.crs)
    (folder / manifest.TREES).write_text(table, encoding="utf-8")
    write_layer(result.trees, folder / manifest.CROWNS)

    _write_raster(folder / manifest.CHM, result.chm.values, scene, result.resolution, unit="m")
    for name, raster in result.rasters.items():
        _write_raster(folder / manifest.map_file(name), raster.values, scene, result.resolution)
    for file, values in _rasters_of_input_cells(result).items():
        _write_raster(folder / file, values, scene, scene.resolution)

    area = options_of(scene).area
    if area is not None:
        write_area(area, scene.frame, folder / manifest.AREA)
    if scene.has_cloud:
        added_fields = {LABEL_FIELD: result.labels, **result.fields}
        if has_given_heights(scene):
            # The folder has to open without the terrain model, so it keeps the heights themselves.
            added_fields[HEIGHT_FIELD] = scene.height / scene.cloud.z_unit
        write_cloud(scene.cloud, folder / manifest.POINTS, added_fields)


def _run_description(result: Result) -> dict[str, Any]:
    """What run.json says: enough to rebuild the same scene from the saved points."""
    scene = result.scene
    names = [*result.trees.columns, *result.fields, *result.rasters]
    return {
        "kind": "cloud" if scene.has_cloud else "canopy",
        "input": {
            "name": scene.name,
            **describe_frame(scene.frame),
            "z_unit": scene.cloud.z_unit if scene.has_cloud else 1.0,
            "normalized": scene.is_normalized,
            "density": scene.density,
            "image": getattr(scene.image, "name", None),
            "height_field": HEIGHT_FIELD if has_given_heights(scene) else None,
        },
        "preparation": options_of(scene).describe(),
        "method": describe_method(result.method),
        "resolution": result.resolution,
        "trees": len(result.trees),
        "extras": {
            "columns": list(result.columns),
            "fields": list(result.fields),
            "rasters": list(result.rasters),
        },
        "legend": describe_columns(names, result.declared),
        "notes": result.notes,
        "edits": [edit._asdict() for edit in result.edits],
    }


def write_folder(result: Result, folder: Path) -> None:
    """Write the files aside, then move them into the folder in place of any earlier result."""
    announce("Measuring trees")
    description = _run_description(result)
    names = _file_names(result)
    with claimed(folder):
        earlier_names = manifest.earlier_files(folder)
        check_targets(folder, names | earlier_names, earlier_names, result.scene.input_paths)
        announce(f"Writing to {folder}")
        with staged(folder, earlier_names) as staging:
            _write_files(result, staging)
            manifest.write_manifest(staging, description)
