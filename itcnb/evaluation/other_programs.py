"""The trees that another program detected: a labelled cloud, or a file of tops or crowns."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError
from itcnb.core.notes import Note, revised
from itcnb.io.clouds.las_writing import LABEL_FIELD
from itcnb.io.clouds.reading import further_fields, read_cloud
from itcnb.io.paths import LAS_SIGNATURE, signature
from itcnb.io.references.reading import read_reference
from itcnb.io.references.tree_ids import id_field, ids_in_field
from itcnb.io.tables.columns import split_name
from itcnb.methods.base import Method
from itcnb.prepare.scene import Scene, options_of, with_options
from itcnb.results.labels import find_apexes
from itcnb.results.measure import measure_trees
from itcnb.results.result import Known, Result

# A crown is measured from its points above this many metres, as those of our own methods are. In a
# small tree it is measured from the points above this share of its height, if that is lower.
_LOWEST_CROWN_POINT = 2.0
_SHARE_OF_SMALL_TREE = 0.5

_TABLE_CURE = "give the detected trees columns x and y, and a column height in metres if known."


def is_file(source: Any) -> bool:
    """Whether a source names a file, or would if it were not missing. A result is a folder."""
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source).expanduser()
    return path.is_file() or (bool(path.suffix) and not path.exists())


def is_cloud(source: Any) -> bool:
    """Whether a source is a cloud, in memory or as a LAS or LAZ file."""
    if not isinstance(source, str | PathLike):
        return isinstance(source, Cloud)
    path = Path(source).expanduser()
    return path.is_file() and signature(path) == LAS_SIGNATURE


def _field_of_detected(cloud: Cloud, field: str | None, is_field_shared: bool) -> str:
    """A cloud may also hold the reference's ids, so here treeID goes before other usual names."""
    has_label_field = LABEL_FIELD in further_fields(cloud)
    if has_label_field and (field is None or is_field_shared):
        return LABEL_FIELD
    return id_field(cloud, field)


def _crown_labels(scene: Scene, labels: np.ndarray, apexes: np.ndarray) -> np.ndarray:
    """Labels without the low points. lidR gives a crown's id even to the ground under it."""
    height = scene.points.height
    lowest = np.zeros(labels.max(initial=0) + 1)
    lowest[labels[apexes]] = np.minimum(_LOWEST_CROWN_POINT, _SHARE_OF_SMALL_TREE * height[apexes])
    is_in_crown = scene.points.height >= lowest[labels]
    is_in_crown[apexes] = True
    return np.where(is_in_crown, labels, 0)


def labelled_result(
    source: Any, field: str | None, is_field_shared: bool
) -> tuple[Result, np.ndarray]:
    """The trees of a labelled cloud, measured as ours are; and the id that each has in the cloud.

    `field` is the user's word on where the ids are. If it `is_field_shared` with a reference that
    is a cloud too, it counts here only if there is no field treeID.
    """
    cloud = source if isinstance(source, Cloud) else read_cloud(source)
    ids_in_file = ids_in_field(cloud, _field_of_detected(cloud, field, is_field_shared))

    # A point that the other program put in a tree stays there, even if we would call it noise.
    scene = Scene(cloud)
    scene = with_options(scene, replace(options_of(scene), spared=ids_in_file > 0))
    ids = ids_in_file[scene.points.index]
    # An id may be any large number, but a result's labels count from 1.
    distinct_ids = np.union1d(ids, [0])
    labels = np.searchsorted(distinct_ids, ids).astype(np.int32)

    apexes = find_apexes(scene, labels)[1:]
    trees = measure_trees(scene, _crown_labels(scene, labels, apexes), apexes, position="top")
    known = Known(top_points=apexes, trees=trees)
    return Result(scene, Method(), labels, notes=scene.notes, known=known), distinct_ids[1:]


def _tree_ids(table: pd.DataFrame) -> np.ndarray:
    """The table's own ids if they tell its trees apart, as across tiles they may not; else rows."""
    for column in table:
        if split_name(column).bare == "treeid":
            ids = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
            are_whole = (ids > 0).all() and (ids % 1 == 0).all()
            if are_whole and len(np.unique(ids)) == len(ids):
                return ids.astype(np.int64)
    return np.arange(1, len(table) + 1)


def _without_reference_options(note: Note) -> Note:
    """The options that a reader's cure names are the reference's, and would not help here."""
    return revised(note, cure=_TABLE_CURE) if note.cure.options else note


def mapped_trees(source: Any) -> tuple[gpd.GeoDataFrame, tuple[Note, ...]]:
    """Tops or crowns in any form that a reference may have, with tree_id, x, y and height."""
    try:
        found = read_reference(source)
    except InputError as error:
        raise InputError(_without_reference_options(error.note)) from None
    if found.table is None:
        raise InputError(
            f"{found.name} has tree ids, but no positions",
            "give the labelled cloud itself.",
            code="wrong_object",
        )
    table = found.table
    # A crown that does not say where its top is has it in the middle.
    centres = table.geometry.set_crs(None, allow_override=True).centroid
    has_tops = found.kind != "stems" and {"x", "y"} <= set(table)
    trees = table.assign(
        tree_id=_tree_ids(table),
        x=table.x if has_tops else centres.x,
        y=table.y if has_tops else centres.y,
        height=table.get("height", np.nan),
    )
    notes = [_without_reference_options(note) for note in found.notes]
    return trees, tuple(revised(note, cause=f"Detected trees: {note.cause}") for note in notes)
