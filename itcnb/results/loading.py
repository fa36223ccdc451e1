"""Read a result back from its folder, and take trees in whatever form a user has them."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.cloud import GROUND
from itcnb.core.errors import InputError, LimitError
from itcnb.io.areas import as_area
from itcnb.io.clouds.las_reading import as_las, extra_dimensions
from itcnb.io.clouds.las_writing import LABEL_FIELD, resize_records, with_extra_dimensions
from itcnb.io.clouds.reading import read_cloud
from itcnb.io.crs import MapScale
from itcnb.io.folders import manifest
from itcnb.io.folders.staging import MANIFEST, settle
from itcnb.io.geotiff import check_window, open_raster
from itcnb.io.paths import existing_file, one_line
from itcnb.io.rasters.canopy import read_canopy
from itcnb.prepare.options import Options
from itcnb.prepare.scene import Scene, with_options
from itcnb.results.editing import Edit
from itcnb.results.provenance import restore_columns, restore_method
from itcnb.results.result import Known, Result
from itcnb.results.survey import Survey
from itcnb.results.trees import Trees

if TYPE_CHECKING:
    import xarray as xr

_MOST_READINGS = 5

# The input as it went in, with the labels and the fields that were saved for its points.
_LabelledInput = tuple[Scene, np.ndarray, dict[str, np.ndarray]]


def _read_band(path: Path) -> np.ndarray:
    with open_raster(path) as file:
        check_window(path.name, file.shape, bytes_per_cell=8, cure="segment again.")
        return file.read(1)


def _without_last_fields(las: Any, count: int) -> Any:
    """The LAS data without the fields that saving appended to each record."""
    own_dimensions = extra_dimensions(las.header)[:-count]
    header = with_extra_dimensions(las.header, own_dimensions)
    return as_las(header, resize_records(las.points.array, header))


def _stored_options(folder: Path, run: dict[str, Any]) -> Options:
    """The options that the result was prepared with. Its terrain is in the stored heights."""
    # Version 1 of the format had no options, and its maker did not look for roofs and wires.
    stored = run.get("preparation", {"keep_structures": True})
    area = as_area(folder / manifest.AREA) if stored.get("area") else None
    return Options().changed(
        # With its path it would count as an input, which saving again must not replace.
        area=area and replace(area, name=stored["area"], path=None),
        classes=stored.get("classes"),
        noise=stored.get("noise"),
        keep_structures=stored.get("keep_structures"),
        # Before this option was stored, water was never ground.
        ground=stored.get("ground", [GROUND] if run["kind"] == "cloud" else None),
        keep_withheld=stored.get("keep_withheld"),
    )


def _stored_scale(run: dict[str, Any]) -> MapScale:
    return MapScale(run["input"]["xy_unit"], run["input"].get("aspect", 1.0))


def _read_labelled_cloud(folder: Path, run: dict[str, Any]) -> _LabelledInput:
    source = run["input"]
    cloud = read_cloud(
        folder / manifest.POINTS,
        crs=source["crs"],
        units=_stored_scale(run),
        z_units=source["z_unit"],
        normalized=source["normalized"],
    )
    labels = np.ascontiguousarray(cloud[LABEL_FIELD])
    fields = {name: np.ascontiguousarray(cloud[name]) for name in run["extras"]["fields"]}
    height_field = source.get("height_field")
    heights = {height_field: np.ascontiguousarray(cloud[height_field])} if height_field else {}
    cloud = replace(
        cloud,
        las=_without_last_fields(cloud.las, count=1 + len(fields | heights)),
        path=Path(source["name"]),
        extra=heights,
        height_field=height_field,
    )
    # The stored origin and density put the grids where they were when the result was made.
    scene = Scene(cloud, origin=tuple(source["origin"]), density=source["density"])
    options = replace(_stored_options(folder, run), spared=labels > 0)
    return with_options(scene, options), labels, fields


def _read_labelled_canopy(folder: Path, run: dict[str, Any]) -> _LabelledInput:
    source = run["input"]
    canopy = read_canopy(folder / manifest.CHM, crs=source["crs"], units=_stored_scale(run))
    # The folder's own files are not the user's inputs, and saving again may replace them.
    scene = Scene(replace(canopy, path=Path(source["name"]), files=()))
    scene = with_options(scene, _stored_options(folder, run))
    labels = _read_band(folder / manifest.LABEL_RASTER).ravel()
    fields = {
        name: _read_band(folder / manifest.cell_field_file(name)).ravel()
        for name in run["extras"]["fields"]
    }
    return scene, labels, fields


def _read_result(folder: Path, run: dict[str, Any]) -> Result:
    from itcnb.io.vectors import read_layer

    is_cloud = run["kind"] == "cloud" or run.get("is_one_scan")
    read_input = _read_labelled_cloud if is_cloud else _read_labelled_canopy
    scene, labels, fields = read_input(folder, run)
    trees = read_layer(existing_file(folder / manifest.CROWNS))
    trees = trees.set_crs(scene.frame.crs, allow_override=True)

    def read_map(file: str, name: str) -> xr.DataArray:
        return scene.raster(_read_band(folder / file), name, run["resolution"])

    extras = run["extras"]
    chm = read_map(manifest.CHM, "height").assign_attrs(units="m")
    return Result(
        scene=scene,
        method=restore_method(run["method"]),
        point_labels=labels[scene.points.index],
        columns={name: trees[name].to_numpy() for name in extras["columns"]},
        fields=fields,
        rasters={name: read_map(manifest.map_file(name), name) for name in extras["rasters"]},
        notes=tuple(run["notes"]),
        edits=tuple(Edit.from_json(record) for record in run.get("edits", [])),
        declared=restore_columns(run),
        # What was stored is the result. A later itcnb must not measure it anew, and differently.
        known=Known(labels=labels, trees=trees, chm=chm, resolution=run["resolution"]),
    )


def _check_agreement(result: Result, run: dict[str, Any]) -> None:
    """Refuse files of two different results, as a failed save of the first release could leave."""
    if run["kind"] == "survey":
        return
    tree_ids = result.trees.tree_id.to_numpy()
    labelled_ids = np.flatnonzero(np.bincount(result.labels)[1:]) + 1
    if len(tree_ids) != run["trees"] or not np.array_equal(np.sort(tree_ids), labelled_ids):
        raise ValueError(f"{len(tree_ids):,} crowns, but {len(labelled_ids):,} labelled trees")


def _load(folder: Path) -> Result:
    run = manifest.read_manifest(folder)
    # The command cuts a large cloud or canopy model into tiles unasked, and its folder opens here.
    is_one_input = run.get("is_one_scan") or manifest.LABEL_RASTER in run.get("files", [])
    if run.get("kind") == "survey" and not is_one_input:
        raise InputError(
            f"{folder} holds a survey", "open it with itcnb.load_survey.", code="wrong_object"
        )
    try:
        result = _read_result(folder, run)
        _check_agreement(result, run)
    except LimitError as error:
        if error.code != "too_many_points":
            raise
        cure = "free some memory, or open a run that was tiled with itcnb.load_survey."
        raise LimitError(error.note, cure) from None
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"The files in {folder} do not agree with its {MANIFEST} ({one_line(error)})",
            "segment again.",
            code="damaged_file",
        ) from None
    return result


def _edition(folder: Path) -> tuple[int, int, int] | None:
    """What tells one saving of a folder from the next."""
    try:
        status = (folder / MANIFEST).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns


def _is_unchanged(folder: Path, edition: tuple[int, int, int] | None) -> bool:
    """Whether no other run has replaced the files while they were being read."""
    settle(folder)
    return _edition(folder) == edition


def load(folder: str | Path) -> Result:
    """Read back a folder that `Result.save` or ``itcnb segment`` wrote.

    Parameters
    ----------
    folder : str or Path
        The folder that holds run.json. For a survey of clouds, use `itcnb.load_survey`.

    Returns
    -------
    Result
        The trees as they were stored; nothing is measured again. A method of your own comes back
        as its name and settings, without its code.

    Raises
    ------
    InputError
        If the folder is no result, is incomplete, or is from a newer itcnb.

    Examples
    --------
    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     again = itcnb.load(result.save(folder))
    >>> bool((again.labels == result.labels).all())
    True
    """
    folder = Path(folder).expanduser()
    for _ in range(_MOST_READINGS):
        settle(folder)
        edition = _edition(folder)
        try:
            result = _load(folder)
        except InputError:
            if _is_unchanged(folder, edition):
                raise
        else:
            if _is_unchanged(folder, edition):
                return result
    raise InputError(
        f"{folder} keeps being replaced", "open it when the other run is done.", code="folder_busy"
    )


def as_trees(source: Any) -> Trees:
    """A result or a survey, from itself or from its folder."""
    if isinstance(source, Trees):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A {type(source).__name__} has no trees",
            "give a result from itcnb.segment, a survey, or the folder of either.",
            code="wrong_object",
        )
    folder = Path(source).expanduser()
    run = manifest.read_manifest(folder)
    return Survey(folder, run) if run["kind"] == "survey" else load(folder)
