"""Write chosen trees as a point cloud each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import pandas as pd
import shapely

from itcnb.core.errors import InputError, OutputError
from itcnb.core.geometry.points import group_by
from itcnb.core.runtime.progress import track
from itcnb.io.clouds.las_reading import as_las, open_las, read_chunks
from itcnb.io.clouds.las_writing import (
    LABEL_FIELD,
    labelled_header,
    placement_of,
    resize_records,
    to_las,
    write_laz,
)
from itcnb.io.folders.staging import claimed, staged
from itcnb.results.editing import chosen_ids
from itcnb.results.loading import as_trees
from itcnb.results.result import Result
from itcnb.results.survey import Survey


def _parts_of_result(result: Result, ids: tuple[int, ...]) -> Iterator[laspy.LasData]:
    """The points of the chosen trees, with the fields that a saved result has."""
    las = to_las(result.scene.cloud)
    fields = {LABEL_FIELD: result.labels, **result.fields}
    types = {name: values.dtype for name, values in fields.items()}
    header = labelled_header(las.header, types, placement_of(result.scene.cloud))
    is_chosen = np.isin(result.labels, ids)
    records = resize_records(las.points.array[is_chosen], header)
    for name, values in fields.items():
        records[name] = values[is_chosen]
    yield as_las(header, records)


def _parts_of_survey(files: list[Path], chosen: pd.DataFrame) -> Iterator[laspy.LasData]:
    """The points of the chosen trees, from each piece of the files that their crowns reach."""
    crowns = shapely.STRtree(chosen.geometry.to_numpy())
    for path in track(files, "Reading files"):
        with open_las(path) as reader:
            header = reader.header
            if not len(crowns.query(shapely.box(*header.mins[:2], *header.maxs[:2]))):
                continue
            for records in read_chunks(path, reader):
                yield as_las(header, records[np.isin(records[LABEL_FIELD], chosen.tree_id)])


def _in_layout(part: laspy.LasData, header: laspy.LasHeader) -> np.ndarray:
    """A part's records as another file stores them: with its fields, its scale and its offset."""
    if part.header is header:
        return part.points.array
    points = laspy.ScaleAwarePointRecord.zeros(len(part.points), header=header)
    points.copy_fields_from(part.points)
    points.x = np.asarray(part.x)
    points.y = np.asarray(part.y)
    points.z = np.asarray(part.z)
    return points.array


def _parts_by_tree(parts: Iterator[laspy.LasData]) -> dict[int, list[laspy.LasData]]:
    parts_of_tree = defaultdict(list)
    for part in parts:
        records = part.points.array
        ids, tree_of_point = np.unique(records[LABEL_FIELD], return_inverse=True)
        order, starts = group_by(tree_of_point, len(ids))
        for number, tree_id in enumerate(ids.tolist()):
            own = order[starts[number] : starts[number + 1]]
            parts_of_tree[tree_id].append(as_las(part.header, records[own]))
    return parts_of_tree


def export_trees(result: Any, trees: Any, folder: str | Path) -> list[Path]:
    """Write each of some trees as a LAZ file of its own, such as ``tree_17.laz``.

    The points keep their coordinates and all their fields. A tree that lies across several files
    of a survey comes out whole, with the fields of the first of them.

    Parameters
    ----------
    result : Result, Survey or path
        A result, a survey, or the folder of either.
    trees : int, sequence of int or DataFrame
        Tree ids, or some rows of ``result.trees`` or of an inventory's ``trees``.
    folder : str or Path
        It is made if need be.

    Returns
    -------
    list of Path
        The files, in the order of the ids.

    Raises
    ------
    ParameterError
        If an id is no tree's.
    InputError
        If the trees were found in a canopy model, and so have no points.
    OutputError
        If one of the files exists already.

    Examples
    --------
    >>> import tempfile
    >>> import itcnb
    >>> result = itcnb.segment(itcnb.datasets.simulate("plantation", size=20).cloud, "watershed")
    >>> tallest = result.trees.nlargest(2, "height")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = itcnb.export_trees(result, tallest, folder)
    ...     point_counts = [len(itcnb.read_cloud(file)) for file in files]
    >>> [file.name for file in files], point_counts == tallest.n_points.tolist()
    (['tree_1.laz', 'tree_2.laz'], True)
    """
    found = None if isinstance(result, pd.DataFrame) else as_trees(result)
    if found is None or not found.scan.has_cloud:
        raise InputError(
            "These trees are from a table or a canopy model, which has no points",
            "give the result of segmenting the cloud itself.",
            code="needs_cloud",
        )
    ids = chosen_ids(trees, found.trees.tree_id)
    if isinstance(found, Result):
        parts = _parts_of_result(found, ids)
    else:
        assert isinstance(found, Survey)
        parts = _parts_of_survey(found.files, found.trees[found.trees.tree_id.isin(ids)])

    folder = Path(folder).expanduser()
    names = {tree_id: f"tree_{tree_id}.laz" for tree_id in ids}
    existing = [name for name in names.values() if (folder / name).exists()]
    if existing:
        cure = "move it, or choose another folder."
        raise OutputError(f"{folder / existing[0]} exists", cure, code="would_overwrite")
    with claimed(folder), staged(folder) as staging:
        for tree_id, own_parts in track(_parts_by_tree(parts).items(), "Writing trees"):
            header = own_parts[0].header
            chunks: Any = [(_in_layout(part, header), {}) for part in own_parts]
            write_laz(staging / names[tree_id], header, chunks)
    return [folder / name for name in names.values()]
