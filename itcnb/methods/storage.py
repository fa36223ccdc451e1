"""Save a result to a folder, and read it back."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.progress import announce
from itcnb.io import manifest
from itcnb.io.clouds import read_cloud
from itcnb.io.las_reading import as_las
from itcnb.io.las_writing import LABEL_FIELD, resize_records, with_extra_dimensions, write_cloud
from itcnb.io.paths import existing_file
from itcnb.io.rasters import create_raster, open_raster, read_canopy
from itcnb.io.staging import MANIFEST, check_targets, staged
from itcnb.methods.base import Method
from itcnb.methods.registry import METHODS, describe_method, method_class
from itcnb.methods.result import Result
from itcnb.prepare.scene import Scene

if TYPE_CHECKING:
    import xarray as xr

_LABELS = "tree_id"


def restore_method(description: dict[str, Any]) -> Method:
    """A built-in method as it was; any other as a record of its name and settings."""
    name, settings = description["name"], description["settings"]
    if name in METHODS:
        return method_class(name)(**settings)
    own = {
        key: param.Parameter(value) for key, value in settings.items() if key not in Method.param
    }
    return type(name, (Method,), own)(**settings)


def _on_cells(result: Result, values: np.ndarray) -> np.ndarray:
    return values.reshape(result.scene.grid().shape)


def _write_raster(
    result: Result, path: Path, values: np.ndarray, resolution: float, unit: str = ""
) -> None:
    frame, grid = result.scene.frame, result.scene.grid(resolution)
    with create_raster(
        path, grid.shape, frame.transform(grid), frame.crs, values.dtype, unit
    ) as file:
        file.write(values, 1)


def _read_raster(path: Path) -> np.ndarray:
    with open_raster(path) as file:
        return file.read(1)


def save(result: Result, folder: Path) -> Path:
    """Write every file of a result, or none."""
    from itcnb.io.tables import csv_text
    from itcnb.io.vectors import write_layer

    scene, frame = result.scene, result.scene.frame
    maps = {name: raster.values for name, raster in result.rasters.items()}
    per_cell = (
        {}
        if scene.has_cloud
        else {_LABELS: result.labels} | {f"{n}_cells": v for n, v in result.fields.items()}
    )
    names = {manifest.TREES, manifest.CROWNS, manifest.CHM, MANIFEST}
    names |= {f"{name}.tif" for name in maps | per_cell} | (
        {manifest.POINTS} if scene.has_cloud else set()
    )
    earlier = manifest.earlier_files(folder)
    check_targets(folder, names | earlier, earlier, scene.input_paths)
    announce("Measuring trees")
    trees = result.trees
    announce(f"Writing to {folder}")
    with staged(folder) as staging:
        (staging / manifest.TREES).write_text(csv_text(trees.drop(columns="geometry")), "utf-8")
        write_layer(trees, staging / manifest.CROWNS)
        _write_raster(result, staging / manifest.CHM, result.chm.values, result.resolution, "m")
        for name, values in maps.items():
            _write_raster(result, staging / f"{name}.tif", values, result.resolution)
        for name, values in per_cell.items():
            _write_raster(
                result, staging / f"{name}.tif", _on_cells(result, values), scene.resolution
            )
        if scene.has_cloud:
            write_cloud(
                scene.cloud, staging / manifest.POINTS, {LABEL_FIELD: result.labels} | result.fields
            )
        source = {
            "name": scene.name,
            "crs": frame.crs.to_wkt() if frame.crs else None,
            "xy_unit": frame.xy_unit,
            "z_unit": scene.cloud.z_unit if scene.has_cloud else 1.0,
            "normalized": scene.is_normalized,
            "origin": frame.origin,
            "density": scene.density,
            "image": getattr(scene.image, "name", None),
        }
        extras = {
            "columns": list(result.columns),
            "fields": list(result.fields),
            "rasters": list(maps),
        }
        manifest.write_manifest(
            staging,
            {
                "kind": "cloud" if scene.has_cloud else "canopy",
                "input": source,
                "method": describe_method(result.method),
                "resolution": result.resolution,
                "trees": len(trees),
                "extras": extras,
                "notes": result.notes,
            },
        )
    for name in earlier - names:
        (folder / name).unlink(missing_ok=True)
    return folder


def _load_cloud(folder: Path, run: dict[str, Any]) -> tuple[Cloud, dict[str, np.ndarray]]:
    """The cloud as it went in, and the fields that were added to it."""
    source, added = run["input"], [LABEL_FIELD, *run["extras"]["fields"]]
    cloud = read_cloud(
        folder / manifest.POINTS,
        crs=source["crs"],
        units=source["xy_unit"],
        z_units=source["z_unit"],
        normalized=source["normalized"],
    )
    las: Any = cloud.las
    fields = {name: np.ascontiguousarray(cloud[name]) for name in added}
    header = with_extra_dimensions(
        las.header, list(las.point_format.extra_dimensions)[: -len(added)]
    )
    original = as_las(header, resize_records(las.points.array, header))
    return replace(cloud, las=original, path=Path(source["name"])), fields


def _load_result(folder: Path, run: dict[str, Any]) -> Result:
    from itcnb.io.vectors import read_layer

    source, extras = run["input"], run["extras"]
    if run["kind"] == "cloud":
        cloud, fields = _load_cloud(folder, run)
        scene = Scene(cloud, origin=tuple(source["origin"]), density=source["density"])
        labels = fields.pop(LABEL_FIELD)
    else:
        canopy = read_canopy(folder / manifest.CHM, crs=source["crs"], units=source["xy_unit"])
        scene = Scene(replace(canopy, path=Path(source["name"])))
        labels = _read_raster(folder / f"{_LABELS}.tif").ravel()
        fields = {
            name: _read_raster(folder / f"{name}_cells.tif").ravel() for name in extras["fields"]
        }
    trees = read_layer(existing_file(folder / manifest.CROWNS))
    trees = trees.set_crs(scene.frame.crs, allow_override=True)

    def raster(file: str, name: str) -> xr.DataArray:
        return scene.raster(_read_raster(folder / file), name, run["resolution"])

    result = Result(
        scene,
        restore_method(run["method"]),
        labels[scene.points.index],
        {name: trees[name].to_numpy() for name in extras["columns"]},
        fields,
        {name: raster(f"{name}.tif", name) for name in extras["rasters"]},
        tuple(run["notes"]),
    )
    # What was stored is the result; it is not measured again.
    chm = raster(manifest.CHM, "height").assign_attrs(units="m")
    vars(result).update(labels=labels, trees=trees, chm=chm, resolution=run["resolution"])
    return result


def load(folder: str | Path) -> Result:
    """Read back a folder that `Result.save` or ``itcnb segment`` wrote.

    Raises
    ------
    InputError
        If the folder is no result, is incomplete, or is from a newer itcnb.
    """
    folder = Path(folder).expanduser()
    run = manifest.read_manifest(folder)
    if run.get("kind") == "survey":
        raise InputError(f"{folder} holds a survey; open it with itcnb.load_survey.")
    try:
        return _load_result(folder, run)
    except (KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"The files in {folder} do not agree with its {MANIFEST} ({error}); segment again."
        ) from None
